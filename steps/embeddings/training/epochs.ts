/**
 * The loop of training. It runs an epoch each time that a row is asked for, so that the user sees the progress. A job
 * that recovers goes on from the last epoch in its checkpoint.
 */
import { buildColumn, type Column } from '../../../columns/column.ts';
import { hashNumber } from '../../../columns/hash.ts';
import type { Matrix } from '../../../columns/matrix.ts';
import type { Schema, Table } from '../../../columns/table.ts';
import { oneRoundOf, type Rows } from '../../../engine/rows.ts';
import { iterateOnDemand } from '../../../engine/superstep/iterate.ts';
import { notify, type Program } from '../../../engine/superstep/program.ts';
import type { Model } from '../model.ts';
import { type Architecture, initialInputs, initialModel } from './initial-weights.ts';
import type { Scores } from './labels.ts';
import { type ModelFile, modelFileOf, saveModel } from './model-file.ts';
import type { OptimizerSettings } from './optimizers.ts';
import type { Task } from './tasks.ts';
import { initialState, type Learnt, Trainer, type TrainingState } from './trainer.ts';
import { misfitOf, takeOverWeights } from './warm-start.ts';

export interface TrainingSettings extends Architecture, OptimizerSettings {
  /** The length of the input vectors that are learnt where there are no features. */
  readonly dimensions: number;
  readonly seed: number;
  readonly epochs: number;
  /** The name or the path under which the model is saved. */
  readonly save?: string;
}

export interface Training {
  /** The ids of this shard's masters, and their features if the graph has any. */
  readonly ids: Column;
  readonly features?: Matrix;
  readonly task: Task;
  readonly settings: TrainingSettings;
  /** A model whose weights it goes on from. */
  readonly earlier?: Model;
}

/** What an epoch gives. Only the last has what this shard holds of the model's file. */
interface EpochResult {
  readonly row: Scores & { readonly epoch: number };
  readonly modelFile?: ModelFile;
}

const COLUMN_NAMES = ['epoch', 'loss', 'trainScore', 'testScore'] as const;
export const EPOCH_COLUMNS: Schema = new Map(COLUMN_NAMES.map((name) => [name, 'number']));

/** A score over no examples is null. */
function epochTable({ row }: EpochResult): Table {
  const columnOf = (value: number): Column => buildColumn('number', 1, () => (Number.isFinite(value) ? value : null));
  return { rowCount: 1, columns: new Map(COLUMN_NAMES.map((name) => [name, columnOf(row[name])])) };
}

function* firstWeights({ ids, features, task, settings, earlier }: Training): Program<Learnt> {
  const seedKey = hashNumber(settings.seed);
  const [vertexKeys] = task.examples.topology.keys;
  const learnt = {
    model: initialModel(settings, features?.width ?? settings.dimensions, task, seedKey),
    inputs: features ? undefined : initialInputs(vertexKeys, settings.dimensions, seedKey),
  };
  if (!earlier) return learnt;

  const misfit = misfitOf(earlier, learnt);
  if (misfit) yield* notify(`training began from random weights, since the stored model does not fit: ${misfit}`);
  else yield* takeOverWeights(learnt, earlier, task, ids);
  return learnt;
}

/** Returns a row for each epoch. The model is saved before the last row is given, or with no epochs at once. */
export function* epochRows(training: Training): Program<Rows> {
  const { ids, features, task, settings } = training;
  const { epochs, save } = settings;
  const { shard } = task.examples.topology.cut;
  const learnt = yield* firstWeights(training);
  if (epochs === 0) {
    if (save) yield* saveModel(shard, save, yield* modelFileOf(learnt, task, ids));
    return oneRoundOf([]);
  }

  const trainer = new Trainer(settings, task, features);
  function* runEpoch(state: TrainingState, earlierEpochCount: number): Program<EpochResult> {
    const epoch = earlierEpochCount + 1;
    const scores = yield* trainer.runEpoch(state, epoch);
    const modelFile = save && epoch === epochs ? yield* modelFileOf(state, task, ids) : undefined;
    return { row: { epoch, ...scores }, modelFile };
  }
  const nextEpoch = yield* iterateOnDemand(initialState(learnt, settings), epochs, runEpoch);

  return {
    *nextRound() {
      const result = yield* nextEpoch();
      if (!result) return undefined;
      // A job that recovers after its last epoch hands the file over again, since it may not have been stored.
      if (save) yield* saveModel(shard, save, result.modelFile);
      // All shards know the scores, and only the first gives a row.
      return shard.index === 0 ? [epochTable(result)] : [];
    },
  };
}

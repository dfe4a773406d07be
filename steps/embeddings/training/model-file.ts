/**
 * Makes the file of a trained model from what the shards have learnt.
 *
 * Learnt input vectors are too many for one worker. So each shard writes a piece of the file, which is a model with all
 * weights and the vectors of one range of ids. The coordinator joins the pieces. The ids are in ascending order, so the
 * file's order does not depend on placement.
 */
import { takeVectors } from '../../../columns/arrays.ts';
import { type Column, integers, valueAt, valuesOf } from '../../../columns/column.ts';
import type { Matrix } from '../../../columns/matrix.ts';
import { columnsOf, tableOf } from '../../../columns/table.ts';
import { buildCut, masterAddressesOf } from '../../../engine/superstep/build-cut.ts';
import { allGather, type Program } from '../../../engine/superstep/program.ts';
import { sortEverywhere } from '../../../engine/superstep/sort.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import { scatterMatrix } from '../forward.ts';
import { type Model, modelBytes } from '../model.ts';
import { withScaledOutputs } from './output-layer.ts';
import type { Task } from './tasks.ts';
import type { Learnt } from './trainer.ts';

/** Either every shard has a piece of the file, or the first has all of it. */
export interface ModelFile {
  readonly bytes: Uint8Array;
  readonly isPiece: boolean;
}

/** Returns what this shard has of the model's file, if anything. `ids` are those of the masters. */
export function* modelFileOf({ model, inputs }: Learnt, task: Task, ids: Column): Program<ModelFile | undefined> {
  const { shard } = task.examples.topology.cut;
  // A regression has learnt scaled labels, and its file gives the real amounts.
  const saved = task.scale ? withScaledOutputs(model, task.scale.deviation, task.scale.mean) : model;
  if (!inputs) return shard.index === 0 ? { bytes: modelBytes(saved), isPiece: false } : undefined;
  return { bytes: modelBytes({ ...saved, ...(yield* sortInputs(shard, ids, inputs)) }), isPiece: shard.count > 1 };
}

/** Sorts the vectors of all shards by their ids, and returns this shard's range of them. */
function* sortInputs(shard: Shard, ids: Column, inputs: Matrix): Program<Pick<Model, 'ids' | 'inputs'>> {
  const table = tableOf(inputs.rows, [ids, integers(masterAddressesOf(shard, inputs.rows))]);
  const sorted = yield* sortEverywhere(shard, table, (rows) => [{ column: columnsOf(rows)[0] }]);
  const [sortedIds, addresses] = columnsOf(sorted);

  // The cut turns the addresses into local vertices.
  const vertices = new Int32Array(valuesOf(addresses));
  const cut = yield* buildCut(shard, inputs.rows, [vertices]);
  const { width, values } = yield* scatterMatrix(cut, inputs);
  return {
    ids: Array.from(vertices, (_, row) => valueAt(sortedIds, row) as string),
    inputs: { rows: vertices.length, width, values: takeVectors(values, width, vertices) },
  };
}

/** Hands this shard's part of the file to the coordinator. */
export function* saveModel(shard: Shard, name: string, file: ModelFile | undefined): Program<void> {
  if (!file) return;
  // The coordinator holds back rows while it lacks a piece. So no shard may still be waiting to send earlier rows.
  if (file.isPiece) yield* allGather(shard, true);
  yield { type: 'model', name, ...file };
}

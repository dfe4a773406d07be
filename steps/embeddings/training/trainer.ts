/**
 * Full-batch training, in which each epoch uses the whole graph. An epoch runs the network forward, runs the gradients
 * of the loss backward, and lets the optimizer change the weights.
 *
 * Every shard holds all weights, and computes the share of their gradients that comes from its own masters. All shards
 * add up those shares in the same order, and so make exactly the same change. The weights themselves are never sent.
 */
import { concat, takeVectors } from '../../../columns/arrays.ts';
import { type Column, compact, concatColumns, lengthOf, valueAt } from '../../../columns/column.ts';
import { InputError } from '../../../columns/errors.ts';
import { hashNumber } from '../../../columns/hash.ts';
import type { Matrix } from '../../../columns/matrix.ts';
import { sortRows } from '../../../columns/order.ts';
import { allGather, exchange, forEachShard, type Program } from '../../../engine/superstep/program.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import { forward } from '../forward.ts';
import { type Inputs, type Layer, layersOf } from '../layer.ts';
import { type Model, modelBytes, type Weights } from '../model.ts';
import { backward, type LayerPass } from './backward.ts';
import { type Architecture, initialInputs, initialModel } from './initial-weights.ts';
import type { Scores } from './labels.ts';
import { type Optimizer, type OptimizerSettings, optimizerFor } from './optimizers.ts';
import { withSparseProducts } from './sparse-inputs.ts';
import type { ExampleSet, Task, TaskEvaluation } from './tasks.ts';

export interface TrainingSettings extends Architecture, OptimizerSettings {
  /** The length of the input vectors that are learnt where there are no features. */
  readonly dimensions: number;
  readonly seed: number;
}

/** A run of all layers, and how well its embeddings did. */
interface NetworkPass extends TaskEvaluation {
  readonly layerPasses: readonly LayerPass[];
}

/** Lists the arrays of a model's weights, or of their gradients, always in the same order. */
function arraysOf({ layers, edgeHead }: Pick<Model, 'layers' | 'edgeHead'>): Float32Array[] {
  const ofLayers = layers.flatMap(({ neighbours, root, bias, attention }) => [neighbours, root, bias, attention]);
  const matrices = [...ofLayers, edgeHead?.weight, edgeHead?.bias];
  return matrices.filter((matrix) => matrix !== undefined).map((matrix) => matrix.values);
}

/** Adds up the shards' gradients of one array of weights, in the order of the shards. */
function sumOfShares([first, ...others]: readonly Float32Array[]): Float32Array {
  const total = first.slice();
  for (const share of others) {
    for (let at = 0; at < total.length; at++) total[at] += share[at];
  }
  return total;
}

export class Trainer {
  private readonly shard: Shard;
  private readonly model: Model;
  private readonly layers: readonly Layer[];
  /** The first layer's inputs for this shard's masters. */
  private readonly inputs: Inputs;
  /** An optimizer for each of the model's arrays of weights. */
  private readonly optimizers: readonly Optimizer[];
  /** Where there are no features, the inputs are learnt too, each at its master. */
  private readonly inputOptimizer?: Optimizer;
  /** The pass that gave the last epoch's scores. The next epoch can start from it, which saves running it again. */
  private lastPass?: NetworkPass;

  constructor(
    settings: TrainingSettings,
    private readonly task: Task,
    features?: Matrix,
  ) {
    const { cut, keys } = task.examples.topology;
    const seedKey = hashNumber(settings.seed);
    this.shard = cut.shard;
    if (features) {
      this.inputs = withSparseProducts(features);
    } else {
      this.inputs = initialInputs(keys[0], settings.dimensions, seedKey);
      this.inputOptimizer = optimizerFor(this.inputs.values, settings);
    }
    this.model = initialModel(settings, this.inputs.width, task, seedKey);
    this.layers = layersOf(this.model);
    this.optimizers = arraysOf(this.model).map((weights) => optimizerFor(weights, settings));
  }

  /** Changes the weights once, and returns the loss and the scores after that. */
  *runEpoch(epoch: number): Program<Scores> {
    const { task } = this;
    yield* this.learnFrom(yield* this.passToLearnFrom(epoch));

    this.lastPass = yield* this.runNetwork(task.examples);
    const shares = yield* allGather(this.shard, this.lastPass.tallies);
    const tallies = shares.reduce((total, share) => total.map((tally, at) => tally + share[at]));
    const scores = task.scores(tallies);
    if (!Number.isFinite(scores.loss)) {
      throw new InputError(`the loss overflows in epoch ${epoch}. Lower --learning-rate, or scale the features down`);
    }
    return scores;
  }

  private *passToLearnFrom(epoch: number): Program<NetworkPass> {
    const { task } = this;
    if (task.examplesForEpoch) return yield* this.runNetwork(task.examplesForEpoch(epoch));
    return this.lastPass ?? (yield* this.runNetwork(task.examples));
  }

  private *runNetwork({ topology, evaluate }: ExampleSet): Program<NetworkPass> {
    const layerPasses: LayerPass[] = [];
    let vectors = this.inputs;
    for (const layer of this.layers) {
      const activations = yield* forward(topology, layer, vectors);
      layerPasses.push({ topology, layer, ...activations });
      vectors = activations.outputs;
    }
    return { layerPasses, ...(yield* evaluate(vectors, this.model.edgeHead)) };
  }

  private *learnFrom(pass: NetworkPass): Program<void> {
    const layerGradients: Weights[] = [];
    // The gradients of one layer's inputs are those of the outputs of the layer before.
    let vectorGradients = pass.gradients;
    for (let depth = this.layers.length - 1; depth >= 0; depth--) {
      const wantsInputs = depth > 0 || this.inputOptimizer !== undefined;
      const { weights, inputs } = yield* backward(pass.layerPasses[depth], vectorGradients, { wantsInputs });
      layerGradients.unshift(weights);
      if (inputs) vectorGradients = inputs;
    }
    this.inputOptimizer?.(vectorGradients.values);

    const shares = yield* allGather(this.shard, arraysOf({ layers: layerGradients, edgeHead: pass.edgeHeadGradients }));
    for (const [array, optimize] of this.optimizers.entries()) {
      optimize(sumOfShares(shares.map((share) => share[array])));
    }
  }

  /** Returns the model's file on the first shard, and undefined on the others. `ids` are those of the masters. */
  *finish(ids: Column): Program<Uint8Array | undefined> {
    const { shard, model, inputs, task } = this;
    const learnt = this.inputOptimizer && { ids: compact(ids), values: inputs.values };
    const received = yield* exchange(forEachShard(shard, (peer) => (peer === 0 ? learnt : undefined)));
    if (shard.index > 0) return undefined;

    if (task.scale) scaleOutputs(model, task.scale);
    if (!learnt) return modelBytes(model);
    return modelBytes({ ...model, ...joinLearntInputs(received as LearntInputs[], inputs.width) });
  }
}

/** A regression has learnt scaled labels. This changes its last weights so that the model gives the real amounts. */
function scaleOutputs({ layers, edgeHead }: Model, { mean, deviation }: NonNullable<Task['scale']>): void {
  function scale({ values }: Matrix, shift: number): void {
    for (let at = 0; at < values.length; at++) values[at] = values[at] * deviation + shift;
  }
  const lastLayer = layers[layers.length - 1];
  const weights = edgeHead ? [edgeHead.weight] : [lastLayer.neighbours, lastLayer.root];
  for (const matrix of weights) scale(matrix, 0);
  scale((edgeHead ?? lastLayer).bias, mean);
}

/** The input vectors that one shard has learnt for its masters. */
interface LearntInputs {
  readonly ids: Column;
  readonly values: Float32Array;
}

/** Joins the inputs of all shards in the order of their ids, so that the order does not depend on placement. */
function joinLearntInputs(shares: readonly LearntInputs[], width: number): Pick<Model, 'ids' | 'inputs'> {
  const ids = concatColumns(shares.map((share) => share.ids));
  const vectors = shares.map((share) => share.values);
  const order = sortRows([{ column: ids }], lengthOf(ids));
  const values = takeVectors(concat<Float32Array>(Float32Array, vectors), width, order);
  return {
    ids: Array.from(order, (row) => valueAt(ids, row) as string),
    inputs: { rows: order.length, width, values },
  };
}

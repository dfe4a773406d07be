/**
 * Full-batch training, in which each epoch uses the whole graph. An epoch runs the network forward, runs the gradients
 * of the loss backward, and lets the optimizer change the weights.
 *
 * Every shard holds all weights, and computes the share of their gradients that comes from its own masters. All shards
 * add up those shares in the same order, and so make exactly the same change. The weights themselves are never sent.
 */
import { InputError } from '../../../columns/errors.ts';
import type { Matrix } from '../../../columns/matrix.ts';
import { allGather, type Program } from '../../../engine/superstep/program.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import { forward } from '../forward.ts';
import { type Inputs, layersOf } from '../layer.ts';
import type { Model, Weights } from '../model.ts';
import { backward, type LayerPass } from './backward.ts';
import type { Scores } from './labels.ts';
import { type Moments, newMoments, type OptimizerSettings, optimize } from './optimizers.ts';
import { withSparseProducts } from './sparse-inputs.ts';
import type { ExampleSet, Task, TaskEvaluation } from './tasks.ts';

/** What training learns. */
export interface Learnt {
  readonly model: Model;
  /** Where there are no features, an input vector is learnt for each of this shard's masters. */
  readonly inputs?: Matrix;
}

/** All that one epoch leaves for the next. It is plain data, for checkpoints, and each epoch changes it in place. */
export interface TrainingState extends Learnt {
  /** The optimizer's moments for each of `learntArrays`. */
  readonly moments: readonly Moments[];
}

/** A run of all layers, and how well its embeddings did. */
interface NetworkPass extends TaskEvaluation {
  readonly layerPasses: readonly LayerPass[];
}

/** Lists the arrays of a model's weights, or of their gradients, always in the same order. */
export function arraysOf({ layers, edgeHead }: Pick<Model, 'layers' | 'edgeHead'>): Float32Array[] {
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

/** Lists the model's arrays of weights, and then the learnt inputs if there are any. */
function learntArrays({ model, inputs }: Learnt): Float32Array[] {
  return inputs ? [...arraysOf(model), inputs.values] : arraysOf(model);
}

export function initialState(learnt: Learnt, settings: OptimizerSettings): TrainingState {
  return { ...learnt, moments: learntArrays(learnt).map(({ length }) => newMoments(length, settings)) };
}

export class Trainer {
  private readonly shard: Shard;
  /** The features of this shard's masters, if the graph has any. */
  private readonly features?: Inputs;
  /** The pass that gave the last epoch's scores. The next epoch can start from it, which saves running it again. */
  private lastPass?: NetworkPass;

  constructor(
    private readonly settings: OptimizerSettings,
    private readonly task: Task,
    features?: Matrix,
  ) {
    this.shard = task.examples.topology.cut.shard;
    this.features = features && withSparseProducts(features);
  }

  /** Changes the weights once, and returns the loss and the scores after that. Epochs are counted from 1. */
  *runEpoch(state: TrainingState, epoch: number): Program<Scores> {
    const { task } = this;
    const gradients = yield* this.gradientsFrom(state, yield* this.passToLearnFrom(state, epoch));
    for (const [array, weights] of learntArrays(state).entries()) {
      optimize({ weights, ...state.moments[array] }, gradients[array], epoch, this.settings);
    }

    this.lastPass = yield* this.runNetwork(state, task.examples);
    const shares = yield* allGather(this.shard, this.lastPass.tallies);
    const tallies = shares.reduce((total, share) => total.map((tally, at) => tally + share[at]));
    const scores = task.scores(tallies);
    if (!Number.isFinite(scores.loss)) {
      throw new InputError(`the loss overflows in epoch ${epoch}. Lower --learning-rate, or scale the features down`);
    }
    return scores;
  }

  private *passToLearnFrom(learnt: Learnt, epoch: number): Program<NetworkPass> {
    const { task } = this;
    if (task.examplesForEpoch) return yield* this.runNetwork(learnt, task.examplesForEpoch(epoch));
    return this.lastPass ?? (yield* this.runNetwork(learnt, task.examples));
  }

  private *runNetwork({ model, inputs }: Learnt, { topology, evaluate }: ExampleSet): Program<NetworkPass> {
    const layerPasses: LayerPass[] = [];
    let vectors = (this.features ?? inputs) as Inputs;
    for (const layer of layersOf(model)) {
      const activations = yield* forward(topology, layer, vectors);
      layerPasses.push({ topology, layer, ...activations });
      vectors = activations.outputs;
    }
    return { layerPasses, ...(yield* evaluate(vectors, model.edgeHead)) };
  }

  /** Returns the gradients of each of `learntArrays`. */
  private *gradientsFrom(learnt: Learnt, pass: NetworkPass): Program<Float32Array[]> {
    const layerGradients: Weights[] = [];
    // The gradients of one layer's inputs are those of the outputs of the layer before.
    let vectorGradients = pass.gradients;
    for (let depth = pass.layerPasses.length - 1; depth >= 0; depth--) {
      const wantsInputs = depth > 0 || learnt.inputs !== undefined;
      const { weights, inputs } = yield* backward(pass.layerPasses[depth], vectorGradients, { wantsInputs });
      layerGradients.unshift(weights);
      if (inputs) vectorGradients = inputs;
    }

    const ownShare = arraysOf({ layers: layerGradients, edgeHead: pass.edgeHeadGradients });
    const shares = yield* allGather(this.shard, ownShare);
    const ofModel = ownShare.map((_, array) => sumOfShares(shares.map((share) => share[array])));
    return learnt.inputs ? [...ofModel, vectorGradients.values] : ofModel;
  }
}

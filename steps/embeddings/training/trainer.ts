/** Full-batch training. Every shard holds all weights, adds up all shards' gradients in the same order, and so takes the same step. */
import { concat, takeInts, takeVectors } from '../../../columns/arrays.ts';
import { type Column, compact, concatColumns, lengthOf, valueAt } from '../../../columns/column.ts';
import { InputError } from '../../../columns/errors.ts';
import { IntList } from '../../../columns/growing-lists.ts';
import { hashPair } from '../../../columns/hash.ts';
import { bucket, keysOf } from '../../../columns/lists.ts';
import { type Matrix, sparseTimes, zeros } from '../../../columns/matrix.ts';
import { sortRows } from '../../../columns/order.ts';
import { uniform } from '../../../engine/random/chance.ts';
import { allGather, exchange, forEachShard, type Program } from '../../../engine/superstep/program.ts';
import { passThrough, type Trace } from '../forward.ts';
import { type Inputs, type Layer, layersOf } from '../layer.ts';
import { type Aggregator, type Model, modelBytes, type Weights } from '../model.ts';
import { backThrough } from './backward.ts';
import { type OPTIMIZERS, optimizerFor } from './optimizers.ts';
import type { Task } from './tasks.ts';

export interface Recipe {
  readonly layers: readonly number[];
  readonly aggregator: Aggregator;
  readonly neighbors: number;
  readonly optimizer: (typeof OPTIMIZERS)[number];
  readonly learningRate: number;
  readonly weightDecay: number;
  readonly dimensions: number;
}

/** Below this share of cells that are not zero, products skip the zeros. */
const SPARSE = 0.1;

function withShortcuts(matrix: Matrix): Inputs {
  const { rows, width, values } = matrix;
  const [offsets, cells] = [new Int32Array(rows + 1), new IntList()];
  for (let row = 0; row < rows; offsets[++row] = cells.length) {
    for (let at = row * width; at < (row + 1) * width; at++) if (values[at] !== 0) cells.push(at);
    if (cells.length > SPARSE * values.length) return matrix;
  }
  const byRow = { offsets, items: cells.view().map((at) => at % width), factors: takeVectors(values, 1, cells.view()) };
  const order = bucket(byRow.items, width);
  const byColumn = {
    offsets: order.offsets,
    items: takeInts(keysOf(offsets), order.items),
    factors: takeVectors(byRow.factors, 1, order.items),
  };
  return {
    ...matrix,
    times: (weights) => sparseTimes(byRow, weights),
    transposeTimes: (gradients) => sparseTimes(byColumn, gradients),
  };
}

/** Uniform within 1 over the root of each layer's inputs, as PyTorch begins. */
function freshModel(
  { layers: hidden, aggregator, neighbors }: Recipe,
  inputWidth: number,
  task: Task,
  onEdges: boolean,
  key: number,
): Model {
  // Where a vertex and its neighbours go through the same weights, those with common neighbours are alike from the start.
  const isLink = task.about.task === 'link';
  let count = 0;
  const random = (rows: number, width: number, inputs = rows): Matrix => {
    const own = hashPair(key, count++);
    return {
      rows,
      width,
      values: Float32Array.from({ length: rows * width }, (_, at) => (2 * uniform(own, at) - 1) / Math.sqrt(inputs)),
    };
  };
  const widths = [inputWidth, ...hidden, onEdges ? hidden[hidden.length - 1] : task.width];
  const layers = widths.slice(1).map((width, at): Weights => {
    const near = random(widths[at] * (aggregator === 'concat' ? neighbors : 1), width);
    return {
      near,
      own: isLink
        ? { rows: widths[at], width, values: near.values.slice(0, widths[at] * width) }
        : random(widths[at], width),
      bias: isLink ? zeros(1, width) : random(1, width, near.rows),
      attention: aggregator === 'attention' ? random(widths[at], 1) : undefined,
    };
  });
  const ends = 2 * widths[widths.length - 1];
  const head =
    onEdges && task.width > 0 ? { weight: random(ends, task.width), bias: random(1, task.width, ends) } : undefined;
  return { ...task.about, aggregator, layers, head };
}

const tensorsOf = ({ layers, head }: Pick<Model, 'layers' | 'head'>): Float32Array[] =>
  [
    ...layers.flatMap(({ near, own, bias, attention }) => [near, own, bias, attention]),
    head?.weight,
    head?.bias,
  ].flatMap((matrix) => (matrix ? [matrix.values] : []));

export class Trainer {
  private readonly model: Model;
  private readonly layers: readonly Layer[];
  private readonly inputs: Inputs;
  private readonly steps: ((gradients: Float32Array) => void)[];
  /** Where there are no features, the inputs are learnt too, each at its master. */
  private readonly stepInputs?: (gradients: Float32Array) => void;
  private last?: { traces: Trace[] } & Pick<Model, 'head'> & { gradients: Matrix; tallies: Float64Array };

  constructor(
    recipe: Recipe,
    private readonly task: Task,
    features: Matrix | undefined,
    onEdges: boolean,
    key: number,
  ) {
    const { keys, cut } = task.wiring;
    const stepper = (weights: Float32Array) =>
      optimizerFor(recipe.optimizer, weights, recipe.learningRate, recipe.weightDecay);
    this.inputs = features ? withShortcuts(features) : zeros(cut.masterCount, recipe.dimensions);
    const { width, values } = this.inputs;
    for (let at = 0; !features && at < values.length; at++)
      values[at] = 0.2 * uniform(hashPair(key, keys[0][Math.floor(at / width)]), at % width) - 0.1;
    this.stepInputs = features ? undefined : stepper(values);
    this.model = freshModel(recipe, width, task, onEdges, key);
    this.layers = layersOf(this.model);
    this.steps = tensorsOf(this.model).map(stepper);
  }

  /** Takes a step, and gives the loss and the scores after it. */
  *epoch(number: number): Program<number[]> {
    const { task, layers } = this;
    const { shard } = task.wiring.cut;
    const lesson = task.lesson?.(number);
    const { traces, gradients, head } = lesson || !this.last ? yield* this.forward(lesson ?? task) : this.last;
    const found: Weights[] = [];
    let back: Matrix | undefined = gradients;
    for (let depth = layers.length - 1; depth >= 0; depth--)
      [found[depth], back] = yield* backThrough(
        (lesson ?? task).wiring,
        layers[depth],
        traces[depth],
        back as Matrix,
        depth > 0 || !!this.stepInputs,
      );
    if (back) this.stepInputs?.(back.values);
    const [first, ...others] = yield* allGather(shard, tensorsOf({ layers: found, head }));
    for (const [tensor, step] of this.steps.entries()) {
      const total = first[tensor].slice();
      for (const other of others)
        for (let [at, own] = [0, other[tensor]]; at < total.length; at++) total[at] += own[at];
      step(total);
    }
    this.last = yield* this.forward(task);
    const all = yield* allGather(shard, this.last.tallies);
    const results = task.results(all.reduce((a, b) => a.map((value, at) => value + b[at])));
    if (!Number.isFinite(results[0]))
      throw new InputError(`the loss overflows in epoch ${number}. Lower --learning-rate, or scale the features down`);
    return results;
  }

  /** The model's file, on the first shard. */
  *finish(ids: Column): Program<Uint8Array | undefined> {
    const {
      model,
      inputs,
      task: {
        scale,
        wiring: {
          cut: { shard },
        },
      },
    } = this;
    const own = this.stepInputs && { ids: compact(ids), values: inputs.values };
    const learnt = (yield* exchange(forEachShard(shard, (peer) => (peer === 0 ? own : undefined)))).filter(
      (each) => !!each,
    );
    if (shard.index > 0) return undefined;
    const last = model.head
      ? { near: model.head.weight, bias: model.head.bias }
      : model.layers[model.layers.length - 1];
    for (const matrix of scale ? new Set([last.near, 'own' in last ? last.own : last.near, last.bias]) : [])
      matrix.values.set(
        matrix.values.map((value) => value * (scale?.deviation ?? 1) + (matrix === last.bias ? (scale?.mean ?? 0) : 0)),
      );
    if (learnt.length === 0) return modelBytes(model);
    const all = concatColumns(learnt.map((each) => each.ids));
    const order = sortRows([{ column: all }], lengthOf(all));
    const values = takeVectors(
      concat<Float32Array>(
        Float32Array,
        learnt.map((each) => each.values),
      ),
      inputs.width,
      order,
    );
    return modelBytes({
      ...model,
      ids: Array.from(order, (row) => valueAt(all, row) as string),
      inputs: { rows: order.length, width: inputs.width, values },
    });
  }

  private *forward({ wiring, judge }: Pick<Task, 'wiring' | 'judge'>) {
    const traces: Trace[] = [];
    for (const layer of this.layers)
      traces.push(yield* passThrough(wiring, layer, traces.at(-1)?.outputs ?? this.inputs));
    return { traces, ...(yield* judge(traces[traces.length - 1].outputs, this.model.head)) };
  }
}

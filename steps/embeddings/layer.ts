/**
 * The arithmetic of one GraphSAGE layer. For a vertex with the input vector x, it computes
 *
 *     output = ReLU(x × root + aggregate of the messages × neighbours + bias)
 *
 * where `root`, `neighbours` and `bias` are the layer's weights. ReLU turns negative numbers into 0, and the last layer
 * leaves it out.
 *
 * The work falls into three methods, because it happens in three places: `send` at the source's master, `message`
 * where the edge is stored, and `update` at the target's master. Moving the vectors between those places is the job of
 * forward.ts for a whole graph, and of live/ for a view.
 *
 * A message is the vector that an edge carries to its target. reducers.ts explains how messages become an aggregate,
 * and what a message's mass and key are.
 */
import { InputError } from '../../columns/errors.ts';
import { type Matrix, times, zeros } from '../../columns/matrix.ts';
import { checkedValue, guarded, type MessagePassing } from '../../engine/plugins.ts';
import type { Aggregator, Model, Weights } from './model.ts';
import { type Cells, type Reducer, reducerFor } from './reducers.ts';

/**
 * The input vectors of some vertices. Inputs that are mostly zeros come with their own, quicker methods for products
 * (see training/sparse-inputs.ts).
 */
export interface Inputs extends Matrix {
  times?(weights: Matrix): Matrix;
  transposeTimes?(gradients: Matrix): Matrix;
}

const project = (inputs: Inputs, weights: Matrix): Matrix => inputs.times?.(weights) ?? times(inputs, weights);

/**
 * An attention score is squashed to within plus or minus this. That bounds the weights of messages, so that a light one
 * is not lost to rounding when it is summed with a heavy one.
 */
export const MAX_SCORE = 4;

/** Returns the weight of a message with this attention score. */
const massOf = (score: number): number => Math.exp(MAX_SCORE * Math.tanh(score / MAX_SCORE));

/** A 32-bit float holds an integer of 24 bits exactly, so a hash loses its other 8 to travel in a message. */
const DROPPED_KEY_BITS = 8;

export class Layer {
  readonly weights: Weights;
  readonly aggregator: Aggregator;
  readonly reducer: Reducer;
  readonly isLast: boolean;
  /** Whether an edge's message is just what its source has sent, so that `message` need not be called. */
  readonly hasPlainMessages: boolean;
  /**
   * Whether the source multiplies its vector by the weights `neighbours`, rather than the target its aggregate.
   * For a sum that comes to the same, and a wide input has fewer numbers to move afterwards.
   */
  readonly projectsFirst: boolean;
  /** The length of the vector in a message, without the extra cells that the reducer needs. */
  private readonly vectorWidth: number;

  /** `depth` is the number of layers before this one. */
  constructor(
    model: Model,
    private readonly depth: number,
    private readonly plugin?: MessagePassing,
  ) {
    this.weights = model.layers[depth];
    this.aggregator = model.aggregator;
    this.isLast = depth === model.layers.length - 1;

    const { root, neighbours, edge } = this.weights;
    const isSum = this.aggregator !== 'max' && this.aggregator !== 'concat';
    this.hasPlainMessages = !plugin?.message && !edge;
    this.projectsFirst = this.hasPlainMessages && isSum;
    this.vectorWidth = this.projectsFirst ? root.width : root.rows;
    this.reducer = reducerFor(this.aggregator, this.vectorWidth, neighbours.rows / root.rows);
  }

  /** Whether a message depends on the edge's target too. */
  get readsTarget(): boolean {
    return !!this.plugin?.message;
  }

  /**
   * Returns what each master sends to its replicas, in the form of a message. `keys` are two hashes of each one's id.
   * The caller may pass a matrix `sent` with more rows, of which the first are filled.
   */
  send(inputs: Inputs, keys: readonly Int32Array[], sent = zeros(inputs.rows, this.reducer.messageWidth)): Matrix {
    const { weights, vectorWidth, projectsFirst } = this;
    const { width, values } = sent;
    const vectors = (projectsFirst ? project(inputs, weights.neighbours) : inputs).values;
    const scores = projectsFirst && weights.attention ? project(inputs, weights.attention).values : undefined;
    const endsInKey = this.aggregator === 'concat';
    const endsInMass = !endsInKey && this.aggregator !== 'max';

    for (let row = 0; row < inputs.rows; row++) {
      const first = row * width;
      const mass = scores ? massOf(scores[row]) : 1;
      for (let cell = 0; cell < vectorWidth; cell++) values[first + cell] = mass * vectors[row * vectorWidth + cell];
      if (endsInMass) values[first + vectorWidth] = mass;
      if (endsInKey) {
        values[first + vectorWidth] = keys[0][row] >>> DROPPED_KEY_BITS;
        values[first + vectorWidth + 1] = keys[1][row] >>> DROPPED_KEY_BITS;
      }
    }
    return sent;
  }

  /** Writes to `message` what the edge from `src` to `dst` carries. Those two are rows of `sent`. */
  message(sent: Float32Array, src: number, dst: number, edgeFeatures: Cells, message: Float32Array): void {
    const { vectorWidth, plugin } = this;
    const { edge, attention } = this.weights;
    const width = this.reducer.messageWidth;
    message.set(sent.subarray(src * width, (src + 1) * width));

    if (edge) {
      for (let feature = 0; feature < edge.rows; feature++) {
        for (let cell = 0; cell < vectorWidth; cell++) {
          message[cell] += edgeFeatures[feature] * edge.values[feature * vectorWidth + cell];
        }
      }
    }

    if (plugin?.message) {
      const source = [...message.subarray(0, vectorWidth)];
      const target = [...sent.subarray(dst * width, dst * width + vectorWidth)];
      const call = () => plugin.message?.(source, target, [...edgeFeatures], this.depth);
      message.set(this.callPlugin('message', vectorWidth, call));
    }

    if (attention) {
      let score = 0;
      for (let cell = 0; cell < vectorWidth; cell++) score += attention.values[cell] * message[cell];
      const mass = massOf(score);
      for (let cell = 0; cell < width; cell++) message[cell] *= mass;
    }
  }

  /** Returns the aggregates of the first `rows` of the reducer's states. */
  aggregates(states: Cells, rows: number): Matrix {
    const { reducer } = this;
    const result = zeros(rows, this.projectsFirst ? this.vectorWidth : this.weights.neighbours.rows);
    for (let row = 0; row < rows; row++) {
      reducer.finish(states, row * reducer.stateWidth, result.values, row * result.width);
    }
    return result;
  }

  /** Returns the outputs of some masters, from their inputs and their reducer's states. */
  update(inputs: Inputs, states: Cells): Matrix {
    const aggregates = this.aggregates(states, inputs.rows);
    const neighbourTerms = this.projectsFirst ? aggregates : times(aggregates, this.weights.neighbours);
    const outputs = project(inputs, this.weights.root);
    if (this.plugin?.update) this.combineByPlugin(outputs, neighbourTerms.values);
    else this.addAndRectify(outputs, neighbourTerms.values);
    return outputs;
  }

  /** Turns the root terms into the outputs, in place. */
  private addAndRectify({ width, values }: Matrix, neighbourTerms: Float32Array): void {
    const bias = this.weights.bias.values;
    const floor = this.isLast ? -Infinity : 0;
    for (let first = 0; first < values.length; first += width) {
      for (let cell = 0; cell < width; cell++) {
        const at = first + cell;
        values[at] = Math.max(floor, values[at] + neighbourTerms[at] + bias[cell]);
      }
    }
  }

  /** Does the same by the plugin's `update`. */
  private combineByPlugin({ width, values }: Matrix, neighbourTerms: Float32Array): void {
    for (let first = 0; first < values.length; first += width) {
      const rootTerm = [...values.subarray(first, first + width)];
      const neighbourTerm = Array.from(this.weights.bias.values, (bias, cell) => bias + neighbourTerms[first + cell]);
      const output = this.callPlugin('update', width, () => this.plugin?.update?.(rootTerm, neighbourTerm, this.depth));
      values.set(output, first);
    }
  }

  /** Returns what a plugin's function gives, if that is a vector of `length` finite numbers. */
  private callPlugin(name: string, length: number, call: () => unknown): number[] {
    const vector = guarded(`the plugin's ${name}`, () => checkedValue(call(), 'number[]')) as number[] | null;
    if (vector?.length === length && vector.every(Number.isFinite)) return vector;
    throw new InputError(
      `the plugin's ${name} must give ${length} finite numbers in layer ${this.depth}, and gave ${vector?.length ?? 0} numbers`,
    );
  }
}

export const layersOf = (model: Model, plugin?: MessagePassing): Layer[] =>
  model.layers.map((_, depth) => new Layer(model, depth, plugin));

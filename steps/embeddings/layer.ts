/**
 * One layer of message passing: what a master sends its replicas, the message along an edge, and the update. Whole passes, views
 * and training all use it.
 */

import { InputError } from '../../columns/errors.ts';
import { type Matrix, times, zeros } from '../../columns/matrix.ts';
import type { MessagePassing } from '../../engine/plugins.ts';
import { checkedValue, guarded } from '../../engine/plugins.ts';
import type { Aggregator, Model, Weights } from './model.ts';
import { type Cells, type Reducer, reducerFor } from './reducers.ts';

/** The vectors of some vertices. `times` may know a quicker way than the dense product. */
export interface Inputs extends Matrix {
  times?(weights: Matrix): Matrix;
  transposeTimes?(gradients: Matrix): Matrix;
}

const product = (inputs: Inputs, weights: Matrix): Matrix => inputs.times?.(weights) ?? times(inputs, weights);

/** A score is squashed to within this, so that no mass is lost beside another in a running sum. */
export const MAX_SCORE = 4;

const massOf = (score: number): number => Math.exp(MAX_SCORE * Math.tanh(score / MAX_SCORE));

export class Layer {
  readonly reducer: Reducer;
  /** Whether an edge's message is just what its source has sent. */
  readonly isPlain: boolean;
  /** Whether the weights go on before the sum, which is the same and moves fewer numbers from a wide input. */
  readonly isEarly: boolean;
  /** Of what is sent and of a message. */
  readonly width: number;
  private readonly size: number;

  constructor(
    readonly weights: Weights,
    readonly aggregator: Aggregator,
    readonly isLast: boolean,
    private readonly depth: number,
    private readonly plugin?: MessagePassing,
  ) {
    this.isPlain = !plugin?.message && !weights.edge;
    this.isEarly = this.isPlain && aggregator !== 'max' && aggregator !== 'concat';
    this.size = this.isEarly ? weights.own.width : weights.own.rows;
    this.reducer = reducerFor(aggregator, this.size, weights.near.rows / weights.own.rows);
    this.width = this.size + (aggregator === 'max' ? 0 : aggregator === 'concat' ? 2 : 1);
  }

  get readsTarget(): boolean {
    return !!this.plugin?.message;
  }

  /** `keys` are two hashes of each vertex's id. */
  send(inputs: Inputs, keys: readonly Int32Array[], sent = zeros(inputs.rows, this.width)): Matrix {
    const { weights, size, width, isEarly } = this;
    const [from, to] = [(isEarly ? product(inputs, weights.near) : inputs).values, sent.values];
    const scores = isEarly && weights.attention ? product(inputs, weights.attention).values : undefined;
    for (let row = 0; row < inputs.rows; row++) {
      const mass = scores ? massOf(scores[row]) : 1;
      for (let cell = 0; cell < size; cell++) to[row * width + cell] = mass * from[row * size + cell];
      for (let cell = size; cell < width; cell++)
        to[row * width + cell] = width === size + 1 ? mass : keys[cell - size][row] >>> 8;
    }
    return sent;
  }

  /** For a layer that is not plain: writes the message from the rows `src` and `dst` of what was sent, and the edge's features. */
  message(sent: Float32Array, src: number, dst: number, features: Cells, message: Float32Array): void {
    const {
      weights: { edge, attention },
      size,
      width,
      plugin,
    } = this;
    message.set(sent.subarray(src * width, (src + 1) * width));
    for (let row = 0; edge && row < edge.rows; row++)
      for (let cell = 0; cell < size; cell++) message[cell] += features[row] * edge.values[row * size + cell];
    const target = sent.subarray(dst * width, dst * width + size);
    if (plugin?.message)
      message.set(
        this.called('message', size, () =>
          plugin.message?.([...message.subarray(0, size)], [...target], [...features], this.depth),
        ),
      );
    if (!attention) return;
    const mass = massOf(attention.values.reduce((score, weight, cell) => score + weight * message[cell], 0));
    for (let cell = 0; cell < width; cell++) message[cell] *= mass;
  }

  /** From the reducer's state for each vertex. */
  aggregates(states: Cells, rows: number): Matrix {
    const result = zeros(rows, this.isEarly ? this.size : this.weights.near.rows);
    for (let row = 0; row < rows; row++)
      this.reducer.finish(states, row * this.reducer.width, result.values, row * result.width);
    return result;
  }

  update(inputs: Inputs, states: Cells): Matrix {
    const {
      weights: { near, own, bias },
      plugin,
    } = this;
    const aggregates = this.aggregates(states, inputs.rows);
    const [result, others] = [product(inputs, own), (this.isEarly ? aggregates : times(aggregates, near)).values];
    const [{ values, width }, floor, offsets] = [result, this.isLast ? -Infinity : 0, bias.values];
    for (let at = 0; !plugin?.update && at < values.length; )
      for (let cell = 0; cell < width; cell++, at++)
        values[at] = Math.max(floor, values[at] + others[at] + offsets[cell]);
    for (let at = 0; plugin?.update && at < values.length; at += width) {
      const mine = [...values.subarray(at, at + width)];
      const theirs = Array.from(offsets, (offset, cell) => offset + others[at + cell]);
      values.set(
        this.called('update', width, () => plugin.update?.(mine, theirs, this.depth)),
        at,
      );
    }
    return result;
  }

  private called(name: string, length: number, call: () => unknown): number[] {
    const vector = guarded(`the plugin's ${name}`, () => checkedValue(call(), 'number[]')) as number[] | null;
    if (vector?.length === length && vector.every(Number.isFinite)) return vector;
    throw new InputError(
      `the plugin's ${name} must give ${length} finite numbers in layer ${this.depth}, and gave ${vector?.length ?? 0} numbers`,
    );
  }
}

export const layersOf = ({ layers, aggregator }: Model, plugin?: MessagePassing): Layer[] =>
  layers.map((weights, depth) => new Layer(weights, aggregator, depth === layers.length - 1, depth, plugin));

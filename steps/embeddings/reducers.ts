/** The aggregators: what a vertex keeps of the messages that reach it. Each keeps `width` numbers, and two of them can be merged. */
import type { Aggregator } from './model.ts';

export type Cells = Float32Array | Float64Array;

export interface Reducer {
  readonly width: number;
  /** What each cell holds before any message. */
  readonly empty: number;
  /** Whether a message can be taken out again, by a negative count. Otherwise the rest must be scanned anew. */
  readonly inverts: boolean;
  add(state: Cells, at: number, message: Cells, from: number, count: number): void;
  merge(state: Cells, at: number, other: Cells, from: number): void;
  /** Writes the aggregate over zeros. */
  finish(state: Cells, at: number, result: Float32Array, to: number): void;
  /** For those that select: each cell of the aggregate that has come from this message, with the message's own. */
  traces?(state: Cells, at: number, message: Cells, from: number, visit: (cell: number, own: number) => void): void;
}

/** A message ends in its mass, by whose sum all but `sum` divide. */
function summing(size: number, divides: boolean): Reducer {
  const add: Reducer['add'] = (state, at, message, from, count) => {
    for (let cell = 0; cell <= size; cell++) state[at + cell] += count * message[from + cell];
  };
  return {
    ...{ width: size + 1, empty: 0, inverts: true, add },
    merge: (state, at, other, from) => add(state, at, other, from, 1),
    finish(state, at, result, to) {
      const mass = state[at + size];
      for (let cell = 0, factor = divides ? 1 / mass : 1; mass > 0 && cell < size; cell++)
        result[to + cell] = state[at + cell] * factor;
    },
  };
}

function greatest(size: number): Reducer {
  const add = (state: Cells, at: number, message: Cells, from: number): void => {
    for (let cell = 0; cell < size; cell++)
      if (message[from + cell] > state[at + cell]) state[at + cell] = message[from + cell];
  };
  return {
    ...{ width: size, empty: -Infinity, inverts: false, add, merge: add },
    finish(state, at, result, to) {
      for (let cell = 0; state[at] > -Infinity && cell < size; cell++) result[to + cell] = state[at + cell];
    },
    traces(state, at, message, from, visit) {
      for (let cell = 0; cell < size; cell++) if (message[from + cell] === state[at + cell]) visit(cell, cell);
    },
  };
}

/** A message ends in two cells with its source's key. It keeps those of the `places` greatest keys; of one source's, the greatest cells. */
function lining(size: number, places: number): Reducer {
  const [stride, maximum] = [size + 2, greatest(size)];
  const compare = (a: Cells, i: number, b: Cells, j: number): number =>
    a[i + size] - b[j + size] || a[i + size + 1] - b[j + size + 1];
  const add = (state: Cells, at: number, message: Cells, from: number): void => {
    let place = at;
    const end = at + places * stride;
    while (place < end && compare(state, place, message, from) > 0) place += stride;
    if (place === end) return;
    if (compare(state, place, message, from) !== 0) {
      state.copyWithin(place + stride, place, end - stride);
      state.set(message.subarray(from, from + stride), place);
    } else maximum.add(state, place, message, from, 1);
  };
  return {
    ...{ width: places * stride, empty: -Infinity, inverts: false, add },
    merge(state, at, other, from) {
      for (let place = from; place < from + places * stride && other[place] > -Infinity; place += stride)
        add(state, at, other, place);
    },
    finish(state, at, result, to) {
      for (let place = 0; place < places; place++)
        maximum.finish(state, at + place * stride, result, to + place * size);
    },
    traces(state, at, message, from, visit) {
      for (let place = 0; place < places; place++)
        if (compare(state, at + place * stride, message, from) === 0)
          for (let cell = 0; cell < size; cell++) visit(place * size + cell, cell);
    },
  };
}

export const reducerFor = (aggregator: Aggregator, size: number, places: number): Reducer =>
  aggregator === 'max'
    ? greatest(size)
    : aggregator === 'concat'
      ? lining(size, places)
      : summing(size, aggregator !== 'sum');

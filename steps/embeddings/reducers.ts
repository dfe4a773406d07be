/**
 * The aggregators, which reduce all messages that reach a vertex to one vector, the aggregate.
 *
 * A vertex does not keep its messages. It keeps a state of fixed size to which messages are added in any order. Guliyev
 * et al., "D3-GNN", call it a synopsis. Two states can be merged, so each shard reduces the messages along its own
 * edges and sends the master one state.
 *
 * A message is a vector followed by a few extra cells, which depend on the aggregator. For vectors of two numbers:
 *
 *     aggregator             message              state
 *     sum, mean, attention   [x, y, mass]         the sum of the messages
 *     max                    [x, y]               the greatest value in each cell
 *     concat                 [x, y, key1, key2]   the few messages with the greatest keys, side by side
 *
 * The mass is the weight of a message, by which its vector is already multiplied. It is 1, except under `attention`.
 * The key is a hash of the id of the message's source.
 *
 * States and messages lie in large arrays, so each is passed as an array and the position of its first cell.
 */
import type { Aggregator } from './model.ts';

/** A pass over a whole graph keeps its states in 32 bits, and a view in 64. */
export type Cells = Float32Array | Float64Array;

export interface Reducer {
  readonly messageWidth: number;
  readonly stateWidth: number;
  /** What each cell of a state holds before any message. */
  readonly empty: number;
  /** Whether a negative count takes a message out again. If not, the remaining messages must be reduced anew. */
  readonly isInvertible: boolean;
  /** Adds a message to a state, `count` times. */
  add(states: Cells, stateAt: number, messages: Cells, messageAt: number, count: number): void;
  merge(states: Cells, stateAt: number, others: Cells, otherAt: number): void;
  /** Writes a state's aggregate to `results`, which holds zeros. A vertex without messages keeps those. */
  finish(states: Cells, stateAt: number, results: Float32Array, resultAt: number): void;
  /** For back-propagation through `max` and `concat`: visits each cell of the aggregate that this message gave. */
  visitChosen?(
    states: Cells,
    stateAt: number,
    messages: Cells,
    messageAt: number,
    visit: (aggregateCell: number, messageCell: number) => void,
  ): void;
}

function sumReducer(vectorWidth: number, { dividesByMass }: { dividesByMass: boolean }): Reducer {
  const width = vectorWidth + 1;
  const add: Reducer['add'] = (states, stateAt, messages, messageAt, count) => {
    for (let cell = 0; cell < width; cell++) states[stateAt + cell] += count * messages[messageAt + cell];
  };
  return {
    messageWidth: width,
    stateWidth: width,
    empty: 0,
    isInvertible: true,
    add,
    merge: (states, stateAt, others, otherAt) => add(states, stateAt, others, otherAt, 1),
    finish(states, stateAt, results, resultAt) {
      const mass = states[stateAt + vectorWidth];
      const hasMessages = mass > 0;
      if (!hasMessages) return;
      const factor = dividesByMass ? 1 / mass : 1;
      for (let cell = 0; cell < vectorWidth; cell++) results[resultAt + cell] = states[stateAt + cell] * factor;
    },
  };
}

function maxReducer(width: number): Reducer {
  const add: Reducer['merge'] = (states, stateAt, messages, messageAt) => {
    for (let cell = 0; cell < width; cell++) {
      if (messages[messageAt + cell] > states[stateAt + cell]) states[stateAt + cell] = messages[messageAt + cell];
    }
  };
  return {
    messageWidth: width,
    stateWidth: width,
    empty: -Infinity,
    isInvertible: false,
    add,
    merge: add,
    finish(states, stateAt, results, resultAt) {
      const hasMessages = states[stateAt] > -Infinity;
      if (!hasMessages) return;
      for (let cell = 0; cell < width; cell++) results[resultAt + cell] = states[stateAt + cell];
    },
    visitChosen(states, stateAt, messages, messageAt, visit) {
      for (let cell = 0; cell < width; cell++) {
        if (messages[messageAt + cell] === states[stateAt + cell]) visit(cell, cell);
      }
    },
  };
}

/**
 * The state has `slotCount` slots, each with one message, in descending order of their keys. Several messages from one
 * source share a slot, which keeps the greatest value of each cell.
 */
function concatReducer(vectorWidth: number, slotCount: number): Reducer {
  const slotWidth = vectorWidth + 2;
  const stateWidth = slotCount * slotWidth;
  const max = maxReducer(vectorWidth);

  const compareKeys = (a: Cells, aAt: number, b: Cells, bAt: number): number =>
    a[aAt + vectorWidth] - b[bAt + vectorWidth] || a[aAt + vectorWidth + 1] - b[bAt + vectorWidth + 1];

  const add: Reducer['merge'] = (states, stateAt, messages, messageAt) => {
    const end = stateAt + stateWidth;
    let slotAt = stateAt;
    while (slotAt < end && compareKeys(states, slotAt, messages, messageAt) > 0) slotAt += slotWidth;
    if (slotAt === end) return;

    if (compareKeys(states, slotAt, messages, messageAt) === 0) {
      max.add(states, slotAt, messages, messageAt, 1);
    } else {
      // The later slots move up by one, and the last drops out.
      states.copyWithin(slotAt + slotWidth, slotAt, end - slotWidth);
      states.set(messages.subarray(messageAt, messageAt + slotWidth), slotAt);
    }
  };

  return {
    messageWidth: slotWidth,
    stateWidth,
    empty: -Infinity,
    isInvertible: false,
    add,
    merge(states, stateAt, others, otherAt) {
      const end = otherAt + stateWidth;
      for (let slotAt = otherAt; slotAt < end && others[slotAt] > -Infinity; slotAt += slotWidth) {
        add(states, stateAt, others, slotAt);
      }
    },
    finish(states, stateAt, results, resultAt) {
      for (let slot = 0; slot < slotCount; slot++) {
        max.finish(states, stateAt + slot * slotWidth, results, resultAt + slot * vectorWidth);
      }
    },
    visitChosen(states, stateAt, messages, messageAt, visit) {
      for (let slot = 0; slot < slotCount; slot++) {
        if (compareKeys(states, stateAt + slot * slotWidth, messages, messageAt) !== 0) continue;
        for (let cell = 0; cell < vectorWidth; cell++) visit(slot * vectorWidth + cell, cell);
      }
    },
  };
}

/** Only `concat` uses the `slotCount`. */
export function reducerFor(aggregator: Aggregator, vectorWidth: number, slotCount: number): Reducer {
  if (aggregator === 'max') return maxReducer(vectorWidth);
  if (aggregator === 'concat') return concatReducer(vectorWidth, slotCount);
  return sumReducer(vectorWidth, { dividesByMass: aggregator !== 'sum' });
}

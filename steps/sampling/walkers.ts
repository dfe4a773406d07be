/**
 * How the walkers of the step `walks` pick their next vertex. A walker moves on the shard that has the list of its
 * vertex, and walk-round.ts takes it there. Its random numbers come from its number and its step, not from its shard.
 *
 * node2vec (Grover and Leskovec, 2016) multiplies the weight of a move by a bias: 1/p for going back to the previous
 * vertex, 1 for going to a neighbour of that, and 1/q otherwise. This is done by rejection. A move is proposed as if
 * there were no bias. Then a random number, its height, is drawn between 0 and the greatest of the three biases. The
 * move is accepted if its height is below its bias. Whether the move leads to a neighbour of the previous vertex is
 * known only to that vertex's shard. The walker goes there to ask, but only if its height lies between 1 and 1/q, where
 * the answer matters.
 *
 * A vertex is given by its rank, which is the position of its id among all ids. ranked-lists.ts has the neighbour
 * lists, and their `starts`, which are the times at which the edges begin.
 */
import { lowerBound, takeInts, upperBound } from '../../columns/arrays.ts';
import { hashPair } from '../../columns/hash.ts';
import { uniform } from '../../engine/random/chance.ts';
import type { RankedLists } from './ranked-lists.ts';

export interface Bias {
  readonly p: number;
  readonly q: number;
  /** The same lists without starts. These are sorted by rank, so a neighbour can be found by binary search. */
  readonly listsByRank: RankedLists;
}

export interface WalkRules {
  readonly lists: RankedLists;
  /** The number of steps in a walk. */
  readonly length: number;
  readonly seedKey: number;
  readonly bias?: Bias;
}

/** The walkers on a shard, with a row for each in every array. Vertices are given by their ranks. */
export type Walkers = {
  /**
   * How far it has come. This is the number of steps that it has taken and its own number in the round, packed as `step
   * << walkerBits | walker`.
   */
  cell: Int32Array;
  /** The vertex whose shard it is on or goes to next, or -1 once its walk has ended. */
  at: Int32Array;
  /** The start of the last edge that it took, or NaN before the first. Only walks in time order have this. */
  time?: Float64Array;
};

/** While a biased walker asks about a move, it is `at` its previous vertex, and has a `proposed` one. */
export type BiasedWalkers = Walkers & {
  /** The last two vertices of its walk. `previous` is -1 before the first step. */
  previous: Int32Array;
  current: Int32Array;
  /** The vertex that it asks about, or -1, and the start of the edge to that. */
  proposed: Int32Array;
  proposedTime: Float64Array;
  /** The number of its latest proposal for this step, counted from 0, or -1 before the first. */
  attempt: Int32Array;
};

/**
 * Returns the position of a random item of a list, or -1 at a dead end. Items are picked by weight, and if they have
 * starts, only among those that start after `time`. `random` is from 0 up to 1.
 */
function pickItem(
  { offsets, runningWeights, starts }: RankedLists,
  list: number,
  time: number,
  random: number,
): number {
  const end = offsets[list + 1];
  const first = starts && !Number.isNaN(time) ? upperBound(starts, offsets[list], end, time) : offsets[list];
  if (first === end) return -1;
  if (!runningWeights) return first + Math.floor(random * (end - first));

  const weightBefore = first > offsets[list] ? runningWeights[first - 1] : 0;
  const weightToChooseFrom = runningWeights[end - 1] - weightBefore;
  const found = upperBound(runningWeights, first, end, weightBefore + random * weightToChooseFrom);
  return found < end ? found : -1;
}

function hasNeighbour({ offsets, items }: RankedLists, list: number, rank: number): boolean {
  const end = offsets[list + 1];
  const found = lowerBound(items, offsets[list], end, rank);
  return found < end && items[found] === rank;
}

/** Moves the walkers of one round. Its methods change them in place, and return the vertex that each reached, or -1. */
export class Mover {
  constructor(
    private readonly rules: WalkRules,
    /** The number of the round's first walker among the walkers of all rounds. */
    private readonly firstNumber: number,
    /** How many of the low bits of a cell hold the walker. */
    private readonly walkerBits: number,
  ) {}

  move({ cell, at, time }: Walkers): Int32Array {
    const { walkerBits } = this;
    const { lists, length } = this.rules;
    const { shard, items, starts } = lists;
    const shardCount = shard.count;

    // Items are picked first and read afterwards, so that the cache misses of different walkers overlap.
    // Until the last loop, the memory of `at` holds the picked positions.
    const picked = at;
    for (let row = 0; row < at.length; row++) {
      const list = (at[row] / shardCount) | 0;
      const random = (this.keyOf(cell[row]) >>> 0) / 2 ** 32;
      picked[row] = pickItem(lists, list, time ? time[row] : 0, random);
    }
    const reached = takeInts(items, picked);

    for (let row = 0; row < at.length; row++) {
      if (time && starts) time[row] = starts[picked[row]];
      cell[row] += 1 << walkerBits;
      at[row] = cell[row] >> walkerBits < length ? reached[row] : -1;
    }
    return reached;
  }

  moveBiased(walkers: BiasedWalkers, bias: Bias): Int32Array {
    const { cell, at, time, previous, current, proposed, proposedTime, attempt } = walkers;
    const { walkerBits } = this;
    const { length } = this.rules;
    const maxBias = Math.max(1, 1 / bias.p, 1 / bias.q);
    const reached = new Int32Array(at.length);
    for (let row = 0; row < at.length; row++) {
      const next =
        proposed[row] >= 0 ? this.decide(walkers, row, bias, maxBias) : this.propose(walkers, row, bias, maxBias);
      reached[row] = next;
      if (next < 0) continue;

      previous[row] = current[row];
      current[row] = next;
      attempt[row] = -1;
      if (time) time[row] = proposedTime[row];
      cell[row] += 1 << walkerBits;
      at[row] = cell[row] >> walkerBits < length ? next : -1;
    }
    return reached;
  }

  /**
   * Proposes moves for a walker at its current vertex, until one is accepted, and returns the vertex that it leads to.
   * Returns -1 if the walker is at a dead end, or has to ask about a move.
   */
  private propose(walkers: BiasedWalkers, row: number, { p, q }: Bias, maxBias: number): number {
    const { cell, at, time, previous, proposed, proposedTime, attempt } = walkers;
    const { lists } = this.rules;
    const key = this.keyOf(cell[row]);
    const list = (at[row] / lists.shard.count) | 0;
    while (true) {
      attempt[row]++;
      const item = pickItem(lists, list, time ? time[row] : 0, uniform(key, 2 * attempt[row]));
      if (item < 0) {
        at[row] = -1;
        return -1;
      }
      const next = lists.items[item];
      proposedTime[row] = lists.starts ? lists.starts[item] : 0;
      // The first step has no previous vertex, and so no bias.
      if (previous[row] < 0) return next;

      const height = maxBias * uniform(key, 2 * attempt[row] + 1);
      if (next === previous[row]) {
        if (height < 1 / p) return next;
      } else if (height < Math.min(1, 1 / q)) {
        return next;
      } else if (height < Math.max(1, 1 / q)) {
        at[row] = previous[row];
        proposed[row] = next;
        return -1;
      }
    }
  }

  /**
   * Answers a walker that has come to its previous vertex to ask. Returns the proposed vertex if the move is accepted.
   * Otherwise it returns -1, and the walker goes back to its current vertex to propose another.
   */
  private decide(walkers: BiasedWalkers, row: number, { q, listsByRank }: Bias, maxBias: number): number {
    const { cell, at, current, proposed, attempt } = walkers;
    const next = proposed[row];
    const list = (at[row] / listsByRank.shard.count) | 0;
    const biasOfMove = hasNeighbour(listsByRank, list, next) ? 1 : 1 / q;
    // This is the same height as when the move was proposed.
    const height = maxBias * uniform(this.keyOf(cell[row]), 2 * attempt[row] + 1);

    at[row] = current[row];
    proposed[row] = -1;
    return height < biasOfMove ? next : -1;
  }

  /** Returns the key of a walker's next step. There can be more than 2^32 walkers, so a number is hashed in halves. */
  private keyOf(cell: number): number {
    const number = this.firstNumber + (cell & ((1 << this.walkerBits) - 1));
    const walkerKey = hashPair(this.rules.seedKey + Math.floor(number / 2 ** 32), number);
    return hashPair(walkerKey, cell >> this.walkerBits);
  }
}

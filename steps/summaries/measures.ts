/**
 * Measures a summary against the slices of its window. summarize.ts defines the words. The equations are those of
 * Tsalouchidou et al., "Scalable Dynamic Graph Summarization".
 *
 * - A superedge gets the mean weight of all pairs of vertices between its two supernodes, over the whole window. Pairs
 *   without an edge count as 0. Those are equations 1 and 2 of the paper.
 * - The reconstruction error is the mean absolute difference between a cell of the window's matrices and the weight of
 *   the superedge that stands for it. That is equation 3.
 *
 * Both are exact. A vertex that changes its supernode takes its edges of the whole window along, so micro-clusters
 * could not give them. Every shard gets the same measures.
 */

import { newInts } from '../../columns/allocation.ts';
import { sum } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { IntIndex } from '../../columns/int-index.ts';
import { PairIndex } from '../../columns/pair-index.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { lookUp } from '../../engine/superstep/shuffle.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Slice } from './slices.ts';
import { type Supernodes, totalsByPair } from './supernodes.ts';

/** Each superedge joins the supernodes `a` and `b`, where a ≤ b. One of weight 0 is left out. */
export interface Superedges {
  readonly a: Int32Array;
  readonly b: Int32Array;
  readonly weights: Float64Array;
}

export interface Measures {
  readonly superedges: Superedges;
  readonly error: number;
  /** The greatest value in the window's slices. */
  readonly maxWeight: number;
}

/** The vertices that this shard's rows have entries for, numbered by their addresses, and the supernode of each. */
interface Neighbours {
  readonly index: IntIndex;
  readonly supernodes: Int32Array;
}

/** Asks the shards of the neighbours for their supernodes. Two supersteps. */
function* neighboursIn(shard: Shard, slices: readonly Slice[], supernodes: Int32Array): Program<Neighbours> {
  const index = new IntIndex();
  for (const { neighbours } of slices) {
    for (let entry = 0; entry < neighbours.length; entry++) index.add(neighbours[entry]);
  }
  return { index, supernodes: yield* lookUp(shard, index.keys.view(), supernodes) };
}

/** The pairs of supernodes a ≤ b between which this shard has entries, each with the total of those. */
interface EntrySums {
  readonly a: Int32Array;
  readonly b: Int32Array;
  readonly totals: Float64Array;
  /** For each slice, the pair of each of its entries. */
  readonly pairsBySlice: readonly Int32Array[];
}

/** Reads the slices where they are, since a copy of a long window would take more memory than all else. */
function sumEntries(slices: readonly Slice[], supernodes: Int32Array, known: Neighbours): EntrySums {
  const index = new PairIndex();
  const a = new IntList();
  const b = new IntList();
  const totals: number[] = [];

  function addEntries({ rows, neighbours, values }: Slice): Int32Array {
    const pairOfEntry = newInts(rows.length);
    for (let entry = 0; entry < rows.length; entry++) {
      const ofRow = supernodes[rows[entry]];
      const ofNeighbour = known.supernodes[known.index.find(neighbours[entry])];
      const lesser = Math.min(ofRow, ofNeighbour);
      const greater = Math.max(ofRow, ofNeighbour);
      const pair = index.add(lesser, greater);
      if (pair === totals.length) {
        a.push(lesser);
        b.push(greater);
        totals.push(0);
      }
      totals[pair] += values[entry];
      pairOfEntry[entry] = pair;
    }
    return pairOfEntry;
  }

  const pairsBySlice = slices.map(addEntries);
  return { a: a.view(), b: b.view(), totals: Float64Array.from(totals), pairsBySlice };
}

/** An error below this share of the total weight is only the rounding of two sums that cancel. */
const ROUNDING_SHARE = 1e-12;

/**
 * Computes the superedges and the error. `windowLength` may exceed the slices, since timestamps before the first count
 * as empty.
 *
 * No matrix is built. The error starts as if all cells were 0, so that each is off by its superedge's weight. It is
 * then corrected for the entries that do exist.
 */
export function* measure(
  shard: Shard,
  slices: readonly Slice[],
  windowLength: number,
  { supernodes, sizes }: Supernodes,
): Program<Measures> {
  const local = sumEntries(slices, supernodes, yield* neighboursIn(shard, slices, supernodes));
  const { a, b, totals, positions } = yield* totalsByPair(shard, local.a, local.b, local.totals);

  // The matrices are symmetric, so two different supernodes have two blocks of cells, and their total covers both.
  const cellCountOf = (pair: number): number =>
    windowLength * sizes[a[pair]] * sizes[b[pair]] * (a[pair] === b[pair] ? 1 : 2);
  // A vertex is never paired with itself, so the mean within a supernode leaves out the diagonal.
  const diagonalOf = (pair: number): number => (a[pair] === b[pair] ? windowLength * sizes[a[pair]] : 0);
  const weights = totals.map((total, pair) => total / (cellCountOf(pair) - diagonalOf(pair)));

  let correction = 0;
  let maxWeight = 0;
  for (const [at, { values }] of slices.entries()) {
    const pairOfEntry = local.pairsBySlice[at];
    for (let entry = 0; entry < values.length; entry++) {
      const estimate = weights[positions[pairOfEntry[entry]]];
      correction += Math.abs(values[entry] - estimate) - estimate;
      maxWeight = Math.max(maxWeight, values[entry]);
    }
  }
  const all = yield* allGather(shard, { correction, maxWeight });

  const errorIfEmpty = sum(weights.map((weight, pair) => weight * cellCountOf(pair)));
  const totalError = errorIfEmpty + sum(all.map((each) => each.correction));
  const cellCount = windowLength * sum(sizes) ** 2;
  return {
    superedges: { a, b, weights },
    error: totalError > ROUNDING_SHARE * sum(totals) ? totalError / cellCount : 0,
    maxWeight: Math.max(...all.map((each) => each.maxWeight)),
  };
}

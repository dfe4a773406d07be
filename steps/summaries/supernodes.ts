/**
 * Turns the groups of vertices that grouping.ts has found for one window into its summary. summarize.ts defines the
 * words. The equations are those of Tsalouchidou et al., "Scalable Dynamic Graph Summarization".
 *
 * - The groups are numbered as supernodes, so that a supernode keeps its number from one timestamp to the next.
 * - A superedge gets the mean weight of all pairs of vertices between its two supernodes, over the whole window. Pairs
 *   without an edge count as 0. Those are equations 1 and 2 of the paper.
 * - The reconstruction error is the mean absolute difference between a cell of the window's matrices and the weight of
 *   the superedge that stands for it. That is equation 3.
 *
 * Every shard gets the same summary.
 */
import { concatFloats, concatInts, indicesWhere, range, sum, takeInts } from '../../columns/arrays.ts';
import { groupPairs } from '../../columns/grouping.ts';
import { countPerVertex } from '../../engine/adjacency/neighbours.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { addressOf, type Shard } from '../../graph/shard/cut.ts';
import type { Slice } from './slices.ts';

export interface Supernodes {
  /** The supernode of each of this shard's vertices, or -1 for one that has not appeared. */
  readonly supernodes: Int32Array;
  /** The number of vertices in each supernode, on all shards. */
  readonly sizes: Int32Array;
}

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

/** The distinct pairs of numbers on all shards, each with the total of its values. */
interface PairTotals {
  readonly a: Int32Array;
  readonly b: Int32Array;
  readonly totals: Float64Array;
  /** For each of the pairs that this shard has given, its position among those. */
  readonly positions: Int32Array;
}

/** Adds up the values of equal pairs over all shards. Without `values`, it counts the pairs. One superstep. */
function* totalsByPair(shard: Shard, a: Int32Array, b: Int32Array, values?: Float64Array): Program<PairTotals> {
  const local = groupPairs(a, b);
  const frames = yield* allGather(shard, {
    a: takeInts(a, local.firstRows),
    b: takeInts(b, local.firstRows),
    totals: countPerVertex(local.ofRow, local.count, values),
  });

  const allA = concatInts(frames.map((frame) => frame.a));
  const allB = concatInts(frames.map((frame) => frame.b));
  const global = groupPairs(allA, allB);
  const firstLocal = sum(frames.slice(0, shard.index).map((frame) => frame.a.length));
  return {
    a: takeInts(allA, global.firstRows),
    b: takeInts(allB, global.firstRows),
    totals: countPerVertex(global.ofRow, global.count, concatFloats(frames.map((frame) => frame.totals))),
    positions: takeInts(global.ofRow.subarray(firstLocal), local.ofRow),
  };
}

const greatestOf = (values: Int32Array): number => values.reduce((greatest, value) => Math.max(greatest, value), -1);

/**
 * Gives each group the number of the old supernode with which it shares most vertices, the greatest overlaps first.
 * A group that gets none takes the lowest number that is free. In both arrays, -1 marks a vertex that has not appeared.
 */
export function* numberSupernodes(shard: Shard, groups: Int32Array, oldSupernodes: Int32Array): Program<Supernodes> {
  const present = indicesWhere(groups.length, (vertex) => groups[vertex] >= 0);
  const overlaps = yield* totalsByPair(shard, takeInts(groups, present), takeInts(oldSupernodes, present));
  const { a: groupOf, b: oldOf, totals: vertexCounts } = overlaps;
  const isOfNewVertices = (overlap: number): boolean => oldOf[overlap] < 0;
  const order = range(0, groupOf.length).sort(
    (a, b) =>
      Number(isOfNewVertices(a)) - Number(isOfNewVertices(b)) ||
      vertexCounts[b] - vertexCounts[a] ||
      oldOf[a] - oldOf[b] ||
      groupOf[a] - groupOf[b],
  );

  const numberCount = 1 + Math.max(greatestOf(groupOf), greatestOf(oldOf));
  const numberOfGroup = new Int32Array(numberCount).fill(-1);
  const isTaken = new Uint8Array(numberCount);
  for (const overlap of order) {
    if (isOfNewVertices(overlap) || numberOfGroup[groupOf[overlap]] >= 0 || isTaken[oldOf[overlap]]) continue;
    numberOfGroup[groupOf[overlap]] = oldOf[overlap];
    isTaken[oldOf[overlap]] = 1;
  }

  const sizes = new Int32Array(numberCount);
  let nextFree = 0;
  for (const overlap of order) {
    const group = groupOf[overlap];
    if (numberOfGroup[group] < 0) {
      while (isTaken[nextFree]) nextFree++;
      numberOfGroup[group] = nextFree;
      nextFree++;
    }
    sizes[numberOfGroup[group]] += vertexCounts[overlap];
  }
  return { supernodes: takeInts(numberOfGroup, groups), sizes };
}

/** Returns the supernode of every vertex of all shards, by its address. One superstep. */
function* supernodesByAddress(shard: Shard, supernodes: Int32Array): Program<Int32Array> {
  const all = yield* allGather(shard, supernodes);
  const byAddress = new Int32Array(shard.count * Math.max(...all.map(({ length }) => length)));
  for (const [peer, ofPeer] of all.entries()) {
    for (let vertex = 0; vertex < ofPeer.length; vertex++) {
      byAddress[addressOf(vertex, peer, shard.count)] = ofPeer[vertex];
    }
  }
  return byAddress;
}

/** Swaps within each pair where that is needed for a ≤ b. */
function orderPairs(a: Int32Array, b: Int32Array): void {
  for (let at = 0; at < a.length; at++) {
    const lesser = Math.min(a[at], b[at]);
    b[at] = Math.max(a[at], b[at]);
    a[at] = lesser;
  }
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
  const byAddress = yield* supernodesByAddress(shard, supernodes);
  const firstEnds = concatInts(slices.map(({ rows }) => takeInts(supernodes, rows)));
  const secondEnds = concatInts(slices.map(({ neighbours }) => takeInts(byAddress, neighbours)));
  const values = concatFloats(slices.map((slice) => slice.values));
  orderPairs(firstEnds, secondEnds);
  const { a, b, totals, positions } = yield* totalsByPair(shard, firstEnds, secondEnds, values);

  // The matrices are symmetric, so two different supernodes have two blocks of cells, and their total covers both.
  const cellCountOf = (pair: number): number =>
    windowLength * sizes[a[pair]] * sizes[b[pair]] * (a[pair] === b[pair] ? 1 : 2);
  // A vertex is never paired with itself, so the mean within a supernode leaves out the diagonal.
  const diagonalOf = (pair: number): number => (a[pair] === b[pair] ? windowLength * sizes[a[pair]] : 0);
  const weights = totals.map((total, pair) => total / (cellCountOf(pair) - diagonalOf(pair)));

  let correction = 0;
  let maxWeight = 0;
  for (let entry = 0; entry < values.length; entry++) {
    const estimate = weights[positions[entry]];
    correction += Math.abs(values[entry] - estimate) - estimate;
    maxWeight = Math.max(maxWeight, values[entry]);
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

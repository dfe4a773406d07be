/** From groups of vertices to a summary: numbers that last, superedges by equations 1 and 2 of the paper, and the error by equation 3. */
import { concatFloats, concatInts, indicesWhere, range, sum, takeInts } from '../../columns/arrays.ts';
import { groupPairs } from '../../columns/grouping.ts';
import { countPerVertex } from '../../engine/adjacency/neighbours.ts';
import { allGather, type Program, sumOfAll } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Slice } from './slices.ts';

export interface Superedges {
  /** Each pair once, with the lesser first. */
  readonly a: Int32Array;
  readonly b: Int32Array;
  readonly weights: Float64Array;
}

/** The sums of all shards' values by pair, and for each own value its pair. One superstep. */
function* totalsByPair(shard: Shard, a: Int32Array, b: Int32Array, values?: Float64Array) {
  const own = groupPairs(a, b);
  const all = yield* allGather(shard, {
    a: takeInts(a, own.firstRows),
    b: takeInts(b, own.firstRows),
    weights: countPerVertex(own.ofRow, own.count, values),
  });
  const [firsts, seconds] = [concatInts(all.map((each) => each.a)), concatInts(all.map((each) => each.b))];
  const { ofRow, firstRows, count } = groupPairs(firsts, seconds);
  const before = sum(all.slice(0, shard.index).map((each) => each.a.length));
  const weights = countPerVertex(ofRow, count, concatFloats(all.map((each) => each.weights)));
  return {
    a: takeInts(firsts, firstRows),
    b: takeInts(seconds, firstRows),
    weights,
    pairOf: takeInts(ofRow.subarray(before), own.ofRow),
  };
}

/** Each group takes the number of the supernode that it shares most vertices with, or else the least that is free. -1 is no vertex. */
export function* numbered(
  shard: Shard,
  groups: Int32Array,
  before: Int32Array,
): Program<{ supernodes: Int32Array; sizes: Int32Array }> {
  const seen = indicesWhere(groups.length, (vertex) => groups[vertex] >= 0);
  const { a, b, weights } = yield* totalsByPair(shard, takeInts(groups, seen), takeInts(before, seen));
  const count = 1 + [a, b].reduce((most, values) => values.reduce((x, y) => Math.max(x, y), most), -1);
  const [numbers, isTaken, sizes] = [new Int32Array(count).fill(-1), new Uint8Array(count), new Int32Array(count)];
  const order = range(0, a.length).sort(
    (i, j) => Number(b[i] < 0) - Number(b[j] < 0) || weights[j] - weights[i] || b[i] - b[j] || a[i] - a[j],
  );
  for (const pair of order)
    if (b[pair] >= 0 && numbers[a[pair]] < 0 && !isTaken[b[pair]]) [numbers[a[pair]], isTaken[b[pair]]] = [b[pair], 1];
  let free = 0;
  for (const pair of order) {
    while (isTaken[free]) free++;
    if (numbers[a[pair]] < 0) numbers[a[pair]] = free++;
    sizes[numbers[a[pair]]] += weights[pair];
  }
  return { supernodes: takeInts(numbers, groups), sizes };
}

/** The error starts from a matrix of zeros, and is corrected for the entries that there are. So nothing has the size of the matrix. */
export function* measure(
  shard: Shard,
  slices: readonly Slice[],
  window: number,
  supernodes: Int32Array,
  sizes: Int32Array,
) {
  const all = yield* allGather(shard, supernodes);
  const byAddress = new Int32Array(shard.count * Math.max(...all.map(({ length }) => length)));
  for (const [peer, own] of all.entries())
    for (let at = 0; at < own.length; at++) byAddress[at * shard.count + peer] = own[at];
  const ours = concatInts(slices.map(({ rows }) => takeInts(supernodes, rows)));
  const theirs = concatInts(slices.map(({ others }) => takeInts(byAddress, others)));
  const values = concatFloats(slices.map((slice) => slice.values));
  for (let at = 0; at < ours.length; at++) if (theirs[at] < ours[at]) [ours[at], theirs[at]] = [theirs[at], ours[at]];
  const { a, b, weights: totals, pairOf } = yield* totalsByPair(shard, ours, theirs, values);
  // Each entry has come from both its rows.
  const cellsOf = (pair: number): number => window * sizes[a[pair]] * sizes[b[pair]] * (a[pair] === b[pair] ? 1 : 2);
  const weights = totals.map(
    (total, pair) => total / (cellsOf(pair) - (a[pair] === b[pair] ? window * sizes[a[pair]] : 0)),
  );
  let correction = 0;
  for (let at = 0; at < values.length; at++)
    correction += Math.abs(values[at] - weights[pairOf[at]]) - weights[pairOf[at]];
  const total = sum(weights.map((weight, pair) => weight * cellsOf(pair))) + (yield* sumOfAll(shard, correction));
  const heaviest = Math.max(
    ...(yield* allGather(
      shard,
      values.reduce((most, value) => Math.max(most, value), 0),
    )),
  );
  // Two sums that cancel leave a trace of rounding.
  const error = total > 1e-12 * sum(totals) ? total / (window * sum(sizes) ** 2) : 0;
  return { superedges: { a, b, weights } satisfies Superedges, error, heaviest };
}

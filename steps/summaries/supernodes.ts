/**
 * Numbers the groups of vertices that grouping.ts has found for one window as supernodes, so that a supernode keeps
 * its number from one timestamp to the next. summarize.ts defines the words.
 */
import { concatFloats, concatInts, indicesWhere, range, sum, takeInts } from '../../columns/arrays.ts';
import { groupPairs } from '../../columns/grouping.ts';
import { countPerVertex } from '../../engine/adjacency/neighbours.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';

export interface Supernodes {
  /** The supernode of each of this shard's vertices, or -1 for one that has not appeared. */
  readonly supernodes: Int32Array;
  /** The number of vertices in each supernode, on all shards. */
  readonly sizes: Int32Array;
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
export function* totalsByPair(shard: Shard, a: Int32Array, b: Int32Array, values?: Float64Array): Program<PairTotals> {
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

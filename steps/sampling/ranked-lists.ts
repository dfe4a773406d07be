/**
 * The neighbour lists that random walks and exploring samplers move on.
 *
 * Here a vertex is known by its rank, which is the position of its id among all ids in sorted order, counted from 0.
 * The rank also serves as its address: it tells which shard holds the vertex's list, and at which index. So any shard
 * can pick a random vertex by picking a number, and each list has the same order under every placement. With 3 shards,
 * shard 1 holds the lists of the ranks 1, 4, 7, … as its lists 0, 1, 2, …
 */

import { takeFloats, takeInts } from '../../columns/arrays.ts';
import { bucket } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import { type Arcs, arcsOf, bothWays, type Direction, reversed, storedArcs } from '../../engine/adjacency/arcs.ts';
import { ranksOfIds } from '../../engine/superstep/id-ranks.ts';
import { cached, type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { deliver } from '../../engine/superstep/shuffle.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/**
 * List `i` is the `items` from `offsets[i]` up to `offsets[i + 1]`, which are the ranks of a vertex's neighbours. Each
 * list is sorted by start if it has starts, then by rank, and then by weight.
 */
export interface RankedLists {
  readonly shard: Shard;
  /** The number of vertices on all shards. */
  readonly vertexCount: number;
  readonly offsets: Int32Array;
  readonly items: Int32Array;
  /** For each item, the sum of the weights in its list up to and including its own. */
  readonly runningWeights?: Float64Array;
  /** For each item, the time at which its edge starts. */
  readonly starts?: Float64Array;
}

/** Values that go with each edge, or with each arc. An arc is an edge in one direction in which it can be followed. */
interface EdgeValues {
  readonly weights?: Float64Array;
  readonly starts?: Float64Array;
}

/** Returns the rank of the vertex that a list on this shard belongs to. */
export const rankOfList = ({ shard }: RankedLists, list: number): number => list * shard.count + shard.index;

function arcsInDirection(graph: Graph, direction: Direction, weights?: Float64Array): Arcs {
  if (direction === 'both') return bothWays(storedArcs(graph, weights));
  const arcs = arcsOf(graph, weights);
  return direction === 'in' ? reversed(arcs) : arcs;
}

/** Arcs that have reached the shard of their source. */
interface ArrivedArcs extends EdgeValues {
  /** The list of each arc's source, and the rank of its target. */
  readonly lists: Int32Array;
  readonly targets: Int32Array;
}

/** Sends each arc to the shard that holds the list of its source. `ranks` has one for each local vertex. */
function* sendArcs(graph: Graph, direction: Direction, ranks: Int32Array, values: EdgeValues): Program<ArrivedArcs> {
  const { weights, starts } = values;
  const { from, to } = arcsInDirection(graph, direction);
  // Starts get from edges to arcs in the same way as weights.
  const arcValues = [weights, starts]
    .filter((edgeValues) => edgeValues !== undefined)
    .map((edgeValues) => arcsInDirection(graph, direction, edgeValues).weights as Float64Array);

  const { shard } = graph.cut;
  const [lists, targets, ...arrived] = yield* deliver(shard, takeInts(ranks, from), takeInts(ranks, to), ...arcValues);
  return { lists, targets, weights: weights && arrived[0], starts: starts && arrived.at(-1) };
}

/** Replaces each weight by the sum of those in its list so far. */
function accumulateWithinLists(weights: Float64Array, offsets: Int32Array): void {
  for (let list = 0; list + 1 < offsets.length; list++) {
    for (let at = offsets[list] + 1; at < offsets[list + 1]; at++) weights[at] += weights[at - 1];
  }
}

/** Sorts arcs stably by a rank, beginning from the order `arcs`. It takes memory in proportion to those arcs. */
function sortByRank(ranks: Int32Array, vertexCount: number, arcs?: Int32Array): Int32Array {
  // A counting sort is quicker, but has a counter for every vertex of the whole graph.
  if (vertexCount > ranks.length) return sortByKey(new Float64Array(ranks), arcs);
  return bucket(arcs ? takeInts(ranks, arcs) : ranks, vertexCount, arcs).items;
}

/** Builds the lists of a flattened graph. */
export function* buildRankedLists(graph: Graph, direction: Direction, values: EdgeValues = {}): Program<RankedLists> {
  const { cut } = graph;
  const { shard } = cut;
  const ranks = new Int32Array(cut.vertexCount);
  ranks.set(yield* ranksOfIds(graph));
  yield* scatter(cut, ranks);
  const vertexCount = yield* sumOfAll(shard, cut.masterCount);
  const { lists, targets, weights, starts } = yield* sendArcs(graph, direction, ranks, values);

  // Each of these sorts is stable, so the last one has the most say.
  const listCount = Math.ceil((vertexCount - shard.index) / shard.count);
  const byWeight = weights && sortByKey(weights);
  const byTarget = sortByRank(targets, vertexCount, byWeight);
  const byStart = starts ? sortByKey(starts, byTarget) : byTarget;
  const { offsets, items: order } = bucket(takeInts(lists, byStart), listCount, byStart);

  const runningWeights = weights && takeFloats(weights, order);
  if (runningWeights) accumulateWithinLists(runningWeights, offsets);
  return {
    shard,
    vertexCount,
    offsets,
    items: takeInts(targets, order),
    runningWeights,
    starts: starts && takeFloats(starts, order),
  };
}

const cachedLists = (direction: Direction) => cached((graph: Graph) => buildRankedLists(graph, direction));

/** For each direction, the program that gives the lists without weights or starts. These are kept with the graph. */
export const plainLists = { in: cachedLists('in'), out: cachedLists('out'), both: cachedLists('both') };

/**
 * The lists that the search for triangles intersects (see triangle-search.ts).
 *
 * Vertices are ranked by degree. The upward list of a vertex has its distinct neighbours of higher rank, so each linked
 * pair is kept once, at its lower end, and loops are dropped. A hub has many neighbours, but few of them rank higher,
 * so its list is short. In a star, each leaf lists the centre, and the centre lists nothing.
 *
 * A shard has the lists of its masters, and keeps them for as long as the graph lives. Their items are places: the
 * place of a local vertex is its position among all local vertices in order of rank.
 */
import { newFloats, newInts } from '../../columns/allocation.ts';
import { accumulate, positionsOf, renumberInPlace, takeFloats, takeInts } from '../../columns/arrays.ts';
import { type Lists, offsetsOf } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import {
  type Adjacency,
  collectLists,
  countPerVertex,
  mergeRepeats,
  type Neighbours,
} from '../../engine/adjacency/neighbours.ts';
import { cached, type Program } from '../../engine/superstep/program.ts';
import { gather, gatherAndScatter, scatter } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** A rank is `degree * ADDRESS_LIMIT + address`. Degrees are capped at this, so that a double holds it exactly. */
const MAX_RANKED_DEGREE = 2 ** 21;
const ADDRESS_LIMIT = 2 ** 31;

/** Bits for the directions in which an edge can be followed: to its end of higher rank, and to that of lower rank. */
const UPWARD = 1;
const DOWNWARD = 2;
const BOTH_WAYS = UPWARD | DOWNWARD;

/** Lists of places. */
export interface RankedLists extends Lists {
  /** In lists with directions, the number of directions in which the pair of each item is linked: 1 or 2. */
  readonly edgeCounts?: Uint8Array;
}

/** The list of each master, in order of rank. */
export interface UpwardLists extends RankedLists {
  /** Its replicas are the vertices that are in the lists of the masters here. */
  readonly cut: Cut;
  /** These three have the local vertex at each place, its address and its rank. */
  readonly vertices: Int32Array;
  readonly addresses: Int32Array;
  readonly ranks: Float64Array;
  /** For each place, the masters here in whose upward lists it is. */
  readonly downward: Lists;
  /** For each shard, the places of the masters here of which it has replicas, ascending. */
  readonly mirroredPlaces: readonly Int32Array[];
}

/** Returns a rank for each local vertex. It grows with the degree, and the address breaks ties. */
function* rankByDegree({ cut, edges }: Graph): Program<Float64Array> {
  const degrees = countPerVertex(edges.src, cut.vertexCount);
  const inDegrees = countPerVertex(edges.dst, cut.vertexCount);
  for (let vertex = 0; vertex < degrees.length; vertex++) degrees[vertex] += inDegrees[vertex];
  yield* gatherAndScatter(cut, degrees, 'sum');

  // The ranks take over the memory of the degrees.
  const ranks = degrees;
  for (let vertex = 0; vertex < ranks.length; vertex++) {
    ranks[vertex] = Math.min(degrees[vertex], MAX_RANKED_DEGREE) * ADDRESS_LIMIT + cut.addresses[vertex];
  }
  return ranks;
}

/**
 * Lists each local edge at its end of lower rank. With directions, its weight is `UPWARD`, `DOWNWARD` or `BOTH_WAYS`.
 *
 * Which end is lower is a coin toss, which a branch would mispredict half the time. So it is picked by arithmetic:
 * `src ^ ((src ^ dst) & -flag)` is `src` if the flag is 0, and `dst` if it is 1.
 */
function listAtLowerEnds({ edges, undirected }: Graph, ranks: Float64Array, withDirections: boolean): Adjacency {
  const { src, dst } = edges;
  const goesDown = new Uint8Array(src.length);
  const offsets = new Int32Array(ranks.length + 1);
  for (let edge = 0; edge < src.length; edge++) {
    const source = src[edge];
    const target = dst[edge];
    goesDown[edge] = +(ranks[source] > ranks[target]);
    const lower = source ^ ((source ^ target) & -goesDown[edge]);
    if (source !== target) offsets[lower + 1]++;
  }

  const nextFree = accumulate(offsets).slice();
  const items = newInts(offsets[ranks.length]);
  const weights = withDirections ? newFloats(items.length) : undefined;
  for (let edge = 0; edge < src.length; edge++) {
    const bothEnds = src[edge] ^ dst[edge];
    if (bothEnds === 0) continue;
    const lower = src[edge] ^ (bothEnds & -goesDown[edge]);
    const at = nextFree[lower]++;
    items[at] = lower ^ bothEnds;
    if (weights) {
      const direction = goesDown[edge] ? DOWNWARD : UPWARD;
      weights[at] = undirected ? BOTH_WAYS : direction;
    }
  }
  return { offsets, items, weights };
}

/** Takes lists of places. Lists, for each place, the masters in whose lists it is. */
function transpose({ cut, offsets, items, weights }: Neighbours): RankedLists {
  const transposed = { offsets: offsetsOf(items, cut.vertexCount), items: newInts(items.length) };
  const edgeCounts = weights && new Uint8Array(items.length);
  const nextFree = transposed.offsets.slice();
  for (let master = 0; master < cut.masterCount; master++) {
    const end = offsets[master + 1];
    for (let at = offsets[master]; at < end; at++) {
      const position = nextFree[items[at]]++;
      transposed.items[position] = master;
      if (weights && edgeCounts) edgeCounts[position] = weights[at] === BOTH_WAYS ? 2 : 1;
    }
  }
  return { ...transposed, edgeCounts };
}

/** Sorts every list in linear time, by filling all of them anew from their transpose, lowest place first. */
function sortByRank({ offsets, items }: Lists, downward: RankedLists): RankedLists {
  const edgeCounts = downward.edgeCounts && new Uint8Array(items.length);
  const nextFree = offsets.slice();
  for (let place = 0; place + 1 < downward.offsets.length; place++) {
    const end = downward.offsets[place + 1];
    for (let at = downward.offsets[place]; at < end; at++) {
      const position = nextFree[downward.items[at]]++;
      items[position] = place;
      if (edgeCounts && downward.edgeCounts) edgeCounts[position] = downward.edgeCounts[at];
    }
  }
  return { offsets, items, edgeCounts };
}

/** This takes five supersteps. */
function* buildLists(graph: Graph, { withDirections }: { withDirections: boolean }): Program<UpwardLists> {
  const graphRanks = yield* rankByDegree(graph);
  const collected = yield* collectLists(graph.cut, listAtLowerEnds(graph, graphRanks, withDirections));
  const lists = mergeRepeats(collected, (a, b) => a | b);
  const { cut } = lists;

  // The new cut has the same masters as the graph's, but other replicas. These need their ranks.
  const ranks = newFloats(cut.vertexCount);
  ranks.set(graphRanks.subarray(0, cut.masterCount));
  yield* scatter(cut, ranks);

  const vertices = sortByKey(ranks);
  const places = positionsOf(vertices, cut.vertexCount);
  renumberInPlace(lists.items, places);
  const downward = transpose(lists);
  return {
    ...sortByRank(lists, downward),
    cut,
    vertices,
    addresses: takeInts(cut.addresses, vertices),
    ranks: takeFloats(ranks, vertices),
    downward: { offsets: downward.offsets, items: downward.items },
    mirroredPlaces: cut.mirrored.map((masters) => takeInts(places, masters).sort()),
  };
}

/** Returns the upward lists of a flattened graph. */
export const upwardLists = cached((graph: Graph) => buildLists(graph, { withDirections: false }));

export const upwardListsWithDirections = cached((graph: Graph) => buildLists(graph, { withDirections: true }));

/** Returns the number of distinct neighbours of each master, itself left out. This takes one superstep. */
export function* countNeighbours({ cut, offsets, vertices, downward }: UpwardLists): Program<Float64Array> {
  const lowerCounts = newFloats(cut.vertexCount);
  for (let place = 0; place < vertices.length; place++) {
    lowerCounts[vertices[place]] = downward.offsets[place + 1] - downward.offsets[place];
  }
  yield* gather(cut, lowerCounts, 'sum');
  return lowerCounts.subarray(0, cut.masterCount).map((count, master) => count + offsets[master + 1] - offsets[master]);
}

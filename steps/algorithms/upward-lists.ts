/**
 * The lists that the search for triangles intersects (see triangle-search.ts).
 *
 * Vertices are ranked by degree. The upward list of a vertex has its distinct neighbours of higher rank, so each linked
 * pair is kept once, at its lower end, and loops are dropped. A hub has many neighbours, but few of them rank higher,
 * so its list is short. In a star, each leaf lists the centre, and the centre lists nothing.
 *
 * Each list is sent at most once to each shard that needs it, and the lists are kept for as long as the graph is.
 */
import { accumulate } from '../../columns/arrays.ts';
import { type IntIndex, intIndexOf } from '../../columns/int-index.ts';
import { offsetsOf, takeOffsets } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import {
  type Adjacency,
  collectLists,
  countPerVertex,
  mergeRepeats,
  type Neighbours,
} from '../../engine/adjacency/neighbours.ts';
import { cached, exchange, type Program } from '../../engine/superstep/program.ts';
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

/** In lists with directions, the weight of an item is the number of directions in which its pair is linked: 1 or 2. */
export interface UpwardLists {
  /** Its replicas are the vertices that are in the lists of the masters here. */
  readonly cut: Cut;
  /** All local vertices, from the lowest rank to the highest. */
  readonly verticesByRank: Int32Array;
  /** For each shard, the lists of its masters that have a copy here. This shard's own are sorted by rank. */
  readonly listsByShard: readonly Adjacency[];
  /** For each local vertex, the masters here in whose upward lists it is. */
  readonly downward: Adjacency;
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
  const items = new Int32Array(offsets[ranks.length]);
  const weights = withDirections ? new Float64Array(items.length) : undefined;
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

/** Turns each weight from the bits of directions into their number. */
function countDirections(weights: Float64Array): void {
  for (let at = 0; at < weights.length; at++) weights[at] = weights[at] === BOTH_WAYS ? 2 : 1;
}

/** Lists, for each local vertex, the masters in whose lists it is. */
function transpose({ cut, offsets, items, weights }: Neighbours): Adjacency {
  const transposed = {
    offsets: offsetsOf(items, cut.vertexCount),
    items: new Int32Array(items.length),
    weights: weights && new Float64Array(items.length),
  };
  const nextFree = transposed.offsets.slice();
  for (let master = 0; master < cut.masterCount; master++) {
    const end = offsets[master + 1];
    for (let at = offsets[master]; at < end; at++) {
      const position = nextFree[items[at]]++;
      transposed.items[position] = master;
      if (weights && transposed.weights) transposed.weights[position] = weights[at];
    }
  }
  return transposed;
}

/** Sorts every list by rank in linear time, by filling all of them anew from their transpose, lowest vertex first. */
function sortByRank({ offsets, items, weights }: Adjacency, downward: Adjacency, verticesByRank: Int32Array): void {
  const nextFree = offsets.slice();
  for (let row = 0; row < verticesByRank.length; row++) {
    const vertex = verticesByRank[row];
    const end = downward.offsets[vertex + 1];
    for (let at = downward.offsets[vertex]; at < end; at++) {
      const position = nextFree[downward.items[at]]++;
      items[position] = vertex;
      if (weights && downward.weights) weights[position] = downward.weights[at];
    }
  }
}

/** Copies the lists of some masters for another shard, with addresses in place of local vertices. */
function packLists({ cut, offsets, items, weights }: Neighbours, masters: Int32Array): Adjacency {
  const { addresses } = cut;
  const packedOffsets = takeOffsets(offsets, masters);
  const size = packedOffsets[masters.length];
  const packed = { offsets: packedOffsets, items: new Int32Array(size), weights: weights && new Float64Array(size) };
  for (let list = 0; list < masters.length; list++) {
    const end = packedOffsets[list + 1];
    const shift = offsets[masters[list]] - packedOffsets[list];
    for (let at = packedOffsets[list]; at < end; at++) {
      packed.items[at] = addresses[items[at + shift]];
      if (weights && packed.weights) packed.weights[at] = weights[at + shift];
    }
  }
  return packed;
}

/**
 * Turns the addresses in received lists into local vertices. A vertex without a copy here is in no master's list, so
 * it can close no triangle here. All such vertices become one placeholder, which follows the last local vertex.
 */
function toLocalVertices({ items }: Adjacency, localAddresses: IntIndex): void {
  const placeholder = localAddresses.keys.length;
  for (let at = 0; at < items.length; at++) {
    const vertex = localAddresses.find(items[at]);
    items[at] = vertex < 0 ? placeholder : vertex;
  }
}

/** This takes six supersteps. */
function* buildLists(graph: Graph, { withDirections }: { withDirections: boolean }): Program<UpwardLists> {
  const graphRanks = yield* rankByDegree(graph);
  const collected = yield* collectLists(graph.cut, listAtLowerEnds(graph, graphRanks, withDirections));
  const masterLists = mergeRepeats(collected, (a, b) => a | b);
  const { cut, offsets, items, weights } = masterLists;
  if (weights) countDirections(weights);

  // The new cut has the same masters as the graph's, but other replicas. These need their ranks and their lists.
  const ranks = new Float64Array(cut.vertexCount);
  ranks.set(graphRanks.subarray(0, cut.masterCount));
  yield* scatter(cut, ranks);
  const listsByShard = yield* exchange(cut.mirrored.map((masters) => packLists(masterLists, masters)));
  const localAddresses = intIndexOf(cut.addresses);
  for (const lists of listsByShard) toLocalVertices(lists, localAddresses);

  const verticesByRank = sortByKey(ranks);
  const downward = transpose(masterLists);
  sortByRank(masterLists, downward, verticesByRank);
  listsByShard[cut.shard.index] = { offsets, items, weights };
  return { cut, verticesByRank, downward, listsByShard };
}

/** Returns the upward lists of a flattened graph. */
export const upwardLists = cached((graph: Graph) => buildLists(graph, { withDirections: false }));

export const upwardListsWithDirections = cached((graph: Graph) => buildLists(graph, { withDirections: true }));

/** Returns the number of distinct neighbours of each master, itself left out. This takes one superstep. */
export function* countNeighbours({ cut, listsByShard }: UpwardLists): Program<Float64Array> {
  const { offsets, items } = listsByShard[cut.shard.index];
  const lowerCounts = countPerVertex(items, cut.vertexCount);
  yield* gather(cut, lowerCounts, 'sum');
  return lowerCounts.subarray(0, cut.masterCount).map((count, master) => count + offsets[master + 1] - offsets[master]);
}

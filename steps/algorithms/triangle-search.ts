/**
 * Finds all triangles, for the steps `triangles`, `clustering` and `metrics`.
 *
 * Vertices are ranked by degree, and a vertex's upward list has its neighbours of higher rank (see upward-lists.ts).
 * A triangle with the corners u < v < w has v and w in the list of u, and w in the list of v. It is found once, by the
 * shard that has the master of u. For each middle corner v, a shard marks the list of v. Then, in each list that holds
 * v, it scans what follows v for marks. So the pairs of a hub's many small neighbours are never looked at.
 * Cost: O(E^1.5) at worst, and one superstep once the lists are built.
 */
import type { Adjacency } from '../../engine/adjacency/neighbours.ts';
import { type Program, pause } from '../../engine/superstep/program.ts';
import { gather } from '../../engine/superstep/sync.ts';
import type { UpwardLists } from './upward-lists.ts';

/** The line in `--explain`. */
export const SEARCH_METHOD =
  'ranks vertices by degree, sends each short upward list where it is needed, and intersects';

/** So many middle corners are searched before the worker gets to handle its messages. */
const VERTICES_PER_PAUSE = 256;

interface Search {
  /** The upward lists of this shard's masters. */
  readonly masterLists: Adjacency;
  /** For each local vertex, the masters in whose upward lists it is. */
  readonly downward: Adjacency;
  /** Middle corners come in rank order, so `cursors[u]` is always where the current one stands in the list of u. */
  readonly cursors: Int32Array;
  /** For the vertices in the list of the current middle corner: 1, or their weight in that list. For others, 0. */
  readonly marks: Uint8Array;
  /** What the current middle corner has found for those vertices so far. */
  readonly hits: Int32Array;
  /** The result so far, for each local vertex. */
  readonly totals: Float64Array;
}

/** Credits each corner of the triangles whose middle is v with 1. */
function countTriangles({ masterLists, downward, cursors, marks, hits, totals }: Search, v: number): void {
  const { offsets, items } = masterLists;
  for (let below = downward.offsets[v]; below < downward.offsets[v + 1]; below++) {
    const u = downward.items[below];
    const end = offsets[u + 1];
    cursors[u]++;
    let found = 0;
    // Adding the mark, be it 0 or 1, is faster than a branch that cannot be predicted.
    for (let at = cursors[u]; at < end; at++) {
      const w = items[at];
      const mark = marks[w];
      found += mark;
      hits[w] += mark;
    }
    totals[u] += found;
    totals[v] += found;
  }
}

/** Credits each corner of the triangles whose middle is v with the directed edges between the other two corners. */
function countOppositeEdges({ masterLists, downward, cursors, marks, hits, totals }: Search, v: number): void {
  const { offsets, items } = masterLists;
  const edgeCounts = masterLists.weights as Float64Array;
  for (let below = downward.offsets[v]; below < downward.offsets[v + 1]; below++) {
    const u = downward.items[below];
    const end = offsets[u + 1];
    const edgesBetweenUAndV = edgeCounts[cursors[u]];
    cursors[u]++;
    for (let at = cursors[u]; at < end; at++) {
      const w = items[at];
      if (marks[w] === 0) continue;
      totals[u] += marks[w];
      totals[v] += edgeCounts[at];
      hits[w] += edgesBetweenUAndV;
    }
  }
}

/** Finds the triangles whose middle corner is v, and whose lowest corner is a master here. */
function searchAround(search: Search, { cut, listsByShard }: UpwardLists, v: number): void {
  const { downward, marks, hits, totals } = search;
  if (downward.offsets[v] === downward.offsets[v + 1]) return;

  const peer = cut.addresses[v] % cut.shard.count;
  const { offsets, items, weights } = listsByShard[peer];
  const list = v < cut.masterCount ? v : v - cut.replicaOffsets[peer];
  for (let at = offsets[list]; at < offsets[list + 1]; at++) marks[items[at]] = weights ? weights[at] : 1;

  if (weights) countOppositeEdges(search, v);
  else countTriangles(search, v);

  for (let at = offsets[list]; at < offsets[list + 1]; at++) {
    const w = items[at];
    totals[w] += hits[w];
    hits[w] = 0;
    marks[w] = 0;
  }
}

/**
 * Returns, for each master, the number of linked pairs among its neighbours, which is the number of its triangles.
 * If the lists have directions, it returns the number of directed edges among its neighbours instead.
 */
export function* countAmongNeighbours(lists: UpwardLists): Program<Float64Array> {
  const { cut, verticesByRank, downward } = lists;
  const masterLists = lists.listsByShard[cut.shard.index];
  // The last entry is for the placeholder that stands for all vertices without a copy here.
  const size = cut.vertexCount + 1;
  const search: Search = {
    masterLists,
    downward,
    cursors: masterLists.offsets.slice(),
    marks: new Uint8Array(size),
    hits: new Int32Array(size),
    totals: new Float64Array(size),
  };
  for (let at = 0; at < verticesByRank.length; at++) {
    searchAround(search, lists, verticesByRank[at]);
    if (at % VERTICES_PER_PAUSE === 0) yield* pause();
  }

  yield* gather(cut, search.totals, 'sum');
  return search.totals.subarray(0, cut.masterCount);
}

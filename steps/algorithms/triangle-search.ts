/**
 * Finds all triangles, for the steps `triangles`, `clustering` and `metrics`.
 *
 * Vertices are ranked by degree, and a vertex's upward list has its neighbours of higher rank (see upward-lists.ts).
 * A triangle with the corners u < v < w has v and w in the list of u, and w in the list of v. It is found once, by the
 * shard that has the master of u. For each middle corner v, a shard marks the list of v. Then, in each list that holds
 * v, it scans what follows v for marks. So the pairs of a hub's many small neighbours are never looked at.
 * Cost: O(E^1.5) at worst, and a superstep for each round in which lists are fetched (see triangle-rounds.ts).
 */
import { newFloats, newInts } from '../../columns/allocation.ts';
import { inChunks } from '../../columns/chunks.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { gather } from '../../engine/superstep/sync.ts';
import { ITEMS_PER_ROUND, ListExchange, planRounds } from './triangle-rounds.ts';
import type { RankedLists, UpwardLists } from './upward-lists.ts';

/** The line in `--explain`. */
export const SEARCH_METHOD =
  'ranks vertices by degree, sends each short upward list where it is needed, and intersects';

/** So many middle corners are searched before the worker gets to handle its messages. */
const VERTICES_PER_PAUSE = 256;

const MARK_BITS = 2;
const MARK_MASK = (1 << MARK_BITS) - 1;
const ONE_HIT = 1 << MARK_BITS;

/** The corner u is always given as a master, and v and w as places. */
interface Search {
  readonly lists: UpwardLists;
  /** Middle corners come in rank order, so `cursors[u]` is always where the current one stands in the list of u. */
  readonly cursors: Int32Array;
  /**
   * One number for each place, which saves the inner loop a read. Its lowest two bits are the mark: for a place in the
   * list of the current middle corner 1, or its count of edges in that list, and otherwise 0. The other bits count
   * hits, and mean something only while there is a mark.
   */
  readonly cells: Int32Array;
  /** The result so far, for each local vertex. */
  readonly totals: Float64Array;
}

/** Adds hits to a place and returns its mark. Doing so for every place is faster than a branch on the mark. */
function hit(cells: Int32Array, place: number, hitCount: number): number {
  const cell = cells[place];
  cells[place] = cell + hitCount * ONE_HIT;
  return cell & MARK_MASK;
}

/** Credits the corners u and w of the triangles whose middle is v with 1. Returns what v is to get. */
function countTriangles({ lists, cursors, cells, totals }: Search, v: number): number {
  const { offsets, items, downward } = lists;
  let foundForV = 0;
  for (let below = downward.offsets[v]; below < downward.offsets[v + 1]; below++) {
    const u = downward.items[below];
    const end = offsets[u + 1];
    cursors[u]++;
    let found = 0;
    let at = cursors[u];
    // Four at a time, which saves most of the loop's own cost.
    for (; at < end - 3; at += 4) {
      const w0 = items[at];
      const w1 = items[at + 1];
      const w2 = items[at + 2];
      const w3 = items[at + 3];
      found += hit(cells, w0, 1) + hit(cells, w1, 1) + hit(cells, w2, 1) + hit(cells, w3, 1);
    }
    for (; at < end; at++) found += hit(cells, items[at], 1);
    totals[u] += found;
    foundForV += found;
  }
  return foundForV;
}

/** Does the same, but credits each corner with the directed edges between the other two. */
function countOppositeEdges({ lists, cursors, cells, totals }: Search, v: number): number {
  const { offsets, items, downward } = lists;
  const edgeCounts = lists.edgeCounts as Uint8Array;
  let foundForV = 0;
  for (let below = downward.offsets[v]; below < downward.offsets[v + 1]; below++) {
    const u = downward.items[below];
    const end = offsets[u + 1];
    const edgesBetweenUAndV = edgeCounts[cursors[u]];
    cursors[u]++;
    let oppositeU = 0;
    let oppositeV = 0;
    for (let at = cursors[u]; at < end; at++) {
      const mark = hit(cells, items[at], edgesBetweenUAndV);
      // This is 1 for the marks 1 and 2, and 0 for no mark.
      const isClosed = (mark + 1) >> 1;
      oppositeU += mark;
      oppositeV += isClosed * edgeCounts[at];
    }
    totals[u] += oppositeU;
    foundForV += oppositeV;
  }
  return foundForV;
}

/** Finds the triangles whose middle corner is v, and whose lowest corner is a master here. `list` is the list of v. */
function searchAround(search: Search, v: number, { offsets, items, edgeCounts }: RankedLists, list: number): void {
  const { cells, totals } = search;
  const { downward, vertices } = search.lists;
  if (downward.offsets[v] === downward.offsets[v + 1]) return;

  for (let at = offsets[list]; at < offsets[list + 1]; at++) cells[items[at]] = edgeCounts ? edgeCounts[at] : 1;
  const foundForV = edgeCounts ? countOppositeEdges(search, v) : countTriangles(search, v);
  totals[vertices[v]] += foundForV;

  for (let at = offsets[list]; at < offsets[list + 1]; at++) {
    const w = items[at];
    totals[vertices[w]] += cells[w] >>> MARK_BITS;
    cells[w] = 0;
  }
}

/** Searches around some places of a round, counted from its `firstPlace`. `fetched` has the lists of its replicas. */
function searchRange(search: Search, fetched: RankedLists, firstPlace: number, from: number, to: number): void {
  const { lists } = search;
  for (let row = from; row < to; row++) {
    const place = firstPlace + row;
    const vertex = lists.vertices[place];
    if (vertex < lists.cut.masterCount) searchAround(search, place, lists, vertex);
    else searchAround(search, place, fetched, row);
  }
}

/**
 * Returns, for each master, the number of linked pairs among its neighbours, which is the number of its triangles.
 * If the lists have directions, it returns the number of directed edges among its neighbours instead.
 */
export function* countAmongNeighbours(lists: UpwardLists, itemsPerRound = ITEMS_PER_ROUND): Program<Float64Array> {
  const { cut } = lists;
  const search: Search = {
    lists,
    cursors: lists.offsets.slice(),
    cells: newInts(cut.vertexCount),
    totals: newFloats(cut.vertexCount),
  };
  const exchange = new ListExchange(lists);
  for (const round of yield* planRounds(lists, itemsPerRound)) {
    const fetched = yield* exchange.fetch(round);
    const searchChunk = (from: number, to: number): void => searchRange(search, fetched, round.from, from, to);
    yield* inChunks(round.to - round.from, searchChunk, VERTICES_PER_PAUSE);
  }

  yield* gather(cut, search.totals, 'sum');
  return search.totals.subarray(0, cut.masterCount);
}

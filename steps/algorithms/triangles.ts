/**
 * Triangles, and the clustering coefficient that is made of them. With vertices ranked by degree, a triangle u < v < w is
 * found once, by the shard that masters u: it marks the upward list of v, and scans what follows v in the list of u. Pairs
 * of a hub's leaves are never looked at. Cost: O(E^1.5) at worst, and one superstep once the lists are built.
 */
import { numbers } from '../../columns/column.ts';
import { type Adjacency, countPerVertex } from '../../engine/adjacency/neighbours.ts';
import { planAlgorithm } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { type Program, pause } from '../../engine/superstep/program.ts';
import { gather } from '../../engine/superstep/sync.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type UpwardLists, upwardLists, upwardListsWithWays } from './upward-lists.ts';

/** Vertices to work through between two looks at the mailbox. */
const VERTICES_PER_PAUSE = 256;

interface Search {
  readonly own: Adjacency;
  readonly holders: Adjacency;
  /** Vertices come in rank order, so `next[u]` is always where the current one stands in the list of u. */
  readonly next: Int32Array;
  /** For the vertices in the current one's list: 1, or the weight there. */
  readonly marks: Uint8Array;
  /** What the current vertex has found for them so far. */
  readonly hits: Int32Array;
  readonly totals: Float64Array;
}

/** Credits each corner of the triangles whose middle is v with 1. */
function count({ own: { offsets, items }, holders, next, marks, hits, totals }: Search, v: number): void {
  for (let holder = holders.offsets[v]; holder < holders.offsets[v + 1]; holder++) {
    const u = holders.items[holder];
    let found = 0;
    for (let at = ++next[u], end = offsets[u + 1]; at < end; at++) {
      const w = items[at];
      const mark = marks[w];
      found += mark;
      hits[w] += mark;
    }
    totals[u] += found;
    totals[v] += found;
  }
}

/** Credits each corner with the directed edges on the side that faces it. */
function weigh({ own: { offsets, items, weights }, holders, next, marks, hits, totals }: Search, v: number): void {
  const ways = weights as Float64Array;
  for (let holder = holders.offsets[v]; holder < holders.offsets[v + 1]; holder++) {
    const u = holders.items[holder];
    const uv = ways[next[u]];
    for (let at = ++next[u], end = offsets[u + 1]; at < end; at++) {
      const w = items[at];
      if (marks[w] === 0) continue;
      totals[u] += marks[w];
      totals[v] += ways[at];
      hits[w] += uv;
    }
  }
}

function visit(search: Search, { cut, ofShard }: UpwardLists, v: number): void {
  const { holders, marks, hits, totals } = search;
  if (holders.offsets[v] === holders.offsets[v + 1]) return;
  const peer = cut.addresses[v] % cut.shard.count;
  const { offsets, items, weights } = ofShard[peer];
  const list = v < cut.masterCount ? v : v - cut.replicaOffsets[peer];
  for (let at = offsets[list]; at < offsets[list + 1]; at++) marks[items[at]] = weights ? weights[at] : 1;
  (weights ? weigh : count)(search, v);
  for (let at = offsets[list]; at < offsets[list + 1]; at++) {
    const w = items[at];
    totals[w] += hits[w];
    hits[w] = 0;
    marks[w] = 0;
  }
}

/** For each master, its triangles or, where the lists have weights, the directed edges among its neighbours. */
function* totalsOf(lists: UpwardLists): Program<Float64Array> {
  const { cut, order, holders } = lists;
  const own = lists.ofShard[cut.shard.index];
  const size = cut.vertexCount + 1;
  const search = {
    own,
    holders,
    next: own.offsets.slice(),
    marks: new Uint8Array(size),
    hits: new Int32Array(size),
    totals: new Float64Array(size),
  };
  for (let place = 0; place < order.length; place++) {
    visit(search, lists, order[place]);
    if (place % VERTICES_PER_PAUSE === 0) yield* pause();
  }
  yield* gather(cut, search.totals, 'sum');
  return search.totals.subarray(0, cut.masterCount);
}

function* neighbourCounts({ cut, ofShard }: UpwardLists): Program<Float64Array> {
  const { offsets, items } = ofShard[cut.shard.index];
  const below = countPerVertex(items, cut.vertexCount);
  yield* gather(cut, below, 'sum');
  return below.subarray(0, cut.masterCount).map((count, master) => count + offsets[master + 1] - offsets[master]);
}

/** For each master of a flat graph. */
export function* trianglesAndNeighbours(graph: Graph): Program<Float64Array[]> {
  const lists = yield* upwardLists(graph);
  return [yield* totalsOf(lists), yield* neighbourCounts(lists)];
}

const METHOD = 'ranks vertices by degree, sends each short upward list where it is needed, and intersects';

export const triangles = defineStep({
  name: 'triangles',
  from: 'graph',
  to: 'graph',
  summary: 'Adds triangles: how many the vertex is a corner of. Direction, loops and parallel edges are ignored.',
  example: "then aggregate --values 'sum(triangles) / 3 as total'",
  options: { as: asOption('triangles') },
  plan: ({ as }, schema) =>
    planAlgorithm(schema, [[as, 'number']], METHOD, function* (graph) {
      return [numbers(yield* totalsOf(yield* upwardLists(graph)))];
    }),
});

export const clustering = defineStep({
  name: 'clustering',
  from: 'graph',
  to: 'graph',
  summary:
    "Adds clustering: the share of possible directed edges among the vertex's neighbours that exist, as in Graphalytics.",
  example: "then aggregate --values 'avg(clustering)'",
  options: { as: asOption('clustering') },
  plan: ({ as }, schema) =>
    planAlgorithm(schema, [[as, 'number']], METHOD, function* (graph) {
      const lists = yield* upwardListsWithWays(graph);
      const links = yield* totalsOf(lists);
      const shares = (yield* neighbourCounts(lists)).map((size, master) =>
        size < 2 ? 0 : links[master] / (size * (size - 1)),
      );
      return [numbers(shares)];
    }),
});

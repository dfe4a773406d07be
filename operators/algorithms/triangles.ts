/**
 * Triangles, and the clustering coefficient that is made of them. Vertices are ranked by degree and each edge is kept
 * at its lower end only, so a hub's list is short and pairs of its leaves are never looked at. A triangle u < v < w is
 * found once, by the shard that masters u: it marks the list of v, and scans what follows v in the list of u.
 * Cost: O(E^1.5) at worst; each list is sent at most once to each shard; seven supersteps.
 */
import { keysOf, takeFloats, takeInts, takeRanges } from '../../graph/arrays.ts';
import { numbers } from '../../graph/column.ts';
import type { Graph } from '../../graph/graph.ts';
import { indexOf } from '../../graph/int-index.ts';
import { sortByKey } from '../../graph/order.ts';
import { defineStep } from '../step.ts';
import { exchange, type Program, pause } from '../superstep/program.ts';
import { agree, gather, scatter } from '../superstep/sync.ts';
import { asOption, planAlgorithm } from './algorithm.ts';
import {
  type Adjacency,
  type Arcs,
  adjacency,
  collectNeighbours,
  mergeRepeats,
  type Neighbours,
  tally,
} from './neighbours.ts';

/** Degrees above this rank alike, which leaves room for the address below them in one exact double. */
const MAX_RANKED_DEGREE = 2 ** 21;
const ADDRESS_LIMIT = 2 ** 31;
/** Vertices to work through between two looks at the mailbox. */
const VERTICES_PER_PAUSE = 1024;
const [UPWARD, DOWNWARD] = [1, 2];

function* ranksOf({ cut, edges }: Graph): Program<Float64Array> {
  const degrees = tally(edges.src, cut.vertexCount);
  const incoming = tally(edges.dst, cut.vertexCount);
  for (let vertex = 0; vertex < degrees.length; vertex++) degrees[vertex] += incoming[vertex];
  yield* agree(cut, degrees, 'sum');
  for (let vertex = 0; vertex < degrees.length; vertex++)
    degrees[vertex] = Math.min(degrees[vertex], MAX_RANKED_DEGREE) * ADDRESS_LIMIT + cut.addresses[vertex];
  return degrees;
}

/** Each edge from its lower end, without loops. If asked, its weight says which ways it can be followed. */
function upward({ edges: { src, dst }, undirected }: Graph, ranks: Float64Array, withWays: boolean): Arcs {
  const from = new Int32Array(src.length);
  const to = new Int32Array(src.length);
  const ways = withWays ? new Float64Array(src.length) : undefined;
  let count = 0;
  for (let edge = 0; edge < src.length; edge++) {
    const a = src[edge];
    const b = dst[edge];
    const down = Number(ranks[a] > ranks[b]);
    from[count] = a + (b - a) * down;
    to[count] = b + (a - b) * down;
    if (ways) ways[count] = undirected ? UPWARD | DOWNWARD : down ? DOWNWARD : UPWARD;
    count += Number(a !== b);
  }
  return { from: from.subarray(0, count), to: to.subarray(0, count), weights: ways?.subarray(0, count) };
}

/** A shard's lists in the form that the search reads. */
interface Search {
  /** The local vertices, by rank. */
  readonly order: Int32Array;
  /** The masters' lists, each sorted by rank. A weight is the number of directed edges on the pair, 1 or 2. */
  readonly sorted: Adjacency;
  /** For each local vertex, the masters whose lists it is in. */
  readonly holders: Adjacency;
  /** The lists of all local vertices, in any order, without what is not local. */
  readonly all: Adjacency;
}

/** Reading the holders of each vertex in rank order fills every list in rank order. */
function sortLists({ offsets, items, weights }: Neighbours, holders: Adjacency, order: Int32Array): Adjacency {
  const next = offsets.slice();
  const sorted = { offsets, items: new Int32Array(items.length), weights: weights && new Float64Array(items.length) };
  for (const vertex of order) {
    for (let at = holders.offsets[vertex]; at < holders.offsets[vertex + 1]; at++) {
      const place = next[holders.items[at]]++;
      sorted.items[place] = vertex;
      if (sorted.weights && holders.weights) sorted.weights[place] = holders.weights[at];
    }
  }
  return sorted;
}

/** The masters' lists, followed by those of the replicas, which their masters send. */
function* withReplicaLists({ cut, offsets, items, weights }: Neighbours): Program<Adjacency> {
  const received = yield* exchange(
    cut.mirrored.map((masters): Adjacency => {
      const chosen = takeRanges(offsets, masters);
      return {
        offsets: chosen.offsets,
        items: takeInts(cut.addresses, takeInts(items, chosen.items)),
        weights: weights && takeFloats(weights, chosen.items),
      };
    }),
  );
  const local = indexOf(cut.addresses);
  const capacity = received.reduce((total, lists) => total + lists.items.length, items.length);
  const all = {
    offsets: new Int32Array(cut.vertexCount + 1),
    items: new Int32Array(capacity),
    weights: weights && new Float64Array(capacity),
  };
  all.offsets.set(offsets);
  all.items.set(items);
  if (weights) all.weights?.set(weights);
  let vertex = cut.masterCount;
  const append = (lists: Adjacency): void => {
    for (let list = 0, size = all.offsets[vertex]; list + 1 < lists.offsets.length; list++) {
      for (let at = lists.offsets[list]; at < lists.offsets[list + 1]; at++) {
        const neighbour = local.find(lists.items[at]);
        if (all.weights && lists.weights) all.weights[size] = lists.weights[at];
        if (neighbour >= 0) all.items[size++] = neighbour;
      }
      all.offsets[++vertex] = size;
    }
  };
  received.forEach(append);
  return all;
}

/** Vertices come in rank order, so `next[u]` is always where the current one stands in the list of u. */
function countAround(
  { order, sorted, holders, all }: Search,
  from: number,
  to: number,
  next: Int32Array,
  marks: Uint8Array,
  totals: Float64Array,
): void {
  const { offsets, items } = sorted;
  const hits = new Int32Array(marks.length);
  for (let place = from; place < to; place++) {
    const v = order[place];
    for (let at = all.offsets[v]; at < all.offsets[v + 1]; at++) marks[all.items[at]] = 1;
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
    for (let at = all.offsets[v]; at < all.offsets[v + 1]; at++) {
      const w = all.items[at];
      totals[w] += hits[w];
      hits[w] = marks[w] = 0;
    }
  }
}

/** The same search, but each corner of a triangle is credited with the directed edges on the side that faces it. */
function weighAround(
  { order, sorted, holders, all }: Search,
  from: number,
  to: number,
  next: Int32Array,
  marks: Uint8Array,
  totals: Float64Array,
): void {
  const { offsets, items } = sorted;
  const [ways, allWays] = [sorted.weights, all.weights] as Float64Array[];
  for (let place = from; place < to; place++) {
    const v = order[place];
    for (let at = all.offsets[v]; at < all.offsets[v + 1]; at++) marks[all.items[at]] = allWays[at];
    for (let holder = holders.offsets[v]; holder < holders.offsets[v + 1]; holder++) {
      const u = holders.items[holder];
      const uv = ways[next[u]];
      for (let at = ++next[u], end = offsets[u + 1]; at < end; at++) {
        const w = items[at];
        if (marks[w] === 0) continue;
        totals[u] += marks[w];
        totals[v] += ways[at];
        totals[w] += uv;
      }
    }
    for (let at = all.offsets[v]; at < all.offsets[v + 1]; at++) marks[all.items[at]] = 0;
  }
}

/** For each master, its triangles or, `withWays`, the directed edges among its neighbours; and the lists that were searched. */
function* search(graph: Graph, withWays: boolean): Program<[Float64Array, Neighbours]> {
  const graphRanks = yield* ranksOf(graph);
  const lists = mergeRepeats(yield* collectNeighbours(graph.cut, upward(graph, graphRanks, withWays)), (a, b) => a | b);
  const { cut } = lists;
  lists.weights?.forEach((ways, at, all) => {
    all[at] = ways === (UPWARD | DOWNWARD) ? 2 : 1;
  });
  const ranks = new Float64Array(cut.vertexCount);
  ranks.set(graphRanks.subarray(0, cut.masterCount));
  yield* scatter(cut, ranks);
  const all = yield* withReplicaLists(lists);
  const order = sortByKey(ranks);
  const holders = adjacency({ from: lists.items, to: keysOf(lists.offsets), weights: lists.weights }, cut.vertexCount);
  const layout = { order, holders, all, sorted: sortLists(lists, holders, order) };

  const [next, marks, totals] = [
    lists.offsets.slice(),
    new Uint8Array(cut.vertexCount),
    new Float64Array(cut.vertexCount),
  ];
  for (let from = 0; from < order.length; from += VERTICES_PER_PAUSE) {
    (withWays ? weighAround : countAround)(
      layout,
      from,
      Math.min(from + VERTICES_PER_PAUSE, order.length),
      next,
      marks,
      totals,
    );
    yield* pause();
  }
  yield* gather(cut, totals, 'sum');
  return [totals.subarray(0, cut.masterCount), lists];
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
      return [numbers((yield* search(graph, false))[0])];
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
      const [links, { cut, offsets, items }] = yield* search(graph, true);
      const below = tally(items, cut.vertexCount);
      yield* gather(cut, below, 'sum');
      const shares = links.map((count, master) => {
        const neighbours = below[master] + offsets[master + 1] - offsets[master];
        return neighbours < 2 ? 0 : count / (neighbours * (neighbours - 1));
      });
      return [numbers(shares)];
    }),
});

/**
 * The lists that a search for triangles intersects. Vertices are ranked by degree, and each pair is kept once, at its
 * lower end, so a hub's list is short. Loops go. Each list is sent at most once to each shard that needs it, and kept as long
 * as the graph is.
 */
import { accumulate } from '../../columns/arrays.ts';
import { type IntIndex, indexOf } from '../../columns/int-index.ts';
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
import { agree, scatter } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** Degrees above this rank alike, which leaves room for the address below them in one exact double. */
const MAX_RANKED_DEGREE = 2 ** 21;
const ADDRESS_LIMIT = 2 ** 31;
const [UPWARD, DOWNWARD] = [1, 2];

/** Where there are weights, each is the number of directed edges on its pair: 1 or 2. */
export interface UpwardLists {
  readonly cut: Cut;
  /** The local vertices, by rank. */
  readonly order: Int32Array;
  /** For each shard, the lists of its masters that have a copy here. This shard's own are sorted by rank. */
  readonly ofShard: readonly Adjacency[];
  /** For each local vertex, the masters here in whose lists it is. */
  readonly holders: Adjacency;
}

function* ranksOf({ cut, edges }: Graph): Program<Float64Array> {
  const ranks = countPerVertex(edges.src, cut.vertexCount);
  const incoming = countPerVertex(edges.dst, cut.vertexCount);
  for (let vertex = 0; vertex < ranks.length; vertex++) ranks[vertex] += incoming[vertex];
  yield* agree(cut, ranks, 'sum');
  for (let vertex = 0; vertex < ranks.length; vertex++)
    ranks[vertex] = Math.min(ranks[vertex], MAX_RANKED_DEGREE) * ADDRESS_LIMIT + cut.addresses[vertex];
  return ranks;
}

/** The local edges at their lower ends. `withWays`, a weight says which ways the edge can be followed. */
function upward({ edges: { src, dst }, undirected }: Graph, ranks: Float64Array, withWays: boolean): Adjacency {
  // Which end is lower is a coin toss, so it is picked by arithmetic and not by a branch.
  const downward = new Uint8Array(src.length);
  const offsets = new Int32Array(ranks.length + 1);
  for (let edge = 0; edge < src.length; edge++) {
    const a = src[edge];
    const b = dst[edge];
    downward[edge] = +(ranks[a] > ranks[b]);
    if (a !== b) offsets[(a ^ ((a ^ b) & -downward[edge])) + 1]++;
  }
  const next = accumulate(offsets).slice();
  const items = new Int32Array(offsets[ranks.length]);
  const weights = withWays ? new Float64Array(items.length) : undefined;
  for (let edge = 0; edge < src.length; edge++) {
    const both = src[edge] ^ dst[edge];
    if (both === 0) continue;
    const lower = src[edge] ^ (both & -downward[edge]);
    if (weights) weights[next[lower]] = undirected ? UPWARD | DOWNWARD : downward[edge] ? DOWNWARD : UPWARD;
    items[next[lower]++] = lower ^ both;
  }
  return { offsets, items, weights };
}

function holdersOf({ cut, offsets, items, weights }: Neighbours): Adjacency {
  const holders = {
    offsets: offsetsOf(items, cut.vertexCount),
    items: new Int32Array(items.length),
    weights: weights && new Float64Array(items.length),
  };
  const next = holders.offsets.slice();
  for (let master = 0, at = 0; master < cut.masterCount; master++) {
    for (const end = offsets[master + 1]; at < end; at++) {
      if (weights && holders.weights) holders.weights[next[items[at]]] = weights[at];
      holders.items[next[items[at]]++] = master;
    }
  }
  return holders;
}

/** Going through the holders of each vertex in rank order fills every list again, in rank order. */
function sortInPlace({ offsets, items, weights }: Adjacency, holders: Adjacency, order: Int32Array): void {
  const next = offsets.slice();
  for (let place = 0; place < order.length; place++) {
    const vertex = order[place];
    for (let at = holders.offsets[vertex], end = holders.offsets[vertex + 1]; at < end; at++) {
      if (weights && holders.weights) weights[next[holders.items[at]]] = holders.weights[at];
      items[next[holders.items[at]]++] = vertex;
    }
  }
}

/** The lists of some masters, as addresses. */
function packed({ cut: { addresses }, offsets, items, weights }: Neighbours, masters: Int32Array): Adjacency {
  const starts = takeOffsets(offsets, masters);
  const size = starts[masters.length];
  const lists = { offsets: starts, items: new Int32Array(size), weights: weights && new Float64Array(size) };
  for (let list = 0, to = 0; list < masters.length; list++) {
    for (let from = offsets[masters[list]], end = starts[list + 1]; to < end; from++, to++) {
      lists.items[to] = addresses[items[from]];
      if (weights && lists.weights) lists.weights[to] = weights[from];
    }
  }
  return lists;
}

/** A vertex that is in no list here can close no triangle here. It becomes the spare one, past the last. */
function localize({ items }: Adjacency, local: IntIndex): void {
  const spare = local.keys.length;
  for (let at = 0; at < items.length; at++) {
    const vertex = local.find(items[at]);
    items[at] = vertex < 0 ? spare : vertex;
  }
}

/** Six supersteps. */
function* build(graph: Graph, withWays: boolean): Program<UpwardLists> {
  const graphRanks = yield* ranksOf(graph);
  const own = mergeRepeats(yield* collectLists(graph.cut, upward(graph, graphRanks, withWays)), (a, b) => a | b);
  const { cut, weights } = own;
  for (let at = 0; weights && at < weights.length; at++) weights[at] = weights[at] === (UPWARD | DOWNWARD) ? 2 : 1;
  const ranks = new Float64Array(cut.vertexCount);
  ranks.set(graphRanks.subarray(0, cut.masterCount));
  yield* scatter(cut, ranks);

  const ofShard = yield* exchange(cut.mirrored.map((masters) => packed(own, masters)));
  const local = indexOf(cut.addresses);
  for (const lists of ofShard) localize(lists, local);
  const order = sortByKey(ranks);
  const holders = holdersOf(own);
  sortInPlace(own, holders, order);
  ofShard[cut.shard.index] = { offsets: own.offsets, items: own.items, weights };
  return { cut, order, holders, ofShard };
}

export const upwardLists = cached((graph: Graph) => build(graph, false));

export const upwardListsWithWays = cached((graph: Graph) => build(graph, true));

/**
 * Neighbour lists. A vertex cut spreads a vertex's edges over the shards, which suits sums and minima. Counting labels
 * or intersecting needs the whole list in one place, so it is collected at the master, with a new cut whose replicas
 * are the neighbours that live elsewhere.
 */
import {
  accumulate,
  concatFloats,
  concatInts,
  indicesWhere,
  rename,
  takeFloats,
  takeInts,
} from '../../columns/arrays.ts';
import { bucket, type Lists } from '../../columns/lists.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { buildCut } from '../superstep/build-cut.ts';
import { exchange, forEachShard, type Program } from '../superstep/program.ts';

/** Ways to go from one local vertex to another. */
export interface Arcs {
  readonly from: Int32Array;
  readonly to: Int32Array;
  readonly weights?: Float64Array;
}

export interface Adjacency extends Lists {
  readonly weights?: Float64Array;
}

/** A list for each master of the cut. */
export interface Neighbours extends Adjacency {
  readonly cut: Cut;
}

export const reversed = ({ from, to, weights }: Arcs): Arcs => ({ from: to, to: from, weights });

export const takeArcs = ({ from, to, weights }: Arcs, rows: Int32Array): Arcs => ({
  from: takeInts(from, rows),
  to: takeInts(to, rows),
  weights: weights && takeFloats(weights, rows),
});

export const joinArcs = (a: Arcs, b: Arcs): Arcs => ({
  from: concatInts([a.from, b.from]),
  to: concatInts([a.to, b.to]),
  weights: a.weights && b.weights && concatFloats([a.weights, b.weights]),
});

export function withoutLoops(arcs: Arcs): Arcs {
  const { from, to } = arcs;
  const proper = indicesWhere(from.length, (arc) => from[arc] !== to[arc]);
  return proper.length === from.length ? arcs : takeArcs(arcs, proper);
}

/** Each arc both ways, and a loop once. */
export const bothWays = (arcs: Arcs): Arcs => joinArcs(arcs, reversed(withoutLoops(arcs)));

export const storedArcs = ({ edges }: Graph, weights?: Float64Array): Arcs => ({
  from: edges.src,
  to: edges.dst,
  weights,
});

/** The ways that a graph's edges can be followed. */
export const arcsOf = (graph: Graph, weights?: Float64Array): Arcs =>
  graph.undirected ? bothWays(storedArcs(graph, weights)) : storedArcs(graph, weights);

/** For each local vertex, where its local arcs lead. */
export function adjacency({ from, to, weights }: Arcs, vertexCount: number): Adjacency {
  if (!weights) return bucket(from, vertexCount, to);
  const { offsets, items } = bucket(from, vertexCount);
  return { offsets, items: takeInts(to, items), weights: takeFloats(weights, items) };
}

/** The lists of a run of vertices. The offsets still count from the start of the whole. */
const slice = ({ offsets, items, weights }: Adjacency, from: number, to: number): Adjacency => ({
  offsets: offsets.subarray(from, to + 1),
  items: items.subarray(offsets[from], offsets[to]),
  weights: weights?.subarray(offsets[from], offsets[to]),
});

function countInto(sizes: Int32Array, { offsets }: Adjacency, masters?: Int32Array): void {
  for (let at = 0; at + 1 < offsets.length; at++)
    sizes[(masters ? masters[at] : at) + 1] += offsets[at + 1] - offsets[at];
}

function copyInto(
  whole: Adjacency,
  next: Int32Array,
  { offsets, items, weights }: Adjacency,
  masters?: Int32Array,
): void {
  const target = whole.items;
  for (let at = 0, from = 0; at + 1 < offsets.length; at++) {
    const master = masters ? masters[at] : at;
    const end = offsets[at + 1] - offsets[0];
    const shift = next[master] - from;
    next[master] = end + shift;
    if (weights && whole.weights) for (let i = from; i < end; i++) whole.weights[i + shift] = weights[i];
    for (; from < end; from++) target[from + shift] = items[from];
  }
}

export const collectNeighbours = (cut: Cut, arcs: Arcs): Program<Neighbours> =>
  collectLists(cut, adjacency(arcs, cut.vertexCount));

/** Joins each vertex's local lists at its master, and uses them up. Two supersteps. */
export function* collectLists(cut: Cut, local: Adjacency): Program<Neighbours> {
  const { shard, masterCount, replicaOffsets } = cut;
  if (shard.count === 1) return { ...local, cut };
  rename(local.items, cut.addresses);
  const received = yield* exchange(
    forEachShard(shard, (peer) => slice(local, replicaOffsets[peer], replicaOffsets[peer + 1])),
  );
  const pieces = [
    [slice(local, 0, masterCount), undefined] as const,
    ...received.map((lists, peer) => [lists, cut.mirrored[peer]] as const),
  ];
  const offsets = new Int32Array(masterCount + 1);
  for (const [lists, masters] of pieces) countInto(offsets, lists, masters);
  const next = accumulate(offsets).slice();
  const whole = {
    offsets,
    items: new Int32Array(offsets[masterCount]),
    weights: local.weights && new Float64Array(offsets[masterCount]),
  };
  for (const [lists, masters] of pieces) copyInto(whole, next, lists, masters);
  return { ...whole, cut: yield* buildCut(shard, masterCount, [whole.items]) };
}

/** Keeps each neighbour once in each list, and combines the weights of its repeats. Uses up the given lists. */
export function mergeRepeats(
  neighbours: Neighbours,
  combine: (a: number, b: number) => number = (a, b) => a + b,
): Neighbours {
  const { cut, offsets, items, weights } = neighbours;
  const placeOf = new Int32Array(cut.vertexCount).fill(-1);
  let size = 0;
  for (let master = 0, at = 0; master < cut.masterCount; master++) {
    const first = size;
    for (const end = offsets[master + 1]; at < end; at++) {
      const place = placeOf[items[at]];
      if (place < first) {
        placeOf[items[at]] = size;
        if (weights) weights[size] = weights[at];
        items[size++] = items[at];
      } else if (weights) weights[place] = combine(weights[place], weights[at]);
    }
    offsets[master + 1] = size;
  }
  return { cut, offsets, items: items.subarray(0, size), weights: weights?.subarray(0, size) };
}

/** For each local vertex, the number of `ends` that it is, or the sum of their weights. */
export function countPerVertex(ends: Int32Array, vertexCount: number, weights?: Float64Array): Float64Array {
  const totals = new Float64Array(vertexCount);
  if (weights) for (let arc = 0; arc < ends.length; arc++) totals[ends[arc]] += weights[arc];
  else for (let arc = 0; arc < ends.length; arc++) totals[ends[arc]]++;
  return totals;
}

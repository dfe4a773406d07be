/**
 * Arcs: the ways in which an algorithm may follow a shard's edges. An edge of a directed graph is one arc, and an edge
 * of an undirected graph is two, one each way. Everything here is local to a shard.
 */
import { concatFloats, concatInts, indicesWhere, takeFloats, takeInts } from '../../columns/arrays.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** Arc `a` leads from the local vertex `from[a]` to the local vertex `to[a]`. */
export interface Arcs {
  readonly from: Int32Array;
  readonly to: Int32Array;
  readonly weights?: Float64Array;
}

/** Which of its edges a vertex follows. */
export type Direction = 'in' | 'out' | 'both';

export const reversed = ({ from, to, weights }: Arcs): Arcs => ({ from: to, to: from, weights });

export const takeArcs = ({ from, to, weights }: Arcs, rows: Int32Array): Arcs => ({
  from: takeInts(from, rows),
  to: takeInts(to, rows),
  weights: weights && takeFloats(weights, rows),
});

export const joinArcs = (first: Arcs, second: Arcs): Arcs => ({
  from: concatInts([first.from, second.from]),
  to: concatInts([first.to, second.to]),
  weights: first.weights && second.weights && concatFloats([first.weights, second.weights]),
});

export function withoutLoops(arcs: Arcs): Arcs {
  const { from, to } = arcs;
  const kept = indicesWhere(from.length, (arc) => from[arc] !== to[arc]);
  return kept.length === from.length ? arcs : takeArcs(arcs, kept);
}

/** Returns each arc in both directions, and a loop once. */
export const bothWays = (arcs: Arcs): Arcs => joinArcs(arcs, reversed(withoutLoops(arcs)));

/** Returns one arc for each edge, from its source to its target, even if the graph is undirected. */
export const storedArcs = ({ edges }: Graph, weights?: Float64Array): Arcs => ({
  from: edges.src,
  to: edges.dst,
  weights,
});

/** Returns the ways in which a graph's edges can be followed. */
export const arcsOf = (graph: Graph, weights?: Float64Array): Arcs =>
  graph.undirected ? bothWays(storedArcs(graph, weights)) : storedArcs(graph, weights);

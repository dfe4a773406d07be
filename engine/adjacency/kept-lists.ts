/**
 * The neighbour lists of a flattened graph, without weights. Each kind is built when it is first asked for, and kept
 * for as long as the graph is, so later queries on the same version find it. Nobody may change these lists.
 */
import type { Lists } from '../../columns/lists.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { cached, memoized, type Program } from '../superstep/program.ts';
import { arcsOf, bothWays, reversed, storedArcs, withoutLoops } from './arcs.ts';
import { adjacency, collectNeighbours, mergeRepeats, type Neighbours } from './neighbours.ts';

/** For each local vertex, where its local arcs lead. */
export const outListsOf = memoized((graph: Graph): Lists => adjacency(arcsOf(graph), graph.cut.vertexCount));

const inListsByGraph = new WeakMap<Graph, Lists>();

/** Returns what `inListsOf` does, but only if that takes no work. Shards may differ in this. */
export const inListsAtHand = (graph: Graph): Lists | undefined =>
  graph.undirected ? outListsOf(graph) : inListsByGraph.get(graph);

/** For each local vertex, where its local arcs come from. */
export function inListsOf(graph: Graph): Lists {
  const lists = inListsAtHand(graph) ?? adjacency(reversed(storedArcs(graph)), graph.cut.vertexCount);
  inListsByGraph.set(graph, lists);
  return lists;
}

/** For each master, all other vertices that share an edge with it, each once. */
export const distinctNeighboursOf = cached(function* (graph: Graph): Program<Neighbours> {
  return mergeRepeats(yield* collectNeighbours(graph.cut, bothWays(withoutLoops(storedArcs(graph)))));
});

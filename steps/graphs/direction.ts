/** The steps that change which way edges point. */

import { takeInts } from '../../columns/arrays.ts';
import { collectNeighbours, mergeRepeats } from '../../engine/adjacency/neighbours.ts';
import { type CheckedStep, defineStep } from '../../engine/step.ts';
import { anyOfAll, cached, locally, notify, type Program } from '../../engine/superstep/program.ts';
import { LOCAL } from '../../engine/views/incremental.ts';
import type { Graph } from '../../graph/shard/graph.ts';

const hasPairBothWays = cached(function* ({ cut, edges }: Graph): Program<boolean> {
  // Each edge goes to the end with the lower address, with a mark for the way that it was written.
  const [src, dst] = [takeInts(cut.addresses, edges.src), takeInts(cut.addresses, edges.dst)];
  const ways = new Float64Array(src.length).map((_, edge) => (src[edge] < dst[edge] ? 1 : 2));
  const low = edges.src.map((vertex, edge) => (ways[edge] === 1 ? vertex : edges.dst[edge]));
  const high = edges.dst.map((vertex, edge) => (ways[edge] === 1 ? vertex : edges.src[edge]));
  const merged = mergeRepeats(yield* collectNeighbours(cut, { from: low, to: high, weights: ways }), (a, b) => a | b);
  return yield* anyOfAll(cut.shard, merged.weights?.includes(3) ?? false);
});

/** Many files of undirected graphs list each edge twice, which would silently double every degree. */
export function* warnOfPairsBothWays(graph: Graph, later: readonly CheckedStep[]): Program<void> {
  const next = later.find(({ step }) => step.name !== 'undirected');
  if (next?.step.name === 'merge-edges') return;
  if (yield* hasPairBothWays(graph)) {
    yield* notify(
      'some pairs are listed both ways, and each listing is an edge of its own. Add the step `merge-edges` for one edge a pair',
    );
  }
}

export const reverse = defineStep({
  name: 'reverse',
  from: 'graph',
  to: 'graph',
  summary: 'Turns every edge around.',
  example: 'then pagerank',
  options: {},
  plan: (_, schema) => ({
    schema,
    method: 'swaps two columns, in place',
    takesLoose: true,
    locality: { ...LOCAL, isPlain: true },
    run: (graph) => locally({ ...graph, edges: { ...graph.edges, src: graph.edges.dst, dst: graph.edges.src } }),
  }),
});

export const undirected = defineStep({
  name: 'undirected',
  from: 'graph',
  to: 'graph',
  summary: 'Makes later steps follow each edge both ways.',
  example: 'then degrees',
  options: {},
  plan: (_, schema, { later }) => ({
    schema: { ...schema, undirected: true },
    method: 'each edge stays stored once',
    takesLoose: true,
    locality: { ...LOCAL, isPlain: true },
    *run(graph) {
      if (!schema.undirected) yield* warnOfPairsBothWays(graph, later);
      return { ...graph, undirected: true };
    },
  }),
});

/**
 * Many files of undirected graphs list each edge twice, as `a,b` and as `b,a`. Those count as two edges, which would
 * silently double every degree. So the user gets a notice when such a graph is loaded as undirected, or made so.
 */

import { takeInts } from '../../columns/arrays.ts';
import { collectNeighbours, mergeRepeats } from '../../engine/adjacency/neighbours.ts';
import type { CheckedStep } from '../../engine/step.ts';
import { anyOfAll, cached, notify, type Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** A bit for each way in which a pair can be written, going by the addresses of its ends. */
const LOW_TO_HIGH = 1;
const HIGH_TO_LOW = 2;
const BOTH_WAYS = LOW_TO_HIGH | HIGH_TO_LOW;

/** Sends each edge to its end with the lower address, and there joins the bits of all edges of one pair. */
const hasPairBothWays = cached(function* (graph: Graph): Program<boolean> {
  const { cut } = graph;
  const { src: sources, dst: targets } = graph.edges;
  const src = takeInts(cut.addresses, sources);
  const dst = takeInts(cut.addresses, targets);
  const ways = new Float64Array(src.length).map((_, edge) => (src[edge] < dst[edge] ? LOW_TO_HIGH : HIGH_TO_LOW));
  const lowEnds = sources.map((vertex, edge) => (ways[edge] === LOW_TO_HIGH ? vertex : targets[edge]));
  const highEnds = targets.map((vertex, edge) => (ways[edge] === LOW_TO_HIGH ? vertex : sources[edge]));

  const neighbours = yield* collectNeighbours(cut, { from: lowEnds, to: highEnds, weights: ways });
  const pairs = mergeRepeats(neighbours, (a, b) => a | b);
  return yield* anyOfAll(cut.shard, pairs.weights?.includes(BOTH_WAYS) ?? false);
});

/** Gives the notice, unless the `later` steps begin by merging such edges. */
export function* warnOfPairsBothWays(graph: Graph, later: readonly CheckedStep[]): Program<void> {
  const next = later.find(({ step }) => step.name !== 'undirected');
  if (next?.step.name === 'merge-edges') return;
  if (yield* hasPairBothWays(graph)) {
    yield* notify(
      'some pairs are listed both ways, and each listing is an edge of its own. Add the step `merge-edges` for one edge a pair',
    );
  }
}

/**
 * Degrees: how many edges enter and leave each vertex. Parallel edges each count. A loop adds 1 to each direction.
 * In an undirected graph the three degrees are the same, and a loop counts once.
 * Cost: O(E), and one superstep for each direction.
 */
import { type Column, numbers } from '../../columns/column.ts';
import { arcsOf } from '../../engine/adjacency/arcs.ts';
import { countAtMasters } from '../../engine/adjacency/counts.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { planLiveAlgorithm } from '../../engine/views/algorithms/algorithm-operator.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { liveDegrees } from './live/live-degrees.ts';

/** Returns the in-degree, the out-degree and the degree of each master. */
function* countDegrees(graph: Graph): Program<Column[]> {
  const { from, to } = arcsOf(graph);
  const inDegrees = yield* countAtMasters(graph, to);
  if (graph.undirected) return [numbers(inDegrees), numbers(inDegrees), numbers(inDegrees)];

  const outDegrees = yield* countAtMasters(graph, from);
  const totals = inDegrees.map((inDegree, master) => inDegree + outDegrees[master]);
  return [numbers(inDegrees), numbers(outDegrees), numbers(totals)];
}

export const degrees = defineStep({
  name: 'degrees',
  from: 'graph',
  to: 'graph',
  summary: 'Adds inDegree, outDegree and degree.',
  example: "then sort 'degree desc' then limit 5",
  options: { as: asOption('degree') },
  plan({ as }, schema) {
    return planLiveAlgorithm(schema, {
      properties: ['inDegree', 'outDegree', as].map((name) => [name, 'number']),
      method: 'masters gather the counts of their replicas',
      compute: countDegrees,
      live: (shard) => liveDegrees(shard, schema),
    });
  },
});

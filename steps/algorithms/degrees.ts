/** Degrees. Parallel edges each count. A loop adds 1 to each direction; on an undirected graph it counts once. */

import { numbers } from '../../columns/column.ts';
import { countAtMasters } from '../../engine/adjacency/counts.ts';
import { arcsOf } from '../../engine/adjacency/neighbours.ts';
import { planAlgorithm } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';

export const degrees = defineStep({
  name: 'degrees',
  from: 'graph',
  to: 'graph',
  summary: 'Adds inDegree, outDegree and degree.',
  example: "then sort 'degree desc' then limit 5",
  options: { as: asOption('degree') },
  plan: ({ as }, schema) =>
    planAlgorithm(
      schema,
      [
        ['inDegree', 'number'],
        ['outDegree', 'number'],
        [as, 'number'],
      ],
      'masters gather the counts of their replicas',
      function* (graph) {
        const { from, to } = arcsOf(graph);
        const incoming = yield* countAtMasters(graph, to);
        if (graph.undirected) return [numbers(incoming), numbers(incoming), numbers(incoming)];
        const outgoing = yield* countAtMasters(graph, from);
        return [
          numbers(incoming),
          numbers(outgoing),
          numbers(incoming.map((count, master) => count + outgoing[master])),
        ];
      },
    ),
});

/**
 * Connected components, each named by the smallest id in it. In a weak component, all vertices are connected if
 * direction is ignored. In a strong one, each reaches every other along the direction of the edges.
 * weak-components.ts and strong-components.ts have the two methods.
 */
import * as z from 'zod';
import { planAlgorithm } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { smallestIds } from '../../engine/superstep/id-ranks.ts';
import { planLiveAlgorithm } from '../../engine/views/algorithms/algorithm-operator.ts';
import { LiveComponents } from './live/live-components.ts';
import { strongLabels } from './strong-components.ts';
import { weakLabels } from './weak-components.ts';

export const components = defineStep({
  name: 'components',
  from: 'graph',
  to: 'graph',
  summary: 'Adds component: the smallest id that the vertex is connected with.',
  example: "then aggregate --by component --values 'count(*) as size'",
  options: {
    strong: z.boolean().default(false).describe('Follow direction, so that every member reaches every other'),
    as: asOption('component'),
  },
  plan({ strong, as }, schema) {
    const properties = [[as, 'id']] as const;
    if (strong && !schema.undirected) {
      const method = 'searches both ways from the busiest vertex, then colours from pivots and bypasses chains';
      return planAlgorithm(schema, properties, method, function* (graph) {
        return [yield* smallestIds(graph, yield* strongLabels(graph))];
      });
    }

    // In an undirected graph the two kinds are the same, and weak components are cheaper to find.
    return planLiveAlgorithm(schema, {
      properties,
      method: 'union-find in each shard, then hooking and path halving between them',
      *compute(graph) {
        return [yield* smallestIds(graph, yield* weakLabels(graph))];
      },
      live: (shard) => new LiveComponents(shard),
    });
  },
});

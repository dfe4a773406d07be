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
    // In an undirected graph the two kinds are the same, and weak components are cheaper to find.
    const followsDirection = strong && !schema.undirected;
    const method = followsDirection
      ? 'colours from pivots, and bypasses vertices on chains'
      : 'union-find in each shard, then hooking and path halving between them';

    return planAlgorithm(schema, [[as, 'id']], method, function* (graph) {
      const labels = yield* followsDirection ? strongLabels(graph) : weakLabels(graph);
      return [yield* smallestIds(graph, labels)];
    });
  },
});

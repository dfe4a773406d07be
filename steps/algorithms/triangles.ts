/**
 * Triangles: for each vertex, how many pairs of its neighbours are neighbours of each other. Direction, loops and
 * parallel edges are ignored. triangle-search.ts has the method and its cost.
 */
import { numbers } from '../../columns/column.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { planLiveAlgorithm } from '../../engine/views/algorithms/algorithm-operator.ts';
import { LiveTriangles } from './live/live-triangles.ts';
import { countAmongNeighbours, SEARCH_METHOD } from './triangle-search.ts';
import { upwardLists } from './upward-lists.ts';

export const triangles = defineStep({
  name: 'triangles',
  from: 'graph',
  to: 'graph',
  summary: 'Adds triangles: how many the vertex is a corner of. Direction, loops and parallel edges are ignored.',
  example: "then aggregate --values 'sum(triangles) / 3 as total'",
  options: { as: asOption('triangles') },
  plan: ({ as }, schema) =>
    planLiveAlgorithm(schema, {
      properties: [[as, 'number']],
      method: SEARCH_METHOD,
      *compute(graph) {
        const lists = yield* upwardLists(graph);
        return [numbers(yield* countAmongNeighbours(lists))];
      },
      live: (shard) => new LiveTriangles(shard),
    }),
});

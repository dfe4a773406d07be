/**
 * The local clustering coefficient, as LDBC Graphalytics defines it. A vertex with n distinct neighbours, in either
 * direction, could have n(n - 1) directed edges among them. Its coefficient is the share of those that exist, or 0 if n
 * is below 2. An undirected edge counts as two directed ones. triangle-search.ts has the method and its cost.
 */
import { numbers } from '../../columns/column.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { planLiveAlgorithm } from '../../engine/views/algorithms/algorithm-operator.ts';
import { LiveClustering } from './live/live-clustering.ts';
import { countAmongNeighbours, SEARCH_METHOD } from './triangle-search.ts';
import { countNeighbours, upwardListsWithDirections } from './upward-lists.ts';

export const clustering = defineStep({
  name: 'clustering',
  from: 'graph',
  to: 'graph',
  summary:
    "Adds clustering: the share of possible directed edges among the vertex's neighbours that exist, as in Graphalytics.",
  example: "then aggregate --values 'avg(clustering)'",
  options: { as: asOption('clustering') },
  plan: ({ as }, schema) =>
    planLiveAlgorithm(schema, {
      properties: [[as, 'number']],
      method: SEARCH_METHOD,
      *compute(graph) {
        const lists = yield* upwardListsWithDirections(graph);
        const edgeCounts = yield* countAmongNeighbours(lists);
        const neighbourCounts = yield* countNeighbours(lists);
        const shares = neighbourCounts.map((n, master) => (n < 2 ? 0 : edgeCounts[master] / (n * (n - 1))));
        return [numbers(shares)];
      },
      live: (shard) => new LiveClustering(shard, schema),
    }),
});

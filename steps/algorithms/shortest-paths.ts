/**
 * Shortest paths from one source, over weights of zero or more. Among equally good ways into a vertex, `previous` is the
 * smallest id, so the paths do not depend on placement. Cost: O(E log V) a round; two supersteps for each time that
 * a shortest path changes shard.
 */
import { indicesWhere, range } from '../../columns/arrays.ts';
import { numbers, type TextColumn, take } from '../../columns/column.ts';
import { extremeRows } from '../../columns/grouping.ts';
import { columnsOf, tableOf } from '../../columns/table.ts';
import { type Arcs, adjacency, arcsOf, takeArcs } from '../../engine/adjacency/neighbours.ts';
import { relax } from '../../engine/adjacency/relax.ts';
import { findMasters, planAlgorithm, planWeights, weightOption } from '../../engine/algorithm.ts';
import { asOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { anyOfAll, type Program } from '../../engine/superstep/program.ts';
import { gatherRows, scatterColumn } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** The distances, and the arcs that lie on some shortest path. */
function* search(cut: Cut, arcs: Arcs, sources: readonly number[]): Program<[Float64Array, Arcs]> {
  const values = new Float64Array(cut.vertexCount).fill(Infinity);
  for (const source of sources) values[source] = 0;
  yield* relax({ cut, outgoing: adjacency(arcs, cut.vertexCount), cost: 1, values });
  const { from, to, weights } = arcs;
  const tight = indicesWhere(
    from.length,
    (arc) => values[from[arc]] < Infinity && values[from[arc]] + (weights ? weights[arc] : 1) === values[to[arc]],
  );
  return [values, takeArcs({ from, to }, tight)];
}

function* smallestPredecessors({ cut, ids }: Graph, { from, to }: Arcs): Program<TextColumn> {
  const offered = take(yield* scatterColumn(cut, ids), from);
  const best = take(offered, extremeRows(offered, { ofRow: to, count: cut.vertexCount }, 1));
  const { owner, table } = yield* gatherRows(cut, {
    owner: range(0, cut.vertexCount),
    table: tableOf(cut.vertexCount, [best]),
  });
  const gathered = columnsOf(table)[0] as TextColumn;
  return take(gathered, extremeRows(gathered, { ofRow: owner, count: cut.masterCount }, 1));
}

export const shortestPaths = defineStep({
  name: 'shortest-paths',
  from: 'graph',
  to: 'graph',
  summary: 'Adds distance from a source, null if unreachable, and previous: the vertex before it on a shortest path.',
  example: 'ann --weight amount then sort distance',
  options: {
    source: option.id.describe('The id of the vertex to start from'),
    weight: weightOption,
    as: asOption('distance'),
  },
  positional: ['source'],
  plan({ source, weight, as }, schema, planner) {
    const weigh = planWeights(weight, schema, planner);
    return planAlgorithm(
      schema,
      [
        [as, 'number'],
        ['previous', 'id'],
      ],
      "Dijkstra's method in each shard, with the changes exchanged until none is left",
      function* (graph) {
        const { cut } = graph;
        const [sources] = yield* findMasters(graph, 'source', [source], planner);
        let [distances, tight] = yield* search(cut, arcsOf(graph, yield* weigh(graph)), sources);
        // Edges that add nothing could make `previous` go round in a circle. The way with the fewest edges cannot.
        const level = tight.from.some((from, arc) => distances[from] === distances[tight.to[arc]]);
        if (yield* anyOfAll(cut.shard, level)) [, tight] = yield* search(cut, tight, sources);
        const reached = distances
          .subarray(0, cut.masterCount)
          .map((distance) => (distance < Infinity ? distance : Number.NaN));
        return [numbers(reached), yield* smallestPredecessors(graph, tight)];
      },
    );
  },
});

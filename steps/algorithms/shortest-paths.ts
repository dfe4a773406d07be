/**
 * Shortest paths from one source, over weights of zero or more. engine/adjacency/relax.ts finds the distances.
 *
 * An arc is tight if it lies on a shortest path: the distance of its source plus its weight is that of its target.
 * `previous` is the smallest id among the sources of a vertex's tight arcs, so the paths do not depend on placement.
 * Cost: O(E log V) for each round, and a round of two supersteps for each time that a shortest path changes shard.
 */

import { range } from '../../columns/arrays.ts';
import { type Column, numbers, type TextColumn, take } from '../../columns/column.ts';
import { extremeRows } from '../../columns/grouping.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { columnsOf, tableOf } from '../../columns/table.ts';
import { type Arcs, arcsOf, takeArcs } from '../../engine/adjacency/arcs.ts';
import { adjacency } from '../../engine/adjacency/neighbours.ts';
import { relax } from '../../engine/adjacency/relax.ts';
import { findMasters, planAlgorithm, planWeights, weightOption } from '../../engine/algorithm.ts';
import { asOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { anyOfAll, type Program } from '../../engine/superstep/program.ts';
import { gatherRows, scatterColumn } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

interface Paths {
  /** The distance of each local vertex, or Infinity if it cannot be reached. */
  readonly distances: Float64Array;
  /** These have no weights. */
  readonly tightArcs: Arcs;
}

function tightArcsAmong({ from, to, weights }: Arcs, distances: Float64Array): Arcs {
  const tight = new IntList();
  for (let arc = 0; arc < from.length; arc++) {
    const before = distances[from[arc]];
    if (before < Infinity && before + (weights ? weights[arc] : 1) === distances[to[arc]]) tight.push(arc);
  }
  return takeArcs({ from, to }, tight.view());
}

/** Searches from the `sources`, which are masters. Without weights, each arc has the length 1. */
function* search(cut: Cut, arcs: Arcs, sources: readonly number[]): Program<Paths> {
  const distances = new Float64Array(cut.vertexCount).fill(Infinity);
  for (const source of sources) distances[source] = 0;
  yield* relax({ cut, outgoing: adjacency(arcs, cut.vertexCount), cost: 1, values: distances });

  return { distances, tightArcs: tightArcsAmong(arcs, distances) };
}

/** Returns, for each master, the smallest id among the sources of its arcs, or null if no arc enters it. */
function* smallestPredecessors({ cut, ids }: Graph, { from, to }: Arcs): Program<TextColumn> {
  const sourceIds = take(yield* scatterColumn(cut, ids), from);
  const smallestHere = take(sourceIds, extremeRows(sourceIds, { ofRow: to, count: cut.vertexCount }, 1));

  const { owner, table } = yield* gatherRows(cut, {
    owner: range(0, cut.vertexCount),
    table: tableOf(cut.vertexCount, [smallestHere]),
  });
  const candidates = columnsOf(table)[0] as TextColumn;
  return take(candidates, extremeRows(candidates, { ofRow: owner, count: cut.masterCount }, 1));
}

/** Returns the columns `distance` and `previous`. */
function* findPaths(graph: Graph, arcs: Arcs, sources: readonly number[]): Program<Column[]> {
  const { cut } = graph;
  const { distances, tightArcs } = yield* search(cut, arcs, sources);

  // Arcs that add nothing to the distance could make `previous` go round in a circle. If there are any, a second search
  // keeps only those shortest paths that have the fewest edges.
  const someArcAddsNothing = yield* anyOfAll(
    cut.shard,
    tightArcs.from.some((from, arc) => distances[from] === distances[tightArcs.to[arc]]),
  );
  const pathArcs = someArcAddsNothing ? (yield* search(cut, tightArcs, sources)).tightArcs : tightArcs;

  const masterDistances = distances.subarray(0, cut.masterCount);
  const distancesOrNull = masterDistances.map((distance) => (distance < Infinity ? distance : Number.NaN));
  return [numbers(distancesOrNull), yield* smallestPredecessors(graph, pathArcs)];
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
    const properties = [[as, 'number'] as const, ['previous', 'id'] as const];
    const method = "Dijkstra's method in each shard, with the changes exchanged until none is left";

    return planAlgorithm(schema, properties, method, function* (graph) {
      const [sources] = yield* findMasters(graph, 'source', [source], planner);
      const weights = yield* weigh(graph);
      return yield* findPaths(graph, arcsOf(graph, weights), sources);
    });
  },
});

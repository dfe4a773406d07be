/**
 * Shortest paths from one source, over weights of zero or more. Without weights, breadth-first.ts finds the
 * near vertices. relax.ts finds all other distances. Both are in engine/adjacency/.
 *
 * An arc is tight if it lies on a shortest path: the distance of its source plus its weight is that of its target.
 * `previous` is the smallest id among the sources of a vertex's tight arcs, so the paths do not depend on placement.
 * Cost, beyond the first levels: O(E log V) for each round, and a round of two supersteps for each time that a shortest
 * path changes shard.
 */

import { newFloats, newInts } from '../../columns/allocation.ts';
import { indicesWhere, positionsOf, takeFloats } from '../../columns/arrays.ts';
import { type Column, numbers, type TextColumn, take } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import type { Lists } from '../../columns/lists.ts';
import { arcsOf } from '../../engine/adjacency/arcs.ts';
import { searchLevels, UNREACHED } from '../../engine/adjacency/breadth-first.ts';
import { inListsAtHand, outListsOf } from '../../engine/adjacency/kept-lists.ts';
import { type Adjacency, adjacency } from '../../engine/adjacency/neighbours.ts';
import { relax } from '../../engine/adjacency/relax.ts';
import { findMasters, planAlgorithm, planWeights, weightOption } from '../../engine/algorithm.ts';
import { asOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { ranksOfIds } from '../../engine/superstep/id-ranks.ts';
import { anyOfAll, type Program } from '../../engine/superstep/program.ts';
import { lookUpColumn } from '../../engine/superstep/shuffle.ts';
import { gather, gatherAndScatter, scatter } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** The result of a search along some arcs, each of which has the length 1 if they have no weights. */
interface Paths {
  readonly outgoing: Adjacency;
  /** The distance of each local vertex, or Infinity if it cannot be reached. */
  readonly distances: Float64Array;
}

function distancesOf(hops: Int32Array): Float64Array {
  const distances = newFloats(hops.length);
  for (let vertex = 0; vertex < hops.length; vertex++) {
    distances[vertex] = hops[vertex] === UNREACHED ? Infinity : hops[vertex];
  }
  return distances;
}

/** This and the next search from the `sources`, which are masters. */
function* searchByHops(cut: Cut, sources: readonly number[], outgoing: Lists, incoming?: Lists): Program<Paths> {
  const { hops, isComplete } = yield* searchLevels({ cut, outgoing, incoming, sources });
  const distances = distancesOf(hops);
  if (!isComplete) yield* relax({ cut, outgoing, cost: 1, values: distances });
  return { outgoing, distances };
}

function* searchByWeight(cut: Cut, sources: readonly number[], outgoing: Adjacency): Program<Paths> {
  const distances = newFloats(cut.vertexCount).fill(Infinity);
  for (const source of sources) distances[source] = 0;
  yield* relax({ cut, outgoing, cost: 1, values: distances });
  return { outgoing, distances };
}

/** Lists the tight arcs of a search by weight, and says whether one of them adds nothing to the distance. */
function tightArcsOf({ outgoing, distances }: Paths): { tight: Lists; someArcAddsNothing: boolean } {
  const { offsets, items } = outgoing;
  const weights = outgoing.weights as Float64Array;
  const tightOffsets = newInts(offsets.length);
  const targets = new IntList();
  let someArcAddsNothing = false;
  for (let source = 0; source < distances.length; source++) {
    const before = distances[source];
    for (let arc = offsets[source]; arc < offsets[source + 1]; arc++) {
      if (before === Infinity || before + weights[arc] !== distances[items[arc]]) continue;
      targets.push(items[arc]);
      if (before === distances[items[arc]]) someArcAddsNothing = true;
    }
    tightOffsets[source + 1] = targets.length;
  }
  return { tight: { offsets: tightOffsets, items: targets.view() }, someArcAddsNothing };
}

/** For each local vertex, the source of least rank among its local tight arcs, and that rank. */
function bestLocalSources(
  { outgoing, distances }: Paths,
  ranks: Int32Array,
): { best: Int32Array; bestRanks: Float64Array } {
  const { offsets, items, weights } = outgoing;
  const best = newInts(distances.length).fill(-1);
  const bestRanks = newFloats(distances.length).fill(Infinity);
  for (let source = 0; source < distances.length; source++) {
    const before = distances[source];
    if (before === Infinity) continue;
    const rank = ranks[source];
    const end = offsets[source + 1];
    for (let arc = offsets[source]; arc < end; arc++) {
      const target = items[arc];
      if (rank >= bestRanks[target] || before + (weights ? weights[arc] : 1) !== distances[target]) continue;
      best[target] = source;
      bestRanks[target] = rank;
    }
  }
  return { best, bestRanks };
}

/** Returns the address of each vertex's best local source if no other shard has a better one, and otherwise -1. */
function winningAddresses(cut: Cut, best: Int32Array, ranks: Int32Array, leastRanks: Float64Array): Float64Array {
  const addresses = newFloats(best.length).fill(-1);
  for (let vertex = 0; vertex < best.length; vertex++) {
    const source = best[vertex];
    if (source >= 0 && ranks[source] === leastRanks[vertex]) addresses[vertex] = cut.addresses[source];
  }
  return addresses;
}

/** Returns, for each master, the smallest id among the sources of its tight arcs, or null if it has none. */
function* smallestPredecessors(graph: Graph, paths: Paths): Program<TextColumn> {
  const { cut, ids } = graph;
  const ranks = newInts(cut.vertexCount);
  ranks.set(yield* ranksOfIds(graph));
  yield* scatter(cut, ranks);

  const { best, bestRanks } = bestLocalSources(paths, ranks);
  yield* gatherAndScatter(cut, bestRanks, 'min');
  const addresses = winningAddresses(cut, best, ranks, bestRanks);
  yield* gather(cut, addresses, 'max');

  const entered = indicesWhere(cut.masterCount, (master) => addresses[master] >= 0);
  const found = yield* lookUpColumn(cut.shard, new Int32Array(takeFloats(addresses, entered)), ids);
  return take(found, positionsOf(entered, cut.masterCount));
}

/**
 * Arcs that add nothing to the distance could make `previous` go round in a circle. If there are any, a second search
 * keeps only those shortest paths that have the fewest edges.
 */
function* withoutCircles(cut: Cut, sources: readonly number[], paths: Paths): Program<Paths> {
  if (!paths.outgoing.weights) return paths;
  const { tight, someArcAddsNothing } = tightArcsOf(paths);
  return (yield* anyOfAll(cut.shard, someArcAddsNothing)) ? yield* searchByHops(cut, sources, tight) : paths;
}

function distancesOrNull(distances: Float64Array): Column {
  const shown = distances.slice();
  for (let at = 0; at < shown.length; at++) {
    if (shown[at] === Infinity) shown[at] = Number.NaN;
  }
  return numbers(shown);
}

/** Returns the columns `distance` and `previous`. */
function* findPaths(graph: Graph, sources: readonly number[], weights?: Float64Array): Program<Column[]> {
  const { cut } = graph;
  const paths = weights
    ? yield* searchByWeight(cut, sources, adjacency(arcsOf(graph, weights), cut.vertexCount))
    : yield* searchByHops(cut, sources, outListsOf(graph), inListsAtHand(graph));
  const previous = yield* smallestPredecessors(graph, yield* withoutCircles(cut, sources, paths));
  return [distancesOrNull(paths.distances.subarray(0, cut.masterCount)), previous];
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
    const byDijkstra = "Dijkstra's method in each shard, with the changes exchanged until none is left";
    const method = weight === undefined ? `the first levels breadth first; then ${byDijkstra}` : byDijkstra;

    return planAlgorithm(schema, properties, method, function* (graph) {
      const [sources] = yield* findMasters(graph, 'source', [source], planner);
      const weights = yield* weigh(graph);
      return yield* findPaths(graph, sources, weights);
    });
  },
});

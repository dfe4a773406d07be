/**
 * `reachable` finds the earliest time at which each vertex can be reached from a source, over edges that are taken in
 * time order. An edge can be taken at any time at which it exists, and takes no time, so a path may use several at one
 * moment. Who is at `a` at time 3 can take an edge that lives over [5, 8) and arrive at 5, but not one over [1, 3).
 * With `travel` an edge is a journey, which is entered at its start and left at its end, so that arrival is at 8.
 *
 * Arriving later never helps, which is all that Dijkstra's method needs. So this runs the relaxation of shortest paths
 * with times in place of distances, and at the same cost.
 */

import * as z from 'zod';
import { range, takeFloats, takeInts } from '../../columns/arrays.ts';
import { numbers } from '../../columns/column.ts';
import { bucket } from '../../columns/lists.ts';
import { bothWays } from '../../engine/adjacency/arcs.ts';
import type { Adjacency } from '../../engine/adjacency/neighbours.ts';
import { relax } from '../../engine/adjacency/relax.ts';
import { findMasters } from '../../engine/algorithm.ts';
import { addProperties, timeType, withProperties } from '../../engine/elements.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { asOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { spanOf } from '../../engine/time/grid.ts';
import { readTime, requireTime, timeOption } from '../../engine/time/options.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Intervals, union } from '../../graph/time/intervals.ts';
import { unboundedLifetimes } from '../../graph/time/lifetimes.ts';
import { coalesce, ownersOf } from '../../graph/time/states.ts';

interface Search {
  readonly departure: number;
  readonly travel?: boolean;
}

/** Returns the stretches of time in which each edge exists. A journey goes on where only its properties change. */
function stretchesOf({ edges }: Graph, { travel }: Search): Intervals {
  const { count, life = unboundedLifetimes(count) } = edges.states;
  const states = { owner: ownersOf(edges.states), start: life.start, end: life.end };
  return travel ? union(states, edges.src.length) : states;
}

/**
 * Returns an arc for each stretch of an edge, by source. An arc opens at its weight, and closes at its closing time.
 */
function timedArcs(
  { cut, edges, undirected }: Graph,
  life: Intervals,
): { outgoing: Adjacency; closingTimes: Float64Array } {
  // While the arcs are doubled and sorted, each carries the row of its stretch as its weight.
  const stored = {
    from: takeInts(edges.src, life.owner),
    to: takeInts(edges.dst, life.owner),
    weights: new Float64Array(range(0, life.owner.length)),
  };
  const arcs = undirected ? bothWays(stored) : stored;
  const { offsets, items: order } = bucket(arcs.from, cut.vertexCount);
  const stateRows = takeInts(new Int32Array(arcs.weights ?? []), order);

  return {
    outgoing: { offsets, items: takeInts(arcs.to, order), weights: takeFloats(life.start, stateRows) },
    closingTimes: takeFloats(life.end, stateRows),
  };
}

/** Returns the earliest arrival at each local vertex, or Infinity. */
function* earliestArrivals(graph: Graph, sourceMasters: Iterable<number>, search: Search): Program<Float64Array> {
  const arrivals = new Float64Array(graph.cut.vertexCount).fill(Infinity);
  for (const master of sourceMasters) arrivals[master] = search.departure;
  const { outgoing, closingTimes } = timedArcs(graph, stretchesOf(graph, search));
  yield* relax({ cut: graph.cut, outgoing, closingTimes, isTravel: search.travel, cost: 0, values: arrivals });
  return arrivals;
}

const nullIfNever = (time: number): number => (time < Infinity ? time : Number.NaN);

export const reachable = defineStep({
  name: 'reachable',
  from: 'graph',
  to: 'graph',
  summary:
    'Adds reachedAt: the earliest arrival from a source over edges taken in time order, or null. It does not flatten.',
  example: 'ann then sort reachedAt',
  options: {
    source: option.id.describe('The id of the vertex to start from'),
    from: timeOption.optional().describe("When to start; by default at the graph's first time"),
    travel: z.boolean().optional().describe('An edge is entered at its start and left at its end, as a flight is'),
    as: asOption('reachedAt'),
  },
  positional: ['source'],
  plan({ source, from, travel, as }, schema, planner) {
    requireTime(schema);
    const givenDeparture = from === undefined ? undefined : readTime('from', from, schema, planner);
    return {
      schema: withProperties(schema, 'vertices', new Map([[as, timeType(schema)]])),
      method: "Dijkstra's method over the times of edges in each shard, with the changes exchanged until none is left",
      *run(input) {
        const graph = yield* withImpliedVertices(input);
        const [sourceMasters] = yield* findMasters(graph, 'source', [source], planner);
        const departure = givenDeparture ?? (yield* spanOf(graph))?.first ?? 0;
        const arrivals = yield* earliestArrivals(graph, sourceMasters, { departure, travel });

        const arrivalOfState = takeFloats(arrivals, ownersOf(graph.vertices)).map(nullIfNever);
        const added = new Map([[as, numbers(arrivalOfState, timeType(schema))]]);
        return { ...graph, vertices: coalesce(addProperties(graph.vertices, added)) };
      },
    };
  },
});

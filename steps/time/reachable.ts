/**
 * Earliest arrival. An edge can be taken at any time at which it exists, and takes no time, so a path may use several at one
 * moment. Waiting never helps, which is all that Dijkstra's method needs. Cost: as for shortest paths.
 */
import { range, takeFloats, takeInts } from '../../columns/arrays.ts';
import { numbers } from '../../columns/column.ts';
import { bucket } from '../../columns/lists.ts';
import { bothWays } from '../../engine/adjacency/neighbours.ts';
import { relax } from '../../engine/adjacency/relax.ts';
import { findMasters } from '../../engine/algorithm.ts';
import { addProperties, timeType, withProperties } from '../../engine/elements.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { asOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { spanOf } from '../../engine/time/grid.ts';
import { needTime, readTime, timeOption } from '../../engine/time/options.ts';
import { always } from '../../graph/time/lifetimes.ts';
import { coalesce, ownersOf } from '../../graph/time/states.ts';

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
    as: asOption('reachedAt'),
  },
  positional: ['source'],
  plan({ source, from, as }, schema, planner) {
    needTime(schema);
    const departure = from === undefined ? undefined : readTime('from', from, schema, planner);
    return {
      schema: withProperties(schema, 'vertices', new Map([[as, timeType(schema)]])),
      method: "Dijkstra's method over the times of edges in each shard, with the changes exchanged until none is left",
      *run(input) {
        const graph = yield* withImpliedVertices(input);
        const { cut, edges } = graph;
        const [sources] = yield* findMasters(graph, 'source', [source], planner);
        const values = new Float64Array(cut.vertexCount).fill(Infinity);
        const first = departure ?? (yield* spanOf(graph))?.first ?? 0;
        for (const master of sources) values[master] = first;

        // Each state of an edge is an arc, which carries the number of that state as its weight.
        const [owner, { count, life = always(count) }] = [ownersOf(edges.states), edges.states];
        const stored = {
          from: takeInts(edges.src, owner),
          to: takeInts(edges.dst, owner),
          weights: new Float64Array(range(0, count)),
        };
        const arcs = graph.undirected ? bothWays(stored) : stored;
        const { offsets, items } = bucket(arcs.from, cut.vertexCount);
        const states = takeInts(new Int32Array(arcs.weights ?? []), items);
        const outgoing = { offsets, items: takeInts(arcs.to, items), weights: takeFloats(life.start, states) };
        yield* relax({ cut, outgoing, closes: takeFloats(life.end, states), cost: 0, values });

        const reached = takeFloats(values, ownersOf(graph.vertices)).map((time) =>
          time < Infinity ? time : Number.NaN,
        );
        const added = new Map([[as, numbers(reached, timeType(schema))]]);
        return { ...graph, vertices: coalesce(addProperties(graph.vertices, added)) };
      },
    };
  },
});

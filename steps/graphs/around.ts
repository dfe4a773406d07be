/**
 * `around` keeps the vertices within some hops of the given ones, and every edge among them, with their history.
 * Hops are counted over all of that history, in no order of time.
 *
 * At the start of a chain the indexes find that neighbourhood, so the cost follows its size and not the graph's.
 */
import * as z from 'zod';
import { concatInts, indicesWhere, takeFloats } from '../../columns/arrays.ts';
import { numbers } from '../../columns/column.ts';
import { plural } from '../../columns/errors.ts';
import { type Arcs, bothWays, type Direction, reversed, storedArcs } from '../../engine/adjacency/arcs.ts';
import { adjacency } from '../../engine/adjacency/neighbours.ts';
import { relax } from '../../engine/adjacency/relax.ts';
import { findMasters } from '../../engine/algorithm.ts';
import { addProperties, withProperties } from '../../engine/elements.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { withStates } from '../../engine/history/restrict.ts';
import type { IndexSearch } from '../../engine/indexes/index-search.ts';
import { KeySet } from '../../engine/indexes/key-set.ts';
import { asOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { coalesce, intsPerState, ownersOf, takeStates } from '../../graph/time/states.ts';

function arcsIn(graph: Graph, direction: Direction): Arcs {
  const arcs = storedArcs(graph);
  if (direction === 'both') return bothWays(arcs);
  return direction === 'out' ? arcs : reversed(arcs);
}

/** Returns for each local vertex its hops from the nearest of `centres`, or infinity if those are too many. */
function* countHops(
  graph: Graph,
  centres: readonly number[],
  direction: Direction,
  maxHops: number,
): Program<Float64Array> {
  const { cut } = graph;
  const values = new Float64Array(cut.vertexCount).fill(Infinity);
  for (const centre of centres) values[centre] = 0;
  const outgoing = adjacency(arcsIn(graph, direction), cut.vertexCount);
  yield* relax({ cut, outgoing, values, cost: 1, maxValue: maxHops });
  return values;
}

/** Keeps the vertices that have been reached, with their hops as the property `name`, and the edges among them. */
function* reachedPartOf(input: Graph, hops: Float64Array, name: string): Program<Graph> {
  const graph = yield* withImpliedVertices(input);
  const { vertices, edges } = graph;
  const hopsOfState = takeFloats(hops, ownersOf(vertices));
  const withHops = addProperties(vertices, new Map([[name, numbers(hopsOfState)]]));
  const keptVertices = indicesWhere(vertices.count, (state) => hopsOfState[state] < Infinity);

  const src = intsPerState(edges.states, edges.src);
  const dst = intsPerState(edges.states, edges.dst);
  const keptEdges = indicesWhere(src.length, (state) => hops[src[state]] + hops[dst[state]] < Infinity);
  // The new property may replace the only one in which two states differed.
  return yield* withStates(graph, coalesce(takeStates(withHops, keptVertices)), takeStates(edges.states, keptEdges));
}

/** Returns the stored vertices within some hops of the centres. */
function* storedBall(search: IndexSearch, centres: KeySet, direction: Direction, maxHops: number): Program<KeySet> {
  let ball = centres;
  let frontier = centres;
  for (let hop = 0; hop < maxHops && frontier.size > 0; hop++) {
    const neighbours = yield* search.follow({ from: frontier, direction });
    frontier = new KeySet(neighbours.keys.filter((vertex) => !ball.has(vertex)));
    ball = new KeySet(concatInts([ball.keys, frontier.keys]));
  }
  return ball;
}

export const around = defineStep({
  name: 'around',
  from: 'graph',
  to: 'graph',
  summary: 'Keeps the vertices within some hops of the given ones and every edge among them, and adds hops.',
  example: 'cat --direction out then edges',
  options: {
    ids: option.ids.describe('The vertices to start from'),
    hops: z.int().min(0).default(1).describe('How many edges away a vertex may be'),
    direction: z.enum(['both', 'in', 'out']).default('both').describe('Which way to follow the edges'),
    as: asOption('hops'),
  },
  positional: ['ids'],
  plan({ ids, hops, as, ...options }, schema, planner) {
    const direction = schema.undirected ? 'both' : options.direction;
    return {
      schema: withProperties(schema, 'vertices', new Map([[as, 'number']])),
      method: 'a breadth-first search, with the changes exchanged until none is left',
      lookup({ input, next }) {
        if (!input.edges || !input.ends || !input.vertices) return undefined;
        // A vertex exists while any of its edges does, even one that leads out of the neighbourhood.
        const showsLifetimes = schema.time !== 'none' && next?.lists !== 'edges';
        return {
          text: `what lies within ${plural(hops, 'hop')} of ${plural(new Set(ids).size, 'id')}`,
          *select(search) {
            const centres = yield* search.verticesWithIds(ids);
            const ball = yield* storedBall(search, centres, direction, hops);
            yield* search.selectVertices(showsLifetimes ? ball : centres);
            if (!showsLifetimes) yield* search.selectEdges({ from: ball, to: ball, direction: 'out' });
          },
        };
      },
      *run(graph) {
        const [centres] = yield* findMasters(graph, 'ids', ids, planner);
        return yield* reachedPartOf(graph, yield* countHops(graph, centres, direction, hops), as);
      },
    };
  },
});

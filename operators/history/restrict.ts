/** Graphs with fewer vertices or edges than another. */
import { indicesWhere, positionsOf, takeInts } from '../../graph/arrays.ts';
import { take } from '../../graph/column.ts';
import { addressOf } from '../../graph/cut.ts';
import type { Edges, Graph } from '../../graph/graph.ts';
import { dropStateless, ownersOf, type States, takeStates } from '../../graph/states.ts';
import { buildCut } from '../superstep/build-cut.ts';
import { anyOfAll, type Program } from '../superstep/program.ts';
import { gather, scatter } from '../superstep/sync.ts';

/** The edges with other states. Those that are left with none go. */
export function withEdgeStates(edges: Edges, newStates: States): Edges {
  const { states, kept } = dropStateless(newStates);
  if (kept.length === edges.src.length) return { ...edges, states };
  return {
    src: takeInts(edges.src, kept),
    dst: takeInts(edges.dst, kept),
    ids: edges.ids && take(edges.ids, kept),
    states,
  };
}

/** Keeps the given masters, which must include every one that has a state or an edge. */
export function* keepVertices(graph: Graph, kept: Int32Array): Program<Graph> {
  const { cut, edges, vertices } = graph;
  const { shard } = cut;
  const renumbered = positionsOf(kept, cut.vertexCount);
  const owner = takeInts(renumbered, ownersOf(vertices));
  const single = owner.length === kept.length && owner.every((master, row) => master === row);
  const remaining = { ...graph, vertices: { ...vertices, owner: single ? undefined : owner } };
  if (!(yield* anyOfAll(shard, kept.length < cut.masterCount))) return remaining;

  const addresses = renumbered.map((master) => addressOf(master, shard.index, shard.count));
  yield* scatter(cut, addresses);
  const [src, dst] = [takeInts(addresses, edges.src), takeInts(addresses, edges.dst)];
  const smaller = yield* buildCut(shard, kept.length, [src, dst]);
  return { ...remaining, cut: smaller, ids: take(graph.ids, kept), edges: { ...edges, src, dst } };
}

/** The graph with other states for its vertices and edges. Whatever is left with none goes. */
export function withStates(graph: Graph, vertices: States, edges: States): Program<Graph> {
  const changed = { ...graph, vertices, edges: withEdgeStates(graph.edges, edges), impliesVertices: false };
  return keepVertices(changed, dropStateless(vertices).kept);
}

/** A removal can name a vertex that never exists, and an edge's only row can lose all its time. */
export function* dropAbsentVertices(graph: Graph): Program<Graph> {
  const { cut, vertices, edges } = graph;
  const exists = new Float64Array(cut.vertexCount);
  for (const named of [ownersOf(vertices), edges.src, edges.dst])
    for (let i = 0; i < named.length; i++) exists[named[i]] = 1;
  yield* gather(cut, exists, 'max');
  return yield* keepVertices(
    graph,
    indicesWhere(cut.masterCount, (master) => exists[master] === 1),
  );
}

function statesFrom(states: States, from: number): States {
  if (!states.life) return states;
  const { end } = states.life;
  const kept = takeStates(
    states,
    indicesWhere(states.count, (row) => end[row] > from),
  );
  return { ...kept, life: kept.life && { ...kept.life, start: kept.life.start.map((time) => Math.max(time, from)) } };
}

/** The graph from a time on. */
export const clipFrom = (graph: Graph, from: number): Program<Graph> =>
  dropAbsentVertices({
    ...graph,
    vertices: statesFrom(graph.vertices, from),
    edges: withEdgeStates(graph.edges, statesFrom(graph.edges.states, from)),
  });

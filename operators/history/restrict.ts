/** Graphs with fewer vertices or edges than another. */
import { indicesWhere, positionsOf, takeInts } from '../../graph/arrays.ts';
import { take } from '../../graph/column.ts';
import { addressOf } from '../../graph/cut.ts';
import type { Edges, Graph } from '../../graph/graph.ts';
import { dropStateless, flattenStates, type Life, ownersOf, type States, takeStates } from '../../graph/states.ts';
import { rowsDuring } from '../../graph/time-bounds.ts';
import { buildCut } from '../superstep/build-cut.ts';
import { anyOfAll, type Program } from '../superstep/program.ts';
import { gather, scatter } from '../superstep/sync.ts';

/** The edges with other states. Those that are left with none go. */
export function withEdgeStates(edges: Edges, newStates: States): Edges {
  if (!newStates.owner) return { ...edges, states: newStates };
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

function clipStates(states: States, from: number, to: number): States {
  if (!states.life) return states;
  const kept = takeStates(states, rowsDuring(states.life, from, to));
  const { start, end } = kept.life as Life;
  for (let row = 0; row < kept.count; row++) {
    if (start[row] < from) start[row] = from;
    if (end[row] > to) end[row] = to;
  }
  return kept;
}

/** The graph within `[from, to)`. */
export const clip = (graph: Graph, from: number, to: number): Program<Graph> =>
  dropAbsentVertices({
    ...graph,
    vertices: clipStates(graph.vertices, from, to),
    edges: withEdgeStates(graph.edges, clipStates(graph.edges.states, from, to)),
  });

/** For a graph in which nothing has more than one state. */
export const withoutTime = (graph: Graph): Graph => ({
  ...graph,
  vertices: { ...flattenStates(graph.vertices, graph.cut.masterCount), life: undefined },
  edges: { ...graph.edges, states: { ...graph.edges.states, life: undefined } },
  impliesVertices: false,
  holdsRemoved: false,
});

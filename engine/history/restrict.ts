/** Graphs with fewer vertices or edges than another. */
import { accumulate, concatInts, rename, takeInts } from '../../columns/arrays.ts';
import { take } from '../../columns/column.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import { rowsDuring } from '../../graph/time/bounds.ts';
import type { Lifetimes } from '../../graph/time/lifetimes.ts';
import { dropStateless, flattenStates, ownersOf, type States, takeStates } from '../../graph/time/states.ts';
import { ownAddresses } from '../superstep/build-cut.ts';
import { exchange, forEachShard, type Program } from '../superstep/program.ts';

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

/** The graph with other states for its vertices and edges. Whatever is left with none goes. */
export const withStates = (graph: Graph, vertices: States, edges: States): Program<Graph> =>
  dropAbsentVertices({ ...graph, vertices, edges: withEdgeStates(graph.edges, edges), impliesVertices: false });

function mark(marks: Uint8Array, vertices: Int32Array): void {
  for (let at = 0; at < vertices.length; at++) marks[vertices[at]] = 1;
}

/** The marked vertices from `from` up to `to`, counted from `from`. */
function markedIn(marks: Uint8Array, from: number, to: number): Int32Array {
  const found = new Int32Array(to - from);
  let count = 0;
  for (let vertex = from; vertex < to; vertex++) {
    found[count] = vertex - from;
    count += marks[vertex];
  }
  return found.slice(0, count);
}

function numberFrom(first: number, vertices: Int32Array, renumbered: Int32Array): void {
  for (let at = 0; at < vertices.length; at++) renumbered[vertices[at]] = first + at;
}

/** Drops the masters that have neither a state nor an edge, and the replicas without an edge. Two supersteps. */
export function* dropAbsentVertices(graph: Graph): Program<Graph> {
  const { cut, vertices, edges } = graph;
  const { shard, replicaOffsets } = cut;
  const marks = new Uint8Array(cut.vertexCount);
  for (const named of [ownersOf(vertices), edges.src, edges.dst]) mark(marks, named);
  const replicas = forEachShard(shard, (peer) => markedIn(marks, replicaOffsets[peer], replicaOffsets[peer + 1]));
  const mirrored = (yield* exchange(replicas)).map((positions, peer) => takeInts(cut.mirrored[peer], positions));
  for (const masters of mirrored) mark(marks, masters);
  const kept = markedIn(marks, 0, cut.masterCount);

  const renumbered = new Int32Array(cut.vertexCount);
  numberFrom(0, kept, renumbered);
  for (const masters of mirrored) rename(masters, renumbered);
  const own = ownAddresses(shard, kept.length);
  const foreign = yield* exchange(mirrored.map((masters) => takeInts(own, masters)));
  const offsets = accumulate(Int32Array.of(kept.length, ...replicas.map(({ length }) => length)));
  for (const [peer, positions] of replicas.entries())
    numberFrom(offsets[peer], positions, renumbered.subarray(replicaOffsets[peer]));
  const addresses = concatInts([own, ...foreign]);

  const owner = takeInts(renumbered, ownersOf(vertices));
  const isSingle = owner.length === kept.length && owner.every((master, row) => master === row);
  const ends = (old: Int32Array) => (addresses.length === cut.vertexCount ? old : takeInts(renumbered, old));
  return {
    ...graph,
    cut: {
      shard,
      masterCount: kept.length,
      vertexCount: addresses.length,
      replicaOffsets: offsets,
      mirrored,
      addresses,
    },
    ids: take(graph.ids, kept),
    vertices: { ...vertices, owner: isSingle ? undefined : owner },
    edges: { ...edges, src: ends(edges.src), dst: ends(edges.dst) },
  };
}

function clipStates(states: States, from: number, to: number): States {
  if (!states.life) return states;
  const kept = takeStates(states, rowsDuring(states.life, from, to));
  const { start, end } = kept.life as Lifetimes;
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

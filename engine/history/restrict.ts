/**
 * Makes a graph with fewer vertices or edges than another. A step that filters only has to choose the states that stay.
 * The functions here then drop what has no state left, and number the rest anew, since a `Graph` has no gaps. If edge 1
 * of three loses all its states, edge 2 becomes edge 1, and an end that had nothing but that edge goes too.
 */
import { accumulate, concatInts, renumberInPlace, takeInts } from '../../columns/arrays.ts';
import { take } from '../../columns/column.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import { rowsDuring } from '../../graph/time/bounds.ts';
import type { Lifetimes } from '../../graph/time/lifetimes.ts';
import { dropStateless, flattenStates, ownersOf, type States, takeStates } from '../../graph/time/states.ts';
import { masterAddressesOf } from '../superstep/build-cut.ts';
import { exchange, forEachShard, type Program } from '../superstep/program.ts';

/** Returns the edges with other states. An edge that is left with none is dropped. */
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

/** Returns the graph with other states for its vertices and edges. Whatever is left with none is dropped. */
export const withStates = (graph: Graph, vertices: States, edges: States): Program<Graph> =>
  dropAbsentVertices({ ...graph, vertices, edges: withEdgeStates(graph.edges, edges), impliesVertices: false });

/** Returns the graph as it is within `[from, to)`. */
export const clip = (graph: Graph, from: number, to: number): Program<Graph> =>
  dropAbsentVertices({
    ...graph,
    vertices: clipStates(graph.vertices, from, to),
    edges: withEdgeStates(graph.edges, clipStates(graph.edges.states, from, to)),
  });

function clipStates(states: States, from: number, to: number): States {
  if (!states.life) return states;
  const kept = takeStates(states, rowsDuring(states.life, from, to));
  // These arrays are fresh copies, so they may be changed.
  const { start, end } = kept.life as Lifetimes;
  for (let row = 0; row < kept.count; row++) {
    if (start[row] < from) start[row] = from;
    if (end[row] > to) end[row] = to;
  }
  return kept;
}

/** Drops the lifetimes of a graph in which nothing has more than one state. */
export const withoutTime = (graph: Graph): Graph => ({
  ...graph,
  vertices: { ...flattenStates(graph.vertices, graph.cut.masterCount), life: undefined },
  edges: { ...graph.edges, states: { ...graph.edges.states, life: undefined } },
  impliesVertices: false,
  holdsRemoved: false,
});

/** Drops the masters that have neither a state nor an edge on any shard, and the replicas that have no edge here. */
export function* dropAbsentVertices(graph: Graph): Program<Graph> {
  return (yield* keepPresentVertices(graph)).graph;
}

/** Does what `dropAbsentVertices` does, and also returns each old local vertex's new number, or -1. */
export function* keepPresentVertices(graph: Graph): Program<{ graph: Graph; newNumbers: Int32Array }> {
  const { vertices, edges } = graph;
  const oldOwner = ownersOf(vertices);
  const isUsed = new Uint8Array(graph.cut.vertexCount);
  for (const used of [oldOwner, edges.src, edges.dst]) mark(isUsed, used);
  const { cut, keptMasters, newNumbers } = yield* shrinkCut(graph.cut, isUsed);

  const owner = takeInts(newNumbers, oldOwner);
  const hasOneStateEach = owner.length === cut.masterCount && owner.every((master, row) => master === row);
  const keepsAll = cut.vertexCount === graph.cut.vertexCount;
  const renumbered = (ends: Int32Array): Int32Array => (keepsAll ? ends : takeInts(newNumbers, ends));
  const shrunk = {
    ...graph,
    cut,
    ids: take(graph.ids, keptMasters),
    vertices: { ...vertices, owner: hasOneStateEach ? undefined : owner },
    edges: { ...edges, src: renumbered(edges.src), dst: renumbered(edges.dst) },
  };
  return { graph: shrunk, newNumbers };
}

interface ShrunkCut {
  readonly cut: Cut;
  /** The old local numbers of the masters that stay. */
  readonly keptMasters: Int32Array;
  /** For each old local vertex its new number, or -1 if it goes. */
  readonly newNumbers: Int32Array;
}

/** Makes a cut of the used vertices, and of the masters whose replicas are used. It takes two supersteps. */
function* shrinkCut(old: Cut, isUsed: Uint8Array): Program<ShrunkCut> {
  const { shard } = old;

  // Each shard tells the others which of its replicas stay, by their positions in the order that the two share.
  const keptReplicas = forEachShard(shard, (peer) =>
    markedIn(isUsed, old.replicaOffsets[peer], old.replicaOffsets[peer + 1]),
  );
  const keptByPeers = yield* exchange(keptReplicas);
  const mirrored = keptByPeers.map((positions, peer) => takeInts(old.mirrored[peer], positions));
  for (const masters of mirrored) mark(isUsed, masters);
  const keptMasters = markedIn(isUsed, 0, old.masterCount);
  const masterCount = keptMasters.length;

  const replicaOffsets = accumulate(Int32Array.of(masterCount, ...keptReplicas.map(({ length }) => length)));
  const newNumbers = new Int32Array(old.vertexCount).fill(-1);
  numberFrom(0, keptMasters, newNumbers);
  for (const [peer, positions] of keptReplicas.entries()) {
    numberFrom(replicaOffsets[peer], positions, newNumbers.subarray(old.replicaOffsets[peer]));
  }
  for (const masters of mirrored) renumberInPlace(masters, newNumbers);

  // The masters have new addresses now, which their replicas have to learn.
  const masterAddresses = masterAddressesOf(shard, masterCount);
  const replicaAddresses = yield* exchange(mirrored.map((masters) => takeInts(masterAddresses, masters)));
  const addresses = concatInts([masterAddresses, ...replicaAddresses]);

  const cut = { shard, masterCount, vertexCount: addresses.length, replicaOffsets, mirrored, addresses };
  return { cut, keptMasters, newNumbers };
}

function mark(marks: Uint8Array, vertices: Int32Array): void {
  for (let at = 0; at < vertices.length; at++) marks[vertices[at]] = 1;
}

/** Returns the marked vertices from `from` up to `to`, counted from `from`. */
function markedIn(marks: Uint8Array, from: number, to: number): Int32Array {
  const found = new Int32Array(to - from);
  let count = 0;
  for (let vertex = from; vertex < to; vertex++) {
    // To save a branch, every vertex is written, and the next one overwrites it unless it is marked.
    found[count] = vertex - from;
    count += marks[vertex];
  }
  return found.slice(0, count);
}

/** Gives the vertices consecutive numbers, starting with `first`. */
function numberFrom(first: number, vertices: Int32Array, newNumbers: Int32Array): void {
  for (let at = 0; at < vertices.length; at++) newNumbers[vertices[at]] = first + at;
}

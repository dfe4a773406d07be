/**
 * Flattening, which gives the graph that algorithms without a notion of time see. It has each vertex and edge once,
 * from its first start to its last end, with the values of its last state:
 *
 *     ann   [1, 4) at MIT, and [6, 9) at CMU      becomes   ann   [1, 9) at CMU
 *
 * If ann also had an edge until 12, her last state would be one that the edge implies, which has no properties. She
 * would then last until 12, and have no school.
 */
import { range } from '../../columns/arrays.ts';
import { takeColumns } from '../../columns/table.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import { type Lifetimes, runsOf } from '../../graph/time/lifetimes.ts';
import { flattenStates } from '../../graph/time/states.ts';
import { type Derivation, deriveOrCarryOver, mergeNumbers } from '../adjacency/carry-over.ts';
import { cached, memoized, notify, type Program } from '../superstep/program.ts';
import { gatherAll } from '../superstep/sync.ts';

/** Flattens a graph, and tells the user if that brings back anything that was removed. */
export function* flatten(graph: Graph): Program<Graph> {
  if (graph.holdsRemoved) {
    yield* notify(
      'flattening covers the whole history, which holds things that were removed. Put the step `current` first to leave them out',
    );
  }
  return yield* flattenQuietly(graph);
}

/** Flattens without a word about removals, for steps that only count. */
export const flattenQuietly = cached(function* (graph: Graph): Program<Graph> {
  const { cut } = graph;
  const edges = flattenEdges(graph.edges);
  const declared = flattenStates(graph.vertices, cut.masterCount);
  const flat = { ...graph, vertices: declared, edges, impliesVertices: false };
  if (!graph.impliesVertices || !edges.states.life || !declared.life) return flat;

  // Of the times that edges imply, only the first and the last matter here. So they need not be sorted.
  const local = deriveOrCarryOver(graph, LOCAL_EXTENTS);
  const extents = { start: local.start.slice(), end: local.end.slice() };
  yield* gatherAll(cut, [extents.start, 'min'], [extents.end, 'max']);
  const lastStates = includeDeclared(extents, declared.life);
  const vertices = {
    count: cut.masterCount,
    life: { start: extents.start.subarray(0, cut.masterCount), end: extents.end.subarray(0, cut.masterCount) },
    properties: takeColumns(declared.properties, lastStates),
  };
  return { ...flat, vertices };
});

const flattenEdges = memoized((edges: Edges): Edges => {
  // Copying the object would read ends that may be lazy.
  if (!edges.states.owner) return edges;
  return { ...edges, states: flattenStates(edges.states, edges.src.length) };
});

/** For each local vertex its extent: from the first start to the last end of its edges in this shard. */
const LOCAL_EXTENTS: Derivation<Lifetimes> = {
  readsLifetimes: true,
  derive: ({ cut, edges }) => extentsOfEdges(edges, flattenEdges(edges).states.life as Lifetimes, cut.vertexCount),
  merge: (earlier, fresh, origins) => ({
    start: mergeNumbers(earlier.start, fresh.start, origins),
    end: mergeNumbers(earlier.end, fresh.end, origins),
  }),
};

function extentsOfEdges({ src, dst }: Edges, lifetimes: Lifetimes, vertexCount: number): Lifetimes {
  const extents = {
    start: new Float64Array(vertexCount).fill(Infinity),
    end: new Float64Array(vertexCount).fill(-Infinity),
  };
  let firstEdge = 0;
  for (const run of runsOf(lifetimes)) {
    includeEdges(extents, src.subarray(firstEdge), dst.subarray(firstEdge), run);
    firstEdge += run.start.length;
  }
  return extents;
}

function includeEdges(extents: Lifetimes, src: Int32Array, dst: Int32Array, { start, end }: Lifetimes): void {
  const { start: firstStart, end: lastEnd } = extents;
  for (let edge = 0; edge < start.length; edge++) {
    const source = src[edge];
    const target = dst[edge];
    if (start[edge] < firstStart[source]) firstStart[source] = start[edge];
    if (start[edge] < firstStart[target]) firstStart[target] = start[edge];
    if (end[edge] > lastEnd[source]) lastEnd[source] = end[edge];
    if (end[edge] > lastEnd[target]) lastEnd[target] = end[edge];
  }
}

/**
 * Widens the extents of the masters to include their declared lifetimes. Returns for each master the declared state
 * that has its last values, or -1 if an edge outlasts that state.
 */
function includeDeclared(extents: Lifetimes, { start, end }: Lifetimes): Int32Array {
  const lastStates = range(0, start.length);
  for (let master = 0; master < start.length; master++) {
    // Where a vertex has no rows, its declared times are NaN, and both tests fail.
    if (start[master] < extents.start[master]) extents.start[master] = start[master];
    if (end[master] >= extents.end[master]) extents.end[master] = end[master];
    else lastStates[master] = -1;
  }
  return lastStates;
}

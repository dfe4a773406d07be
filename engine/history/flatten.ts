/** Flattening: each vertex and edge once, with its last values, from its first start to its last end. */
import { range } from '../../columns/arrays.ts';
import { takeColumns } from '../../columns/table.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import { type Lifetimes, runsOf } from '../../graph/time/lifetimes.ts';
import { flattenStates } from '../../graph/time/states.ts';
import { cached, notify, type Program } from '../superstep/program.ts';
import { gatherAll } from '../superstep/sync.ts';

/** Stretches each vertex's hull over a run of edges, the first of which is edge `from`. */
function widen(
  { start: first, end: last }: Lifetimes,
  { src, dst }: Edges,
  from: number,
  { start, end }: Lifetimes,
): void {
  for (let at = 0; at < start.length; at++) {
    const a = src[from + at];
    const b = dst[from + at];
    if (start[at] < first[a]) first[a] = start[at];
    if (start[at] < first[b]) first[b] = start[at];
    if (end[at] > last[a]) last[a] = end[at];
    if (end[at] > last[b]) last[b] = end[at];
  }
}

/** Stretches the hulls of the masters over their rows. Gives each one's last state, or -1 if only an edge implies that. */
function joinDeclared(hull: Lifetimes, { start, end }: Lifetimes): Int32Array {
  const lastState = range(0, start.length);
  for (let master = 0; master < start.length; master++) {
    // Where a vertex has no rows, its declared times are NaN, and both tests fail.
    if (start[master] < hull.start[master]) hull.start[master] = start[master];
    if (end[master] >= hull.end[master]) hull.end[master] = end[master];
    else lastState[master] = -1;
  }
  return lastState;
}

/** Flattens without a word about removals, for steps that only count. */
export const flattenQuietly = cached(function* (graph: Graph): Program<Graph> {
  const { cut } = graph;
  const edges = { ...graph.edges, states: flattenStates(graph.edges.states, graph.edges.src.length) };
  const declared = flattenStates(graph.vertices, cut.masterCount);
  const flat = { ...graph, vertices: declared, edges, impliesVertices: false };
  if (!graph.impliesVertices || !edges.states.life || !declared.life) return flat;

  // Only the first and last of the times that edges imply matter here, so there is no need to sort them.
  const hull = {
    start: new Float64Array(cut.vertexCount).fill(Infinity),
    end: new Float64Array(cut.vertexCount).fill(-Infinity),
  };
  let from = 0;
  for (const run of runsOf(edges.states.life)) {
    widen(hull, edges, from, run);
    from += run.start.length;
  }
  yield* gatherAll(cut, [hull.start, 'min'], [hull.end, 'max']);
  const lastState = joinDeclared(hull, declared.life);
  const life = { start: hull.start.subarray(0, cut.masterCount), end: hull.end.subarray(0, cut.masterCount) };
  return {
    ...flat,
    vertices: { count: cut.masterCount, life, properties: takeColumns(declared.properties, lastState) },
  };
});

export function* flatten(graph: Graph): Program<Graph> {
  if (graph.holdsRemoved) {
    yield* notify(
      'flattening covers the whole history, which holds things that were removed. Put the step `current` first to leave them out',
    );
  }
  return yield* flattenQuietly(graph);
}

/** Flattening: each vertex and edge once, with its last values, from its first start to its last end. */
import { range } from '../../graph/arrays.ts';
import type { Graph } from '../../graph/graph.ts';
import { flattenStates, type Life } from '../../graph/states.ts';
import { takeColumns } from '../../graph/table.ts';
import { cached, notify, type Program } from '../superstep/program.ts';
import { gather } from '../superstep/sync.ts';

function widen(hull: Life, ends: Int32Array, { start, end }: Life): void {
  const { start: first, end: last } = hull;
  for (let edge = 0; edge < ends.length; edge++) {
    const vertex = ends[edge];
    first[vertex] = Math.min(first[vertex], start[edge]);
    last[vertex] = Math.max(last[vertex], end[edge]);
  }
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
  widen(hull, edges.src, edges.states.life);
  widen(hull, edges.dst, edges.states.life);
  yield* gather(cut, hull.start, 'min');
  yield* gather(cut, hull.end, 'max');
  const lastState = range(0, cut.masterCount);
  for (let master = 0; master < cut.masterCount; master++) {
    // Where a vertex has no rows, its declared times are NaN, and both tests fail.
    if (declared.life.start[master] < hull.start[master]) hull.start[master] = declared.life.start[master];
    if (declared.life.end[master] >= hull.end[master]) hull.end[master] = declared.life.end[master];
    else lastState[master] = -1;
  }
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

/**
 * The inner loop of PageRank: each vertex sums what the sources of its local arcs offer. Most lists are short, so a plain
 * loop spends much of its time mispredicting where each ends. Here lists of equal length lie together.
 */
import { bucket, offsetsOf } from '../../columns/lists.ts';
import type { Adjacency, Arcs } from './neighbours.ts';

/** For longer lists, one misprediction no longer matters. */
const MAX_GROUPED_LENGTH = 64;

export interface Incoming extends Adjacency {
  /** The vertex that each list belongs to. */
  readonly vertices: Int32Array;
}

function fill({ from, to, weights }: Arcs, next: Int32Array, { items, weights: sorted }: Incoming): void {
  for (let arc = 0; arc < to.length; arc++) {
    const at = next[to[arc]]++;
    items[at] = from[arc];
    if (weights && sorted) sorted[at] = weights[arc];
  }
}

export function incomingOf(arcs: Arcs, vertexCount: number): Incoming {
  const next = offsetsOf(arcs.to, vertexCount);
  const lengths = new Int32Array(vertexCount);
  const groups = new Int32Array(vertexCount);
  for (let vertex = 0; vertex < vertexCount; vertex++) {
    lengths[vertex] = next[vertex + 1] - next[vertex];
    groups[vertex] = Math.min(lengths[vertex], MAX_GROUPED_LENGTH);
  }
  const vertices = bucket(groups, MAX_GROUPED_LENGTH + 1).items;
  const offsets = new Int32Array(vertexCount + 1);
  for (let list = 0; list < vertexCount; list++) {
    next[vertices[list]] = offsets[list];
    offsets[list + 1] = offsets[list] + lengths[vertices[list]];
  }
  const incoming = {
    vertices,
    offsets,
    items: new Int32Array(arcs.to.length),
    weights: arcs.weights && new Float64Array(arcs.to.length),
  };
  fill(arcs, next, incoming);
  return incoming;
}

export function pull(
  { vertices, offsets, items, weights }: Incoming,
  offered: Float64Array,
  received: Float64Array,
): void {
  for (let list = 0, at = 0; list < vertices.length; list++) {
    const end = offsets[list + 1];
    let total = 0;
    if (weights) for (; at < end; at++) total += offered[items[at]] * weights[at];
    // Four at a time, since each addition to the total has to wait for the one before.
    for (; at < end - 3; at += 4)
      total += offered[items[at]] + offered[items[at + 1]] + (offered[items[at + 2]] + offered[items[at + 3]]);
    for (; at < end; at++) total += offered[items[at]];
    received[vertices[list]] = total;
  }
}

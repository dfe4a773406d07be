/**
 * The inner loop of PageRank and its kin: each vertex sums what the sources of its local in-arcs offer. That is a
 * sparse matrix times a vector.
 *
 * Most lists are short, so a plain loop spends much of its time mispredicting where each list ends. Here the lists are
 * stored in order of their length, which makes the ends predictable.
 */
import { bucket, offsetsOf } from '../../columns/lists.ts';
import type { Arcs } from './arcs.ts';
import type { Adjacency } from './neighbours.ts';

/** Lists of this length and more are not ordered any further, since one misprediction no longer matters to them. */
const MAX_GROUPED_LENGTH = 64;

/** For each local vertex, the sources of its in-arcs. The shortest lists come first. */
export interface Incoming extends Adjacency {
  /** The vertex that each list belongs to. */
  readonly vertices: Int32Array;
}

/** Writes each arc into the list of its target. `nextFree` has the position at which each vertex's list goes on. */
function fillLists({ items, weights }: Incoming, nextFree: Int32Array, arcs: Arcs): void {
  const { from, to, weights: arcWeights } = arcs;
  for (let arc = 0; arc < to.length; arc++) {
    const at = nextFree[to[arc]]++;
    items[at] = from[arc];
    if (weights && arcWeights) weights[at] = arcWeights[arc];
  }
}

/** Arranges arcs for `pull`. */
export function incomingOf(arcs: Arcs, vertexCount: number): Incoming {
  const offsetsByVertex = offsetsOf(arcs.to, vertexCount);
  const lengths = new Int32Array(vertexCount);
  const groups = new Int32Array(vertexCount);
  for (let vertex = 0; vertex < vertexCount; vertex++) {
    lengths[vertex] = offsetsByVertex[vertex + 1] - offsetsByVertex[vertex];
    groups[vertex] = Math.min(lengths[vertex], MAX_GROUPED_LENGTH);
  }
  const vertices = bucket(groups, MAX_GROUPED_LENGTH + 1).items;

  const offsets = new Int32Array(vertexCount + 1);
  // The offsets by vertex have served their purpose, so their memory is used again.
  const nextFree = offsetsByVertex;
  for (let list = 0; list < vertexCount; list++) {
    nextFree[vertices[list]] = offsets[list];
    offsets[list + 1] = offsets[list] + lengths[vertices[list]];
  }

  const incoming = {
    vertices,
    offsets,
    items: new Int32Array(arcs.to.length),
    weights: arcs.weights && new Float64Array(arcs.to.length),
  };
  fillLists(incoming, nextFree, arcs);
  return incoming;
}

/** Sets `received`, for each local vertex, to the sum over its local in-arcs of the source's offer times the weight. */
export function pull(incoming: Incoming, offered: Float64Array, received: Float64Array): void {
  const { vertices, offsets, items, weights } = incoming;
  let at = 0;
  for (let list = 0; list < vertices.length; list++) {
    const end = offsets[list + 1];
    let total = 0;
    if (weights) {
      for (; at < end; at++) total += offered[items[at]] * weights[at];
    } else {
      // Four at a time, since each addition to the total has to wait for the one before.
      for (; at < end - 3; at += 4) {
        total += offered[items[at]] + offered[items[at + 1]] + (offered[items[at + 2]] + offered[items[at + 3]]);
      }
      for (; at < end; at++) total += offered[items[at]];
    }
    received[vertices[list]] = total;
  }
}

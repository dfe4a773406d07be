/**
 * One shard's share of a graph that changes over time. This is what a step takes and gives. It has each vertex and edge
 * once, and the history of each as states. It is never changed once it is built, so graphs share their arrays.
 */
import type { TextColumn } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import type { States } from '../time/states.ts';
import type { Cut } from './cut.ts';

export interface Edges {
  /** The local vertices at the ends of each edge. They may be lazy, so read them once before a loop, and not in it. */
  readonly src: Int32Array;
  readonly dst: Int32Array;
  /** The id of each edge, if the graph has any. An edge without one has null. */
  readonly ids?: TextColumn;
  readonly states: States;
}

/** An edge exists only while both its ends do. */
export interface Graph {
  readonly cut: Cut;
  readonly undirected: boolean;
  /** The ids of the masters. */
  readonly ids: TextColumn;
  /** The states of the masters. Replicas have none. */
  readonly vertices: States;
  readonly edges: Edges;
  /**
   * Whether `vertices` still lacks the times at which only edges imply a vertex. Working those out means sorting all
   * edges, and most steps never need them. A step that does calls `withImpliedVertices`.
   */
  readonly impliesVertices: boolean;
  /** Whether a removal has ended anything in any shard. Flattening still shows what was removed, and so warns. */
  readonly holdsRemoved: boolean;
}

/** Returns the edges, ascending, of which either end has a mark other than 0. */
export function edgesWithMarkedEnd(src: Int32Array, dst: Int32Array, marks: Uint8Array): Int32Array {
  const found = new IntList();
  let edge = nextWithMarkedEnd(src, dst, marks, 0);
  while (edge < src.length) {
    found.push(edge);
    edge = nextWithMarkedEnd(src, dst, marks, edge + 1);
  }
  return found.view();
}

/** Returns the first such edge from `from` on, or else the number of edges. */
function nextWithMarkedEnd(src: Int32Array, dst: Int32Array, marks: Uint8Array, from: number): number {
  let edge = from;
  // Few edges are marked, so passing over four at a time saves most of the loop's own cost.
  for (; edge < src.length - 3; edge += 4) {
    const ofSources = marks[src[edge]] | marks[src[edge + 1]] | marks[src[edge + 2]] | marks[src[edge + 3]];
    const ofTargets = marks[dst[edge]] | marks[dst[edge + 1]] | marks[dst[edge + 2]] | marks[dst[edge + 3]];
    if ((ofSources | ofTargets) !== 0) break;
  }
  while (edge < src.length && (marks[src[edge]] | marks[dst[edge]]) === 0) edge++;
  return edge;
}

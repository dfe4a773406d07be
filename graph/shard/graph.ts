/** One shard's share of an evolving graph: each vertex and edge once, with its history. Never changed once built. */
import type { TextColumn } from '../../columns/column.ts';
import type { States } from '../time/states.ts';
import type { Cut } from './cut.ts';

export interface Edges {
  /** The local vertices at the ends of each edge. */
  readonly src: Int32Array;
  readonly dst: Int32Array;
  readonly ids?: TextColumn;
  readonly states: States;
}

/** An edge exists only while both its ends do. */
export interface Graph {
  readonly cut: Cut;
  readonly undirected: boolean;
  /** The ids of the masters, whose states are in `vertices`. */
  readonly ids: TextColumn;
  readonly vertices: States;
  readonly edges: Edges;
  /**
   * Whether `vertices` still lacks the times at which only edges imply a vertex. Working those out means sorting all
   * edges, and most steps never need them.
   */
  readonly impliesVertices: boolean;
  /** Whether a removal has ended anything in any shard, which flattening would take in again. */
  readonly holdsRemoved: boolean;
}

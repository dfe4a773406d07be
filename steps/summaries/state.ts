/**
 * What one shard keeps of a summary: the result of every timestamp so far, and enough of the micro-clusters to go on.
 * It is all plain data, and is never changed in place. stored.ts has the form in which a view stores it.
 *
 * summarize.ts defines timestamp, supernode and micro-cluster. To rewind is to take back the last timestamps, which a
 * view does when an event comes late (see live-summary.ts).
 */
import { indicesWhere, takeInts } from '../../columns/arrays.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import type { Measures } from './measures.ts';
import type { MicroWindow } from './micro-window.ts';

export interface SummaryState {
  readonly timestamps: readonly Timestamp[];
  /**
   * The micro-clusters after each of the last few timestamps, oldest first. The last entry is the current one, and each
   * other one allows a rewind by one timestamp. They share most of their arrays.
   */
  readonly microWindows: readonly MicroWindow[];
}

/** The result for one timestamp. */
export interface Timestamp {
  readonly range: TimeRange;
  /** The moves: this shard's vertices that are new or have changed their supernode, and their new supernodes. */
  readonly vertices: Int32Array;
  readonly labels: Int32Array;
  /** It is the same for all shards, so only one of them keeps it. */
  readonly summary?: Summary;
}

export interface Summary {
  /** The number of vertices in each supernode, which is 0 for a number that is not in use. */
  readonly sizes: Int32Array;
  /** The superedges and the error. They are left out if the output does not need them. */
  readonly measures?: Measures;
}

/** Turns the supernode of each vertex before a timestamp into that during it. */
export function applyMoves({ vertices, labels }: Timestamp, supernodes: Int32Array): void {
  for (let at = 0; at < vertices.length; at++) supernodes[vertices[at]] = labels[at];
}

/** Returns how many timestamps are final, because a rewind can no longer take them back. */
export const finalCountOf = ({ timestamps, microWindows }: SummaryState): number =>
  timestamps.length - microWindows.length + 1;

/** Keeps only the first `count` timestamps, among which must be all final ones. */
export function rewound(state: SummaryState, count: number): SummaryState {
  return {
    timestamps: state.timestamps.slice(0, count),
    microWindows: state.microWindows.slice(0, count - finalCountOf(state) + 1),
  };
}

const NO_MOVES = { vertices: new Int32Array(0), labels: new Int32Array(0) };

/**
 * Has the last final timestamp take over the moves of the one before it. That forgets the earlier members of the
 * supernodes, for an output that does not show them. `vertexCount` is that of this shard.
 */
export function withoutOldMembers(state: SummaryState, vertexCount: number): SummaryState {
  const olderAt = finalCountOf(state) - 2;
  if (olderAt < 0) return state;
  const [older, newer] = state.timestamps.slice(olderAt, olderAt + 2);
  const supernodes = new Int32Array(vertexCount).fill(-1);
  applyMoves(older, supernodes);
  applyMoves(newer, supernodes);
  const vertices = indicesWhere(vertexCount, (vertex) => supernodes[vertex] >= 0);

  const timestamps = [...state.timestamps];
  timestamps[olderAt] = { ...older, ...NO_MOVES };
  timestamps[olderAt + 1] = { ...newer, vertices, labels: takeInts(supernodes, vertices) };
  return { ...state, timestamps };
}

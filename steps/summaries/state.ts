/**
 * What one shard keeps of a summary: the result of every timestamp so far, and enough of the micro-clusters to go on.
 * It is all plain data, and is never changed in place. stored.ts has the form in which a view stores it.
 *
 * summarize.ts defines timestamp, supernode and micro-cluster. To rewind is to take back the last timestamps, which a
 * view does when an event comes late (see live-summary.ts).
 */
import type { TimeRange } from '../../engine/planning/data.ts';
import type { MicroWindow } from './micro-clusters.ts';
import type { Measures } from './supernodes.ts';

export interface SummaryState {
  readonly timestamps: readonly Timestamp[];
  /**
   * The micro-clusters after each of the last few timestamps, oldest first. The last entry is the current one, and each
   * other one allows a rewind by one timestamp.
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

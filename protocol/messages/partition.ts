/**
 * The messages that a worker's partition actor takes from the coordinator and from other workers.
 * They name a graph by its `key`, which differs between two graphs that have had the same name.
 */

import type { PartInventory } from '../../graph/placement/inventory.ts';
import type { PartDelta } from '../../graph/stored/batch.ts';
import type { Segment } from '../../graph/stored/manifest.ts';
import type { Frame } from '../barrier.ts';
import type { Run } from './runs.ts';

/** Some parts of some segments of a graph. */
export interface PartSelection {
  readonly key: string;
  readonly segments: readonly Segment[];
  readonly parts: readonly number[];
}

/** Some of the bytes of a large frame's payload. */
export interface FramePiece {
  readonly offset: number;
  readonly totalBytes: number;
  readonly bytes: Uint8Array;
}

/** A frame on its way between two shards of a run. */
export interface RunFrame extends Frame {
  readonly run: number;
  /** The shard that is to receive it. */
  readonly shard: number;
  /** Whether the sender thinks that it is time for a checkpoint. */
  readonly isCheckpointDue: boolean;
  /** The rough size of what this message carries. Only a worker with a memory limit gives it. */
  readonly byteCount?: number;
  /** Set in place of the payload, if that is sent in several messages. */
  readonly piece?: FramePiece;
}

/** One new delta for each of some parts. */
export interface StagedDeltas {
  readonly key: string;
  readonly segmentId: string;
  /** The index of these deltas within the segment. */
  readonly index: number;
  readonly parts: readonly number[];
  /** A part whose delta is empty may be left out here. */
  readonly deltas: readonly PartDelta[];
}

export interface PartitionMessages {
  /** Puts new deltas into the worker's memory. No job reads them until a version has them. */
  stage(message: StagedDeltas): void;
  /**
   * Says what the worker is to hold of a graph. It fetches what it lacks and lets go of the rest, except for the
   * segments in `alsoKeep`. `rewrittenAt` is the version at which the graph's vertices were last numbered anew.
   * If the disk cache may have rows from before the version `erasedAt`, it is made anew.
   */
  hold(message: PartSelection & { rewrittenAt: number; erasedAt?: number; alsoKeep: readonly string[] }): Promise<void>;
  /** Cancels the runs on earlier versions of a graph, and resolves once they have written their last blobs. */
  endRunsBefore(message: { key: string; version: number }): Promise<void>;
  /** Lets go of all graphs but these. */
  retainGraphs(message: { keys: readonly string[] }): void;
  /** Lets go of all views but these. */
  retainViews(message: { viewIds: readonly string[] }): void;
  /** Lists what each part has, from which the sequencer rebuilds a graph's placement. */
  inventory(message: PartSelection): Promise<readonly PartInventory[]>;
  /** Returns a few megabytes of one segment for a backup: for each part, `count` deltas from `index` on, as one. */
  read(message: PartSelection & { index: number; count: number }): Promise<readonly PartDelta[]>;
  /** Ends all dealings with another worker, which the coordinator has given up on. */
  forget(message: { node: string }): void;

  start(message: Run, from: string): void;
  frame(message: RunFrame): void;
  /** Says that the reader has taken one of the shard's pages, so that the shard may send another. */
  pageRead(message: { run: number; shard: number }): void;
  cancel(message: { run: number }): void;
}

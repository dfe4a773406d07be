/** The messages of a worker's partition actor. */

import type { PartInventory } from '../../graph/placement/inventory.ts';
import type { PartDelta } from '../../graph/stored/batch.ts';
import type { Segment } from '../../graph/stored/manifest.ts';
import type { Frame } from '../barrier.ts';
import type { Run } from './runs.ts';

/** Some parts of some segments of a graph. */
export interface Holding {
  readonly key: string;
  readonly segments: readonly Segment[];
  readonly parts: readonly number[];
}

export interface PartitionMail {
  /** Adds the delta numbered `at` to the worker's piece of each of `parts`. An empty delta may be left out. */
  stage(message: {
    key: string;
    segment: string;
    at: number;
    parts: readonly number[];
    deltas: readonly PartDelta[];
  }): void;
  /** The worker fetches what it lacks of a graph, and lets go of the rest, except the segments that are being `written`. */
  hold(message: Holding & { rewrittenAt: number; written: readonly string[] }): Promise<void>;
  /** It lets go of all other graphs. */
  retain(message: { keys: readonly string[] }): void;
  retainViews(message: { views: readonly string[] }): void;
  census(message: Holding): Promise<readonly PartInventory[]>;
  /** Up to a few megabytes of one segment: for each part, the same number of deltas from `at` on. */
  read(message: Holding & { at: number; count: number }): Promise<readonly PartDelta[]>;
  forget(message: { node: string }): void;

  start(message: Run, from: string): void;
  frame(message: Frame & { run: number; shard: number; saveDue: boolean }): void;
  pageRead(message: { run: number; shard: number }): void;
  cancel(message: { run: number }): void;
}

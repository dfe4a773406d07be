/** The messages that create, list and watch views, and the change messages that views publish. */

import type { Steps } from './plans.ts';
import type { ViewStatus } from './status.ts';

/** A view that would have made recent queries faster. */
export interface Suggestion {
  readonly steps: Steps;
  /** The estimated size of the view. */
  readonly rows: number;
  readonly bytes: number;
  /** How many recent queries it would have served. */
  readonly queries: number;
  /** The time that it would have saved them in all. */
  readonly savedMs: number;
}

/** A message on a view's subject. All removals of a version come before its additions. */
export interface Change<Row = Record<string, unknown>> {
  readonly version: number;
  /** The last version with changes before it. A reader that holds an earlier one has missed something. */
  readonly previous: number;
  /** A version may take several messages, numbered from 0, of which all but the last have `more`. */
  readonly part: number;
  readonly more?: true;
  /** Set after an erasure, in a message without rows. Its `previous` is its own version, so it counts as a gap. */
  readonly reset?: true;
  readonly added: readonly Row[];
  readonly removed: readonly Row[];
}

export interface ViewMessages {
  /** Creates a view, and resolves once it is filled. */
  create(message: {
    graph: string;
    name: string;
    steps: unknown;
  }): Promise<ViewStatus & { notices: readonly string[] }>;
  list(message: { graph?: string }): readonly ViewStatus[];
  drop(message: { graph: string; name: string }): Promise<void>;
  suggest(message: { graph: string }): readonly Suggestion[];
  /** Returns the id of a view, and where a watcher starts: any change that a later query lacks comes after that. */
  position(message: { graph: string; name: string }): Promise<{ view: string; sequence: number }>;
  /**
   * Returns the change message after `sequence` as JSON, or nothing if none comes for a while. The answer is `lost` if
   * newer messages have pushed that one out. `fault` is the reason why the view has failed: the watcher sends the one
   * that it knows, and is answered at once when the view's differs. `version` is the last that the watcher has in
   * full. With it, the answer is also `lost` if later changes were published, and none of them is left.
   */
  changes(message: {
    view: string;
    sequence: number;
    version?: number;
    fault?: string;
  }): Promise<{ sequence?: number; bytes?: Uint8Array; lost?: boolean; fault?: string }>;
}

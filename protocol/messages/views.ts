/** The messages about views. */

import type { Steps } from './plans.ts';
import type { ViewStatus } from './status.ts';

export interface Suggestion {
  readonly steps: Steps;
  /** Estimated. */
  readonly rows: number;
  readonly bytes: number;
  /** The recent queries that it would have served, and the time that it would have saved them in all. */
  readonly queries: number;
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
  readonly added: readonly Row[];
  readonly removed: readonly Row[];
}

export interface ViewsMail {
  /** Resolves once it is filled. */
  create(message: {
    graph: string;
    name: string;
    steps: unknown;
  }): Promise<ViewStatus & { notices: readonly string[] }>;
  list(message: { graph?: string }): readonly ViewStatus[];
  drop(message: { graph: string; name: string }): Promise<void>;
  suggest(message: { graph: string }): readonly Suggestion[];
  /** Where a watcher starts: any change that a later query lacks comes after this. */
  position(message: { graph: string; name: string }): Promise<{ view: string; sequence: number }>;
  /** The next message as JSON, or nothing if none comes for a while. It is `lost` if it has been pushed out. `fault` is why the view has failed: it returns when that differs. */
  changes(message: {
    view: string;
    sequence: number;
    fault?: string;
  }): Promise<{ sequence?: number; bytes?: Uint8Array; lost?: boolean; fault?: string }>;
}

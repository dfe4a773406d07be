/** The messages that write graphs, and those that copy them for a backup. */

import type { TimeKind, TimeUnit } from '../../columns/time.ts';
import type { Placed } from '../../graph/placement/placement.ts';
import type { Batch, PartDelta } from '../../graph/stored/batch.ts';
import type { GraphSchema, GraphSettings, Manifest } from '../../graph/stored/manifest.ts';
import type { GraphStatus, ViewStatus } from './status.ts';

export interface Receipt {
  readonly version: number;
  readonly accepted: number;
}

/** Each with the id of its batch, the oldest first. */
export type Receipts = readonly (readonly [string, Receipt])[];

export interface Ingested extends Receipt {
  readonly notices?: readonly string[];
}

/** A graph as a backup holds it, but for its rows. */
export interface GraphCopy {
  readonly name: string;
  readonly manifest: Manifest;
  readonly receipts: Receipts;
  readonly views?: readonly Pick<ViewStatus, 'name' | 'steps'>[];
}

export interface SequencerMail {
  /** Settings that are given must match an existing graph's, but for its retention. */
  create(message: { graph: string; settings: Partial<GraphSettings> }): Promise<GraphStatus>;
  ingest(message: {
    graph: string;
    events: readonly unknown[];
    batchId?: string;
    traceparent?: string;
  }): Promise<Ingested>;
  /** Makes a new version with the same rows. */
  touch(message: { graph: string }): Promise<void>;
  describe(message: { graph: string }): Manifest;

  /** Starts a load, after any other change to that graph has ended. With `fresh`, the graph must not exist. */
  open(
    message: { graph: string; settings: Partial<GraphSettings>; fresh?: boolean },
    from: string,
  ): Promise<{ load: number; schema: GraphSchema; timeUnit?: TimeUnit }>;
  /** Resolves once the batch is stored. With `checksEnds`, `strangers` are the edges to vertices that no vertex row has brought. */
  append(message: { load: number; batch: Batch; checksEnds?: boolean }): Promise<Omit<Placed, 'deltas'>>;
  /** The load that first gives a graph its times also gives it their `timeUnit`. */
  commit(message: { load: number; time: TimeKind; timeUnit?: TimeUnit }): Promise<Manifest>;
  abort(message: { load: number }): Promise<void>;
  /** Ends a load by dropping its graph. */
  drop(message: { load: number }): Promise<void>;

  /** In place of `append` and `commit`, these two fill a fresh graph from a backup. */
  appendPlaced(message: { load: number; deltas: readonly PartDelta[] }): Promise<void>;
  commitCopy(message: { load: number; copy: GraphCopy }): Promise<void>;
}

export interface ArchivistMail {
  /** Pins the latest version of every graph, until `end` or until the sender goes. */
  begin(
    message: object,
    from: string,
  ): Promise<{ backup: number; graphs: readonly GraphCopy[]; models: ReadonlyMap<string, Uint8Array> }>;
  /** A delta for each part, or nothing after the last. */
  next(message: { backup: number; graph: string }): Promise<readonly PartDelta[] | undefined>;
  end(message: { backup: number }): void;
}

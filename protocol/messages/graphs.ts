/** The messages that write to graphs, and those that copy graphs for a backup. */

import type { TimeKind, TimeUnit } from '../../columns/time.ts';
import type { Placed } from '../../graph/placement/placement.ts';
import type { Batch, PartDelta } from '../../graph/stored/batch.ts';
import type { DeclaredType, GraphSchema, GraphSettings, Manifest } from '../../graph/stored/manifest.ts';
import type { GraphStatus, ViewStatus } from './status.ts';

/** The answer to a batch of live events: the version that first holds it, and the number of events that were stored. */
export interface Receipt {
  readonly version: number;
  readonly accepted: number;
}

/** Receipts, each after the id of its batch, the oldest first. They are stored in this form. */
export type Receipts = readonly (readonly [string, Receipt])[];

export interface Ingested extends Receipt {
  readonly notices?: readonly string[];
}

/** What `alter` is to change. Whatever is left out stays. */
export interface Alteration {
  /** `any` or null lifts a declaration. */
  readonly types?: Readonly<Record<string, DeclaredType | 'any' | null>>;
  readonly retention?: string;
  /** `auto` or null brings back the default. */
  readonly maxAhead?: string | null;
}

export interface Altered extends GraphStatus {
  /** How many stored values could not be converted, and have become null. */
  readonly nulled: number;
  readonly notices?: readonly string[];
}

/** What became of one batch of a load. */
export interface Appended extends Omit<Placed, 'deltas'> {
  readonly notices?: readonly string[];
}

/** A graph as a backup holds it, except for its rows. */
export interface GraphCopy {
  readonly name: string;
  readonly manifest: Manifest;
  readonly receipts: Receipts;
  readonly views?: readonly Pick<ViewStatus, 'name' | 'steps'>[];
}

export interface SequencerMessages {
  /** Creates a graph. If it exists, only its retention and `maxAhead` can change, and more types be declared. */
  create(message: { graph: string; settings: Partial<GraphSettings> }): Promise<GraphStatus>;
  /** Changes a graph's settings, and converts its stored values, as one new version. */
  alter(message: { graph: string; alteration: Alteration }): Promise<Altered>;
  /** Stores a batch of live events as a whole, or not at all. A repeated `batchId` gets the first answer again. */
  ingest(message: {
    graph: string;
    events: readonly unknown[];
    batchId?: string;
    traceparent?: string;
  }): Promise<Ingested>;
  /** Makes a new version with the same rows. */
  touch(message: { graph: string }): Promise<void>;
  describe(message: { graph: string }): Manifest;

  /**
   * Starts a load, once any other change to that graph has ended. With `fresh`, the graph must not exist.
   * The `load` in the answer names it in the messages below.
   */
  open(
    message: { graph: string; settings: Partial<GraphSettings>; fresh?: boolean },
    from: string,
  ): Promise<{ load: number; schema: GraphSchema } & Pick<GraphSettings, 'timeUnit' | 'types'>>;
  /**
   * Adds a batch to a load, and resolves once it is stored.
   * With `checksEnds`, the answer lists the edges to vertices that no vertex row has brought.
   */
  append(message: { load: number; batch: Batch; checksEnds?: boolean }): Promise<Appended>;
  /** Ends a load and makes it visible. The load that first gives a graph its times also gives it their `timeUnit`. */
  commit(message: { load: number; time: TimeKind; timeUnit?: TimeUnit }): Promise<Manifest>;
  /** Ends a load and forgets it. */
  abort(message: { load: number }): Promise<void>;
  /** Ends a load by dropping its graph. */
  drop(message: { load: number }): Promise<void>;

  /** In place of `append` and `commit`, these two fill a fresh graph from a backup. */
  appendPlaced(message: { load: number; deltas: readonly PartDelta[] }): Promise<void>;
  commitCopy(message: { load: number; copy: GraphCopy }): Promise<void>;
}

export interface BackupMessages {
  /** Pins the latest version of every graph, until `end` is called or the sender goes. */
  begin(
    message: object,
    from: string,
  ): Promise<{ backup: number; graphs: readonly GraphCopy[]; models: ReadonlyMap<string, Uint8Array> }>;
  /** Returns the graph's next delta for each part, or nothing after the last. */
  next(message: { backup: number; graph: string }): Promise<readonly PartDelta[] | undefined>;
  end(message: { backup: number }): void;
}

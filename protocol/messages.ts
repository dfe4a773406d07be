/** What each kind of actor can be told or asked. A handler's second argument is the node that sent the mail. */

import type { Schema, Table } from '../columns/table.ts';
import type { TimeKind, TimeUnit } from '../columns/time.ts';
import type { PartInventory } from '../graph/placement/inventory.ts';
import type { Placed } from '../graph/placement/placement.ts';
import type { Batch, PartDelta } from '../graph/stored/batch.ts';
import type {
  Assignment,
  GraphSchema,
  GraphSettings,
  GraphVersion,
  Manifest,
  Segment,
} from '../graph/stored/manifest.ts';
import type { Frame } from './barrier.ts';
import type { WireError } from './errors.ts';
import type { JobSummary, JobTrace, Overview, SuperstepTiming } from './trace.ts';

/** A chain in its wire form, which has been checked. */
export type Steps = readonly { readonly op: string; readonly [option: string]: unknown }[];

/** A line of the plan within a step. */
export interface PlanDetail {
  readonly text: string;
  readonly estimated?: number;
  /** Only in a profile. */
  readonly rows?: number;
}

export interface PlannedStep {
  readonly step: string;
  readonly options: Readonly<Record<string, unknown>>;
  readonly method: string;
  readonly details?: readonly PlanDetail[];
  /** What would become of the step in a view. */
  readonly inView: 'incremental' | 'recomputed';
}

export interface StepProfile {
  readonly step: string;
  /** Of the slowest shard, waits for the others included. */
  readonly ms: number;
  readonly supersteps: number;
  /** Sent between workers. */
  readonly bytes: number;
  /** Made by a table step. */
  readonly rows: number;
  readonly details?: readonly PlanDetail[];
  /** Views that would have saved a share of its time, with their estimated sizes. */
  readonly fragments?: readonly { steps: Steps; rows: number; bytes: number; share: number }[];
}

export interface JobProgress {
  readonly step: string;
  readonly superstep: number;
}

/** For each name in a chain, the stored model that is meant. */
export type ModelIds = ReadonlyMap<string, string>;

export interface Query {
  readonly steps: unknown;
  readonly models?: ModelIds;
  readonly views?: readonly { id: string; name: string; steps: Steps; refreshId?: string; isPending?: boolean }[];
  /** It gives no rows, and stops once it has the details of its plan. */
  readonly explains?: boolean;
}

/** The last refresh of a view. */
export interface Base {
  readonly graph: GraphVersion;
  readonly stamp: string;
  readonly models?: ModelIds;
  /** Where its rows are stored, if they are. */
  readonly saved?: { readonly stamp: string; readonly pieces: number };
}

export interface Refresh {
  readonly view: string;
  readonly chain: Steps;
  readonly models?: ModelIds;
  readonly stamp: string;
  readonly base?: Base;
  /** Whether it gives the changes as its rows, with weights, and whether it stores rows that could not be made again. */
  readonly publishes: boolean;
  readonly saves: boolean;
}

/** What a refresh leaves on the workers. */
export interface Held {
  readonly rows: number;
  readonly bytes: number;
  readonly saved?: Base['saved'];
  /** Set if it has settled some of their options. */
  readonly steps?: Steps;
  /** Those that it sent along edges. */
  readonly messages: number;
  /** Whether it looked at the whole graph. */
  readonly isWhole: boolean;
}

/** Writes the segments that it is given as one, perhaps without what has expired. */
export interface Rewrite {
  readonly into: Pick<Segment, 'id' | 'length'>;
  readonly expires: boolean;
}

export type Task = Query | Refresh | Rewrite;

/** Every shard's state at one superstep of one run. */
export interface Checkpoint {
  /** The name that the run stores its checkpoints under. */
  readonly owner: string;
  readonly superstep: number;
}

/** One attempt at a job. Its number fences off the frames and reports of earlier attempts. */
export interface Run {
  /** Runs are numbered in the order that they start. */
  readonly run: number;
  readonly graph: GraphVersion;
  readonly task: Task;
  readonly assignment: Assignment;
  /** The node of each shard. After a failure, one node may have several. */
  readonly nodes: readonly string[];
  readonly isTraced?: boolean;
  readonly checkpoints?: { readonly owner: string; readonly everyMs: number; readonly resume?: Checkpoint };
}

/** What a shard sends its coordinator. */
export type Output =
  | { readonly type: 'page'; readonly page: Table }
  | { readonly type: 'roundEnded' }
  | { readonly type: 'finished'; readonly profile: readonly StepProfile[]; readonly held?: Held }
  | { readonly type: 'notice'; readonly text: string }
  | { readonly type: 'model'; readonly name: string; readonly bytes: Uint8Array }
  | { readonly type: 'progress'; readonly progress: JobProgress }
  | { readonly type: 'saved'; readonly superstep: number; readonly ms: number }
  | { readonly type: 'laps'; readonly laps: readonly SuperstepTiming[]; readonly sent: readonly number[] }
  | { readonly type: 'failed'; readonly error: WireError };

/** What a client reads of a job, in order. */
export type JobEvent = Extract<Output, { type: 'page' | 'finished' | 'notice' | 'progress' | 'model' }>;

export interface Receipt {
  readonly version: number;
  readonly accepted: number;
}

/** Each with the id of its batch, the oldest first. */
export type Receipts = readonly (readonly [string, Receipt])[];

export interface Ingested extends Receipt {
  readonly notices?: readonly string[];
}

export interface GraphStatus {
  readonly name: string;
  readonly version: number;
  readonly parts: number;
  readonly undirected: boolean;
  readonly time: TimeKind;
  readonly timeUnit: TimeUnit | null;
  readonly retention: string | null;
  /** Stored rows of all kinds, which is not what `stats` counts. */
  readonly rows: number;
  readonly bytes: number;
}

export interface WorkerStatus {
  readonly id: string;
  readonly host: string;
  readonly pid: number;
  /** Of all graphs together. */
  readonly parts: number;
}

export interface JobStatus {
  readonly id: string;
  readonly graph: string;
  readonly state: 'queued' | 'running' | 'recovering' | 'paging';
  readonly step: string | null;
  readonly superstep: number;
  readonly recoveries: number;
  /** The supersteps of its latest checkpoint, and of the one that it last resumed from. */
  readonly checkpoint: number | null;
  readonly resumedFrom: number | null;
}

export interface ViewStatus {
  readonly graph: string;
  readonly name: string;
  /** It is `waiting` while its graph has no rows to check the steps against. */
  readonly state: 'filling' | 'waiting' | 'behind' | 'current' | 'failed';
  /** The version of the graph that it holds, and how many have come since. */
  readonly version: number | null;
  readonly behind: number;
  readonly rows: number;
  readonly bytes: number;
  readonly maintenance: 'incremental' | 'partly incremental' | 'recomputed' | null;
  /** Since the coordinator began: how often it was refreshed, and for embeddings the messages that took. */
  readonly refreshes: number;
  readonly messages: number;
  /** Whether the service made it, and may drop it. */
  readonly auto: boolean;
  /** Why it has failed, or its latest notice. */
  readonly message: string | null;
  readonly steps: Steps;
}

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

export interface Status {
  readonly ready: boolean;
  readonly coordinator: { readonly host: string; readonly pid: number; readonly epoch: number };
  readonly workers: readonly WorkerStatus[];
  readonly graphs: readonly GraphStatus[];
  readonly views: readonly ViewStatus[];
  readonly jobs: readonly JobStatus[];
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

export interface CoordinatorMail {
  explain(message: { graph: string; steps: unknown }): Promise<{ columns: Schema; steps: readonly PlannedStep[] }>;
  start(
    message: { graph: string; steps: unknown; traceparent?: string },
    from: string,
  ): Promise<{ job: string; columns: Schema; version: number }>;
  /** The job's next event, for a reader that has `seen` so many rows. The last is `finished`. */
  next(message: { job: string; seen: number }, from: string): Promise<JobEvent>;
  cancel(message: { job: string }): void;
  /** Cancels the job if it is still there. */
  abandon(message: { job: string }): void;
  status(message: object): Status;
  output(message: { run: number; shard: number; output: Output }): void;
}

export interface MonitorMail {
  overview(message: object): Overview;
  jobs(message: object): readonly JobSummary[];
  trace(message: { job: string }): JobTrace & { now: number };
}

export interface ModelStatus {
  readonly name: string;
  readonly bytes: number;
  readonly layers: number;
  readonly inputs: number;
  readonly outputs: number;
  readonly aggregator: string;
  readonly task: string | null;
}

export interface ModelsMail {
  put(message: { name: string; bytes: Uint8Array }): Promise<ModelStatus>;
  get(message: { name: string }): Uint8Array;
  fetch(message: { id: string }): Uint8Array;
  list(message: object): readonly ModelStatus[];
  drop(message: { name: string }): Promise<void>;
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

export interface Mail {
  sequencer: SequencerMail;
  archivist: ArchivistMail;
  coordinator: CoordinatorMail;
  views: ViewsMail;
  models: ModelsMail;
  monitor: MonitorMail;
  partition: PartitionMail;
}

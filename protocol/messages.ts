/** What each kind of actor can be told or asked. */
import type { Batch, PartDelta } from '../graph/batch.ts';
import type { Assignment, GraphSettings, Manifest } from '../graph/manifest.ts';
import type { Schema, Table } from '../graph/table.ts';
import type { TimeKind } from '../graph/time.ts';
import type { Frame } from './barrier.ts';
import type { WireError } from './errors.ts';

/** The node with the sequencer and the job coordinator. */
export const HOME_NODE = 'home';

export const workerNode = (index: number): string => `worker-${index}`;

/** One version of a graph, and where it is. */
export interface Located {
  /** Unlike a name, never used again after a drop. */
  readonly key: number;
  readonly manifest: Manifest;
  readonly assignment: Assignment;
  /** The node of each shard. */
  readonly nodes: readonly string[];
}

export interface PlannedStep {
  readonly step: string;
  readonly options: Readonly<Record<string, unknown>>;
  readonly method: string;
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
}

export interface JobProgress {
  readonly step: string;
  readonly superstep: number;
}

/** What a shard sends its coordinator. */
export type Output =
  | { readonly type: 'page'; readonly page: Table }
  | { readonly type: 'roundEnded' }
  | { readonly type: 'finished'; readonly profile: readonly StepProfile[] }
  | { readonly type: 'notice'; readonly text: string }
  | { readonly type: 'progress'; readonly progress: JobProgress }
  | { readonly type: 'failed'; readonly error: WireError };

/** What a client reads of a job, in order. */
export type JobEvent = Extract<Output, { type: 'page' | 'finished' | 'notice' | 'progress' }>;

export interface SequencerMail {
  /** Starts a load, after any other on that graph has ended. Settings that are given must match an existing graph's. */
  open(message: { graph: string; settings: Partial<GraphSettings> }): Promise<{ load: number; time: TimeKind }>;
  /** Resolves once the parts hold the batch, with the edge rows that were left out because their id is another edge's. */
  append(message: { load: number; batch: Batch }): Promise<readonly number[]>;
  commit(message: { load: number; time: TimeKind }): Promise<Manifest>;
  abort(message: { load: number }): Promise<void>;
  locate(message: { graph: string }): Located;
  /** Ends a load by dropping its graph. */
  drop(message: { load: number }): Promise<void>;
}

export interface CoordinatorMail {
  explain(message: { graph: string; steps: unknown }): Promise<{ columns: Schema; steps: readonly PlannedStep[] }>;
  start(message: { graph: string; steps: unknown }): Promise<{ job: number; columns: Schema }>;
  /** The job's next event. The last is `finished`. */
  next(message: { job: number }): Promise<JobEvent>;
  cancel(message: { job: number }): void;
  output(message: { job: number; shard: number; output: Output }): void;
}

export interface PartitionMail {
  /** Holds rows for a version that no job can see yet. */
  stage(message: { key: number; version: number; deltas: readonly PartDelta[] }): void;
  /** Forgets that version of a graph and all later ones. */
  discard(message: { key: number; version: number }): void;
  /** Jobs are numbered in the order that they start. */
  start(message: { job: number; shard: number; graph: Located; steps: unknown }): void;
  frame(message: Frame & { job: number; shardCount: number }): void;
  pageRead(message: { job: number }): void;
  cancel(message: { job: number }): void;
}

export interface Mail {
  sequencer: SequencerMail;
  coordinator: CoordinatorMail;
  partition: PartitionMail;
}

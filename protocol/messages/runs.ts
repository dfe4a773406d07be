/**
 * What the coordinator asks of the workers in a job, and what they send back. A job has one of three tasks: to answer a
 * query, to refresh a view, or to rewrite segments. Each attempt at it is a run.
 */

import type { Table } from '../../columns/table.ts';
import type { DeclaredTypes } from '../../graph/stored/declarations.ts';
import type { Assignment, GraphVersion, Segment } from '../../graph/stored/manifest.ts';
import type { WireError } from '../errors.ts';
import type { SuperstepTiming } from '../trace.ts';
import type { EraseSelection } from './erasure.ts';
import type { StepProfile, Steps } from './plans.ts';

/** For each model name in a chain, the id of the stored model that is meant. */
export type ModelIds = ReadonlyMap<string, string>;

/** A view from which a query may read. */
export interface UsableView {
  readonly id: string;
  readonly name: string;
  readonly steps: Steps;
  /** The refresh whose result the query reads. It is missing if the view does not hold the query's version. */
  readonly refreshId?: string;
  /** Whether the view has never been filled. */
  readonly isPending?: boolean;
  /** Whether its rows still come from a release that computed with longs in doubles, and so have other types. */
  readonly hasRoundedArithmetic?: boolean;
}

/** The task of answering a query. The journal stores these fields with a long job. */
export interface Query {
  readonly steps: unknown;
  readonly models?: ModelIds;
  readonly views?: readonly UsableView[];
  /** Whether only the details of the plan are wanted. The job then stops once it has them, and gives no rows. */
  readonly explains?: boolean;
}

/** Where the rows of a view are stored. The names of the fields are those of the stored format. */
export interface SavedRows {
  /** The id of the refresh that stored them. */
  readonly stamp: string;
  /** The number of blobs, which is the number of shards that the refresh had. */
  readonly pieces: number;
}

/** The last refresh of a view, from which the next one goes on. The journal stores it with the view. */
export interface ViewBase {
  readonly graph: GraphVersion;
  /** The id of the refresh, under the name that the stored format has for it. */
  readonly stamp: string;
  readonly models?: ModelIds;
  /** Only rows that a second computation might not reproduce are stored. */
  readonly saved?: SavedRows;
  /** The size of the result. From it, a coordinator knows before any refresh how much memory the view will take. */
  readonly size?: { readonly rows: number; readonly bytes: number };
  /** Missing if the rows come from a release whose sums did not keep their decimals, and so may have other digits. */
  readonly hasDecimalSums?: boolean;
  /** Missing if the rows come from a release that computed with longs, and found quantiles, in doubles. */
  readonly hasExactArithmetic?: boolean;
}

/** The task of taking a view to a new version of its graph. */
export interface Refresh {
  readonly viewId: string;
  /** The view's steps. They have another name here, since `steps` is what marks a task as a query. */
  readonly chain: Steps;
  readonly models?: ModelIds;
  readonly refreshId: string;
  readonly base?: ViewBase;
  /** Whether the job gives the changes as its rows, with a negative weight for a row that has gone. */
  readonly publishesChanges: boolean;
  /** Whether the job stores rows that could not be made again. */
  readonly savesRows: boolean;
}

/** What a refresh has done, and the size of what it leaves on the workers. */
export interface RefreshResult {
  readonly rows: number;
  readonly bytes: number;
  readonly saved?: SavedRows;
  /** The view's new chain, if the refresh has fixed options that had been left open. */
  readonly steps?: Steps;
  /** The number of messages that it sent along edges. */
  readonly messages: number;
  /** Whether it computed from the whole graph, and not only from the changes. */
  readonly isFromScratch: boolean;
}

/** What a rewrite of a whole graph does to its rows. */
export type RowChange =
  /** Leaves out the rows that the graph's retention no longer covers. */
  | { readonly kind: 'expire' }
  /** Leaves out all rows of some vertices and edges. */
  | ({ readonly kind: 'erase' } & EraseSelection)
  /** Converts properties to these types, and counts for each the values that become null. */
  | { readonly kind: 'convert'; readonly types: DeclaredTypes };

/** What a rewrite has counted, by name. The coordinator adds up the counts of all shards. */
export type RewriteCounts = ReadonlyMap<string, number>;

/** The task of writing the segments that the job is given as one. */
export interface Rewrite {
  readonly into: Pick<Segment, 'id' | 'length'>;
  /** A merge has none. */
  readonly change?: RowChange;
}

export type Task = Query | Refresh | Rewrite;

export const isQuery = (task: Task): task is Query => 'steps' in task;
export const isRefresh = (task: Task): task is Refresh => 'viewId' in task;
export const isRewrite = (task: Task): task is Rewrite => 'into' in task;

/** Names the stored state of every shard at one superstep of one run. */
export interface Checkpoint {
  /** The id under which the run stores its checkpoints. */
  readonly owner: string;
  readonly superstep: number;
}

/** Returns the id of the blobs that hold a checkpoint. */
export const checkpointId = ({ owner, superstep }: Checkpoint): string => `${owner}.${superstep}`;

export interface CheckpointSettings {
  /** The id under which this run is to store its checkpoints. */
  readonly owner: string;
  readonly everyMs: number;
  /** The checkpoint of an earlier run from which this one goes on. */
  readonly resume?: Checkpoint;
}

/** One attempt at a job. */
export interface Run {
  /** Runs are numbered in the order in which they start. The number fences off the messages of earlier attempts. */
  readonly run: number;
  readonly graph: GraphVersion;
  readonly task: Task;
  readonly assignment: Assignment;
  /** The node of each shard. After a failure, one node may have several. */
  readonly nodes: readonly string[];
  readonly isTraced?: boolean;
  readonly checkpoints?: CheckpointSettings;
}

export interface JobProgress {
  readonly step: string;
  readonly superstep: number;
}

/** What a shard sends the scheduler during a run. */
export type Output =
  | { readonly type: 'page'; readonly page: Table }
  /** Rows come in rounds. Within a round, all pages of shard 0 come first, then those of shard 1, and so on. */
  | { readonly type: 'roundEnded' }
  | {
      readonly type: 'finished';
      readonly profile: readonly StepProfile[];
      readonly refreshed?: RefreshResult;
      readonly counts?: RewriteCounts;
    }
  | { readonly type: 'notice'; readonly text: string }
  /** A model that the job has trained, or one shard's piece of it. A client gets only whole models. */
  | { readonly type: 'model'; readonly name: string; readonly bytes: Uint8Array; readonly isPiece?: boolean }
  | { readonly type: 'progress'; readonly progress: JobProgress }
  /** The shard has stored its share of a checkpoint, which took `ms`. */
  | { readonly type: 'checkpointed'; readonly superstep: number; readonly ms: number }
  | { readonly type: 'timings'; readonly timings: readonly SuperstepTiming[]; readonly bytesToShard: readonly number[] }
  | { readonly type: 'failed'; readonly error: WireError };

/** What a client reads of a job, in order. */
export type JobEvent = Extract<Output, { type: 'page' | 'finished' | 'notice' | 'progress' | 'model' }>;

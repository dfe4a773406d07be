/** What the coordinator asks of the workers in a job, and what they send back. */

import type { Table } from '../../columns/table.ts';
import type { Assignment, GraphVersion, Segment } from '../../graph/stored/manifest.ts';
import type { WireError } from '../errors.ts';
import type { SuperstepTiming } from '../trace.ts';
import type { StepProfile, Steps } from './plans.ts';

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

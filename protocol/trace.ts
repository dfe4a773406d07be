/** What is recorded of jobs and processes, for the dashboard and for spans. Times are Unix milliseconds, and lengths milliseconds. */

import type { PlannedStep } from './messages/plans.ts';
import type { Status } from './messages/status.ts';

/** One shard's time in a superstep or, late in a long job, in `count` of them. With a count of 0, it is the work after the last. */
export interface SuperstepTiming {
  superstep: number;
  count: number;
  step: string;
  at: number;
  compute: number;
  send: number;
  wait: number;
  /** The most vertices that took part in one of them. Only exchanges along the cut have any. */
  active: number;
  /** The values and the bytes that went to other shards. */
  messages: number;
  bytes: number;
}

export interface ShardTrace {
  readonly worker: string;
  readonly parts: readonly number[];
  readonly laps: SuperstepTiming[];
  /** Bytes to each shard. */
  sent: readonly number[];
}

export interface RunTrace {
  readonly startedAt: number;
  readonly shards: readonly ShardTrace[];
  readonly checkpoints: { readonly superstep: number; readonly at: number; readonly ms: number }[];
  /** Set if a fault came before it. */
  readonly recovery?: { readonly at: number; readonly cause: string };
}

export interface JobSummary {
  readonly id: string;
  readonly graph: string;
  readonly kind: 'query' | 'view' | 'upkeep';
  readonly title: string;
  readonly startedAt: number;
  endedAt?: number;
  state: 'queued' | 'running' | 'recovering' | 'paging' | 'finished' | 'failed' | 'cancelled';
  error?: string;
  recoveries: number;
}

export interface JobTrace extends JobSummary {
  plan: readonly PlannedStep[];
  readonly runs: RunTrace[];
}

/** A request that a job answers. `traceparent` is the caller's. */
export interface Origin {
  readonly at: number;
  readonly traceparent?: string;
}

export interface Span {
  readonly name: string;
  readonly from: number;
  readonly to: number;
  readonly attributes: Readonly<Record<string, string | number | undefined>>;
  readonly error?: string;
  readonly children?: readonly Span[];
}

export interface ChildVitals {
  readonly name: string;
  state: 'running' | 'restarting';
  restarts: number;
  /** Of the latest restart. */
  cause?: string;
}

export interface HostVitals {
  readonly host: string;
  readonly pid: number;
  readonly residentBytes: number;
  readonly children: readonly ChildVitals[];
}

export interface Overview extends Status {
  readonly now: number;
  readonly hosts: readonly HostVitals[];
  /** Events since the coordinator began, and published messages that wait. */
  readonly ingested: number;
  readonly lag: number;
  readonly placements: readonly {
    readonly graph: string;
    readonly copiesPerVertex: number;
    readonly parts: readonly { readonly edges: number; readonly worker?: string }[];
  }[];
}

export const clock = (): number => performance.timeOrigin + performance.now();

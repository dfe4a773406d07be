/**
 * What is recorded of jobs and processes, for the dashboard and for OpenTelemetry spans. These types are also the
 * dashboard's JSON, so their fields keep their names. Points in time are Unix milliseconds, and durations milliseconds.
 */

import type { PlannedStep } from './messages/plans.ts';
import type { Status } from './messages/status.ts';

/** How one shard spent one superstep or, late in a long job, several in a row. */
export interface SuperstepTiming {
  /** The first superstep that this covers. */
  superstep: number;
  /** How many it covers. With a count of 0, it is the work after the last superstep. */
  count: number;
  step: string;
  /** When it began. The three durations that follow add up to its length. */
  at: number;
  compute: number;
  send: number;
  wait: number;
  /** The most vertices that took part in one of the supersteps. Only exchanges between masters and replicas count. */
  active: number;
  /** The values and the bytes that went to other shards. */
  messages: number;
  bytes: number;
}

export interface ShardTrace {
  readonly worker: string;
  readonly parts: readonly number[];
  /** The timings of its supersteps. */
  readonly laps: SuperstepTiming[];
  /** The bytes that it has sent to each shard. */
  sent: readonly number[];
}

export interface RunTrace {
  readonly startedAt: number;
  readonly shards: readonly ShardTrace[];
  readonly checkpoints: { readonly superstep: number; readonly at: number; readonly ms: number }[];
  /** The fault that ended the run before this one, if there was one. */
  readonly recovery?: { readonly at: number; readonly cause: string };
}

export interface JobSummary {
  readonly id: string;
  readonly graph: string;
  /** A job of the kind `upkeep` is a compaction. */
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

/** The request that a job answers: when it came, and the caller's W3C trace context. */
export interface Origin {
  readonly at: number;
  readonly traceparent?: string;
}

/** A span as the actors record it. supervisors/telemetry.ts turns it into one of OpenTelemetry. */
export interface Span {
  readonly name: string;
  readonly from: number;
  readonly to: number;
  readonly attributes: Readonly<Record<string, string | number | undefined>>;
  readonly error?: string;
  readonly children?: readonly Span[];
}

/** A thread or server that a process supervises. */
export interface ChildStatus {
  readonly name: string;
  state: 'running' | 'restarting';
  restarts: number;
  /** The cause of the latest restart. */
  cause?: string;
}

/** One process of a service. */
export interface HostStatus {
  readonly host: string;
  readonly pid: number;
  readonly residentBytes: number;
  readonly children: readonly ChildStatus[];
}

/** Everything that the dashboard's first page shows. */
export interface Overview extends Status {
  readonly now: number;
  readonly hosts: readonly HostStatus[];
  /** The events that were stored since the coordinator began. */
  readonly ingested: number;
  /** The published messages that no graph holds yet. */
  readonly lag: number;
  readonly placements: readonly {
    readonly graph: string;
    readonly copiesPerVertex: number;
    readonly parts: readonly { readonly edges: number; readonly worker?: string }[];
  }[];
}

/** Returns the Unix time in milliseconds, with fractions, from a clock that never runs backwards. */
export const clock = (): number => performance.timeOrigin + performance.now();

/** The messages that start and read queries, and those that show jobs to the dashboard. */

import type { Schema } from '../../columns/table.ts';
import type { JobSummary, JobTrace, Overview } from '../trace.ts';
import type { PlannedStep } from './plans.ts';
import type { JobEvent, Output } from './runs.ts';
import type { Status } from './status.ts';

export interface SchedulerMessages {
  explain(message: { graph: string; steps: unknown }): Promise<{ columns: Schema; steps: readonly PlannedStep[] }>;
  /** Starts a query on the latest version of a graph. Unless the client `knowsLongs`, those are announced as text. */
  start(
    message: { graph: string; steps: unknown; traceparent?: string; knowsLongs?: boolean },
    from: string,
  ): Promise<{ job: string; columns: Schema; version: number }>;
  /** Returns the job's next event, for a reader that has `seen` so many rows. The last event is `finished`. */
  next(message: { job: string; seen: number }, from: string): Promise<JobEvent>;
  /** Cancels a job, and fails if there is none with that id. */
  cancel(message: { job: string }): void;
  /** Cancels the job if it is still there. */
  abandon(message: { job: string }): void;
  status(message: object): Status;
  /** Takes what a shard has to report. Only workers send this. */
  output(message: { run: number; shard: number; output: Output }): void;
}

export interface MonitorMessages {
  overview(message: object): Overview;
  jobs(message: object): readonly JobSummary[];
  trace(message: { job: string }): JobTrace & { now: number };
}

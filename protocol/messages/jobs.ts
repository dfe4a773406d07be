/** The messages that start and read queries, and those that show them to the dashboard. */

import type { Schema } from '../../columns/table.ts';
import type { JobSummary, JobTrace, Overview } from '../trace.ts';
import type { PlannedStep } from './plans.ts';
import type { JobEvent, Output } from './runs.ts';
import type { Status } from './status.ts';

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

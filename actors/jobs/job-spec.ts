/** What a job is to do, and how it can end. */

import type { Schema } from '../../columns/table.ts';
import type { Plan } from '../../engine/step.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import { failure } from '../../protocol/errors.ts';
import type { WorkerCrash } from '../../protocol/heartbeat.ts';
import type { Task } from '../../protocol/messages/runs.ts';
import type { Origin } from '../../protocol/trace.ts';
import type { StoredJob } from '../../storage/entries.ts';

export interface JobSpec {
  readonly id: string;
  readonly graph: GraphVersion;
  readonly task: Task;
  readonly columns: Schema;
  /** Whether another run might give the rows in another order, as one would that had to do without the same views. */
  readonly isOrderUnstable?: boolean;
  /** The job's entry in the journal, if an earlier coordinator began it. */
  readonly inherited?: StoredJob;
  // These two are only for the job's trace.
  readonly plan?: Plan;
  readonly origin?: Origin;
}

export type JobOutcome = 'finished' | Error;

/** Returns the error with which a job ends that has brought its worker down. */
export const crashFailure = ({ code, cause }: WorkerCrash): Error =>
  Object.assign(failure(code, cause), { isCrash: true });

export const hasBroughtWorkerDown = (error: unknown): boolean => error instanceof Error && 'isCrash' in error;

/** Returns just the fields of a `GraphVersion`. The catalog's graphs have more, which need not be sent or stored. */
export const bareVersion = ({ name, key, manifest, segments }: GraphVersion): GraphVersion => ({
  name,
  key,
  manifest,
  segments,
});

/**
 * Keeps small queries from waiting behind long ones that have taken all the slots. Nobody knows beforehand which
 * queries are small, so each that waits is given a trial: a short run in one extra slot. A small query has its rows by
 * then. Any other is stopped, and goes back to its place in the queue.
 *
 * Each trial of a query is twice as long as its last. The wait between them grows too, so that little work is wasted.
 */

import { TRIAL_RUN } from '../../protocol/limits.ts';

/** What this needs to know of a job. */
export interface Candidate {
  readonly history: { readonly lastStoppedAt: number };
}

interface Trial<Job> {
  readonly job: Job;
  readonly startedAt: number;
  readonly lengthMs: number;
}

export class TrialRuns<Job extends Candidate> {
  private trial?: Trial<Job>;
  /** The length of each job's last trial. */
  private readonly lastLengthMs = new WeakMap<Job, number>();

  constructor(private readonly actions: { start(job: Job): void; stop(job: Job): void }) {}

  /** The job that is on trial. */
  get job(): Job | undefined {
    return this.trial?.job;
  }

  /** Frees the extra slot without stopping its job, which has rows, has ended, or has got a slot of its own. */
  release(): void {
    this.trial = undefined;
  }

  /** Stops and starts the trials that are due among the queued jobs, oldest first. Returns when to look again. */
  review(queued: readonly Job[]): number {
    const now = performance.now();
    if (this.trial) {
      const endsAt = this.endOf(this.trial, queued);
      if (endsAt > now) return endsAt;
      this.actions.stop(this.trial.job);
      this.release();
      return now;
    }

    // Of queries that were never tried, the latest goes first, since a backlog of long ones may be ahead of it.
    const due = queued.filter((job) => this.dueAt(job) <= now);
    const job = due.findLast((each) => !this.lastLengthMs.has(each)) ?? due.at(0);
    if (!job) return Math.min(...queued.map((each) => this.dueAt(each)));

    const lastLengthMs = this.lastLengthMs.get(job);
    const lengthMs = lastLengthMs ? 2 * lastLengthMs : TRIAL_RUN.firstMs;
    this.lastLengthMs.set(job, lengthMs);
    this.trial = { job, startedAt: now, lengthMs };
    this.actions.start(job);
    return now + TRIAL_RUN.firstMs;
  }

  /** A longer trial gives way to a query that has had none. */
  private endOf({ startedAt, lengthMs }: Trial<Job>, queued: readonly Job[]): number {
    const isAnyUntried = queued.some((job) => !this.lastLengthMs.has(job));
    return startedAt + (isAnyUntried ? TRIAL_RUN.firstMs : lengthMs);
  }

  private dueAt(job: Job): number {
    const lastLengthMs = this.lastLengthMs.get(job);
    return job.history.lastStoppedAt + (lastLengthMs ? TRIAL_RUN.waitFactor * lastLengthMs : TRIAL_RUN.afterMs);
  }
}

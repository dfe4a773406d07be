/**
 * All jobs of one coordinator. The queue starts a job's runs when there are workers and a free slot, routes what shards
 * send to their job, and tells jobs of lost workers.
 */

import { codeOf, type ErrorCode, failure } from '../../protocol/errors.ts';
import type { WorkerCrash } from '../../protocol/heartbeat.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { Job } from './job.ts';
import { crashFailure, type JobOutcome, type JobSpec } from './job-spec.ts';
import { TrialRuns } from './trial-runs.ts';

/** A reader that comes back to one of the latest jobs to have failed learns why. */
const REMEMBERED_FAILURES = 1024;
/** A client on the bus is known to be alive, so it may take this many times longer over a page. */
const CONNECTED_READER_FACTOR = 60;
/** These failures are worth an operator's attention. The others are the user's to mend. */
const WARNING_CODES: readonly ErrorCode[] = ['internal', 'unavailable', 'too_large'];

export class JobQueue {
  private readonly jobsById = new Map<string, Job>();
  /** Only runs that are still going on are here, so whatever a stopped run sends finds no job. */
  private readonly jobsByRun = new Map<number, Job>();
  /** The runs that were stopped at the end of a trial, for as long as their jobs last. */
  private readonly jobsByStoppedTrial = new Map<number, Job>();
  private readonly recentFailures = new Map<string, Error>();
  private readonly trials = new TrialRuns<Job>({
    start: (job) => this.startRun(job),
    stop: (job) => this.endTrial(job),
  });
  private runCount = 0;
  private pauseTimer?: NodeJS.Timeout;

  constructor(
    private readonly context: CoordinatorContext,
    private readonly onQueryFinished: (job: Job) => void,
  ) {}

  /** Starts to follow the worker registry, as workers join and nodes are lost. */
  listen(): void {
    this.context.workers.onChange.push(() => this.startDueRuns());
    this.context.workers.onLoss.push((node, crash) => this.nodeLost(node, crash));
  }

  /** The jobs that have not ended, the oldest first. */
  get jobs(): Job[] {
    return [...this.jobsById.values()];
  }

  get size(): number {
    return this.jobsById.size;
  }

  find(id: string): Job | undefined {
    return this.jobsById.get(id);
  }

  findByRun(run: number): Job | undefined {
    return this.jobsByRun.get(run);
  }

  /**
   * Returns the job for which a worker may still be computing in that run. A trial can end in the midst of a long
   * burst, which is no reason to restart the worker while the job is still wanted.
   */
  findOwnerOfRun(run: number): Job | undefined {
    return this.jobsByRun.get(run) ?? this.jobsByStoppedTrial.get(run);
  }

  /** Returns the error of a query that has failed lately. */
  failureOf(id: string): Error | undefined {
    return this.recentFailures.get(id);
  }

  usesNode(node: string): boolean {
    return [...this.jobsByRun.values()].some((job) => job.run?.needs(node));
  }

  add(spec: JobSpec): Job {
    const job = new Job(this.context, spec, (changed, outcome) => this.jobChanged(changed, outcome));
    this.jobsById.set(spec.id, job);
    this.startDueRuns();
    return job;
  }

  /** Ends the jobs that nobody reads. A service calls this now and then. */
  expireIdleJobs(): void {
    const idleMs = this.context.limits?.idleMs ?? Infinity;
    for (const job of this.jobsById.values()) {
      const allowedMs = idleMs * (job.feed.readerNode ? CONNECTED_READER_FACTOR : 1);
      if (performance.now() - job.feed.lastReadAt > allowedMs) {
        job.end(failure('not_found', `the cursor has expired, since nobody read it for ${allowedMs / 1000} s`));
      }
    }
  }

  private jobChanged(job: Job, outcome?: JobOutcome): void {
    for (const [run, owner] of this.jobsByRun) {
      if (owner === job && job.run?.number !== run) this.jobsByRun.delete(run);
    }
    if (outcome) this.forget(job);
    if (outcome && job.isQuery) this.queryEnded(job, outcome);

    // If a worker has just been lost, the registry still lists it. By the next microtask it does not.
    queueMicrotask(() => this.startDueRuns());
  }

  private forget(job: Job): void {
    this.jobsById.delete(job.spec.id);
    for (const [run, owner] of this.jobsByStoppedTrial) {
      if (owner === job) this.jobsByStoppedTrial.delete(run);
    }
  }

  private queryEnded(job: Job, outcome: JobOutcome): void {
    const { counters, log } = this.context;
    if (outcome === 'finished') {
      counters.jobs_finished++;
      this.onQueryFinished(job);
      return;
    }

    counters.jobs_failed++;
    this.recentFailures.set(job.spec.id, outcome);
    if (this.recentFailures.size > REMEMBERED_FAILURES) {
      const [oldest] = this.recentFailures.keys();
      this.recentFailures.delete(oldest);
    }
    const level = WARNING_CODES.includes(codeOf(outcome)) ? 'warn' : 'debug';
    log(level, 'job failed', { job: job.spec.id, cause: outcome.message });
  }

  /** The node may be a worker's or a client's. */
  private nodeLost(node: string, crash?: WorkerCrash): void {
    // A job that has brought one worker down gets no chance to do so with the next.
    if (crash) this.findOwnerOfRun(crash.run)?.end(crashFailure(crash));
    for (const job of this.jobsById.values()) {
      if (job.run?.needs(node)) job.recover('a worker was lost');
      if (job.feed.readerNode === node) job.feed.releaseReader();
    }
  }

  /**
   * Starts every job that may start now. A query takes a slot until it has its first rows, and keeps it while it
   * recovers. Refreshes and rewrites take none, since queries and writes may be waiting for them.
   */
  private startDueRuns(): void {
    clearTimeout(this.pauseTimer);
    if (this.context.workers.members.length === 0) return;

    const { workers } = this.context;
    const canRun = (job: Job): boolean => !!job.run || workers.isLoaded(job.spec.graph);
    for (const job of this.jobs.filter((each) => !canRun(each))) {
      // If the graph does get loaded, the registry announces that, and this method is called again.
      workers.waitUntilLoaded(job.spec.graph).catch((error) => job.end(error));
    }

    const jobs = this.jobs.filter(canRun);
    const nextLookAt = Math.min(this.restartRecoveringJobs(jobs), this.startQueuedJobs(jobs));
    if (nextLookAt === Infinity) return;
    this.pauseTimer = setTimeout(() => this.startDueRuns(), Math.max(1, nextLookAt - performance.now()));
  }

  /** Returns when the next of those that still pause is due. */
  private restartRecoveringJobs(jobs: readonly Job[]): number {
    let shortestPauseMs = Infinity;
    for (const job of jobs.filter(({ state }) => state === 'recovering')) {
      const pauseMs = job.history.remainingPauseMs;
      if (pauseMs > 0) shortestPauseMs = Math.min(shortestPauseMs, pauseMs);
      else this.startRun(job);
    }
    return performance.now() + shortestPauseMs;
  }

  /** Gives the free slots to the oldest queries, and the others their trials. Returns when the next trial is due. */
  private startQueuedJobs(jobs: readonly Job[]): number {
    const { trials } = this;
    if (trials.job && !trials.job.isComputing) trials.release();
    const waiting = jobs.filter((job) => job.state === 'queued' || job === trials.job);
    const slotHolders = this.jobs.filter((job) => job.isQuery && job.isComputing && job !== trials.job);

    let freeSlots = (this.context.limits?.running ?? Infinity) - slotHolders.length;
    for (const job of waiting) {
      if (job.isQuery && freeSlots <= 0) continue;
      if (job.isQuery) freeSlots--;
      if (job === trials.job) trials.release();
      else this.startRun(job);
    }
    return trials.review(jobs.filter(({ state }) => state === 'queued'));
  }

  private endTrial(job: Job): void {
    if (job.run) this.jobsByStoppedTrial.set(job.run.number, job);
    job.requeue();
  }

  private startRun(job: Job): void {
    const run = this.runCount++;
    this.jobsByRun.set(run, job);
    job.startRun(run);
  }
}

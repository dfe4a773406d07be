/**
 * One job on the coordinator, over as many runs as it takes.
 *
 *     queued ──▶ running ──▶ paging ──▶ (ended)
 *                 ▲   │         │
 *                 │   ▼         │
 *               recovering ◀────┘
 *
 * A job that runs on trial (trial-runs.ts) may also go back from running to queued.
 *
 * A fault stops the run on all shards, and the next run begins at the last checkpoint that all of them completed. It
 * gives the same rows in the same order, so those that the reader has seen are skipped. That is why the job need hold
 * only the few pages that its reader is about to take.
 */

import { type Assignment, GRAPH_NAME } from '../../graph/stored/manifest.ts';
import { failure, fromWire } from '../../protocol/errors.ts';
import { JOB_BUILD } from '../../protocol/job-build.ts';
import { MAX_RECOVERIES_WITHOUT_PROGRESS } from '../../protocol/limits.ts';
import type { StepProfile } from '../../protocol/messages/plans.ts';
import {
  type CheckpointSettings,
  isQuery,
  type JobEvent,
  type Output,
  type Query,
  type Run,
} from '../../protocol/messages/runs.ts';
import type { JobStatus } from '../../protocol/messages/status.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { JobTracing } from '../tracing/job-tracing.ts';
import { JobFeed } from './job-feed.ts';
import { type JobDescription, JobRecord } from './job-record.ts';
import { bareVersion, type JobOutcome, type JobSpec } from './job-spec.ts';
import { LiveRun } from './live-run.ts';
import { RunHistory } from './run-history.ts';

/**
 * A checkpoint that cannot be read would fail every run, so after this many tries the job starts from the beginning.
 */
const TRIES_PER_CHECKPOINT = 6;

export class Job {
  state: JobStatus['state'] = 'queued';
  run?: LiveRun;
  readonly feed = new JobFeed();
  readonly record: JobRecord;
  readonly history: RunHistory;
  /** The gateway's note of who waits for the job. It is stored with the job. */
  caller?: unknown;
  /** What each step has cost. It is empty until the job has finished. */
  profile: readonly StepProfile[] = [];
  private readonly tracing?: JobTracing;

  /** `onStateChange` also gets the outcome if the job has ended. */
  constructor(
    private readonly context: CoordinatorContext,
    readonly spec: JobSpec,
    private readonly onStateChange: (job: Job, outcome?: JobOutcome) => void,
  ) {
    const { inherited } = spec;
    this.history = new RunHistory(context.workers, inherited);
    this.record = new JobRecord(context.catalog, spec, () => this.describe());
    this.tracing = context.tracer && new JobTracing(context.tracer, spec);
    if (!inherited) return;

    this.state = 'recovering';
    this.caller = inherited.caller;
    for (const text of inherited.notices) this.receive({ type: 'notice', text });
  }

  get isQuery(): boolean {
    return isQuery(this.spec.task);
  }

  /** Whether the job has been started, and has neither given rows nor ended. */
  get isComputing(): boolean {
    return !this.feed.isClosed && (this.state === 'running' || this.state === 'recovering');
  }

  get status(): JobStatus {
    const { spec, state, history, feed } = this;
    const checkpoint = this.record.checkpoint?.superstep ?? null;
    return {
      id: spec.id,
      graph: spec.graph.name,
      state,
      step: feed.progress?.step ?? null,
      superstep: feed.progress?.superstep ?? checkpoint ?? 0,
      recoveries: history.recoveryCount,
      checkpoint,
      resumedFrom: history.resumedFrom ?? null,
    };
  }

  /** Starts the next run. There must be workers. */
  startRun(number: number): void {
    const { graph, task } = this.spec;
    const { assignment, nodes } = this.history.placeNextRun(graph);
    const run: Run = {
      run: number,
      graph: bareVersion(graph),
      task,
      assignment,
      nodes,
      checkpoints: this.checkpointSettings(this.context.catalog.newId()),
      isTraced: !!this.tracing,
    };

    this.state = 'running';
    this.history.resumedFrom = this.record.checkpoint?.superstep;
    this.run = new LiveRun(this.context, run, () => void this.record.save());
    this.tracing?.runStarted(run, this.context.workers);
    this.run.start();
  }

  /** Takes what a shard of the present run has sent, or a notice from the coordinator itself. */
  receive(output: Output, shard = 0): void {
    switch (output.type) {
      case 'failed':
        if (output.error.code === 'unavailable') this.recover(output.error.message);
        else this.end(fromWire(output.error));
        break;
      case 'progress':
      case 'notice':
        this.feed.add(output);
        break;
      case 'model':
        this.receiveModel(output, shard);
        break;
      case 'checkpointed':
        this.shardCheckpointed(output.superstep, output.ms);
        break;
      case 'timings':
        this.tracing?.addTimings(shard, output);
        break;
      default: {
        this.run?.output.add(shard, output);
        const hasResult = output.type === 'page' || this.run?.output.isComplete;
        if (this.state === 'running' && hasResult) this.setState('paging');
      }
    }
    this.feed.wakeReader();
  }

  /** Returns the next event for a reader that has seen so many rows. A later call takes over from one that waits. */
  async next(seenRows: number): Promise<JobEvent> {
    const request = this.feed.beginRequest();
    // A page was lost on its way. The job no longer has it, and has to compute it again.
    if (this.run && seenRows < this.run.output.rowCount) this.recover('its reader asked for rows again');

    try {
      const event = await this.feed.nextEvent(request, () => this.pollRows(seenRows));
      // A model that is saved under a name is stored here. One that is saved to a path goes on to the client.
      if (event.type === 'model' && GRAPH_NAME.test(event.name)) {
        const { bus } = this.context;
        await bus.ask(bus.node, 'models', 'put', event).catch((error) => this.end(error));
        return await this.next(seenRows);
      }
      if (event.type === 'page') this.history.recoveriesWithoutProgress = 0;
      if (event.type === 'finished') this.profile = event.profile;
      return event;
    } finally {
      this.feed.endRequest(request);
    }
  }

  /** Stops the run after a fault. The job queue starts the next one. */
  recover(cause: string): void {
    const { history, record } = this;
    // A second run of a refresh or a rewrite would write to the same blobs.
    // Whoever asked for it asks again, with new ids.
    if (!this.isQuery) {
      this.end(failure('internal', cause));
      return;
    }
    history.recoveriesWithoutProgress++;
    if (history.recoveriesWithoutProgress > MAX_RECOVERIES_WITHOUT_PROGRESS) {
      this.end(
        failure('internal', `the job was given up after ${MAX_RECOVERIES_WITHOUT_PROGRESS} recoveries: ${cause}`),
      );
      return;
    }

    this.stopRun();
    if (history.recoveriesWithoutProgress === TRIES_PER_CHECKPOINT) void record.setCheckpoint(undefined);
    history.recoveryCount++;
    this.context.counters.job_recoveries++;
    this.context.log('warn', 'job recovers', { job: this.spec.id, cause, checkpoint: record.checkpoint?.superstep });
    this.tracing?.recovering(cause);
    this.setState('recovering');
  }

  /** Stops a run that has given no rows yet, and lets the job wait for a slot again. */
  requeue(): void {
    this.stopRun();
    this.feed.progress = undefined;
    this.setState('queued');
  }

  /** Ends the job for good. Only the first call counts. */
  end(outcome: JobOutcome): void {
    if (this.feed.isClosed) return;
    this.feed.close(outcome);
    this.stopRun();
    void this.record.end();
    this.tracing?.ended(outcome, this.profile);
    this.onStateChange(this, outcome);
  }

  private receiveModel({ name, bytes, isPiece }: Extract<Output, { type: 'model' }>, shard: number): void {
    try {
      const file = isPiece ? this.run?.modelPieces.add(shard, bytes) : bytes;
      if (file) this.feed.add({ type: 'model', name, bytes: file });
    } catch (error) {
      this.end(error as Error);
    }
  }

  private pollRows(seenRows: number): JobEvent | undefined {
    // A reader that has seen the last row of a training may rely on its model being saved.
    if (this.run?.modelPieces.isWaiting) return undefined;
    const wouldSkipRows = seenRows > (this.run?.output.rowCount ?? 0);
    // If the order may have changed, skipping rows by their number would lose some and repeat others.
    if (wouldSkipRows && this.spec.isOrderUnstable && this.history.recoveryCount > 0) {
      throw failure('cancelled', 'a fault has interrupted the rows of a view. Run the query again, or sort it');
    }
    return this.run?.output.poll(seenRows);
  }

  private setState(state: JobStatus['state']): void {
    this.state = state;
    this.tracing?.setState(state);
    this.onStateChange(this);
  }

  /** Only the queries of a service have checkpoints. */
  private checkpointSettings(owner: string): CheckpointSettings | undefined {
    const { limits } = this.context;
    const { task } = this.spec;
    if (!limits || !isQuery(task)) return undefined;
    // A later run may have to do without a view. It then takes another course, which no checkpoint would fit.
    const everyMs = task.views?.length ? Infinity : limits.checkpointMs;
    return everyMs ? { owner, everyMs, resume: this.record.checkpoint } : undefined;
  }

  private shardCheckpointed(superstep: number, ms: number): void {
    const checkpoint = this.run?.addCheckpointShare(superstep);
    if (!checkpoint) return;
    this.history.recoveriesWithoutProgress = 0;
    this.context.counters.checkpoints++;
    this.tracing?.checkpointed(superstep, ms);
    void this.record.setCheckpoint(checkpoint);
  }

  private stopRun(): void {
    const { run } = this;
    if (!run) return;
    this.run = undefined;
    this.history.lastStoppedAt = performance.now();
    run.stop();
  }

  private describe(): JobDescription {
    return {
      release: JOB_BUILD,
      graph: bareVersion(this.spec.graph),
      ...(this.spec.task as Query),
      assignment: this.history.assignment as Assignment,
      recoveries: this.history.recoveryCount,
      notices: [...this.feed.notices],
      caller: this.caller,
    };
  }
}

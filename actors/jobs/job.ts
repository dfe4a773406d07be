/**
 * One job, over as many runs as it takes. A fault stops the run on all shards, and the next begins at the last checkpoint
 * that all of them completed. The job holds only the few pages that its reader is about to take.
 */

import type { Schema } from '../../columns/table.ts';
import type { Plan } from '../../engine/step.ts';
import { type Assignment, GRAPH_NAME, type GraphVersion } from '../../graph/stored/manifest.ts';
import { failure, fromWire } from '../../protocol/errors.ts';
import { COMEBACK_MS, DURABLE_AFTER_MS, FRUITLESS_RECOVERIES } from '../../protocol/limits.ts';
import type { StepProfile } from '../../protocol/messages/plans.ts';
import type { JobEvent, JobProgress, Output, Query, Task } from '../../protocol/messages/runs.ts';
import type { JobStatus } from '../../protocol/messages/status.ts';
import { RELEASE } from '../../protocol/release.ts';
import type { Origin } from '../../protocol/trace.ts';
import type { StoredJob } from '../../storage/catalog.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { Signal } from '../signal.ts';
import { JobTracing } from '../tracing/job-tracing.ts';
import { JobRecord } from './job-record.ts';
import { RunOutput } from './run-output.ts';
import { nodesFor, shardCountOf } from './shard-assignment.ts';

export interface JobSpec {
  readonly id: string;
  readonly graph: GraphVersion;
  readonly task: Task;
  readonly columns: Schema;
  /** Whether another run may give the rows in another order, as one without the same views would. */
  readonly hasOwnOrder?: boolean;
  readonly inherited?: StoredJob;
  /** For its trace. */
  readonly plan?: Plan;
  readonly origin?: Origin;
}

interface LiveRun {
  readonly number: number;
  readonly owner: string;
  readonly nodes: readonly string[];
  readonly output: RunOutput;
  /** For each superstep, the shards that have saved it. */
  readonly saves: Map<number, number>;
  unpin?: () => void;
}

/** A checkpoint that cannot be read would fail every run. */
const TRIES_PER_CHECKPOINT = 6;

export class Job {
  state: JobStatus['state'] = 'queued';
  run?: LiveRun;
  /** The gateway's note of who waits for the job. */
  caller?: unknown;
  /** The node of a reader on the bus. */
  reader?: string;
  /** When a reader last asked for something, or infinity while one waits. */
  readAt = performance.now();
  readonly record: JobRecord;
  /** Once it has finished. */
  profile: readonly StepProfile[] = [];
  private assignment?: Assignment;
  private nodes: readonly string[] = [];
  private recoveries = 0;
  private fruitless = 0;
  private resumedFrom?: number;
  private stoppedAt = performance.now();
  private progress?: JobProgress;
  /** Notices and progress, which wait for nothing. */
  private readonly news: JobEvent[] = [];
  private readonly notices = new Set<string>();
  private readonly changed = new Signal();
  private failure?: Error;
  private readCount = 0;
  private readonly tracing?: JobTracing;
  private durableTimer?: NodeJS.Timeout;

  /** `moved` is called when the job has changed its state. It gets the outcome if the job has ended. */
  constructor(
    private readonly home: CoordinatorContext,
    readonly spec: JobSpec,
    private readonly moved: (job: Job, outcome?: 'finished' | Error) => void,
  ) {
    const { id, graph, inherited } = spec;
    this.record = new JobRecord(home.catalog, id, graph, () => this.describe(), inherited);
    this.tracing = home.tracer && new JobTracing(home.tracer, spec);
    if (!inherited) return;
    [this.state, this.assignment, this.caller] = ['recovering', inherited.assignment, inherited.caller];
    this.recoveries = inherited.recoveries + 1;
    for (const text of inherited.notices) this.hear({ type: 'notice', text });
  }

  get isQuery(): boolean {
    return 'steps' in this.spec.task;
  }

  get status(): JobStatus {
    const { state, progress, recoveries, record, resumedFrom = null, spec } = this;
    const checkpoint = record.checkpoint?.superstep ?? null;
    const { step = null, superstep = checkpoint ?? 0 } = progress ?? {};
    return { id: spec.id, graph: spec.graph.name, state, step, superstep, recoveries, checkpoint, resumedFrom };
  }

  /** How long a job that recovers should still wait: for lost workers to come back, and longer after each fruitless try. */
  get pauseMs(): number {
    const isShort = this.assignment && this.home.roster.members.length < shardCountOf(this.assignment);
    return this.stoppedAt + COMEBACK_MS * Math.max(Number(isShort), (this.fruitless - 1) / 2) - performance.now();
  }

  /** There must be workers. */
  launch(number: number): void {
    const { bus, roster, catalog, limits } = this.home;
    const { graph, task } = this.spec;
    const layout = roster.layoutOf(graph);
    const present = roster.members.map(({ node }) => node);
    const nodes = this.assignment ? nodesFor(this.assignment, this.nodes, present, layout) : layout.nodes;
    const assignment = this.assignment ?? layout.assignment;
    const [owner, resume] = [catalog.newId(), this.record.checkpoint];
    // A later run may have to do without a view, and then takes another course.
    const everyMs = 'steps' in task && task.views?.length ? Infinity : limits?.checkpointMs;
    const checkpoints = limits && everyMs && this.isQuery ? { owner, everyMs, resume } : undefined;
    const taken = (shard: number) => bus.tell(nodes[shard], 'partition', 'pageRead', { run: number, shard });
    this.run = { number, owner, nodes, output: new RunOutput(nodes.length, taken), saves: new Map() };
    [this.state, this.assignment, this.nodes, this.resumedFrom] = ['running', assignment, nodes, resume?.superstep];
    const { name, key, manifest, segments } = graph;
    const run = {
      run: number,
      graph: { name, key, manifest, segments },
      task,
      assignment,
      nodes,
      checkpoints,
      isTraced: !!this.tracing,
    };
    this.tracing?.launched(
      nodes.map((node, shard) => ({
        worker: roster.members.find((member) => member.node === node)?.id ?? node,
        parts: [...assignment.keys()].filter((part) => assignment[part] === shard),
      })),
    );
    for (const node of new Set(nodes)) bus.tell(node, 'partition', 'start', run);
    if (!checkpoints) return;
    // Quick jobs store nothing, and should cost no sweep.
    this.durableTimer = setTimeout(() => this.makeDurable(), Math.min(DURABLE_AFTER_MS, checkpoints.everyMs));
  }

  hear(output: Output, shard = 0): void {
    if (output.type === 'failed') {
      if (output.error.code === 'unavailable') this.recover(output.error.message);
      else this.end(fromWire(output.error));
    } else if (output.type === 'progress') {
      this.progress = output.progress;
      if (this.news.length === 0) this.news.push(output);
    } else if (output.type === 'notice') {
      if (!this.notices.has(output.text)) this.news.push(output);
      this.notices.add(output.text);
    } else if (output.type === 'model') this.news.push(output);
    else if (output.type === 'saved') this.saved(output.superstep, output.ms);
    else if (output.type === 'laps') this.tracing?.lapped(shard, output);
    else {
      this.run?.output.add(shard, output);
      if (this.state === 'running' && (output.type === 'page' || this.run?.output.isComplete)) this.enter('paging');
    }
    this.changed.notify();
  }

  /** A later call takes over from an earlier one that still waits. */
  async next(seen: number): Promise<JobEvent> {
    const read = ++this.readCount;
    this.readAt = Infinity;
    this.changed.notify();
    if (this.run && seen < this.run.output.rowCount) this.recover('its reader asked for rows again');
    try {
      const event = await this.changed.until(() => {
        if (read !== this.readCount) throw failure('cancelled', 'another request reads the job now');
        if (this.news.length > 0) return this.news.shift();
        if (this.failure) throw this.failure;
        if (this.spec.hasOwnOrder && this.recoveries > 0 && seen > (this.run?.output.rowCount ?? 0))
          throw failure('cancelled', 'a fault has interrupted the rows of a view. Run the query again, or sort it');
        return this.run?.output.poll(seen);
      });
      // A name is stored here, and a path is for the client.
      if (event.type === 'model' && GRAPH_NAME.test(event.name)) {
        await this.home.bus.ask(this.home.bus.node, 'models', 'put', event).catch((error) => this.end(error));
        return await this.next(seen);
      }
      if (event.type === 'page') this.fruitless = 0;
      if (event.type === 'finished') this.profile = event.profile;
      return event;
    } finally {
      if (read === this.readCount) this.readAt = performance.now();
    }
  }

  /** For a reader that has been served from rows that it holds already. */
  touch(): void {
    if (this.failure) throw this.failure;
    this.readAt = Math.max(this.readAt, performance.now());
  }

  /** Ends the wait of a reader that has gone. */
  releaseReader(): void {
    [this.reader, this.readAt] = [undefined, performance.now()];
    this.readCount++;
    this.changed.notify();
  }

  needs(node: string): boolean {
    return !!this.run?.nodes.includes(node) && !this.run.output.isComplete;
  }

  recover(cause: string): void {
    // A second try at upkeep would write to the same pieces. Its owner asks again under a new name.
    if (!this.isQuery || ++this.fruitless > FRUITLESS_RECOVERIES) {
      this.end(
        failure(
          'internal',
          this.isQuery ? `the job was given up after ${FRUITLESS_RECOVERIES} recoveries: ${cause}` : cause,
        ),
      );
      return;
    }
    this.stopRun();
    if (this.fruitless === TRIES_PER_CHECKPOINT) void this.record.moveTo(undefined);
    this.recoveries++;
    this.home.counters.job_recoveries++;
    this.home.log('warn', 'job recovers', { job: this.spec.id, cause, checkpoint: this.record.checkpoint?.superstep });
    this.tracing?.recovers(cause);
    this.enter('recovering');
  }

  end(outcome: 'finished' | Error): void {
    if (this.failure) return;
    this.failure = outcome === 'finished' ? failure('not_found', 'the job has ended') : outcome;
    this.stopRun();
    void this.record.end();
    this.tracing?.ended(outcome, this.profile);
    this.changed.notify();
    this.moved(this, outcome);
  }

  private enter(state: JobStatus['state']): void {
    this.state = state;
    this.tracing?.entered(state);
    this.moved(this);
  }

  private makeDurable(): void {
    if (!this.run || this.run.unpin) return;
    this.run.unpin = this.home.catalog.pin([this.run.owner]);
    void this.record.save();
  }

  private saved(superstep: number, ms: number): void {
    const run = this.run as LiveRun;
    this.makeDurable();
    const count = (run.saves.get(superstep) ?? 0) + 1;
    run.saves.set(superstep, count);
    if (count < run.nodes.length) return;
    run.saves.delete(superstep);
    this.fruitless = 0;
    this.home.counters.checkpoints++;
    this.tracing?.checkpointed(superstep, ms);
    void this.record.moveTo({ owner: run.owner, superstep });
  }

  private stopRun(): void {
    const { run } = this;
    clearTimeout(this.durableTimer);
    if (!run) return;
    [this.run, this.stoppedAt] = [undefined, performance.now()];
    if (!run.output.isComplete)
      for (const node of new Set(run.nodes)) this.home.bus.tell(node, 'partition', 'cancel', { run: run.number });
    run.unpin?.();
  }

  private describe(): Omit<StoredJob, 'id' | 'checkpoint'> {
    const { spec, recoveries, caller } = this;
    const { name, key, manifest, segments } = spec.graph;
    return {
      release: RELEASE,
      graph: { name, key, manifest, segments },
      ...(spec.task as Query),
      assignment: this.assignment as Assignment,
      recoveries,
      notices: [...this.notices],
      caller,
    };
  }
}

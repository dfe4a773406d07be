/** The job coordinator checks queries, queues them, and starts their runs. It takes no part in supersteps. */

import { quote } from '../../columns/errors.ts';
import type { TableSchema } from '../../engine/planning/data.ts';
import { explainedUpTo } from '../../engine/planning/execute.ts';
import { planChain } from '../../engine/planning/plan.ts';
import { withSeeds } from '../../engine/planning/request.ts';
import type { Plan } from '../../engine/step.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import type { Body } from '../../protocol/bus.ts';
import { codeOf, failure } from '../../protocol/errors.ts';
import type { Casualty } from '../../protocol/heartbeat.ts';
import { PULSE_MS } from '../../protocol/limits.ts';
import type { CoordinatorMail } from '../../protocol/messages/jobs.ts';
import type { Task } from '../../protocol/messages/runs.ts';
import type { Status } from '../../protocol/messages/status.ts';
import { RELEASE } from '../../protocol/release.ts';
import { clock } from '../../protocol/trace.ts';
import { registry } from '../../steps/registry.ts';
import type { StoredJob } from '../../storage/catalog.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { graphList, workerList } from '../status.ts';
import { pluginsOf } from '../views/model-names.ts';
import { Models } from '../views/models.ts';
import { Views } from '../views/views.ts';
import { explanationOf } from './explanation.ts';
import { Job, type JobSpec } from './job.ts';

type Message<Type extends keyof CoordinatorMail> = Body<CoordinatorMail[Type]>;

/** A reader that comes back to one of the latest jobs to have failed learns why. */
const REMEMBERED_FAILURES = 1024;
/** A program on the bus is known to be alive, so it may take this many times longer over a page. */
const PRESENT_READER_FACTOR = 60;

const noSuchJob = (id: string): Error =>
  failure('not_found', `there is no job ${quote(id)}. It has ended, or it never was`);

const factsOf = ({ columns, stages, views }: Plan): Pick<JobSpec, 'columns' | 'hasOwnOrder'> => ({
  columns,
  hasOwnOrder: views.length > 0 && !(stages[stages.length - 1].schema as TableSchema).sorted,
});

export class Scheduler implements CoordinatorMail {
  readonly jobs = new Map<string, Job>();
  /** The jobs of earlier coordinators, until the gateway has seen to their callers. */
  readonly adopted: Job[] = [];
  /** It takes no new queries. */
  isDraining = false;
  private readonly runs = new Map<number, Job>();
  private readonly failures = new Map<string, Error>();
  private runCount = 0;
  private pause?: NodeJS.Timeout;
  readonly views: Views;
  readonly models: Models;

  constructor(
    private readonly home: CoordinatorContext,
    private readonly about: () => Pick<Status, 'ready' | 'coordinator'>,
  ) {
    this.views = new Views(home, (graph, task) => this.launch(graph, task));
    const inJobs = () =>
      [...this.jobs.values()].flatMap(({ spec: { task } }) => ('into' in task ? [] : (task.models ?? [])));
    this.models = new Models(home, () => this.views.all, inJobs);
    home.roster.onChange.push(() => this.schedule());
    home.roster.onLoss.push((node, casualty) => this.lost(node, casualty));
    for (const stored of home.catalog.inherited.values()) this.adopt(stored);
    home.catalog.inherited.clear();
  }

  /** The plan of a match depends on statistics, which the workers have. */
  async explain({ graph: name, steps }: Message<'explain'>) {
    await this.home.caughtUp(name);
    const asksWorkers = explainedUpTo((await this.views.plan(name, steps, false)).plan) > 0;
    if (asksWorkers) await this.home.roster.staffed();
    const { graph, plan, task } = await this.views.plan(name, steps, asksWorkers);
    const job = asksWorkers ? this.launch(graph, { ...task, explains: true }) : undefined;
    while (job && (await job.next(0)).type !== 'finished');
    job?.end('finished');
    return { columns: plan.columns, steps: explanationOf(plan, job?.profile ?? [], graph.manifest) };
  }

  async start(query: Message<'start'>, reader: string) {
    const job = await this.submit(query);
    job.reader = reader;
    return { job: job.spec.id, columns: job.spec.columns, version: job.spec.graph.manifest.version };
  }

  /** The job reads the version that is the latest now. */
  async submit({ graph: name, steps: asked, traceparent }: Message<'start'>): Promise<Job> {
    const origin = { at: clock(), traceparent };
    const notices: string[] = [];
    const steps = withSeeds(registry, asked, notices);
    const { catalog, roster, limits, counters } = this.home;
    if (this.isDraining) throw failure('unavailable', 'the coordinator is stopping. Send the query again');
    await this.home.caughtUp(name);
    if (catalog.graphs.has(name)) await roster.staffed();
    const { graph, plan, task } = await this.views.plan(name, steps);
    if (limits && this.jobs.size >= limits.open) {
      counters.requests_refused++;
      throw failure(
        'busy',
        `the service has ${limits.open} open jobs, which is its limit. Try again later, or cancel some`,
      );
    }
    const job = this.add({ id: catalog.newId(), graph, task, plan, origin, ...factsOf(plan) });
    for (const text of [...notices, ...this.views.noticesOf(plan)]) job.hear({ type: 'notice', text });
    return job;
  }

  /** Runs upkeep. It waits in no queue, since writes may be waiting for it. */
  readonly perform = async (graph: GraphVersion, task: Task): Promise<void> => {
    await this.home.roster.staffed();
    const job = this.launch(graph, task);
    while ((await job.next(0)).type !== 'finished');
    job.end('finished');
  };

  async next({ job: id, seen }: Message<'next'>, reader: string) {
    const job = this.named(id);
    job.reader = reader;
    const event = await job.next(seen);
    if (event.type === 'finished') job.end('finished');
    return event;
  }

  /** Whether anyone is waiting for rows, or has just taken some. */
  get hasReaders(): boolean {
    return [...this.jobs.values()].some((job) => job.isQuery && performance.now() - job.readAt < PULSE_MS);
  }

  named(id: string): Job {
    const job = this.jobs.get(id);
    if (job?.isQuery) return job;
    throw this.failures.get(id) ?? noSuchJob(id);
  }

  cancel({ job: id }: Message<'cancel'>): void {
    if (!this.jobs.get(id)?.isQuery) throw noSuchJob(id);
    this.abandon({ job: id });
  }

  abandon({ job: id }: Message<'abandon'>): void {
    this.jobs.get(id)?.end(failure('cancelled', 'the job was cancelled'));
  }

  status(): Status {
    const jobs = [...this.jobs.values()].filter((job) => job.isQuery).map((job) => job.status);
    return {
      ...this.about(),
      workers: workerList(this.home),
      graphs: graphList(this.home),
      views: this.views.list({}),
      jobs,
    };
  }

  /** What comes from a run that has been stopped is dropped. */
  output({ run, shard, output }: Message<'output'>): void {
    this.runs.get(run)?.hear(output, shard);
  }

  isRunning(run: number): boolean {
    return this.runs.has(run);
  }

  usesNode(node: string): boolean {
    return [...this.runs.values()].some((job) => job.needs(node));
  }

  /** To be called now and then in a service. */
  expireIdleJobs(): void {
    const { idleMs = Infinity } = this.home.limits ?? {};
    for (const job of this.jobs.values()) {
      const allowedMs = idleMs * (job.reader ? PRESENT_READER_FACTOR : 1);
      if (performance.now() - job.readAt > allowedMs)
        job.end(failure('not_found', `the cursor has expired, since nobody read it for ${allowedMs / 1000} s`));
    }
  }

  private launch(graph: GraphVersion, task: Task): Job {
    return this.add({ id: this.home.catalog.newId(), graph, task, columns: new Map() });
  }

  private add(spec: JobSpec): Job {
    const job = new Job(this.home, spec, (moved, outcome) => this.moved(moved, outcome));
    this.jobs.set(spec.id, job);
    this.schedule();
    return job;
  }

  private adopt(inherited: StoredJob): void {
    const { id, graph, steps, views, models, checkpoint } = inherited;
    const job = this.add({ id, graph, task: { steps, views, models }, columns: new Map(), inherited });
    this.adopted.push(job);
    try {
      if (inherited.release !== RELEASE) throw failure('unavailable', 'the service was upgraded. Send the query again');
      Object.assign(
        job.spec,
        factsOf(planChain(steps, { registry, plugins: pluginsOf(this.home), schema: graph.manifest.schema, views })),
      );
      this.home.counters.job_recoveries++;
      this.home.log('warn', 'job recovers', {
        job: id,
        cause: 'its coordinator has gone',
        checkpoint: checkpoint?.superstep,
      });
    } catch (error) {
      job.end(error as Error);
    }
  }

  private moved(job: Job, outcome?: 'finished' | Error): void {
    for (const [run, owner] of this.runs) if (owner === job && job.run?.number !== run) this.runs.delete(run);
    if (outcome) this.jobs.delete(job.spec.id);
    if (outcome && job.isQuery) this.home.counters[outcome === 'finished' ? 'jobs_finished' : 'jobs_failed']++;
    if (outcome === 'finished' && job.isQuery) this.views.learn(job.spec.graph, job.profile);
    if (outcome instanceof Error && job.isQuery) {
      this.failures.set(job.spec.id, outcome);
      if (this.failures.size > REMEMBERED_FAILURES) this.failures.delete(this.failures.keys().next().value as string);
      const level = ['internal', 'unavailable', 'too_large'].includes(codeOf(outcome)) ? 'warn' : 'debug';
      this.home.log(level, 'job failed', { job: job.spec.id, cause: outcome.message });
    }
    // Not at once: if a worker has been lost, the roster is about to say so.
    queueMicrotask(() => this.schedule());
  }

  private lost(node: string, casualty?: Casualty): void {
    if (casualty) this.runs.get(casualty.run)?.end(failure(casualty.code, casualty.cause));
    for (const job of this.jobs.values()) {
      if (job.needs(node)) job.recover('a worker was lost');
      if (job.reader === node) job.releaseReader();
    }
  }

  private schedule(): void {
    clearTimeout(this.pause);
    if (this.home.roster.members.length === 0) return;
    const jobs = [...this.jobs.values()];
    const active = jobs.filter(({ state, isQuery }) => isQuery && (state === 'running' || state === 'recovering'));
    let free = (this.home.limits?.running ?? Infinity) - active.length;
    let pauseMs = Infinity;
    for (const job of jobs) {
      if (job.state === 'recovering' && job.pauseMs > 0) pauseMs = Math.min(pauseMs, job.pauseMs);
      else if (job.state === 'recovering' || (job.state === 'queued' && (!job.isQuery || free-- > 0))) {
        this.runs.set(this.runCount, job);
        job.launch(this.runCount++);
      }
    }
    if (pauseMs < Infinity) this.pause = setTimeout(() => this.schedule(), Math.max(1, pauseMs));
  }
}

/**
 * The scheduler is the actor that takes queries. It checks and plans each, makes a job of it, and hands the job's
 * events to its reader. It also makes the jobs that views and compaction ask for. job-queue.ts decides when jobs run.
 * The scheduler takes no part in supersteps: the workers exchange their frames directly.
 */

import type { ValueType } from '../../columns/column.ts';
import { quote } from '../../columns/errors.ts';
import { mapValues, type Schema } from '../../columns/table.ts';
import type { TableSchema } from '../../engine/planning/data.ts';
import { explainedUpTo } from '../../engine/planning/execute.ts';
import { planChain } from '../../engine/planning/plan.ts';
import { withSeeds } from '../../engine/planning/request.ts';
import type { Plan } from '../../engine/step.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import type { Body } from '../../protocol/bus.ts';
import { failure } from '../../protocol/errors.ts';
import { JOB_BUILD } from '../../protocol/job-build.ts';
import { HEARTBEAT_MS } from '../../protocol/limits.ts';
import type { SchedulerMessages } from '../../protocol/messages/jobs.ts';
import type { JobEvent, RewriteCounts } from '../../protocol/messages/runs.ts';
import { isRewrite, type Rewrite, type Task } from '../../protocol/messages/runs.ts';
import type { Status } from '../../protocol/messages/status.ts';
import { clock } from '../../protocol/trace.ts';
import { registry } from '../../steps/registry.ts';
import type { StoredJob } from '../../storage/entries.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { graphList, workerList } from '../status.ts';
import { pluginsWithModels } from '../views/model-names.ts';
import { Models } from '../views/models.ts';
import { Views } from '../views/views.ts';
import { explanationOf } from './explanation.ts';
import type { Job } from './job.ts';
import { JobQueue } from './job-queue.ts';
import type { JobSpec } from './job-spec.ts';

type Message<Type extends keyof SchedulerMessages> = Body<SchedulerMessages[Type]>;

const noSuchJob = (id: string): Error =>
  failure('not_found', `there is no job ${quote(id)}. It has ended, or it never was`);

/** Returns what a job has to know of its plan. */
function resultShapeOf({ columns, stages, views }: Plan): Pick<JobSpec, 'columns' | 'isOrderUnstable'> {
  if (views.length === 0) return { columns, isOrderUnstable: false };
  const { sorted } = stages[stages.length - 1].schema as TableSchema;
  return { columns, isOrderUnstable: !sorted };
}

/** Waits for a job that gives no rows. */
async function runToEnd(job: Job): Promise<Extract<JobEvent, { type: 'finished' }>> {
  let event = await job.next(0);
  while (event.type !== 'finished') event = await job.next(0);
  job.end('finished');
  return event;
}

/** Older clients have no type for longs. They read a page by its layout, which is that of text. */
const withLongsAsText = (columns: Schema): Schema =>
  mapValues(columns, (type) => type.replace('long', 'text') as ValueType);

export class Scheduler implements SchedulerMessages {
  readonly queue: JobQueue;
  readonly views: Views;
  readonly models: Models;
  /** The jobs of earlier coordinators, until the gateway has seen to their callers. */
  readonly adoptedJobs: Job[] = [];
  /** Once this is set, new queries are refused. */
  isDraining = false;

  constructor(
    private readonly context: CoordinatorContext,
    private readonly coordinatorStatus: () => Pick<Status, 'ready' | 'coordinator'>,
  ) {
    this.queue = new JobQueue(context, (job) => this.views.learnFrom(job.spec.graph, job.profile));
    this.views = new Views(context, (graph, task) => this.startInternalJob(graph, task));
    this.models = new Models(context, {
      views: () => this.views.definitions,
      modelsOfJobs: () => this.queue.jobs.flatMap(({ spec: { task } }) => (isRewrite(task) ? [] : (task.models ?? []))),
    });
    this.queue.listen();

    for (const stored of context.catalog.inherited.jobs.values()) this.adopt(stored);
    context.catalog.inherited.jobs.clear();
  }

  /** Whether anyone is waiting for rows, or has just taken some. */
  get hasReaders(): boolean {
    return this.queue.jobs.some((job) => job.isQuery && performance.now() - job.feed.lastReadAt < HEARTBEAT_MS);
  }

  async explain({ graph: name, steps }: Message<'explain'>) {
    await this.context.waitForPublishedEvents(name);
    // The plan of some steps, such as `match`, depends on statistics that only the workers have.
    const firstLook = await this.views.planQuery(name, steps, { waitsForViews: false });
    const needsWorkers = explainedUpTo(firstLook.plan) > 0;
    if (needsWorkers) await this.context.workers.waitUntilAvailable();

    const { graph, plan, task } = await this.views.planQuery(name, steps, { waitsForViews: needsWorkers });
    const job = needsWorkers ? this.startInternalJob(graph, { ...task, explains: true }) : undefined;
    if (job) await runToEnd(job);
    return { columns: plan.columns, steps: explanationOf(plan, job?.profile ?? [], graph.manifest) };
  }

  async start(query: Message<'start'>, readerNode: string) {
    const job = await this.submit(query);
    job.feed.readerNode = readerNode;
    const columns = query.knowsLongs ? job.spec.columns : withLongsAsText(job.spec.columns);
    return { job: job.spec.id, columns, version: job.spec.graph.manifest.version };
  }

  /** Makes a job of a query. It reads the version that is the latest now, whatever is written while it runs. */
  async submit({ graph: name, steps: givenSteps, traceparent }: Message<'start'>): Promise<Job> {
    const { catalog, workers, limits, counters } = this.context;
    const origin = { at: clock(), traceparent };
    const notices: string[] = [];
    // Seeds are chosen once, here, so that every shard and every run draws the same.
    const steps = withSeeds(registry, givenSteps, notices);
    if (this.isDraining) throw failure('unavailable', 'the coordinator is stopping. Send the query again');

    await this.context.waitForPublishedEvents(name);
    // A query on a graph that does not exist should fail at once, and not wait for workers first.
    if (catalog.graphs.has(name)) await workers.waitUntilAvailable();
    const { graph, plan, task } = await this.views.planQuery(name, steps, { waitsForViews: true });

    if (limits && this.queue.size >= limits.open) {
      counters.requests_refused++;
      throw failure(
        'busy',
        `the service has ${limits.open} open jobs, which is its limit. Try again later, or cancel some`,
      );
    }
    const job = this.queue.add({ id: catalog.newId(), graph, task, plan, origin, ...resultShapeOf(plan) });
    for (const text of [...notices, ...this.views.noticesOf(plan)]) job.receive({ type: 'notice', text });
    return job;
  }

  /** Has the workers rewrite segments. */
  async rewrite(graph: GraphVersion, task: Rewrite): Promise<RewriteCounts> {
    await this.context.workers.waitUntilAvailable();
    const { counts } = await runToEnd(this.startInternalJob(graph, task));
    return counts ?? new Map();
  }

  async next({ job: id, seen }: Message<'next'>, readerNode: string) {
    const job = this.queryWithId(id);
    job.feed.readerNode = readerNode;
    const event = await job.next(seen);
    if (event.type === 'finished') job.end('finished');
    return event;
  }

  /** Returns an open query. If it has failed lately, this throws its error. */
  queryWithId(id: string): Job {
    const job = this.queue.find(id);
    if (job?.isQuery) return job;
    throw this.queue.failureOf(id) ?? noSuchJob(id);
  }

  cancel({ job: id }: Message<'cancel'>): void {
    if (!this.queue.find(id)?.isQuery) throw noSuchJob(id);
    this.abandon({ job: id });
  }

  abandon({ job: id }: Message<'abandon'>): void {
    this.queue.find(id)?.end(failure('cancelled', 'the job was cancelled'));
  }

  status(): Status {
    return {
      ...this.coordinatorStatus(),
      workers: workerList(this.context),
      graphs: graphList(this.context),
      views: this.views.list({}),
      jobs: this.queue.jobs.filter((job) => job.isQuery).map((job) => job.status),
      memory: this.context.memory?.status,
    };
  }

  /** What comes from a run that has been stopped is dropped. */
  output({ run, shard, output }: Message<'output'>): void {
    this.queue.findByRun(run)?.receive(output, shard);
  }

  /** Makes a job that no user reads. */
  private startInternalJob(graph: GraphVersion, task: Task): Job {
    return this.queue.add({ id: this.context.catalog.newId(), graph, task, columns: new Map() });
  }

  /**
   * Takes over a query from an earlier coordinator.
   * It is added before it is checked, so that its reader learns of a failure.
   */
  private adopt(inherited: StoredJob): void {
    const { id, graph, steps, views, models, checkpoint } = inherited;
    const job = this.queue.add({ id, graph, task: { steps, views, models }, columns: new Map(), inherited });
    this.adoptedJobs.push(job);

    try {
      if (inherited.release !== JOB_BUILD) {
        throw failure('unavailable', 'the service was upgraded. Send the query again');
      }
      const plugins = pluginsWithModels(this.context);
      const plan = planChain(steps, { registry, plugins, schema: graph.manifest.schema, views });
      Object.assign(job.spec, resultShapeOf(plan));
      this.context.counters.job_recoveries++;
      this.context.log('warn', 'job recovers', {
        job: id,
        cause: 'its coordinator has gone',
        checkpoint: checkpoint?.superstep,
      });
    } catch (error) {
      job.end(error as Error);
    }
  }
}

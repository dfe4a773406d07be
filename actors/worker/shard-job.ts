/**
 * One run of a job on one shard. It reads the shard's rows, carries out the task (a query, a refresh or a rewrite), and
 * tells the coordinator how that ended. The task's programs run on the driver in shard-driver.ts.
 */

import type { ShardVersion } from '../../engine/history/shard-rows.ts';
import { Runner } from '../../engine/planning/execute.ts';
import { blame } from '../../engine/planning/meter.ts';
import { planChain } from '../../engine/planning/plan.ts';
import type { Plugins } from '../../engine/plugins.ts';
import type { Rows } from '../../engine/rows.ts';
import type { Plan } from '../../engine/step.ts';
import type { Content } from '../../engine/views/content.ts';
import type { PartDelta } from '../../graph/stored/batch.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import { toWire } from '../../protocol/errors.ts';
import {
  isQuery,
  isRefresh,
  isRewrite,
  type ModelIds,
  type Query,
  type Refresh,
  type RefreshResult,
  type Rewrite,
  type RewriteCounts,
  type Task,
} from '../../protocol/messages/runs.ts';
import { registry } from '../../steps/registry.ts';
import type { MemoryAccount } from './memory-guard.ts';
import { StageMeter } from './meter.ts';
import { ShardRefresh } from './refresh.ts';
import { rewriteParts } from './rewrite.ts';
import { ShardDriver } from './shard-driver.ts';
import { ShardInbox } from './shard-inbox.ts';
import { ShardReporter } from './shard-reporter.ts';
import { type ShardKey, shardKeyOf } from './view-states.ts';
import type { ShardOfRun, WorkerContext } from './worker-context.ts';

/** It stands apart from the job, so that the callback keeps nothing of that alive. */
function closeSoon(memory: MemoryAccount): void {
  setImmediate(() => memory.close());
}

export class ShardJob {
  readonly inbox: ShardInbox;
  private readonly reporter: ShardReporter;
  private readonly driver: ShardDriver;
  /** A query's plan is kept, so that an error can name the step in which it arose. */
  private plan?: Plan;

  constructor(
    private readonly worker: WorkerContext,
    private readonly shardOfRun: ShardOfRun,
  ) {
    this.inbox = new ShardInbox(shardOfRun.run.nodes.length);
    this.reporter = new ShardReporter(worker.bus, shardOfRun);
    this.driver = new ShardDriver(worker, shardOfRun, this.inbox, this.reporter);
  }

  /** Never rejects: a failure goes to the coordinator, and ends this job alone. */
  async execute(): Promise<void> {
    const { turns } = this.worker;
    turns.jobCount++;
    await this.runTask();
    turns.jobCount--;

    // The job's data can be collected once the partition actor has let go of the job.
    const { memory } = this.inbox;
    if (memory) closeSoon(memory);
  }

  private async runTask(): Promise<void> {
    const { worker, inbox, driver, reporter } = this;
    const { task, run, graph } = this.shardOfRun.run;
    // The rows of views are taken before the first `await`, since the next refresh may replace them.
    const viewContents = this.viewContentsFor(task);

    try {
      const [shardVersion] = await Promise.all([this.readVersion(graph), driver.checkpointer?.load()]);
      await inbox.checkNotCancelled();
      // The guard begins only now, since the stored rows are not the job's memory. Neither is their compaction.
      if (!isRewrite(task)) inbox.memory = worker.memoryGuard?.open(run);

      let refreshed: RefreshResult | undefined;
      let counts: RewriteCounts | undefined;
      if (isQuery(task)) await this.answerQuery(task, shardVersion, viewContents);
      else if (isRefresh(task)) refreshed = await this.refreshView(task, shardVersion);
      else counts = await this.rewriteSegments(task, shardVersion);
      reporter.reportEnd({ type: 'finished', profile: reporter.meter.profile, refreshed, counts });
      void worker.indexKeeper.mergeAfter(shardVersion);
    } catch (error) {
      if (inbox.isCancelled) return;
      const explained = this.plan ? blame(this.plan, reporter.meter.stage, error) : error;
      reporter.reportEnd({ type: 'failed', error: toWire(explained) });
    }
  }

  private get shardKey(): ShardKey {
    const { shard, run } = this.shardOfRun;
    return shardKeyOf(shard, run.assignment);
  }

  private readVersion(graph: GraphVersion): Promise<ShardVersion> {
    const { run, shard } = this.shardOfRun;
    return this.worker.shardVersions.read(graph, run, shard);
  }

  private async pluginsWith(modelIds?: ModelIds): Promise<Plugins> {
    const { plugins, models } = this.worker;
    const { run, shard: index, coordinatorNode } = this.shardOfRun;
    const shard = { index, count: run.nodes.length };
    return { ...plugins, models: await models.resolve(modelIds, shard, coordinatorNode) };
  }

  /** Returns the rows that this shard has of the views that a query may use, by view id. */
  private viewContentsFor(task: Task): Map<string, Content | undefined> {
    const views = isQuery(task) ? (task.views ?? []) : [];
    const { viewStates } = this.worker;
    return new Map(views.map(({ id, refreshId }) => [id, viewStates.find(id, this.shardKey, refreshId)?.content]));
  }

  private async answerQuery(
    { steps, views, models, explains }: Query,
    shardVersion: ShardVersion,
    viewContents: ReadonlyMap<string, Content | undefined>,
  ): Promise<void> {
    const { driver, reporter } = this;
    const { schema } = shardVersion.manifest;
    const plugins = await this.pluginsWith(models);
    // A plan holds functions, and cannot be sent. Every shard makes the same one from the chain.
    this.plan = driver.runBurst(() => planChain(steps, { registry, plugins, schema, views }));
    reporter.meter = new StageMeter(this.plan.stages.map(({ step }) => step.name));
    const runner = new Runner({
      version: shardVersion,
      meter: reporter.meter,
      isExplaining: explains,
      contentOf: (id) => viewContents.get(id),
    });

    const rows = (await driver.drive(runner.execute(this.plan))) as Rows;
    while (true) {
      const round = await driver.drive(rows.nextRound());
      if (!round) return;
      await driver.sendRound(round);
    }
  }

  private async refreshView(task: Refresh, shardVersion: ShardVersion): Promise<RefreshResult> {
    const { driver, shardKey } = this;
    const { store, viewStates } = this.worker;
    const { meter } = this.reporter;
    const previous = viewStates.find(task.viewId, shardKey, task.base?.stamp);
    const refresh = new ShardRefresh(task, shardVersion, previous, {
      cold: store.cold,
      readVersion: (graph) => this.readVersion(graph),
      pluginsWith: (models) => this.pluginsWith(models),
      drive: (program) => driver.drive(program),
      inheritMemory: (byteCount) => this.inbox.memory?.inherit(byteCount),
      sendRound: (pages) => driver.sendRound(pages),
      runnerFor: (version) => new Runner({ version, meter, contentOf: () => undefined }),
    });
    const { state, result } = await refresh.run();

    // A cancelled refresh must not replace the state that its successor has left.
    await this.inbox.checkNotCancelled();
    viewStates.put(task.viewId, shardKey, state, previous);
    return result;
  }

  /** Puts the new segment into this worker's memory and into storage. It counts once the coordinator has saved it. */
  private async rewriteSegments(task: Rewrite, shardVersion: ShardVersion): Promise<RewriteCounts | undefined> {
    const { store, plugins } = this.worker;
    const { key } = this.shardOfRun.run.graph;
    const segmentId = task.into.id;
    const { deltasByPart, counts } = await this.driver.drive(rewriteParts(shardVersion, task, plugins));

    for (const deltas of deltasByPart) {
      for (const [index, delta] of deltas.entries()) {
        store.stage({ key, segmentId, index, parts: [delta.part], deltas: [delta] });
      }
    }
    const writeInOrder = async (deltas: readonly PartDelta[]): Promise<void> => {
      for (const delta of deltas) await store.cold?.blobs().put(segmentId, delta.part, delta);
    };
    // Writing all parts at once is quicker, but takes the thread and the server's disk from queries and commits.
    if (task.change) await Promise.all(deltasByPart.map(writeInOrder));
    else await writeInOrder(deltasByPart.flat());
    return counts;
  }
}

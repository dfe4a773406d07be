/**
 * The partition actor, of which each worker has one. It holds the worker's parts of all graphs, and runs every job on
 * them as one shard. After a failure it may run several shards of the same job.
 * protocol/messages/partition.ts describes its messages.
 */

import { inventoryOf } from '../../graph/placement/inventory.ts';
import type { PartDelta } from '../../graph/stored/batch.ts';
import { mergeDeltas } from '../../graph/stored/blocks.ts';
import type { Body } from '../../protocol/bus.ts';
import { failure } from '../../protocol/errors.ts';
import { MEMORY_RELIEF } from '../../protocol/limits.ts';
import type { PartitionMessages, PartSelection, RunFrame } from '../../protocol/messages/partition.ts';
import type { Run } from '../../protocol/messages/runs.ts';
import { IndexKeeper } from './index-keeper.ts';
import { ModelCache } from './model-cache.ts';
import { ShardJob } from './shard-job.ts';
import { ShardVersions } from './shard-versions.ts';
import { Turns } from './turns.ts';
import { ViewStates } from './view-states.ts';
import type { WorkerContext, WorkerResources } from './worker-context.ts';

type Message<Type extends keyof PartitionMessages> = Body<PartitionMessages[Type]>;

export class Partition implements PartitionMessages {
  private readonly worker: WorkerContext;
  /** By run, then by shard. */
  private readonly jobs = new Map<number, Map<number, ShardJob>>();
  /** For each run that is under way, the promise of its end. */
  private readonly executions = new Map<Run, Promise<unknown>>();
  /** Frames of runs that have not started here yet. A quicker shard's first frame can overtake the order to start. */
  private earlyFrames: RunFrame[] = [];
  private lastStartedRun = -1;

  constructor(resources: WorkerResources) {
    const shardVersions = new ShardVersions(resources.store);
    const turns = new Turns();
    this.worker = {
      ...resources,
      shardVersions,
      turns,
      indexKeeper: new IndexKeeper(shardVersions, turns),
      viewStates: new ViewStates(),
      models: new ModelCache(resources.bus),
    };
  }

  stage(message: Message<'stage'>): void {
    this.worker.store.stage(message);
  }

  hold({ rewrittenAt, erasedAt, alsoKeep, ...selection }: Message<'hold'>): Promise<void> {
    this.worker.shardVersions.dropIfOutdated(selection, rewrittenAt);
    return this.worker.store.hold(selection, alsoKeep, erasedAt);
  }

  async endRunsBefore({ key, version }: Message<'endRunsBefore'>): Promise<void> {
    const earlier = [...this.executions].filter(([{ graph }]) => graph.key === key && graph.manifest.version < version);
    for (const [{ run }] of earlier) this.cancel({ run });
    await Promise.all(earlier.map(([, execution]) => execution));
    await this.worker.store.cold?.blobs().writesEnded();
  }

  retainGraphs({ keys }: Message<'retainGraphs'>): void {
    this.worker.shardVersions.retain(keys);
    this.worker.store.retain(keys);
  }

  retainViews({ viewIds }: Message<'retainViews'>): void {
    this.worker.viewStates.retain(viewIds);
  }

  async inventory(selection: PartSelection) {
    const parts = await this.readByPart(selection);
    return parts.map(({ part, deltas }) => inventoryOf(part, deltas));
  }

  async read({ index, count, ...selection }: Message<'read'>) {
    const parts = await this.readByPart(selection);
    return parts.map(({ part, deltas }) => mergeDeltas(part, deltas.slice(index, index + count), true));
  }

  forget({ node }: Message<'forget'>): void {
    this.worker.bus.forget(node, failure('unavailable', 'a worker has gone'));
  }

  async start(run: Run, coordinatorNode: string): Promise<void> {
    const shards = [...run.nodes.keys()].filter((shard) => run.nodes[shard] === this.worker.bus.node);
    const jobs = new Map(shards.map((shard) => [shard, new ShardJob(this.worker, { run, shard, coordinatorNode })]));
    this.jobs.set(run.run, jobs);
    this.lastStartedRun = run.run;
    for (const frame of this.earlyFrames.splice(0)) this.frame(frame);

    const execution = Promise.all([...jobs.values()].map((job) => job.execute()));
    this.executions.set(run, execution);
    await execution;
    this.executions.delete(run);
    this.jobs.delete(run.run);
  }

  /** Runs start in the order of their numbers. So a frame with no job is either early, or late and can be dropped. */
  frame(frame: RunFrame): void {
    if (frame.run > this.lastStartedRun) this.earlyFrames.push(frame);
    else this.jobs.get(frame.run)?.get(frame.shard)?.inbox.receive(frame);
  }

  pageRead({ run, shard }: Message<'pageRead'>): void {
    this.jobs.get(run)?.get(shard)?.inbox.pageRead();
  }

  cancel({ run }: Message<'cancel'>): void {
    for (const job of this.jobs.get(run)?.values() ?? []) job.inbox.cancel();
  }

  /** Cancels every job. The worker calls this when its connection to the coordinator has ended. */
  cancelAll(): void {
    for (const run of this.jobs.keys()) this.cancel({ run });
  }

  /** Drops what was derived from graphs that no job has read lately, and returns whether there was any. */
  dropIdleCaches(): boolean {
    return this.worker.shardVersions.dropIdle(MEMORY_RELIEF.idleMs);
  }

  private async readByPart(selection: PartSelection): Promise<{ part: number; deltas: PartDelta[] }[]> {
    const all = await this.worker.store.read(selection);
    return selection.parts.map((part) => ({ part, deltas: all.filter((delta) => delta.part === part) }));
  }
}

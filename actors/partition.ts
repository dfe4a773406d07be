/** The partition actor. A worker has one: it stores that worker's parts, and runs each job on them as one shard. */
import type { Snapshot } from '../operators/history/assemble.ts';
import type { Plugins } from '../operators/plugins.ts';
import type { Bus } from '../protocol/bus.ts';
import type { Located, PartitionMail } from '../protocol/messages.ts';
import { PartStore } from '../storage/part-store.ts';
import { ShardJob } from './shard-job.ts';

type Message<Type extends keyof PartitionMail> = Parameters<PartitionMail[Type]>[0];

export class Partition implements PartitionMail {
  private readonly store = new PartStore();
  /** The newest version that a job has read of each graph. What jobs derive from it lives as long as it does. */
  private readonly snapshots = new Map<number, Snapshot>();
  private readonly jobs = new Map<number, ShardJob>();
  private lastStarted = -1;

  constructor(
    private readonly bus: Bus,
    private readonly plugins: Plugins,
  ) {}

  stage({ key, version, deltas }: Message<'stage'>): void {
    this.store.append(key, version, deltas);
  }

  discard({ key, version }: Message<'discard'>): void {
    this.store.discard(key, version);
    if ((this.snapshots.get(key)?.manifest.version ?? 0) >= version) this.snapshots.delete(key);
  }

  async start({ job: id, shard, graph, steps }: Message<'start'>): Promise<void> {
    const job = this.jobNumbered(id);
    this.lastStarted = id;
    await job?.run(shard, graph.nodes, () => this.snapshotOf(graph, shard), steps, this.plugins);
    this.jobs.delete(id);
  }

  frame({ job, shardCount, ...frame }: Message<'frame'>): void {
    this.jobNumbered(job)?.receive(frame, shardCount);
  }

  pageRead({ job }: Message<'pageRead'>): void {
    this.jobs.get(job)?.pageRead();
  }

  cancel({ job }: Message<'cancel'>): void {
    this.jobs.get(job)?.cancel();
  }

  /** A quicker shard's first frame can overtake the order to start, and a slower one's can outlive a cancelled job. */
  private jobNumbered(id: number): ShardJob | undefined {
    if (id > this.lastStarted && !this.jobs.has(id)) this.jobs.set(id, new ShardJob(this.bus, id));
    return this.jobs.get(id);
  }

  private snapshotOf({ key, manifest, assignment, nodes }: Located, index: number): Snapshot {
    const known = this.snapshots.get(key);
    if (known?.manifest.version === manifest.version) return known;
    const snapshot = {
      shard: { index, count: nodes.length },
      manifest,
      assignment,
      deltas: this.store.read(key, manifest.version),
    };
    this.snapshots.set(key, snapshot);
    return snapshot;
  }
}

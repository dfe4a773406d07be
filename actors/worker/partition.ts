/** The partition actor. A worker has one: it stores that worker's parts, and runs each job on them as one shard. */

import type { ShardVersion } from '../../engine/history/shard-rows.ts';
import { inventoryOf } from '../../graph/placement/inventory.ts';
import { mergeDeltas } from '../../graph/stored/blocks.ts';
import type { Body } from '../../protocol/bus.ts';
import { failure } from '../../protocol/errors.ts';
import type { Holding, PartitionMail } from '../../protocol/messages/partition.ts';
import type { Run } from '../../protocol/messages/runs.ts';
import { ModelCache } from './model-cache.ts';
import { ShardJob, type Workplace } from './shard-job.ts';
import { ViewShelf } from './view-states.ts';

type Message<Type extends keyof PartitionMail> = Body<PartitionMail[Type]>;

export class Partition implements PartitionMail {
  /** The version that a job last read of each graph. What jobs derive from it lives as long as it does. */
  private readonly snapshots = new Map<string, ShardVersion>();
  /** By run, then by shard. */
  private readonly runs = new Map<number, Map<number, ShardJob>>();
  /** A quicker shard's first frame can overtake the order to start. */
  private early: Message<'frame'>[] = [];
  private lastStarted = -1;

  private readonly shelf = new ViewShelf();
  private readonly models: ModelCache;

  constructor(private readonly place: Workplace) {
    this.models = new ModelCache(place.bus);
  }

  stage({ key, segment, at, parts, deltas }: Message<'stage'>): void {
    this.place.store.stage(key, segment, at, parts, deltas);
  }

  hold({ rewrittenAt, written, ...holding }: Message<'hold'>): Promise<void> {
    const known = this.snapshots.get(holding.key);
    if (known && (known.manifest.version < rewrittenAt || String(partsOf(known)) !== String(holding.parts)))
      this.snapshots.delete(holding.key);
    return this.place.store.hold(holding, written);
  }

  retain({ keys }: Message<'retain'>): void {
    for (const key of this.snapshots.keys()) if (!keys.includes(key)) this.snapshots.delete(key);
    this.place.store.retain(keys);
  }

  retainViews({ views }: Message<'retainViews'>): void {
    this.shelf.retain(views);
  }

  async census(holding: Holding) {
    return (await this.readEach(holding)).map((deltas, at) => inventoryOf(holding.parts[at], deltas));
  }

  async read({ at, count, ...holding }: Message<'read'>) {
    const pieces = await this.readEach(holding);
    return pieces.map((deltas, index) => mergeDeltas(holding.parts[index], deltas.slice(at, at + count), true));
  }

  forget({ node }: Message<'forget'>): void {
    this.place.bus.forget(node, failure('unavailable', 'a worker has gone'));
  }

  async start(run: Run, home: string): Promise<void> {
    const shards = [...run.nodes.keys()].filter((shard) => run.nodes[shard] === this.place.bus.node);
    const jobs = new Map(
      shards.map((shard) => [shard, new ShardJob(this.place, this.shelf, this.models, home, run, shard)]),
    );
    this.runs.set(run.run, jobs);
    this.lastStarted = run.run;
    for (const frame of this.early.splice(0)) this.frame(frame);
    await Promise.all([...jobs].map(([shard, job]) => job.start((graph) => this.snapshotOf({ ...run, graph }, shard))));
    this.runs.delete(run.run);
  }

  /** A frame of a run that has ended here is dropped. */
  frame(frame: Message<'frame'>): void {
    if (frame.run > this.lastStarted) this.early.push(frame);
    else this.runs.get(frame.run)?.get(frame.shard)?.receive(frame);
  }

  pageRead({ run, shard }: Message<'pageRead'>): void {
    this.runs.get(run)?.get(shard)?.pageRead();
  }

  cancel({ run }: Message<'cancel'>): void {
    for (const job of this.runs.get(run)?.values() ?? []) job.cancel();
  }

  /** For when the connection to the coordinator has ended. */
  cancelAll(): void {
    for (const run of this.runs.keys()) this.cancel({ run });
  }

  private async readEach(holding: Holding) {
    const deltas = await this.place.store.read(holding);
    return holding.parts.map((part) => deltas.filter((delta) => delta.part === part));
  }

  private async snapshotOf({ graph, task, assignment, nodes }: Run, index: number): Promise<ShardVersion> {
    const { key, manifest, segments } = graph;
    const shape = { shard: { index, count: nodes.length }, manifest, assignment };
    const latest = (): ShardVersion | undefined => {
      const known = this.snapshots.get(key);
      return known?.shard.index === index && String(known.assignment) === String(assignment) ? known : undefined;
    };
    const read = () => this.place.store.read({ key, segments, parts: partsOf(shape) });
    if ('into' in task) return { ...shape, deltas: await read() };
    const deltas = latest()?.manifest.version === manifest.version ? [] : await read();
    const known = latest();
    if (known?.manifest.version === manifest.version) return known;
    const snapshot = {
      ...shape,
      deltas,
      memory: known && known.manifest.version > manifest.version ? undefined : (known?.memory ?? {}),
    };
    // A job that recovers on an old version does not push out the one that new queries read.
    if (!known || known.manifest.version < manifest.version) this.snapshots.set(key, snapshot);
    return snapshot;
  }
}

const partsOf = ({ assignment, shard }: Pick<ShardVersion, 'assignment' | 'shard'>): number[] =>
  [...assignment.keys()].filter((part) => assignment[part] === shard.index);

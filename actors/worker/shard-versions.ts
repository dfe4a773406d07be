/**
 * Turns a worker's stored deltas into the `ShardVersion` that a job reads, and keeps the latest one of each graph.
 * What jobs derive from a version, such as its adjacency lists, lives as long as that object does. So the second query
 * on a version is much faster than the first.
 */

import type { ShardVersion } from '../../engine/history/shard-rows.ts';
import { ShardIndexes } from '../../engine/indexes/shard-indexes.ts';
import { carryPartsOver } from '../../engine/indexes/stored-rows.ts';
import type { Assignment, GraphVersion } from '../../graph/stored/manifest.ts';
import type { PartSelection } from '../../protocol/messages/partition.ts';
import { isRewrite, type Run } from '../../protocol/messages/runs.ts';
import type { PartStore } from '../../storage/part-store.ts';
import { partsOfShard } from '../jobs/shard-assignment.ts';

export class ShardVersions {
  /** By the key of the graph. */
  private readonly latest = new Map<string, ShardVersion>();
  /** When a job last asked for each of those versions. */
  private readonly lastReadAt = new WeakMap<ShardVersion, number>();

  constructor(private readonly store: PartStore) {}

  /** Returns one shard of a run at some version of the graph. A refresh also reads other versions than its own. */
  async read(graph: GraphVersion, { task, assignment, nodes }: Run, index: number): Promise<ShardVersion> {
    const { key, manifest, segments } = graph;
    const { version } = manifest;
    const shape = { shard: { index, count: nodes.length }, manifest, assignment };
    const readDeltas = () => this.store.read({ key, segments, parts: partsOfShard(assignment, index) });
    // A rewrite may be given only some segments of its version, so it must neither use the cache nor fill it.
    if (isRewrite(task)) return { ...shape, deltas: await readDeltas() };

    const isCached = this.find(key, assignment, index)?.manifest.version === version;
    const deltas = isCached ? [] : await readDeltas();
    // Another job may have filled the cache during the read.
    const cached = this.find(key, assignment, index);
    if (cached) this.lastReadAt.set(cached, performance.now());
    if (cached?.manifest.version === version) return cached;

    // A rewrite gives the rows other positions.
    const hasSamePositions = cached?.manifest.rewrittenAt === manifest.rewrittenAt;
    const indexes = hasSamePositions ? cached.indexes : new ShardIndexes();

    // A job that recovers on an old version does not push out the one that new queries read.
    if (cached && cached.manifest.version > version) return { ...shape, deltas, indexes };

    // Each version passes on to the next what can be extended and need not be built again.
    const shardVersion: ShardVersion = { ...shape, deltas, indexes, buildCache: cached?.buildCache ?? {} };
    if (hasSamePositions) carryPartsOver(cached, shardVersion);
    this.latest.set(key, shardVersion);
    this.lastReadAt.set(shardVersion, performance.now());
    return shardVersion;
  }

  /** Whether these are still the indexes of some graph. */
  keeps(indexes: ShardIndexes): boolean {
    return [...this.latest.values()].some((version) => version.indexes === indexes);
  }

  /** Forgets a graph's version if its vertices have since been numbered anew, or the worker now has other parts. */
  dropIfOutdated({ key, parts }: PartSelection, rewrittenAt: number): void {
    const cached = this.latest.get(key);
    if (!cached) return;
    const hasOtherParts = partsOfShard(cached.assignment, cached.shard.index).join() !== parts.join();
    if (cached.manifest.version < rewrittenAt || hasOtherParts) this.latest.delete(key);
  }

  /** Forgets the versions that no job has asked for in so long, and returns whether there were any. */
  dropIdle(idleMs: number): boolean {
    const countBefore = this.latest.size;
    for (const [key, cached] of this.latest) {
      if (performance.now() - (this.lastReadAt.get(cached) ?? 0) > idleMs) this.latest.delete(key);
    }
    return this.latest.size < countBefore;
  }

  /** Forgets all graphs but these. */
  retain(keys: readonly string[]): void {
    for (const key of this.latest.keys()) {
      if (!keys.includes(key)) this.latest.delete(key);
    }
  }

  /** Returns the cached version of a graph, if it is for the same shard of the same assignment. */
  private find(key: string, assignment: Assignment, index: number): ShardVersion | undefined {
    const cached = this.latest.get(key);
    const isSameShard = cached?.shard.index === index && cached.assignment.join() === assignment.join();
    return isSameShard ? cached : undefined;
  }
}

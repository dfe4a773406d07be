/**
 * The stored rows that one worker holds in memory, by graph, segment and part. New deltas are sent to it as they are
 * written. What it lacks when a job asks comes from its disk cache, or else from JetStream.
 */

import type { PartDelta } from '../graph/stored/batch.ts';
import { emptyDelta } from '../graph/stored/blocks.ts';
import { failure } from '../protocol/errors.ts';
import type { PartSelection, StagedDeltas } from '../protocol/messages/partition.ts';
import { MutexByName } from '../protocol/mutex.ts';
import type { BlobStore, SegmentShare } from './blob-store.ts';
import type { DiskCache } from './disk-cache.ts';

/** Where a share was fetched from. These are the labels of a metric, in which `snapshot` means the disk cache. */
export type FetchSource = 'snapshot' | 'jetstream';

/** What lies behind the memory of a worker in a service. An embedded worker has only its memory. */
export interface ColdStorage {
  readonly diskCache: Pick<DiskCache, 'read' | 'write' | 'removeWhere' | 'wipeOnceFor'>;
  /** Returns the blob store over the worker's present connection. */
  blobs(): Pick<BlobStore, 'put' | 'get' | 'deltasOf' | 'writesEnded'>;
  onFetched(shareCount: number, source: FetchSource): void;
}

interface GraphInMemory {
  /** The deltas by segment id, then by part, then by index. There are gaps where the worker has missed one. */
  readonly segments: Map<string, PartDelta[][]>;
  /** The parts that this worker is to keep, once the coordinator has said so. */
  assignedParts?: readonly number[];
  /** The shares that the disk cache is to have. */
  cachedShares?: readonly SegmentShare[];
}

/** A call can take only so many arguments. */
const LISTS_PER_CONCAT = 10_000;

const cacheNameOf = (key: string, { segment, part }: SegmentShare): string => `${key}/${segment.id}/${part}`;

const sharesOf = ({ segments, parts }: PartSelection): SegmentShare[] =>
  parts.flatMap((part) => segments.map((segment) => ({ segment, part })));

export class PartStore {
  private readonly graphs = new Map<string, GraphInMemory>();
  /** One fetch runs at a time for each graph, so that two jobs do not fetch the same rows. */
  private readonly fetchLocks = new MutexByName();

  constructor(readonly cold?: ColdStorage) {}

  stage({ key, segmentId, index, parts, deltas }: StagedDeltas): void {
    const deltaByPart = new Map(deltas.map((delta) => [delta.part, delta]));
    for (const part of parts) this.ensureShare(key, segmentId, part)[index] = deltaByPart.get(part) ?? emptyDelta(part);
  }

  /**
   * Returns the selected deltas, by part and then in order.
   * What is in memory is taken before the first `await`, so that a later `hold` cannot take it away.
   */
  async read(selection: PartSelection): Promise<PartDelta[]> {
    const { key } = selection;
    const shares = sharesOf(selection);
    const found = shares.map((share) => this.findInMemory(key, share));
    if (found.includes(undefined)) await this.fetchLocks.run(key, () => this.fetchMissing(key, shares, found));
    // Every query on a new version comes here. `concat` copies whole lists, where `flat` would visit each delta.
    let deltas: PartDelta[] = [];
    for (let start = 0; start < found.length; start += LISTS_PER_CONCAT) {
      deltas = deltas.concat(...(found.slice(start, start + LISTS_PER_CONCAT) as PartDelta[][]));
    }
    return deltas;
  }

  /**
   * Lets go at once of all of a graph but the selection and the segments in `alsoKeep`.
   * Resolves when the whole selection is in memory. The disk cache follows in the background, except that it is rid of
   * rows from before the version `erasedAt` by then.
   */
  async hold(selection: PartSelection, alsoKeep: readonly string[], erasedAt?: number): Promise<void> {
    const { key } = selection;
    this.evictAllBut(selection, alsoKeep);

    // An open segment still grows, so only closed ones go to the disk cache.
    const closedShares = sharesOf(selection).filter(({ segment }) => !segment.tail);
    const cacheNames = new Set(closedShares.map((share) => cacheNameOf(key, share)));
    void this.cold?.diskCache.removeWhere((name) => name.startsWith(`${key}/`) && !cacheNames.has(name));

    this.ensureGraph(key).cachedShares = closedShares;

    const [isWiped] = await Promise.all([
      erasedAt !== undefined && this.cold?.diskCache.wipeOnceFor(key, erasedAt),
      this.read(selection),
    ]);
    for (const each of isWiped ? this.graphs.keys() : [key]) this.fillDiskCache(each);
  }

  /** Lets go of all graphs but these. */
  retain(keys: readonly string[]): void {
    const retained = new Set(keys);
    for (const key of this.graphs.keys()) {
      if (!retained.has(key)) this.graphs.delete(key);
    }
    void this.cold?.diskCache.removeWhere((name) => !retained.has(name.split('/')[0]));
  }

  /** It writes what the latest `hold` has asked for, since an earlier one that ends later may name erased rows. */
  private fillDiskCache(key: string): void {
    for (const share of this.graphs.get(key)?.cachedShares ?? []) {
      const deltas = this.findInMemory(key, share);
      if (deltas) void this.cold?.diskCache.write(cacheNameOf(key, share), deltas);
    }
  }

  private evictAllBut({ key, segments, parts }: PartSelection, alsoKeep: readonly string[]): void {
    const graph = this.ensureGraph(key);
    const segmentIds = new Set([...segments.map(({ id }) => id), ...alsoKeep]);
    graph.assignedParts = parts;
    for (const [id, deltasByPart] of graph.segments) {
      if (!segmentIds.has(id)) graph.segments.delete(id);
      for (let part = 0; part < deltasByPart.length; part++) {
        if (!parts.includes(part)) delete deltasByPart[part];
      }
    }
  }

  private ensureGraph(key: string): GraphInMemory {
    const graph = this.graphs.get(key) ?? { segments: new Map() };
    this.graphs.set(key, graph);
    return graph;
  }

  /** Returns the list that holds a part's deltas of a segment, for the caller to write to. */
  private ensureShare(key: string, segmentId: string, part: number): PartDelta[] {
    const { segments } = this.ensureGraph(key);
    const deltasByPart = segments.get(segmentId) ?? [];
    segments.set(segmentId, deltasByPart);
    deltasByPart[part] ??= [];
    return deltasByPart[part];
  }

  /** Returns the deltas of a share if all are in memory. An open segment may have later ones, which are left out. */
  private findInMemory(key: string, { segment, part }: SegmentShare): PartDelta[] | undefined {
    const deltas = this.graphs.get(key)?.segments.get(segment.id)?.[part]?.slice(0, segment.length);
    const isComplete = deltas?.length === segment.length && !(deltas as unknown[]).includes(undefined);
    return isComplete ? deltas : undefined;
  }

  /** Fills the gaps in `found`, which has one entry for each of `shares`. */
  private async fetchMissing(
    key: string,
    shares: readonly SegmentShare[],
    found: (PartDelta[] | undefined)[],
  ): Promise<void> {
    const { cold } = this;
    if (!cold) throw failure('not_found', 'the graph was dropped before the query could begin');

    const fill = (index: number, deltas: PartDelta[]): void => {
      const { segment, part } = shares[index];
      found[index] = deltas;
      // A job that recovers may read parts that belong to another worker. Those are not kept beyond the job.
      const isAssigned = this.graphs.get(key)?.assignedParts?.includes(part);
      if (isAssigned) Object.assign(this.ensureShare(key, segment.id, part), deltas);
    };

    for (const [index, share] of shares.entries()) {
      // The fetch that had the lock before this one may have brought it.
      found[index] ??= this.findInMemory(key, share);
      if (found[index] || share.segment.tail) continue;

      const cached = await cold.diskCache.read(cacheNameOf(key, share));
      if (!cached) continue;
      fill(index, cached);
      cold.onFetched(1, 'snapshot');
    }

    const missing = [...shares.keys()].filter((index) => !found[index]);
    if (missing.length === 0) return;
    const fetched = await cold.blobs().deltasOf(missing.map((index) => shares[index]));
    for (const [nth, index] of missing.entries()) fill(index, fetched[nth]);
    cold.onFetched(missing.length, 'jetstream');
  }
}

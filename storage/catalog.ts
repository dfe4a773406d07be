/**
 * The catalog is the coordinator's picture of what the journal holds: the graphs, views, models and long jobs of a
 * service. Every change is written to the journal first, and becomes visible here only once it is on disk. An embedded
 * cluster has no journal, and skips just that write.
 *
 * The catalog also hands out pins. The sweeper removes whatever is stored under an id that nothing pins. So an id is
 * pinned before anything is written under it, and a new version is pinned before the old one is unpinned.
 */

import { randomBytes } from 'node:crypto';
import { unknownName } from '../columns/errors.ts';
import type { GraphVersion } from '../graph/stored/manifest.ts';
import { failure } from '../protocol/errors.ts';
import type { Receipts } from '../protocol/messages/graphs.ts';
import { type BlobStore, openSegmentRecord } from './blob-store.ts';
import { applyCommit, type Commit, type StoredGraph, type StoredJob, type StoredView } from './entries.ts';
import type { Journal } from './journal.ts';
import { ModelCatalog } from './model-catalog.ts';
import { type ReceiptLog, receiptLogIn, receiptsRecord } from './receipts.ts';
import type { StoredRecord } from './records.ts';
import { type JournalState, replayJournal } from './replay.ts';
import type { PinOptions, Sweeper, Unpin } from './sweeper.ts';

/** The storage that a service has, and an embedded cluster lacks. */
export interface Durability {
  readonly journal: Journal;
  readonly blobs: BlobStore;
  readonly sweeper: Sweeper;
}

const idsOf = (graph: GraphVersion): string[] => [graph.key, ...graph.segments.map(({ id }) => id)];

export class Catalog {
  /** The latest version of each graph, by name. */
  readonly graphs = new Map<string, StoredGraph>();
  readonly models: ModelCatalog;
  /** What earlier coordinators left. The actors that take these over empty the maps. */
  readonly inherited: Pick<JournalState, 'jobs' | 'views'>;
  /** These listeners are called after each new version, merge and drop. */
  readonly onChange: (() => void)[] = [];
  readonly epoch: number;

  /** One entry for each pin on a version. */
  private readonly versionPins = new Set<{ graph: GraphVersion; inMemory: boolean }>();
  // These two are by the key of a graph.
  private readonly receipts: Map<string, ReceiptLog>;
  private readonly unpinLatest = new Map<string, Unpin>();
  private readonly idPrefix: string;
  private idCount = 0;

  constructor(
    readonly durability?: Durability,
    pastRecords: readonly StoredRecord[] = [],
  ) {
    this.epoch = durability?.journal.epoch ?? 0;
    // Thanks to the random part, a worker's disk cache cannot mistake another cluster's segments for this one's.
    this.idPrefix = `${this.epoch}-${randomBytes(4).toString('hex')}`;

    const { graphs, receipts, jobs, views, models } = replayJournal(pastRecords);
    this.receipts = receipts;
    this.inherited = { jobs, views };
    for (const graph of graphs.values()) this.makeVisible(graph);
    this.models = new ModelCatalog(
      durability?.journal,
      (id) => this.pin([id], { sweepsOnRelease: false }),
      models.values(),
    );
  }

  /** Returns an id that was never used before, for a graph, segment, job, run, view, refresh or model. */
  newId(): string {
    const number = this.idCount++;
    return `${this.idPrefix}-${number}`;
  }

  /** Returns the graph of that name, or throws an error that suggests the names that exist. */
  graphNamed(name: string): StoredGraph {
    const graph = this.graphs.get(name);
    if (!graph) throw failure('not_found', unknownName('graph', name, this.graphs.keys()));
    return graph;
  }

  receiptsOf(key: string): ReceiptLog | undefined {
    return this.receipts.get(key);
  }

  /** Keeps what is stored under these ids, until the function that it returns is called. */
  pin(ids: readonly string[], options?: PinOptions): Unpin {
    return this.durability?.sweeper.pin(ids, options) ?? (() => undefined);
  }

  /** Keeps the segments of a version in storage and, with `inMemory`, in the workers' memory too. */
  pinVersion(graph: GraphVersion, { inMemory = false } = {}): Unpin {
    const unpin = this.pin(idsOf(graph));
    const entry = { graph, inMemory };
    this.versionPins.add(entry);
    return () => {
      this.versionPins.delete(entry);
      unpin();
    };
  }

  /** Returns the ids that such pins keep in the workers' memory for one graph. */
  idsPinnedInMemory(key: string): string[] {
    return [...this.versionPins].flatMap(({ graph, inMemory }) => (inMemory && graph.key === key ? idsOf(graph) : []));
  }

  /** The versions that anything still needs. */
  get pinnedVersions(): GraphVersion[] {
    return [...this.versionPins].map(({ graph }) => graph);
  }

  /** Writes the whole entry of a graph. Its segments must be stored already. */
  async saveGraph(graph: StoredGraph, receipts: Receipts = []): Promise<void> {
    const unpin = this.pinVersion(graph);
    try {
      // The new entry may drop open segments, and the receipts in their commits would go with them.
      const receiptLog = receiptLogIn(this.receipts, graph.key);
      receiptLog.add(receipts);
      await receiptLog.copyToJournal(graph.key, this.durability?.journal);

      await this.durability?.journal.replace(`graph.${graph.key}`, graph);
      this.makeVisible(graph);
    } finally {
      unpin();
    }
  }

  /**
   * Appends a commit to a graph that has been saved before. `onStored` is called once the commit is on disk and before
   * it is visible, so that what it sends to the workers reaches them ahead of any query on the new version.
   */
  async commit(graph: StoredGraph, commit: Commit, onStored: () => void): Promise<void> {
    const unpin = this.pin([commit.tail.id]);
    try {
      await this.durability?.journal.append(openSegmentRecord(commit.tail.id), commit);
      onStored();
      receiptLogIn(this.receipts, graph.key).add(commit.receipts);
      this.makeVisible(applyCommit(graph, commit));
    } finally {
      unpin();
    }
  }

  async dropGraph({ name, key }: StoredGraph): Promise<void> {
    await this.durability?.journal.end(`graph.${key}`);
    this.durability?.journal.trim(receiptsRecord(key));
    this.graphs.delete(name);
    this.receipts.delete(key);
    this.unpinLatest.get(key)?.();
    this.unpinLatest.delete(key);
    for (const listener of this.onChange) listener();
  }

  async saveJob(job: StoredJob): Promise<void> {
    await this.durability?.journal.replace(`job.${job.id}`, job);
  }

  async endJob(id: string): Promise<void> {
    await this.durability?.journal.end(`job.${id}`);
  }

  async saveView(view: StoredView): Promise<void> {
    await this.durability?.journal.replace(`view.${view.id}`, view);
  }

  async endView(id: string): Promise<void> {
    await this.durability?.journal.end(`view.${id}`);
  }

  private makeVisible(graph: StoredGraph): void {
    const unpinPrevious = this.unpinLatest.get(graph.key);
    this.graphs.set(graph.name, graph);
    this.unpinLatest.set(graph.key, this.pinVersion(graph));
    unpinPrevious?.();
    for (const listener of this.onChange) listener();
  }
}

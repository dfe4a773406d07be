/**
 * The graphs, views, models and long jobs of a service, as the journal has them. A change is visible here only once it is on disk.
 * An embedded cluster has no journal, and skips just that.
 */
import { randomBytes } from 'node:crypto';
import { unknownName } from '../columns/errors.ts';
import type { PartDelta } from '../graph/stored/batch.ts';
import type { Assignment, GraphVersion, Manifest, Segment } from '../graph/stored/manifest.ts';
import { failure } from '../protocol/errors.ts';
import type { Receipts } from '../protocol/messages/graphs.ts';
import type { Steps } from '../protocol/messages/plans.ts';
import type { Base, Checkpoint, Query } from '../protocol/messages/runs.ts';
import { type BlobStore, tailRecord } from './blob-store.ts';
import type { Journal } from './journal.ts';
import { ReceiptBook, receiptsRecord } from './receipts.ts';
import type { StoredRecord } from './records.ts';
import type { Sweeper } from './sweeper.ts';

export interface StoredGraph extends GraphVersion {
  /** The last message of the event stream that it holds. */
  readonly eventsRead: number;
  /** Its size when expired rows were last removed. */
  readonly bytesAfterExpiry: number;
}

/** A small change, in one record. */
export interface Commit {
  readonly key: string;
  readonly manifest: Manifest;
  /** With this commit counted. */
  readonly tail: Segment;
  readonly eventsRead: number;
  readonly receipts: Receipts;
  readonly deltas: readonly PartDelta[];
}

/** What a new coordinator needs to go on with a query. */
export interface StoredJob {
  readonly id: string;
  /** Checkpoints and the order of rows hold for one release only. */
  readonly release: string;
  readonly graph: GraphVersion;
  readonly steps: unknown;
  readonly views?: Query['views'];
  readonly models?: Query['models'];
  readonly assignment: Assignment;
  readonly checkpoint?: Checkpoint;
  readonly recoveries: number;
  readonly notices: readonly string[];
  /** The gateway's note of who waits for it. */
  readonly caller?: unknown;
}

/** The messages of one version of a view. Those that are not inline are pieces under the view's stamp. */
export interface Letters {
  readonly version: number;
  readonly count: number;
  readonly inline: readonly Uint8Array[];
}

export interface StoredView {
  readonly id: string;
  readonly name: string;
  /** The name and key of its graph. */
  readonly graph: string;
  readonly key: string;
  /** As they were given, and with what the view has settled. */
  readonly asked: Steps;
  readonly steps: Steps;
  /** Missing until its graph has rows. */
  readonly base?: Base;
  /** The last version that had changes, and their messages if some may be unpublished. */
  readonly published: number;
  readonly letters?: Letters;
}

export interface StoredModel {
  readonly id: string;
  readonly name: string;
  readonly bytes: Uint8Array;
}

export interface Durability {
  readonly journal: Journal;
  readonly pieces: BlobStore;
  readonly sweeper: Sweeper;
}

const idsOf = (graph?: GraphVersion): string[] => (graph ? [graph.key, ...graph.segments.map(({ id }) => id)] : []);

const afterCommit = (graph: StoredGraph, { manifest, tail, eventsRead }: Commit): StoredGraph => ({
  ...graph,
  manifest,
  eventsRead,
  segments: [...graph.segments.filter(({ id }) => id !== tail.id), tail],
});

export class Catalog {
  readonly graphs = new Map<string, StoredGraph>();
  /** The jobs that earlier coordinators left. */
  readonly inherited = new Map<string, StoredJob>();
  readonly inheritedViews = new Map<string, StoredView>();
  /** The latest of each name, and by id all that may still be in use, the oldest first. */
  readonly models = new Map<string, StoredModel>();
  readonly allModels = new Map<string, StoredModel>();
  /** Hears of each new version, merge and drop. */
  readonly onChange: (() => void)[] = [];
  readonly epoch: number;
  private readonly warm = new Set<{ graph: GraphVersion }>();
  private readonly books = new Map<string, ReceiptBook>();
  /** For each graph's key or model's id, the way to let go of what it has now. */
  private readonly unpins = new Map<string, () => void>();
  /** With the random part, a worker's disk cannot mistake another cluster's segments for this one's. */
  private readonly term: string;
  private idCount = 0;

  constructor(
    readonly durability?: Durability,
    past: readonly StoredRecord[] = [],
  ) {
    this.epoch = durability?.journal.epoch ?? 0;
    this.term = `${this.epoch}-${randomBytes(4).toString('hex')}`;
    const byKey = new Map<string, StoredGraph>();
    for (const record of past) this.replay(record, byKey);
    for (const graph of byKey.values()) this.show(graph);
    for (const model of [...this.allModels.values()]) this.showModel(model, this.pin([model.id], false));
    for (const key of this.books.keys()) if (!byKey.has(key)) this.books.delete(key);
  }

  /** A name for a graph, segment, job or run. */
  newId(): string {
    return `${this.term}-${this.idCount++}`;
  }

  named(name: string): StoredGraph {
    const graph = this.graphs.get(name);
    if (!graph) throw failure('not_found', unknownName('graph', name, this.graphs.keys()));
    return graph;
  }

  receiptsOf(key: string): ReceiptBook | undefined {
    return this.books.get(key);
  }

  /** Keeps what is stored under these ids until the result is called. */
  pin(ids: readonly string[], sweepAfter = true): () => void {
    return this.durability?.sweeper.pin(ids, sweepAfter) ?? (() => undefined);
  }

  /** With `isWarm`, the workers keep it in memory too. */
  pinVersion(graph: GraphVersion, isWarm = false): () => void {
    const [unpin, entry] = [this.pin(idsOf(graph)), { graph }];
    if (isWarm) this.warm.add(entry);
    return () => {
      this.warm.delete(entry);
      unpin();
    };
  }

  warmSegments(key: string): string[] {
    return [...this.warm].flatMap(({ graph }) => (graph.key === key ? idsOf(graph) : []));
  }

  /** Writes a graph's whole entry. Its segments are stored already. */
  async save(graph: StoredGraph, receipts: Receipts = []): Promise<void> {
    const unpin = this.pinVersion(graph);
    const book = this.bookOf(graph.key);
    book.add(receipts);
    await book.copy(graph.key, this.durability?.journal);
    await this.durability?.journal.replace(`graph.${graph.key}`, graph);
    this.show(graph);
    unpin();
  }

  /** The graph has been saved before. `stored` is called just before the commit becomes visible. */
  async commit(graph: StoredGraph, commit: Commit, stored: () => void): Promise<void> {
    const unpin = this.pin([commit.tail.id]);
    await this.durability?.journal.append(tailRecord(commit.tail.id), commit);
    stored();
    this.bookOf(graph.key).add(commit.receipts);
    this.show(afterCommit(graph, commit));
    unpin();
  }

  async drop({ name, key }: StoredGraph): Promise<void> {
    await this.durability?.journal.end(`graph.${key}`);
    this.durability?.journal.trim(receiptsRecord(key));
    this.graphs.delete(name);
    this.books.delete(key);
    this.unpins.get(key)?.();
    this.unpins.delete(key);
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

  async saveModel(model: StoredModel): Promise<void> {
    const unpin = this.pin([model.id], false);
    await this.durability?.journal.append(`model.${model.id}`, model);
    this.showModel(model, unpin);
  }

  /** The oldest first, so that a crash never brings back one that was replaced. */
  async endModels(test: (model: StoredModel) => boolean): Promise<void> {
    for (const { id, name } of [...this.allModels.values()].filter(test)) {
      await this.durability?.journal.end(`model.${id}`);
      if (this.models.get(name)?.id === id) this.models.delete(name);
      this.allModels.delete(id);
      this.unpins.get(id)?.();
      this.unpins.delete(id);
    }
  }

  private showModel(model: StoredModel, unpin: () => void): void {
    this.models.set(model.name, model);
    this.allModels.set(model.id, model);
    this.unpins.set(model.id, unpin);
  }

  private show(graph: StoredGraph): void {
    const unpin = this.unpins.get(graph.key);
    this.graphs.set(graph.name, graph);
    this.unpins.set(graph.key, this.pinVersion(graph));
    unpin?.();
    for (const listener of this.onChange) listener();
  }

  private bookOf(key: string): ReceiptBook {
    const book = this.books.get(key) ?? new ReceiptBook();
    this.books.set(key, book);
    return book;
  }

  private replay({ name, sequence, value }: StoredRecord, byKey: Map<string, StoredGraph>): void {
    const [kind, id] = name.split('.');
    const ended = 'ended' in (value as object);
    if (kind === 'graph' && ended) byKey.delete(id);
    else if (kind === 'graph') byKey.set(id, value as StoredGraph);
    else if (kind === 'job' && ended) this.inherited.delete(id);
    else if (kind === 'job') this.inherited.set(id, value as StoredJob);
    else if (kind === 'view' && ended) this.inheritedViews.delete(id);
    else if (kind === 'view') this.inheritedViews.set(id, value as StoredView);
    else if (kind === 'model' && ended) this.allModels.delete(id);
    else if (kind === 'model') this.allModels.set(id, value as StoredModel);
    else if (kind === 'receipts') this.bookOf(id).replay(sequence, (value as Commit).receipts);
    else if (kind === 'tail') {
      const commit = value as Commit;
      // A commit from before the graph's entry finds none, or one that the later entry will replace.
      const graph = byKey.get(commit.key);
      if (graph) byKey.set(commit.key, afterCommit(graph, commit));
      this.bookOf(commit.key).add(commit.receipts);
    }
  }
}

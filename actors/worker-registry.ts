/**
 * The workers that take jobs now, and which parts each of them holds. Nothing of this is stored: the layout of a graph
 * follows from the ids of the workers, so every coordinator arrives at the same one.
 *
 * No worker holds a graph that does not fit in memory. memory/memory-budget.ts decides which graphs those are.
 */

import { hashText, ownersOfParts } from '../graph/placement/owners.ts';
import type { Assignment, GraphVersion } from '../graph/stored/manifest.ts';
import { failure } from '../protocol/errors.ts';
import type { WorkerCrash } from '../protocol/heartbeat.ts';
import { PATIENCE_MS, WORKERS_SETTLE_MS } from '../protocol/limits.ts';
import { Signal } from './signal.ts';

export interface Member {
  /** The id stays the same when a worker restarts, while its node changes. */
  readonly id: string;
  readonly node: string;
  readonly host: string;
  readonly pid: number;
}

/** How one graph is spread over the workers. Each worker that has any of its parts is one shard. */
export interface Layout {
  /** The shard of each part. */
  readonly assignment: Assignment;
  /** The node of each shard. */
  readonly nodes: readonly string[];
  /** The parts of each shard. */
  readonly parts: readonly (readonly number[])[];
}

const NO_LAYOUT: Layout = { assignment: [], nodes: [], parts: [] };

/**
 * A graph's name picks one of this many layouts.
 * Graphs with few parts would otherwise all land on the same workers.
 */
const LAYOUT_VARIANTS = 16;

const nodeListOf = (members: readonly Member[]): string => members.map(({ node }) => node).join();

/** For each graph that is not loaded, by its key, the reason as users are told it. */
export type UnloadedGraphs = ReadonlyMap<string, string>;

type GraphKey = Pick<GraphVersion, 'key'>;

export class WorkerRegistry {
  /** The workers, sorted by id. The list is empty until there are `minWorkers`, and is replaced whenever it changes. */
  members: readonly Member[] = [];
  /** These listeners are called when the workers have changed, or the graphs that they are to hold. */
  readonly onChange: (() => void)[] = [];
  /** These listeners hear of every node that is expelled, whether it is a worker or a client. */
  readonly onLoss: ((node: string, crash?: WorkerCrash) => void)[] = [];
  /** This is asked whenever the workers have changed, and before any listener can have them load too much. */
  chooseUnloaded?: () => UnloadedGraphs;
  private unloaded: UnloadedGraphs = new Map();
  private membersChangedAt = 0;
  private readonly layouts = new Map<number, Layout>();
  private readonly changed = new Signal();

  /**
   * The workers of an embedded cluster are listed while they still boot, so that a load can be read and placed
   * meanwhile. A message to one of them would be lost until `listening` has resolved.
   */
  constructor(
    readonly listening: Promise<unknown> = Promise.resolve(),
    private readonly minWorkers = 1,
  ) {}

  setMembers(present: readonly Member[]): void {
    const members = present.length < this.minWorkers ? [] : present.toSorted((a, b) => (a.id < b.id ? -1 : 1));
    if (nodeListOf(members) === nodeListOf(this.members)) return;

    this.members = members;
    this.membersChangedAt = performance.now();
    this.layouts.clear();
    this.unloaded = this.chooseUnloaded?.() ?? this.unloaded;
    this.announceChange();
  }

  setUnloaded(unloaded: UnloadedGraphs): void {
    const before = this.unloaded;
    this.unloaded = unloaded;
    const isSame = before.size === unloaded.size && [...before.keys()].every((key) => unloaded.has(key));
    if (!isSame) this.announceChange();
  }

  isLoaded({ key }: GraphKey): boolean {
    return !this.unloaded.has(key);
  }

  /** Throws the error `full` if a graph is not loaded. */
  assertLoaded({ key }: GraphKey): void {
    const reason = this.unloaded.get(key);
    if (reason !== undefined) throw failure('full', reason);
  }

  /** Does the same, but first gives workers that are about to join or to return the time to make room. */
  async waitUntilLoaded(graph: GraphKey): Promise<void> {
    if (this.isLoaded(graph)) return;
    const remainingMs = this.membersChangedAt + WORKERS_SETTLE_MS - performance.now();
    if (remainingMs > 0) await this.changed.untilTrueWithin(remainingMs, () => this.isLoaded(graph));
    this.assertLoaded(graph);
  }

  idOf(node: string): string | undefined {
    return this.members.find((member) => member.node === node)?.id;
  }

  /** Resolves once there are workers to send messages to, and rejects if none come. */
  async waitUntilAvailable(): Promise<void> {
    await this.listening;
    if (this.members.length > 0) return;
    if (await this.changed.untilTrueWithin(PATIENCE_MS, () => this.members.length > 0)) return;
    throw failure(
      'unavailable',
      `the service has fewer than ${this.minWorkers} workers. Start some with \`tidegraph worker\``,
    );
  }

  /** The layout of a graph that is not loaded has no shards. So whoever reads rows by it must first `assertLoaded`. */
  layoutOf(graph: Omit<GraphVersion, 'segments'>): Layout {
    return this.isLoaded(graph) ? this.layoutIfLoaded(graph) : NO_LAYOUT;
  }

  layoutIfLoaded({ name, manifest }: Pick<GraphVersion, 'name' | 'manifest'>): Layout {
    if (this.members.length === 0) return NO_LAYOUT;
    const partCount = manifest.settings.parts;
    const variant = (hashText(name) >>> 0) % LAYOUT_VARIANTS;
    const cacheKey = partCount * LAYOUT_VARIANTS + variant;
    const layout = this.layouts.get(cacheKey) ?? this.computeLayout(partCount, variant);
    this.layouts.set(cacheKey, layout);
    return layout;
  }

  private announceChange(): void {
    this.changed.notify();
    for (const listener of this.onChange) listener();
  }

  private computeLayout(partCount: number, variant: number): Layout {
    const ids = this.members.map(({ id }) => id);
    // Both lists hold indexes into `members`.
    const workerOfPart = ownersOfParts(partCount, ids, variant);
    const workerOfShard = [...new Set(workerOfPart)].sort((a, b) => a - b);
    return {
      assignment: workerOfPart.map((worker) => workerOfShard.indexOf(worker)),
      nodes: workerOfShard.map((worker) => this.members[worker].node),
      parts: workerOfShard.map((worker) => [...workerOfPart.keys()].filter((part) => workerOfPart[part] === worker)),
    };
  }
}

/** The workers that are there now, and which parts each holds. */

import { hashText, ownersOfParts } from '../graph/placement/owners.ts';
import type { Assignment, GraphVersion } from '../graph/stored/manifest.ts';
import { failure } from '../protocol/errors.ts';
import type { Casualty } from '../protocol/heartbeat.ts';
import { PATIENCE_MS } from '../protocol/limits.ts';
import { Signal } from './signal.ts';

export interface Member {
  /** It stays the same across restarts, as `node` does not. */
  readonly id: string;
  readonly node: string;
  readonly host: string;
  readonly pid: number;
}

export interface Layout {
  readonly assignment: Assignment;
  /** The node of each shard, and its parts. */
  readonly nodes: readonly string[];
  readonly parts: readonly (readonly number[])[];
}

const NO_LAYOUT: Layout = { assignment: [], nodes: [], parts: [] };

/** Graphs with few parts would otherwise all land on the same workers. */
const LAYOUT_VARIANTS = 16;

export class WorkerRegistry {
  /** Those that take new work, by id. Empty until there are `needed` of them. */
  members: readonly Member[] = [];
  readonly onChange: (() => void)[] = [];
  /** Hears of workers and of clients. */
  readonly onLoss: ((node: string, casualty?: Casualty) => void)[] = [];
  private readonly layouts = new Map<number, Layout>();
  private readonly changed = new Signal();

  /** Mail sent to a worker before `listening` would be lost. Reading and placing need not wait for it. */
  constructor(
    readonly listening: Promise<unknown> = Promise.resolve(),
    private readonly needed = 1,
  ) {}

  set(present: readonly Member[]): void {
    const members = present.length < this.needed ? [] : present.toSorted((a, b) => (a.id < b.id ? -1 : 1));
    if (String(members.map(({ node }) => node)) === String(this.members.map(({ node }) => node))) return;
    this.members = members;
    this.layouts.clear();
    this.changed.notify();
    for (const listener of this.onChange) listener();
  }

  /** Resolves once there are workers to ask. */
  async staffed(): Promise<void> {
    await this.listening;
    const late = () =>
      failure('unavailable', `the service has fewer than ${this.needed} workers. Start some with \`tidegraph worker\``);
    if (this.members.length === 0)
      await this.changed.untilWithin(PATIENCE_MS, () => this.members.length > 0 || undefined, late);
  }

  layoutOf({ name, manifest }: Pick<GraphVersion, 'name' | 'manifest'>): Layout {
    if (this.members.length === 0) return NO_LAYOUT;
    const [partCount, variant] = [manifest.settings.parts, (hashText(name) >>> 0) % LAYOUT_VARIANTS];
    const key = partCount * LAYOUT_VARIANTS + variant;
    const layout = this.layouts.get(key) ?? this.layOut(partCount, variant);
    this.layouts.set(key, layout);
    return layout;
  }

  private layOut(partCount: number, variant: number): Layout {
    const ids = this.members.map(({ id }) => id);
    const owners = ownersOfParts(partCount, ids, variant);
    const busy = [...new Set(owners)].sort((a, b) => a - b);
    return {
      assignment: owners.map((owner) => busy.indexOf(owner)),
      nodes: busy.map((owner) => this.members[owner].node),
      parts: busy.map((owner) => [...owners.keys()].filter((part) => owners[part] === owner)),
    };
  }
}

/**
 * The state of one view on the coordinator. Its refresher (view-refresher.ts) writes this state, while queries,
 * watchers and `status` read it and wait on it. The rows of the view are not here, but on the workers.
 */

import { InputError } from '../../columns/errors.ts';
import { within } from '../../engine/options.ts';
import type { StepRequest } from '../../engine/planning/data.ts';
import type { KnownView } from '../../engine/step.ts';
import { maintenanceOf, type Strategy } from '../../engine/views/strategy.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import { failure } from '../../protocol/errors.ts';
import type { ViewStatus } from '../../protocol/messages/status.ts';
import { changesSubject } from '../../protocol/subjects.ts';
import type { StoredView } from '../../storage/entries.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { Signal } from '../signal.ts';
import { Outbox } from './outbox.ts';
import { type ViewOrigin, ViewRecord } from './view-record.ts';

/** The outcome of trying to take a view to one version. */
interface Attempt {
  readonly version: number;
  /** The nodes that held the graph, as one text. If they change, the view must be built again on the new ones. */
  readonly nodes: string;
  readonly error?: Error;
}

interface ViewStats {
  rows: number;
  bytes: number;
  refreshes: number;
  messages: number;
  notices: readonly string[];
}

export class LiveView {
  readonly record: ViewRecord;
  readonly outbox: Outbox;
  /** This signal is notified when the view, its graph or the workers have changed, and when a query begins to wait. */
  readonly changed = new Signal();
  readonly stats: ViewStats = { rows: 0, bytes: 0, refreshes: 0, messages: 0, notices: [] };
  strategy?: Strategy;
  lastAttempt?: Attempt;
  lastUsedAt = performance.now();
  /** How many callers of `reach` are waiting. */
  waiterCount = 0;

  /** Whether the view's first refresh has yet to succeed. */
  isNew: boolean;
  isDropped = false;
  /** Whether anyone has watched it. In an embedded cluster, nobody else can read its changes. */
  isWatched = false;

  constructor(
    private readonly context: CoordinatorContext,
    definition: StoredView,
    origin: ViewOrigin,
  ) {
    const { catalog, changes } = context;
    this.isNew = origin !== 'inherited';
    this.outbox = new Outbox(changesSubject(definition.graph, definition.name), changes, catalog.durability?.blobs);
    this.record = new ViewRecord(catalog, definition, origin);
  }

  /** The view's name and steps, and its last refresh. */
  get current(): StoredView {
    return this.record.current;
  }

  /** Whether the service made the view itself. Such a view is never stored, and publishes nothing. */
  get isAuto(): boolean {
    return this.record.origin === 'auto';
  }

  /** The latest version of the view's graph, unless that graph has been dropped. */
  get latestGraph(): GraphVersion | undefined {
    const graph = this.context.catalog.graphs.get(this.current.graph);
    return graph?.key === this.current.key ? graph : undefined;
  }

  /** The version of the graph that the view holds. */
  get version(): number | undefined {
    return this.current.base?.graph.manifest.version;
  }

  /** The view as the planner knows it. */
  get forPlanner(): KnownView {
    const { id, name, steps, base } = this.current;
    return { id, name, steps: steps as StepRequest[], refreshId: base?.stamp, isPending: !base };
  }

  get status(): ViewStatus {
    const { graph, name, steps } = this.current;
    const { rows, bytes, refreshes, messages, notices } = this.stats;
    const behind = (this.latestGraph?.manifest.version ?? 0) - (this.version ?? 0);
    return {
      graph,
      name,
      state: this.stateWhen(behind),
      version: this.version ?? null,
      behind,
      rows,
      bytes,
      refreshes,
      messages,
      auto: this.isAuto,
      steps,
      maintenance: this.strategy ? maintenanceOf(this.strategy) : null,
      message: this.lastAttempt?.error?.message ?? notices.at(-1) ?? null,
    };
  }

  /** Resolves once the view holds that version or a later one, or is waiting for its graph's first rows. */
  async reach(version: number): Promise<void> {
    // A failure that was not the fault of the view's steps is worth another try, now that someone needs the view.
    const error = this.lastAttempt?.error;
    if (error && !(error instanceof InputError)) this.lastAttempt = undefined;

    this.waiterCount++;
    this.changed.notify();
    try {
      await this.changed.untilTrue(() => {
        const { lastAttempt, current } = this;
        if (this.isDropped) throw failure('not_found', `the view ${current.name} was dropped`);
        if (!lastAttempt || lastAttempt.version < version) return false;
        if (lastAttempt.error) throw within(`view "${current.name}"`, lastAttempt.error);
        return true;
      });
    } finally {
      this.waiterCount--;
    }
  }

  private stateWhen(versionsBehind: number): ViewStatus['state'] {
    if (this.lastAttempt?.error) return 'failed';
    if (this.isNew) return 'filling';
    if (!this.current.base) return 'waiting';
    return versionsBehind === 0 ? 'current' : 'behind';
  }
}

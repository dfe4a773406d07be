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
import { codeOf, failure } from '../../protocol/errors.ts';
import type { ViewStatus } from '../../protocol/messages/status.ts';
import { changesSubject } from '../../protocol/subjects.ts';
import type { StoredView } from '../../storage/entries.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { Signal } from '../signal.ts';
import { Outbox } from './outbox.ts';
import { type Circumstances, RefreshBackoff, type StandingFailure } from './refresh-backoff.ts';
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
  readonly backoff = new RefreshBackoff();
  strategy?: Strategy;
  lastAttempt?: Attempt;
  refreshUnderWay?: { readonly startedAt: number; readonly circumstances: Circumstances };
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

  /** What a refresh to that version would have to work with now. */
  circumstancesAt({ manifest }: GraphVersion): Circumstances {
    return { manifest, workers: this.context.workers.members };
  }

  /** The costly failure from which the view backs off, if it does. */
  get standingFailure(): StandingFailure | undefined {
    const graph = this.latestGraph;
    return graph && this.backoff.standingFailure(this.circumstancesAt(graph));
  }

  /** The view as the planner knows it. */
  get forPlanner(): KnownView {
    const { id, name, steps, base } = this.current;
    const hasRoundedArithmetic = base !== undefined && !base.hasExactArithmetic;
    return { id, name, steps: steps as StepRequest[], refreshId: base?.stamp, isPending: !base, hasRoundedArithmetic };
  }

  get status(): ViewStatus {
    const { graph, name, steps } = this.current;
    const { rows, bytes, refreshes, messages, notices } = this.stats;
    const behind = (this.latestGraph?.manifest.version ?? 0) - (this.version ?? 0);
    const { standingFailure } = this;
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
      message: this.error?.message ?? notices.at(-1) ?? null,
      ...(standingFailure && { retryAt: standingFailure.retryAt }),
    };
  }

  /**
   * Resolves with true once the view holds that version or a later one, or is waiting for its graph's first rows. It
   * resolves with false if that takes longer than `patienceMs`, and rejects if the view has failed.
   */
  async reach(version: number, patienceMs?: number): Promise<boolean> {
    if (this.isWorthAnotherTry) this.lastAttempt = undefined;

    const hasReached = (): boolean => {
      const { lastAttempt, current, error } = this;
      if (this.isDropped) throw failure('not_found', `the view ${current.name} was dropped`);
      const wasTried = lastAttempt !== undefined && lastAttempt.version >= version;
      if (error && (wasTried || this.standingFailure)) throw within(`view "${current.name}"`, error);
      return wasTried && !this.isMovingSavedRows;
    };

    this.waiterCount++;
    this.changed.notify();
    try {
      if (patienceMs !== undefined) return await this.changed.untilTrueWithin(patienceMs, hasReached);
      await this.changed.untilTrue(hasReached);
      return true;
    } finally {
      this.waiterCount--;
    }
  }

  /**
   * Whether the workers have changed, and have yet to read the view's stored rows. A query that did not wait for that
   * would compute the view for itself, and could get other rows, such as those of a training from random weights.
   */
  private get isMovingSavedRows(): boolean {
    const { latestGraph: graph, lastAttempt, current } = this;
    const { workers } = this.context;
    if (!graph || !current.base?.saved || workers.members.length === 0) return false;
    return lastAttempt?.nodes !== workers.layoutOf(graph).nodes.join();
  }

  /** Why the view has failed, if it has. */
  private get error(): Error | undefined {
    const { standingFailure } = this;
    // A view whose first refresh fails is dropped, and so has no next try.
    if (!standingFailure || this.isNew) return this.lastAttempt?.error;
    const { error, retryAt } = standingFailure;
    return failure(codeOf(error), `${error.message}. The view is tried again at ${retryAt}`);
  }

  /** Whether the last attempt has failed for a reason that may be gone, so that a query should wait for another. */
  private get isWorthAnotherTry(): boolean {
    const error = this.lastAttempt?.error;
    if (!error || this.standingFailure) return false;
    return this.backoff.hasFailed || !(error instanceof InputError);
  }

  private stateWhen(versionsBehind: number): ViewStatus['state'] {
    if (this.error) return 'failed';
    if (this.isNew) return 'filling';
    if (!this.current.base) return 'waiting';
    return versionsBehind === 0 ? 'current' : 'behind';
  }
}

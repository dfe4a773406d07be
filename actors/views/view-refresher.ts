/** Keeps one view current: has the workers refresh it, commits the result, and publishes the changes. One refresh runs at a time. */

import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from '../../columns/arrays.ts';
import { InputError, messageOf } from '../../columns/errors.ts';
import { within } from '../../engine/options.ts';
import type { StepRequest } from '../../engine/planning/data.ts';
import type { KnownView } from '../../engine/step.ts';
import { maintenanceOf, planView, type Strategy } from '../../engine/views/strategy.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import { failure } from '../../protocol/errors.ts';
import { COMEBACK_MS, FRUITLESS_RECOVERIES } from '../../protocol/limits.ts';
import type { Held, Task } from '../../protocol/messages/runs.ts';
import type { ViewStatus } from '../../protocol/messages/status.ts';
import { changesSubject } from '../../protocol/subjects.ts';
import { registry } from '../../steps/registry.ts';
import type { StoredView } from '../../storage/catalog.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import type { Job } from '../jobs/job.ts';
import { Signal } from '../signal.ts';
import { modelIdsFor, pluginsOf } from './model-names.ts';
import { Draft, Outbox } from './outbox.ts';

export type Launch = (graph: GraphVersion, task: Task) => Job;

/** A record that only lets go of things is written this much later. */
const TIDY_MS = 1000;

const rowsOf = ({ manifest }: GraphVersion): number => sum(Object.values(manifest.rowCounts));

export class ViewRefresher {
  readonly outbox: Outbox;
  readonly changed = new Signal();
  notices: readonly string[] = [];
  usedAt = performance.now();
  isDropped = false;
  /** In an embedded cluster, nobody else can read its changes. */
  isWatched = false;
  private readonly work = { refreshes: 0, messages: 0 };
  /** When it first and last learnt of a version that it lacks, and the latest of those. */
  private news?: { firstAt: number; lastAt: number; version: number };
  size = { rows: 0, bytes: 0 };
  /** The version that it last dealt with, and the workers that did. */
  private tried?: { readonly version: number; readonly nodes: string; readonly error?: Error };
  private strategy?: Strategy;
  private job?: Job;
  private waiting = 0;
  private restUntil = 0;
  /** What the journal has, and the way to let go of what that names. */
  private stored?: StoredView;
  private unpin = (): void => undefined;
  private unpinLatest = (): void => undefined;
  private readonly running: Promise<void>;

  /** Without `isNew`, the journal has it. An `auto` view is never stored, and publishes nothing. */
  constructor(
    private readonly home: CoordinatorContext,
    private readonly launch: Launch,
    public view: StoredView,
    public isNew: boolean,
    readonly auto: boolean,
    private readonly refreshed: () => void,
  ) {
    this.outbox = new Outbox(changesSubject(view.graph, view.name), home.changes, home.catalog.durability?.pieces);
    if (!isNew) [this.stored, this.unpin] = [view, this.pin(view)];
    this.running = this.run();
  }

  get known(): KnownView {
    const { id, name, steps, base } = this.view;
    return { id, name, steps: steps as StepRequest[], refreshId: base?.stamp, isPending: !base };
  }

  get status(): ViewStatus {
    const { view, tried, strategy, size, auto, notices } = this;
    const version = view.base?.graph.manifest.version ?? null;
    const behind = (this.graph?.manifest.version ?? 0) - (version ?? 0);
    const state = tried?.error
      ? 'failed'
      : this.isNew
        ? 'filling'
        : !view.base
          ? 'waiting'
          : behind
            ? 'behind'
            : 'current';
    return {
      ...{ graph: view.graph, name: view.name, state, version, behind, ...size, ...this.work, auto, steps: view.steps },
      maintenance: strategy ? maintenanceOf(strategy) : null,
      message: tried?.error?.message ?? notices.at(-1) ?? null,
    };
  }

  /** Resolves once the view holds that version or a later one, or is waiting for its graph's first rows. */
  async reach(version: number): Promise<void> {
    if (this.tried?.error && !(this.tried.error instanceof InputError)) this.tried = undefined;
    this.waiting++;
    this.changed.notify();
    try {
      await this.changed.until(() => {
        if (this.isDropped) throw failure('not_found', `the view ${this.view.name} was dropped`);
        if (!this.tried || this.tried.version < version) return undefined;
        if (this.tried.error) throw within(`view "${this.view.name}"`, this.tried.error);
        return true;
      });
    } finally {
      this.waiting--;
    }
  }

  async drop(): Promise<void> {
    this.isDropped = true;
    this.job?.end(failure('cancelled', 'the view was dropped'));
    this.changed.notify();
    await this.running;
    if (this.stored) await this.home.catalog.endView(this.view.id);
    this.unpin();
    this.unpinLatest();
    if (!this.auto) await this.home.changes.purge(this.outbox.subject);
  }

  private get graph(): GraphVersion | undefined {
    const graph = this.home.catalog.graphs.get(this.view.graph);
    return graph?.key === this.view.key ? graph : undefined;
  }

  private nodesOf(graph: GraphVersion): string {
    return String(this.home.roster.layoutOf(graph).nodes);
  }

  private async run(): Promise<void> {
    for (let faults = 0; !this.isDropped; ) {
      const { graph, tried, view } = this;
      const isStale = !!graph && (tried?.version !== graph.manifest.version || tried.nodes !== this.nodesOf(graph));
      try {
        if (view.letters && view.base) await this.publish();
        else if (isStale && this.home.roster.members.length > 0) await this.refreshInTime();
        else await this.tidy();
        faults = 0;
      } catch (error) {
        if (this.isDropped || !graph) continue;
        const isFinal = error instanceof InputError || ++faults > FRUITLESS_RECOVERIES;
        this.home.log('warn', 'a view could not be refreshed', { view: view.name, cause: messageOf(error) });
        if (isFinal) this.fail(graph, error as Error);
        if (!(error instanceof InputError)) await sleep(COMEBACK_MS, undefined, { ref: false });
      }
    }
  }

  private fail({ manifest, ...graph }: GraphVersion, error: Error): void {
    this.tried = { version: manifest.version, nodes: this.nodesOf({ ...graph, manifest }), error };
    this.changed.notify();
  }

  private async publish(): Promise<void> {
    const { letters, ...view } = this.view;
    if (letters && view.base) await this.outbox.publish(letters, view.base.stamp);
    this.view = view;
    this.changed.notify();
  }

  /** Waits for news. If there is none for a while, the journal catches up, which frees what it no longer has to name. */
  private async tidy(): Promise<void> {
    const { graph, view } = this;
    // A merge gives the same version new segments.
    if (graph && view.base && view.base.graph !== graph && view.base.graph.manifest.version === graph.manifest.version)
      this.show({ ...view, base: { ...view.base, graph } });
    const isSaved = this.stored === this.view || this.isNew;
    if (await this.changed.next(isSaved ? undefined : TIDY_MS)) return;
    await this.save(this.view);
  }

  /** When the window that its steps ask for closes. */
  private dueAt(graph?: GraphVersion): number {
    const {
      quietMs = Infinity,
      rows = Infinity,
      mostMs,
    } = this.strategy?.plan.stages.find(({ pacing }) => pacing)?.pacing ?? {};
    const [{ base }, now] = [this.view, performance.now()];
    if (!graph || !base || !mostMs || rowsOf(graph) - rowsOf(base.graph) >= rows) return 0;
    const { version } = graph.manifest;
    if (this.news?.version !== version) this.news = { firstAt: this.news?.firstAt ?? now, lastAt: now, version };
    return Math.min(this.news.firstAt + mostMs, this.news.lastAt + quietMs);
  }

  /** Unless a query is waiting for it, a view waits for its window, and one that is recomputed takes half of the workers' time at most. */
  private async refreshInTime(): Promise<void> {
    const restMs = Math.max(this.restUntil, this.dueAt(this.graph)) - performance.now();
    if (restMs > 0 && this.waiting === 0) return void (await this.changed.next(restMs));
    await this.home.roster.listening;
    this.news = undefined;
    const [graph, startedAt] = [this.graph, performance.now()];
    if (!graph) return;
    const nodes = this.nodesOf(graph);
    try {
      this.strategy = planView(this.view.steps, graph.manifest, registry, pluginsOf(this.home));
    } catch (error) {
      if (rowsOf(graph) > 0 || this.view.base) throw error;
    }
    if (this.strategy) await this.refresh(graph);
    else if (this.isNew) await this.save(this.view);
    if (this.strategy && maintenanceOf(this.strategy) !== 'incremental')
      this.restUntil = 2 * performance.now() - startedAt;
    [this.tried, this.isNew] = [{ version: graph.manifest.version, nodes }, false];
    this.changed.notify();
    this.refreshed();
  }

  private async refresh({ name, key, manifest, segments }: GraphVersion): Promise<void> {
    const { catalog, changes, counters } = this.home;
    const { id, steps, base, published } = this.view;
    const [graph, stamp] = [{ name, key, manifest, segments }, catalog.newId()];
    const unpins = [catalog.pinVersion(graph, true), catalog.pin([stamp], false)];
    try {
      const isSameVersion = base?.graph.manifest.version === manifest.version;
      const models = isSameVersion ? base.models : modelIdsFor(this.home, steps);
      const publishes = !this.isNew && !this.auto && (this.isWatched || !!catalog.durability);
      const task = { view: id, chain: steps, stamp, base, models, publishes, saves: !this.auto };
      const head = { version: manifest.version, previous: published };
      const draft = new Draft(head, stamp, changes.maxMessageBytes, catalog.durability?.pieces);
      const [held, notices] = await this.read(this.launch(graph, task), draft);
      const letters = await draft.finish();
      const view: StoredView = {
        ...this.view,
        steps: held.steps ?? steps,
        base: { graph, stamp, models, saved: held.saved },
        published: letters || !publishes ? manifest.version : published,
        letters,
      };
      // With the same rows, the stored version is as good to recover from, as long as it holds on to no old segments.
      const isAsGood = !letters && !held.steps && this.stored?.base?.graph.segments[0]?.id === segments[0]?.id;
      if (!isAsGood || !this.stored || held.saved?.stamp !== base?.saved?.stamp || !catalog.durability)
        await this.save(view);
      this.show(view);
      this.size = { rows: held.rows, bytes: held.bytes };
      if (notices.length > 0 || held.isWhole) this.notices = notices;
      counters.view_refreshes++;
      this.work.refreshes++;
      this.work.messages += held.messages;
    } finally {
      for (const unpin of unpins) unpin();
    }
  }

  private async read(job: Job, draft: Draft): Promise<[Held, string[]]> {
    const notices: string[] = [];
    this.job = job;
    try {
      for (let seen = 0; ; ) {
        const event = await job.next(seen);
        if (event.type === 'finished') return [event.held as Held, notices];
        if (event.type === 'notice') notices.push(event.text);
        if (event.type !== 'page') continue;
        seen += event.page.rowCount;
        await draft.add(event.page);
      }
    } finally {
      job.end('finished');
    }
  }

  private show(view: StoredView): void {
    const unpinOld = this.unpinLatest;
    [this.view, this.unpinLatest] = [view, this.pin(view)];
    unpinOld();
  }

  private async save(view: StoredView): Promise<void> {
    const [unpinOld, unpin] = [this.unpin, this.pin(view)];
    if (!this.auto) await this.home.catalog.saveView(view);
    [this.stored, this.unpin] = [view, unpin];
    unpinOld();
  }

  private pin({ id, base, letters }: StoredView): () => void {
    const { catalog } = this.home;
    const hasPieces = (letters?.count ?? 0) > (letters?.inline.length ?? 0);
    const unpins = [catalog.pin([id], false)];
    if (base) unpins.push(catalog.pinVersion(base.graph, true), catalog.pin([base.stamp], hasPieces));
    if (base?.saved) unpins.push(catalog.pin([base.saved.stamp]));
    return () => {
      for (const unpin of unpins) unpin();
    };
  }
}

/**
 * Keeps one view current. A loop does one thing at a time, for as long as the view exists:
 *
 * 1. If change messages wait, and are not being published, it publishes them.
 * 2. Otherwise, if the graph or the workers have changed, it has the workers refresh the view. It stores the result
 *    together with its change messages, and only then shows it to queries. Publishing mostly waits for the server's
 *    disk, so it goes on beside the next refresh. That one is stored only once all earlier messages are out.
 * 3. Otherwise it waits.
 *
 * After an erasure, it resets the view before any of these (view-reset.ts).
 * A failed view is tried again at the next version, or after a pause if failing was costly (refresh-backoff.ts).
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../../columns/errors.ts';
import { maintenanceOf, planMaintenance } from '../../engine/views/strategy.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import { storedRowCount } from '../../graph/stored/manifest.ts';
import { codeOf, failure } from '../../protocol/errors.ts';
import { MAX_RECOVERIES_WITHOUT_PROGRESS, SPACE, WORKER_RETURN_MS } from '../../protocol/limits.ts';
import type { Refresh, RefreshResult, Task } from '../../protocol/messages/runs.ts';
import { registry } from '../../steps/registry.ts';
import type { StoredView } from '../../storage/entries.ts';
import { combinePins } from '../../storage/sweeper.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import type { Job } from '../jobs/job.ts';
import { bareVersion, hasBroughtWorkerDown } from '../jobs/job-spec.ts';
import type { LiveView } from './live-view.ts';
import { modelIdsFor, pluginsWithModels } from './model-names.ts';
import { PendingChanges } from './pending-changes.ts';
import { type FailedRefresh, isCostly } from './refresh-backoff.ts';
import { RefreshPacer } from './refresh-pacer.ts';
import { isRefilling, needsReset, resetView } from './view-reset.ts';

export type StartJob = (graph: GraphVersion, task: Task) => Job;

interface RefreshListeners {
  onRefreshed(): void;
  /** Hears that the view has outgrown its memory, so that the workers can let go of its rows. */
  onOutgrown(): void;
}

/** A write to the journal that only frees storage is put off until the view has been idle for this long. */
const IDLE_SAVE_MS = 1000;

/** How this release computes. */
const PRESENT_ARITHMETIC = { hasDecimalSums: true, hasExactArithmetic: true };

export class ViewRefresher {
  private readonly pacer = new RefreshPacer();
  private readonly loopEnded: Promise<void>;
  private job?: Job;
  private lacksSpace = false;
  /** The publishing that goes on beside the loop, if any does. It never rejects. */
  private publishing?: Promise<void>;

  constructor(
    private readonly context: CoordinatorContext,
    private readonly view: LiveView,
    private readonly startJob: StartJob,
    private readonly listeners: RefreshListeners,
  ) {
    this.loopEnded = this.loop();
  }

  /** Stops the loop, and only then removes the view, so that no refresh can write it back. */
  async drop(): Promise<void> {
    const { view } = this;
    view.isDropped = true;
    this.job?.end(failure('cancelled', 'the view was dropped'));
    view.changed.notify();
    await this.loopEnded;
    await this.publishing;

    await view.record.remove();
    if (!view.isAuto) await this.context.changes.purge(view.outbox.subject);
  }

  private async loop(): Promise<void> {
    const { view, context } = this;
    let failuresInARow = 0;
    while (!view.isDropped) {
      const graph = view.latestGraph;
      const { letters: unpublished, name } = view.current;
      try {
        if (graph && needsReset(view.current, graph)) await this.reset(graph);
        else if (unpublished && !this.publishing) await this.publish();
        else if (graph && this.needsRefresh(graph)) await this.refreshWhenDue();
        else await this.idle();
        failuresInARow = 0;
        this.lacksSpace = false;
      } catch (error) {
        const failed = this.endRefresh(error as Error);
        if (view.isDropped || !graph) continue;
        if (codeOf(error) === 'full' && context.workers.isLoaded(graph)) {
          await this.waitForSpace(graph, error as Error);
          continue;
        }
        context.log('warn', 'a view could not be refreshed', { view: name, cause: messageOf(error) });
        // No step is at fault if the graph is not loaded, but trying again would not help.
        if (!context.workers.isLoaded(graph)) {
          view.backoff.clear();
          this.giveUpOn(graph, error as Error);
          continue;
        }
        // Steps that do not fit this version, or that crash, would only fail again. Any other fault may pass.
        if (error instanceof InputError || hasBroughtWorkerDown(error)) {
          this.giveUpOn(graph, error as Error, failed);
          continue;
        }
        failuresInARow++;
        if (failuresInARow > MAX_RECOVERIES_WITHOUT_PROGRESS) this.giveUpOn(graph, error as Error, failed);
        await sleep(WORKER_RETURN_MS, undefined, { ref: false });
      }
    }
  }

  /** Describes the refresh that an error has ended, if one was under way. */
  private endRefresh(error: Error): FailedRefresh | undefined {
    const { refreshUnderWay: refresh } = this.view;
    this.view.refreshUnderWay = undefined;
    return (
      refresh && { error, circumstances: refresh.circumstances, durationMs: performance.now() - refresh.startedAt }
    );
  }

  private nodesOf(graph: GraphVersion): string {
    return this.context.workers.layoutOf(graph).nodes.join();
  }

  private needsRefresh(graph: GraphVersion): boolean {
    if (this.context.workers.members.length === 0) return false;
    const { lastAttempt, standingFailure, backoff } = this.view;
    if (backoff.hasFailed) return (standingFailure?.remainingMs ?? 0) <= 0;
    return lastAttempt?.version !== graph.manifest.version || lastAttempt.nodes !== this.nodesOf(graph);
  }

  /**
   * Marks the view as failed. Unless it backs off, it is tried again at the next version, or when the workers change.
   * If its steps are not at fault, it is then also tried again as soon as a query needs it.
   */
  private giveUpOn(graph: GraphVersion, error: Error, refresh?: FailedRefresh): void {
    const { view } = this;
    view.lastAttempt = { version: graph.manifest.version, nodes: this.nodesOf(graph), error };
    if (refresh && isCostly(refresh)) view.backoff.begin(refresh);
    else if (refresh) view.backoff.clear();

    // An embedded cluster has no storage from which the next refresh could read the view's last version.
    const canRelease = this.context.catalog.durability !== undefined;
    if (refresh && canRelease && codeOf(error) === 'too_large') {
      view.record.releaseMemory();
      this.listeners.onOutgrown();
    }
    view.changed.notify();
  }

  /** Fails the queries that wait for the view, and pauses before the next try. A new query cuts the pause short. */
  private async waitForSpace(graph: GraphVersion, error: Error): Promise<void> {
    const { view } = this;
    if (!this.lacksSpace) {
      this.context.log('warn', 'a view waits for space', { view: view.current.name, cause: error.message });
    }
    this.lacksSpace = true;
    // If only its changes could not be published, the view still has the right rows.
    const hasRows = view.lastAttempt?.version === graph.manifest.version && !view.lastAttempt.error;
    if (!hasRows) this.giveUpOn(graph, error);

    await sleep(WORKER_RETURN_MS, undefined, { ref: false });
    if (view.waiterCount === 0 && !view.isDropped) await view.changed.next(SPACE.probeMs);
    if (!hasRows) view.lastAttempt = undefined;
  }

  private async reset(graph: GraphVersion): Promise<void> {
    await this.publishing;
    await resetView(this.view, graph, this.context.changes);
  }

  /** Publishes the change messages that wait, if any do. */
  private async publish(): Promise<void> {
    const { view } = this;
    const { letters: unpublished, base } = view.current;
    if (!unpublished || !base) return;
    await view.outbox.publish(unpublished, base.stamp);
    view.record.dropChangeMessages();
    view.changed.notify();
  }

  /** If this fails, the messages still wait. The loop then publishes them itself, and handles the failure. */
  private startPublishing(): void {
    const end = (): void => {
      this.publishing = undefined;
      this.view.changed.notify();
    };
    this.publishing = this.publish().then(end, end);
  }

  /** Waits for a change. If none comes for a while, the journal catches up, which frees what its old entry names. */
  private async idle(): Promise<void> {
    const { view } = this;
    const { record, latestGraph: graph, current } = view;
    // A merge gives the same version new segments. Moving on to them frees the old ones.
    if (graph && current.base && current.base.graph !== graph && view.version === graph.manifest.version) {
      record.setCurrent({ ...current, base: { ...current.base, graph } });
    }

    const needsSaving = !record.isSaved && !view.isNew;
    const hasWorkers = this.context.workers.members.length > 0;
    const untilRetryMs = hasWorkers ? view.standingFailure?.remainingMs : undefined;
    const hasChanged = await view.changed.next(needsSaving ? IDLE_SAVE_MS : untilRetryMs);
    if (!hasChanged && needsSaving) await record.save(record.current);
  }

  /** Refreshes the view if that is due or a query is waiting. Otherwise it waits, and leaves the loop to look again. */
  private async refreshWhenDue(): Promise<void> {
    const { view, pacer } = this;
    const remainingMs = pacer.remainingMs(view);
    if (remainingMs > 0 && view.waiterCount === 0) {
      await view.changed.next(remainingMs);
      return;
    }

    await this.context.workers.listening;
    pacer.refreshStarted();
    const startedAt = performance.now();
    const graph = view.latestGraph;
    if (!graph || needsReset(view.current, graph)) return;
    const nodes = this.nodesOf(graph);
    view.refreshUnderWay = { startedAt, circumstances: view.circumstancesAt(graph) };

    this.planFor(graph);
    if (view.strategy) {
      await this.refresh(bareVersion(graph));
      if (maintenanceOf(view.strategy) !== 'incremental') pacer.restAfterRecomputing(startedAt);
    } else if (view.isNew) {
      await view.record.save(view.current);
    }

    view.lastAttempt = { version: graph.manifest.version, nodes };
    view.refreshUnderWay = undefined;
    view.backoff.clear();
    view.isNew = false;
    view.changed.notify();
    this.listeners.onRefreshed();
  }

  /** Plans the view. On a graph without rows its steps may name properties that are yet to come, so it just waits. */
  private planFor(graph: GraphVersion): void {
    const { view } = this;
    try {
      const plugins = pluginsWithModels(this.context);
      view.strategy = planMaintenance(view.current.steps, graph.manifest, { registry, plugins });
    } catch (error) {
      if (storedRowCount(graph.manifest) > 0 || view.current.base) throw error;
    }
  }

  private async refresh(graph: GraphVersion): Promise<void> {
    const { view } = this;
    const { catalog, changes } = this.context;
    const { version } = graph.manifest;
    const { published } = view.current;
    const refreshId = catalog.newId();
    // The job releases its own pin when it ends, which is before the view has pinned the result.
    const unpin = combinePins([
      catalog.pinVersion(graph, { inMemory: true }),
      catalog.pin([refreshId], { sweepsOnRelease: false }),
    ]);

    try {
      const task = this.taskFor(version, refreshId);
      const pending = new PendingChanges({
        version,
        previous: published,
        refreshId,
        maxMessageBytes: changes.maxMessageBytes,
        blobs: catalog.durability?.blobs,
      });
      const { result, notices } = await this.readJob(this.startJob(graph, task), pending);
      const messages = await pending.finish();
      // The view's record has room for the messages of one version only.
      await this.publishing;
      await this.publish();

      const size = { rows: result.rows, bytes: result.bytes };
      // Building the same version again leaves its rows as they were.
      const { hasDecimalSums, hasExactArithmetic } =
        task.base?.graph.manifest.version === version ? task.base : PRESENT_ARITHMETIC;
      const refreshed: StoredView = {
        ...view.current,
        steps: result.steps ?? task.chain,
        base: {
          graph,
          stamp: refreshId,
          models: task.models,
          saved: result.saved,
          size,
          hasDecimalSums,
          hasExactArithmetic,
        },
        published: messages || !task.publishesChanges ? version : published,
        letters: messages,
      };
      if (this.mustSave(refreshed, result)) await view.record.save(refreshed);
      view.outbox.hold(refreshId, pending.held);
      view.record.setCurrent(refreshed);
      if (messages) this.startPublishing();
      this.count(result, notices);
    } finally {
      unpin();
    }
  }

  private taskFor(version: number, refreshId: string): Refresh {
    const { view, context } = this;
    const { id, steps, base } = view.current;
    const mayHaveWatchers = view.isWatched || !!context.catalog.durability;
    return {
      viewId: id,
      chain: steps,
      refreshId,
      base,
      // Building the same version again on other workers must give the same rows, and so takes the same models.
      models: view.version === version ? base?.models : modelIdsFor(context, [steps]),
      publishesChanges: mayHaveWatchers && !view.isNew && !view.isAuto && !isRefilling(view.current),
      savesRows: !view.isAuto,
    };
  }

  /** Reads a refresh to its end. The rows that it gives are the view's changes. */
  private async readJob(job: Job, pending: PendingChanges): Promise<{ result: RefreshResult; notices: string[] }> {
    const notices: string[] = [];
    this.job = job;
    let seenRows = 0;
    try {
      while (true) {
        const event = await job.next(seenRows);
        if (event.type === 'finished') return { result: event.refreshed as RefreshResult, notices };
        if (event.type === 'notice') notices.push(event.text);
        if (event.type !== 'page') continue;
        seenRows += event.page.rowCount;
        await pending.add(event.page);
      }
    } finally {
      job.end('finished');
    }
  }

  /**
   * Says whether the journal must have a refresh before queries see it. If no row has changed, the stored refresh is
   * just as good to recover from, unless it keeps segments alive that have since been merged away.
   */
  private mustSave(refreshed: StoredView, result: RefreshResult): boolean {
    const { stored, current } = this.view.record;
    // Without a journal, saving costs nothing.
    if (!stored || !this.context.catalog.durability) return true;

    const hasNewRowsOrSteps = !!refreshed.letters || !!result.steps;
    const hasNewSavedRows = result.saved?.stamp !== current.base?.saved?.stamp;
    const pinsOldSegments = stored.base?.graph.segments[0]?.id !== refreshed.base?.graph.segments[0]?.id;
    return hasNewRowsOrSteps || hasNewSavedRows || pinsOldSegments;
  }

  private count(result: RefreshResult, notices: readonly string[]): void {
    const { stats } = this.view;
    stats.rows = result.rows;
    stats.bytes = result.bytes;
    stats.refreshes++;
    stats.messages += result.messages;
    // A refresh that saw only the changes cannot tell whether the earlier notices still hold.
    if (notices.length > 0 || result.isFromScratch) stats.notices = notices;
    this.context.counters.view_refreshes++;
  }
}

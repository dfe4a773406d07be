/**
 * The second half of an erasure. The graph's latest version lacks the erased rows, and this removes every other copy:
 *
 * 1. It ends the queries, merges and backups that read an earlier version, and waits for the views to let go of theirs.
 * 2. The workers finish their last writes for those versions, and make their disk caches anew.
 * 3. The bytes leave JetStream's files.
 *
 * Each step can be repeated. So after any fault, and after a change of coordinator, it just starts again.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../columns/errors.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import { codeOf, failure } from '../../protocol/errors.ts';
import { WORKER_RETURN_MS } from '../../protocol/limits.ts';
import { Mutex } from '../../protocol/mutex.ts';
import type { StoredGraph } from '../../storage/entries.ts';
import { RecordMover } from '../../storage/record-mover.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import type { Scheduler } from '../jobs/scheduler.ts';
import type { BackupSource } from '../writing/backup-source.ts';
import type { Sequencer } from '../writing/sequencer.ts';

export interface ErasureActors {
  readonly scheduler: Scheduler;
  readonly sequencer: Sequencer;
  readonly backups: BackupSource;
}

const POLL_MS = 10;

const NO_SPACE =
  'the data is gone from the graph, but not yet from the files of JetStream. That goes on once there is space';
const SHARED_FILE_NOTICE =
  'published events are waiting in the same file of TIDEGRAPH_EVENTS as events that were erased. That file goes once they are stored';

export class CleanUp {
  /** The streams are shared by all graphs, so one clean-up at a time works on them. */
  private readonly storageLock = new Mutex();

  constructor(
    private readonly context: CoordinatorContext,
    private readonly actors: ErasureActors,
  ) {}

  /**
   * Cleans up after a graph's last erasure and erases these reports of bad events. It returns notices.
   * It tries until it has succeeded, unless there is no space. Then it throws the error `full`.
   */
  async finish(name: string, reports: readonly number[]): Promise<string[]> {
    const graph = this.context.catalog.graphs.get(name);
    if (!graph) return [];

    while (true) {
      try {
        return await (graph.erasure?.isClean === false
          ? this.cleanAll(graph, reports)
          : this.cleanRest(graph, reports));
      } catch (error) {
        const cause = messageOf(error);
        if (codeOf(error) === 'full') throw failure('full', `${NO_SPACE}: ${cause}`);
        this.context.log('warn', 'an erasure is not finished, and will be tried again', { graph: name, cause });
        await sleep(WORKER_RETURN_MS, undefined, { ref: false });
      }
    }
  }

  private async cleanAll(graph: StoredGraph, reports: readonly number[]): Promise<string[]> {
    const { catalog, log } = this.context;
    const { name, manifest, erasure } = graph;
    await this.endReadersOfEarlierVersions(graph);
    await this.cleanWorkers(graph);
    // The changes come last and outside the lock, since they can take hours. They need no space, so they go regardless.
    const notices = await this.storageLock
      .run(async () => {
        if (catalog.durability) await new RecordMover(catalog.durability).moveAll();
        return this.cleanPublishedEvents(name, [...(erasure?.reports ?? []), ...reports]);
      })
      .finally(() => this.eraseChanges(graph));
    await this.markClean(graph);
    log('info', 'erasure finished', { graph: name, version: manifest.erasedAt });
    return notices;
  }

  /**
   * Does what is left to do for a request that has changed no row. Bad events may have held what it names, and a worker
   * may have joined since the graph's last erasure.
   */
  private async cleanRest(graph: StoredGraph, reports: readonly number[]): Promise<string[]> {
    if (!graph.erasure && reports.length === 0) return [];
    if (graph.erasure) await this.cleanWorkers(graph);
    return this.storageLock.run(() => this.cleanPublishedEvents(graph.name, reports));
  }

  private async endReadersOfEarlierVersions(graph: StoredGraph): Promise<void> {
    const { catalog, tracer } = this.context;
    const { scheduler, backups } = this.actors;
    const { name, key, manifest } = graph;
    const isEarlier = (other: GraphVersion): boolean =>
      other.key === key && other.manifest.version < (manifest.erasedAt ?? 0);
    const reason = failure('cancelled', `data was erased from the graph ${name} meanwhile. Start again`);

    // A query that was being planned, or a merge that waited for workers, may still begin a job after the first round.
    while (true) {
      for (const job of scheduler.queue.jobs.filter(({ spec }) => isEarlier(spec.graph))) job.end(reason);
      backups.interruptWhere(isEarlier, reason);
      if (!catalog.pinnedVersions.some(isEarlier) && scheduler.views.haveForgottenErased(graph)) break;
      await sleep(POLL_MS);
    }
    scheduler.views.forgetQueriesOn(graph);
    tracer?.forgetJobsOn(name);
  }

  private async cleanWorkers({ name, key, manifest }: StoredGraph): Promise<void> {
    const { bus, workers } = this.context;
    await workers.waitUntilAvailable();
    const message = { key, version: manifest.erasedAt ?? 0 };
    await Promise.all(workers.members.map(({ node }) => bus.ask(node, 'partition', 'endRunsBefore', message)));
    const haveAllFollowed = await this.actors.sequencer.distribute(name);
    if (!haveAllFollowed) throw failure('unavailable', 'a worker could not let go of the erased rows');
  }

  private async eraseChanges({ name, key, manifest }: StoredGraph): Promise<void> {
    const { catalog, changes } = this.context;
    // If the graph has been dropped meanwhile, any changes under its name are those of a new graph.
    if (catalog.graphs.get(name)?.key === key) await changes.erase(name, manifest.erasedAt ?? 0);
  }

  private async cleanPublishedEvents(name: string, reports: readonly number[]): Promise<string[]> {
    const { scrubber } = this.context;
    if (!scrubber) return [];
    await this.context.purgeConsumedEvents(name);
    const areFilesGone = await scrubber.releaseEventFiles();
    await scrubber.eraseReports(reports);
    return areFilesGone ? [] : [SHARED_FILE_NOTICE];
  }

  private markClean({ name, key }: StoredGraph): Promise<void> {
    const { catalog } = this.context;
    return this.actors.sequencer.withRewriter(name, async () => {
      const graph = catalog.graphs.get(name);
      if (graph?.key !== key || !graph.erasure) return;
      await catalog.saveGraph({ ...graph, erasure: { ...graph.erasure, reports: [], isClean: true } });
    });
  }
}

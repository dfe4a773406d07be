/**
 * Hands a client a consistent copy of all graphs for a backup, while writes go on. It pins the versions that are the
 * latest when the backup begins, and fetches their rows from the workers a few megabytes at a time.
 */

import { mapValues } from '../../columns/table.ts';
import type { PartDelta } from '../../graph/stored/batch.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import type { Body } from '../../protocol/bus.ts';
import { failure } from '../../protocol/errors.ts';
import type { BackupMessages, GraphCopy } from '../../protocol/messages/graphs.ts';
import type { ViewMessages } from '../../protocol/messages/views.ts';
import { combinePins, type Unpin } from '../../storage/sweeper.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { readStoredDeltas } from './stored-deltas.ts';

/** Yields the rows of a graph, each time as one delta for each part. */
type DeltaReader = AsyncGenerator<readonly PartDelta[], undefined>;

interface Backup {
  readonly clientNode: string;
  readonly graphs: readonly GraphVersion[];
  readonly readerByGraph: ReadonlyMap<string, DeltaReader>;
  unpin: Unpin;
  /** Why the backup cannot go on, if it cannot. */
  interruption?: Error;
}

export class BackupSource implements BackupMessages {
  private readonly backups = new Map<number, Backup>();
  private backupCount = 0;

  constructor(
    private readonly context: CoordinatorContext,
    private readonly views: Pick<ViewMessages, 'list'>,
  ) {
    context.workers.onLoss.push((node) => {
      for (const [backup, { clientNode }] of this.backups) {
        if (clientNode === node) this.end({ backup });
      }
    });
  }

  async begin(_message: object, clientNode: string) {
    const { catalog } = this.context;
    await this.context.waitForPublishedEvents();

    // There is no `await` from here on, so graphs, receipts, views and models are all of the same moment.
    const graphs = [...catalog.graphs.values()];
    const backup = this.backupCount++;
    this.backups.set(backup, {
      clientNode,
      graphs,
      readerByGraph: new Map(graphs.map((graph) => [graph.name, this.readDeltas(graph)])),
      unpin: combinePins(graphs.map((graph) => catalog.pinVersion(graph))),
    });
    return {
      backup,
      graphs: graphs.map((graph) => this.describe(graph)),
      models: mapValues(catalog.models.byName, ({ bytes }) => bytes),
    };
  }

  async next({ backup, graph }: Body<BackupMessages['next']>) {
    const open = this.backups.get(backup);
    const reader = open?.readerByGraph.get(graph);
    if (!open || !reader) throw failure('unavailable', 'the backup was interrupted');
    if (open.interruption) throw open.interruption;
    const { value } = await reader.next().catch((error) => Promise.reject(open.interruption ?? error));
    if (open.interruption) throw open.interruption;
    return value;
  }

  /** Makes the backups fail that hold such a version, and releases their versions. */
  interruptWhere(isAffected: (graph: GraphVersion) => boolean, reason: Error): void {
    for (const backup of this.backups.values()) {
      if (backup.interruption || !backup.graphs.some(isAffected)) continue;
      backup.interruption = reason;
      backup.unpin();
      backup.unpin = () => undefined;
    }
  }

  end({ backup }: Body<BackupMessages['end']>): void {
    this.backups.get(backup)?.unpin();
    this.backups.delete(backup);
  }

  private describe({ name, key, manifest }: GraphVersion): GraphCopy {
    const views = this.views.list({ graph: name }).filter(({ auto, state }) => !auto && state !== 'filling');
    return {
      name,
      manifest,
      receipts: this.context.catalog.receiptsOf(key)?.all() ?? [],
      views: views.map((view) => ({ name: view.name, steps: view.steps })),
    };
  }

  private async *readDeltas(graph: GraphVersion): DeltaReader {
    const { bus, workers, catalog } = this.context;
    for (const segment of graph.segments) {
      await workers.waitUntilAvailable();
      if (catalog.durability && !workers.isLoaded(graph)) {
        yield* readStoredDeltas(catalog.durability.blobs, segment, graph.manifest.settings.parts);
        continue;
      }

      // The deltas of an open segment are small, so they are all read as one.
      const count = segment.tail ? segment.length : 1;
      for (let index = 0; index < segment.length; index += count) {
        await workers.waitUntilAvailable();
        workers.assertLoaded(graph);
        const { nodes, parts } = workers.layoutOf(graph);
        const message = { key: graph.key, segments: [segment], index, count };
        const answers = nodes.map((node, shard) =>
          bus.ask(node, 'partition', 'read', { ...message, parts: parts[shard] }),
        );
        yield (await Promise.all(answers)).flat();
      }
    }
  }
}

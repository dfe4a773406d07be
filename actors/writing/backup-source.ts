/** Hands out a consistent copy of all graphs for a backup, a few megabytes at a time, while writes go on. */

import { mapValues } from '../../columns/table.ts';
import type { PartDelta } from '../../graph/stored/batch.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import type { Body } from '../../protocol/bus.ts';
import { failure } from '../../protocol/errors.ts';
import type { ArchivistMail } from '../../protocol/messages/graphs.ts';
import type { ViewsMail } from '../../protocol/messages/views.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';

interface Backup {
  readonly client: string;
  readonly readers: ReadonlyMap<string, AsyncGenerator<readonly PartDelta[], undefined>>;
  readonly unpins: readonly (() => void)[];
}

export class BackupSource implements ArchivistMail {
  private readonly backups = new Map<number, Backup>();
  private count = 0;

  constructor(
    private readonly home: CoordinatorContext,
    private readonly views: Pick<ViewsMail, 'list'>,
  ) {
    home.roster.onLoss.push((node) => {
      for (const [backup, { client }] of this.backups) if (client === node) this.end({ backup });
    });
  }

  async begin(_: object, client: string) {
    const { catalog } = this.home;
    await this.home.caughtUp();
    const graphs = [...catalog.graphs.values()];
    const backup = this.count++;
    this.backups.set(backup, {
      client,
      readers: new Map(graphs.map((graph) => [graph.name, this.rowsOf(graph)])),
      unpins: graphs.map((graph) => catalog.pinVersion(graph)),
    });
    const copies = graphs.map(({ name, key, manifest }) => ({
      name,
      manifest,
      receipts: catalog.receiptsOf(key)?.all() ?? [],
      views: this.views
        .list({ graph: name })
        .flatMap(({ name, steps, auto, state }) => (auto || state === 'filling' ? [] : { name, steps })),
    }));
    return { backup, graphs: copies, models: mapValues(catalog.models, ({ bytes }) => bytes) };
  }

  async next({ backup, graph }: Body<ArchivistMail['next']>) {
    const reader = this.backups.get(backup)?.readers.get(graph);
    if (!reader) throw failure('unavailable', 'the backup was interrupted');
    return (await reader.next()).value;
  }

  end({ backup }: Body<ArchivistMail['end']>): void {
    for (const unpin of this.backups.get(backup)?.unpins ?? []) unpin();
    this.backups.delete(backup);
  }

  private async *rowsOf(graph: GraphVersion): AsyncGenerator<readonly PartDelta[], undefined> {
    const { bus, roster } = this.home;
    for (const segment of graph.segments) {
      const count = segment.tail ? segment.length : 1;
      for (let at = 0; at < segment.length; at += count) {
        await roster.staffed();
        const { nodes, parts } = roster.layoutOf(graph);
        const message = { key: graph.key, segments: [segment], at, count };
        const asked = nodes.map((node, shard) =>
          bus.ask(node, 'partition', 'read', { ...message, parts: parts[shard] }),
        );
        yield (await Promise.all(asked)).flat();
      }
    }
  }
}

/** A `serve` with two workers, which holds a workload's graph, and is written to and asked on the public subjects. */
import { connect as connectToNats, type NatsConnection } from 'nats';
import { connect, type Tide } from 'tidegraph';
import type { Timed } from '../measure.ts';
import { ask, Processes, type Running } from '../processes.ts';
import type { AnswerRow } from './questions.ts';
import type { Kind } from './settings.ts';
import { Workload } from './workload.ts';

export const GRAPH = 'rmat';
const MAX_BATCH_EVENTS = 5000;

interface Page {
  readonly rows: AnswerRow[];
  readonly cursor?: string;
}

export async function timed<Result>(work: () => Result | Promise<Result>): Promise<Timed<Result>> {
  const startedAt = performance.now();
  const result = await work();
  return { seconds: (performance.now() - startedAt) / 1000, result };
}

export class Service {
  private readonly initialEvents: readonly object[];

  private constructor(
    readonly workload: Workload,
    readonly running: Running,
    readonly connection: NatsConnection,
    readonly tide: Tide,
    readonly folder: string,
  ) {
    this.initialEvents = workload.kind === 'rich' ? workload.firstRemovals() : [];
  }

  /** Runs `use` on a service of its own, so that no graph pays for the garbage or the memory of another. */
  static async *with<Item>(
    kind: Kind,
    scale: number,
    use: (service: Service) => AsyncGenerator<Item>,
  ): AsyncGenerator<Item> {
    const workload = await Workload.of(kind, scale);
    const processes = new Processes();
    const clients: { close(): Promise<void> }[] = [];
    try {
      const running = await processes.start('serve', 'serve', '--host', '127.0.0.1', '--workers', '2');
      const connection = await connectToNats({ servers: running.nats });
      clients.push(connection);
      const tide = await connect({ servers: running.nats, onNotice: () => undefined });
      clients.push(tide);

      const service = new Service(workload, running, connection, tide, processes.folder);
      await service.load(GRAPH);
      yield* use(service);
    } finally {
      await Promise.all(clients.map((client) => client.close()));
      await processes.end();
    }
  }

  /** Stores the graph as it is before the first measured write. */
  async load(graph: string): Promise<void> {
    await this.tide.load(graph, await this.workload.files());
    for (let from = 0; from < this.initialEvents.length; from += MAX_BATCH_EVENTS) {
      await this.write(this.initialEvents.slice(from, from + MAX_BATCH_EVENTS), graph);
    }
  }

  async write(events: readonly object[], graph = GRAPH): Promise<void> {
    await ask(this.connection, 'ingest', { graph, events });
  }

  async query(steps: readonly object[], graph = GRAPH): Promise<AnswerRow[]> {
    let page = await ask<Page>(this.connection, 'query', { graph, steps });
    const { rows } = page;
    while (page.cursor) {
      page = await ask<Page>(this.connection, 'next', { cursor: page.cursor });
      rows.push(...page.rows);
    }
    return rows;
  }
}

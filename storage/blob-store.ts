/** The rows of parts, and checkpoints, in JetStream. A worker reads the pieces of its own parts alone. */
import type { PartDelta } from '../graph/stored/batch.ts';
import { emptyDelta } from '../graph/stored/blocks.ts';
import type { Segment } from '../graph/stored/manifest.ts';
import { MutexByName } from '../protocol/mutex.ts';
import type { Streams } from '../protocol/nats/streams.ts';
import { seal } from '../protocol/sealed.ts';
import { JOURNAL, PIECES } from './layout.ts';
import { Records } from './records.ts';

export interface PieceName {
  readonly segment: Segment;
  readonly part: number;
}

export const tailRecord = (id: string): string => `tail.${id}`;

/** A consumer takes a list of subjects, which has to fit in a request. */
const NAMES_PER_READ = 256;

const afterCount = (count: number) => () => {
  let left = count;
  return () => --left === 0;
};

export class BlobStore {
  readonly records: Records;
  private readonly journal: Records;
  private readonly turns = new MutexByName();

  constructor(streams: Streams) {
    this.records = new Records(streams, PIECES);
    this.journal = new Records(streams, JOURNAL);
  }

  /** Adds a value to a piece. The value is copied at once. */
  async put(id: string, part: number, value: unknown): Promise<void> {
    const [name, sealed] = [`${id}.${part}`, seal(value)];
    await this.turns.run(name, () => this.records.write(name, sealed));
  }

  /** The value of a piece that has only one. */
  async get(id: string, part: number): Promise<unknown> {
    return (await this.records.read([`${id}.${part}`], afterCount(1)))[0].value;
  }

  /** The deltas of each piece. */
  async deltasOf(wanted: readonly PieceName[]): Promise<PartDelta[][]> {
    const found = new Map<string, PartDelta[]>(wanted.map(({ segment, part }) => [`${segment.id}.${part}`, []]));
    const closed = wanted.filter(({ segment }) => !segment.tail);
    for (let at = 0; at < closed.length; at += NAMES_PER_READ) {
      const some = closed.slice(at, at + NAMES_PER_READ);
      const count = some.reduce((total, { segment }) => total + segment.length, 0);
      const names = some.map(({ segment, part }) => `${segment.id}.${part}`);
      for (const { name, value } of await this.records.read(names, afterCount(count)))
        found.get(name)?.push(value as PartDelta);
    }
    for (const tail of new Set(wanted.map(({ segment }) => segment).filter((segment) => segment.tail))) {
      const parts = wanted.filter(({ segment }) => segment === tail).map(({ part }) => part);
      for (const { value } of await this.journal.read([tailRecord(tail.id)], afterCount(tail.length))) {
        const deltas = new Map((value as { deltas: PartDelta[] }).deltas.map((delta) => [delta.part, delta]));
        for (const part of parts) found.get(`${tail.id}.${part}`)?.push(deltas.get(part) ?? emptyDelta(part));
      }
    }
    return [...found.values()];
  }
}

/**
 * A worker's copy of its pieces, in Level, so that a restart need not fetch them. It is only a cache: whatever is missing
 * or damaged is fetched from JetStream, and no failure here fails a job.
 */
import { rm } from 'node:fs/promises';
import { Level } from 'level';
import { messageOf } from '../columns/errors.ts';
import type { PartDelta } from '../graph/stored/batch.ts';
import type { Log } from '../protocol/log.ts';
import { Mutex } from '../protocol/mutex.ts';
import { DamagedError, seal, unseal } from '../protocol/sealed.ts';

/** A piece's deltas are at `rows/NAME/INDEX`. Its entry at `piece/NAME` is written last, and holds their number. */
const [ROWS, PIECE, PAST_PIECES] = ['rows/', 'piece/', 'piece0'];

type Database = Level<string, Uint8Array>;

const rowKeys = (name: string, count: number): string[] =>
  Array.from({ length: count }, (_, at) => `${ROWS}${name}/${at}`);

export class DiskCache {
  private database?: Database;
  private readonly lengths = new Map<string, number>();
  private readonly turns = new Mutex();

  constructor(
    private readonly folder: string,
    private readonly log: Log,
    private readonly damaged: () => void,
  ) {}

  read(name: string): Promise<PartDelta[] | undefined> {
    return this.use(async (database) => {
      const length = this.lengths.get(name);
      if (length === undefined) return undefined;
      return (await database.getMany(rowKeys(name, length))).map((bytes) => {
        if (!bytes) throw new DamagedError('a record is missing');
        return unseal(bytes) as PartDelta;
      });
    });
  }

  write(name: string, deltas: readonly PartDelta[]): Promise<void> {
    return this.use(async (database) => {
      if (this.lengths.has(name)) return;
      for (const [at, key] of rowKeys(name, deltas.length).entries()) await database.put(key, seal(deltas[at]));
      await database.put(PIECE + name, seal(deltas.length));
      this.lengths.set(name, deltas.length);
    });
  }

  remove(isNeedless: (name: string) => boolean): Promise<void> {
    return this.use(async (database) => {
      for (const [name, length] of this.lengths) {
        if (!isNeedless(name)) continue;
        this.lengths.delete(name);
        await database.batch([PIECE + name, ...rowKeys(name, length)].map((key) => ({ type: 'del', key })));
      }
    });
  }

  /** Finishes the writes that have been asked for. */
  close(): Promise<void> {
    return this.turns.run(async () => this.database?.close());
  }

  private use<T>(work: (database: Database) => Promise<T>): Promise<T | undefined> {
    return this.turns.run(async () => {
      try {
        return await work(this.database ?? (await this.open()));
      } catch (error) {
        const cause = messageOf((error as Error).cause ?? error);
        this.log('warn', 'the snapshots are damaged, and will be made anew from JetStream', {
          folder: this.folder,
          cause,
        });
        this.damaged();
        await this.wipe().catch(() => undefined);
        return undefined;
      }
    });
  }

  private async open(): Promise<Database> {
    // Typed arrays hardly compress, and are read once.
    const database: Database = new Level(this.folder, { valueEncoding: 'view', compression: false, cacheSize: 0 });
    this.database = database;
    await database.open();
    for (const [key, bytes] of await database.iterator({ gt: PIECE, lt: PAST_PIECES }).all())
      this.lengths.set(key.slice(PIECE.length), unseal(bytes) as number);
    return database;
  }

  private async wipe(): Promise<void> {
    const { database } = this;
    this.database = undefined;
    this.lengths.clear();
    await database?.close();
    await rm(this.folder, { recursive: true, force: true });
  }
}

/** Takes the lock that Level has on a folder, which ends with the process however that ends. Returns the way to release it. */
export async function lockFolder(folder: string): Promise<() => Promise<void>> {
  const database = new Level(folder);
  // It holds no data, so one that is damaged can go.
  await database.open().catch(async (error) => {
    if (error.cause?.code === 'LEVEL_LOCKED') throw error;
    await rm(folder, { recursive: true, force: true });
    await database.open();
  });
  return () => database.close();
}

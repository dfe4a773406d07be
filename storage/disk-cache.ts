/**
 * A worker's copy of its blobs in Level, so that it need not fetch them from JetStream after a restart. It is only a
 * cache: whatever is missing or damaged is fetched again, and no failure here fails a job. When its disk runs short, it
 * deletes itself to make way for JetStream, and stays empty until there is plenty of room again.
 *
 * A blob with two deltas takes three keys. The last is written last, so a blob that a crash cut short does not count.
 *
 *     rows/NAME/0      the first delta
 *     rows/NAME/1      the second delta
 *     piece/NAME       the number of deltas
 *
 * The key `erasures` has, for each graph, the version of the last erasure for which the cache was wiped.
 */

import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { Level } from 'level';
import { messageOf } from '../columns/errors.ts';
import type { PartDelta } from '../graph/stored/batch.ts';
import { bytesOf } from '../graph/stored/blocks.ts';
import { SPACE } from '../protocol/limits.ts';
import type { Log } from '../protocol/log.ts';
import { Mutex } from '../protocol/mutex.ts';
import { DamagedError, seal, unseal } from '../protocol/sealed.ts';
import { levelOf, measureDisk } from './space.ts';

const DELTA_PREFIX = 'rows/';
const COUNT_PREFIX = 'piece/';
/** `0` is the character after `/`, so this key comes after all that have the prefix. */
const AFTER_COUNT_KEYS = 'piece0';

const ERASURES_KEY = 'erasures';

type Database = Level<string, Uint8Array>;

const deltaKeys = (name: string, count: number): string[] =>
  Array.from({ length: count }, (_, index) => `${DELTA_PREFIX}${name}/${index}`);

export class DiskCache {
  private database?: Database;
  /** The number of deltas of each blob in the cache. */
  private readonly deltaCounts = new Map<string, number>();
  private erasures = new Map<string, number>();
  private readonly lock = new Mutex();

  constructor(
    private readonly folder: string,
    private readonly log: Log,
    private readonly onDamage: () => void,
  ) {}

  /** Returns the deltas of a blob, or nothing if the cache lacks it. */
  read(name: string): Promise<PartDelta[] | undefined> {
    return this.withDatabase(async (database) => {
      const count = this.deltaCounts.get(name);
      if (count === undefined) return undefined;
      const values = await database.getMany(deltaKeys(name, count));
      return values.map((bytes) => {
        if (!bytes) throw new DamagedError('a record is missing');
        return unseal(bytes) as PartDelta;
      });
    });
  }

  /** Stores a blob, unless the cache has it. A blob never changes. */
  write(name: string, deltas: readonly PartDelta[]): Promise<void> {
    return this.withDatabase(async (database) => {
      if (this.deltaCounts.has(name) || !this.hasRoom(SPACE.cacheMargins.grow, bytesOf(deltas))) return;
      for (const [index, key] of deltaKeys(name, deltas.length).entries()) await database.put(key, seal(deltas[index]));
      await database.put(COUNT_PREFIX + name, seal(deltas.length));
      this.deltaCounts.set(name, deltas.length);
    });
  }

  removeWhere(shouldRemove: (name: string) => boolean): Promise<void> {
    return this.withDatabase(async (database) => {
      for (const [name, count] of this.deltaCounts) {
        if (!shouldRemove(name)) continue;
        this.deltaCounts.delete(name);
        const keys = [COUNT_PREFIX + name, ...deltaKeys(name, count)];
        await database.batch(keys.map((key) => ({ type: 'del', key })));
      }
    });
  }

  /** Deletes the cache if its disk is short of space. Call it often. */
  giveWayIfNeeded(): Promise<void> {
    return this.lock
      .run(() => this.hasGivenWay())
      .then(
        () => undefined,
        () => undefined,
      );
  }

  /**
   * Throws the whole cache away, unless that has been done since this erasure of a graph, and says whether it did.
   * Level keeps a deleted value in its files for as long as it likes, and even a compaction may pass it over.
   * Unlike the other methods, this one fails if the files cannot be removed.
   */
  async wipeOnceFor(graphKey: string, erasedAt: number): Promise<boolean> {
    // Opening the database reads the erasures that it knows of.
    await this.withDatabase(async () => undefined);
    const isWiped = await this.lock.run(async () => {
      if ((this.erasures.get(graphKey) ?? 0) >= erasedAt) return false;
      await this.wipe();
      this.erasures.set(graphKey, erasedAt);
      return true;
    });
    if (isWiped) await this.withDatabase((database) => database.put(ERASURES_KEY, seal(this.erasures)));
    return isWiped;
  }

  /** Finishes the writes that have been asked for, and closes the database. */
  close(): Promise<void> {
    return this.lock.run(async () => this.database?.close());
  }

  /** Does some work on the open database. After any error it throws the whole cache away, and returns nothing. */
  private withDatabase<T>(work: (database: Database) => Promise<T>): Promise<T | undefined> {
    return this.lock.run(async () => {
      try {
        if (await this.hasGivenWay()) return undefined;
        return await work(this.database ?? (await this.open()));
      } catch (error) {
        const cause = messageOf((error as Error).cause ?? error);
        this.log('warn', 'the disk cache is damaged, and will be made anew from JetStream', {
          folder: this.folder,
          cause,
        });
        this.onDamage();
        await this.wipe().catch(() => undefined);
        return undefined;
      }
    });
  }

  private async hasGivenWay(): Promise<boolean> {
    if (this.hasRoom(SPACE.cacheMargins.giveWay)) return false;
    if (this.deltaCounts.size > 0) this.log('warn', 'the disk cache is deleted to make space', { folder: this.folder });
    await this.wipe();
    return true;
  }

  /** Says whether so many margins of the disk would stay free after a write. */
  private hasRoom(marginCount: number, bytes = 0): boolean {
    let folder = this.folder;
    while (!existsSync(folder) && dirname(folder) !== folder) folder = dirname(folder);
    const disk = measureDisk(folder);
    return disk.freeBytes - bytes >= marginCount * levelOf(disk, 'margin');
  }

  private async open(): Promise<Database> {
    // Typed arrays hardly compress, and each is read only once.
    const database: Database = new Level(this.folder, { valueEncoding: 'view', compression: false, cacheSize: 0 });
    this.database = database;
    await database.open();

    const counts = await database.iterator({ gt: COUNT_PREFIX, lt: AFTER_COUNT_KEYS }).all();
    for (const [key, bytes] of counts) this.deltaCounts.set(key.slice(COUNT_PREFIX.length), unseal(bytes) as number);
    const erasures = await database.get(ERASURES_KEY);
    if (erasures) this.erasures = unseal(erasures) as Map<string, number>;
    return database;
  }

  private async wipe(): Promise<void> {
    const { database } = this;
    this.database = undefined;
    this.deltaCounts.clear();
    await database?.close();
    await rm(this.folder, { recursive: true, force: true });
  }
}

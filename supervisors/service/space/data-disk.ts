/**
 * The disk of the data folder. A nats-server whose write fails stops storing until it is restarted, and needs some
 * space even to start. So a process with its own server keeps a reserve there, and gives it up when the disk runs out.
 */

import { rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../../columns/errors.ts';
import { SPACE } from '../../../protocol/limits.ts';
import type { Log } from '../../../protocol/log.ts';
import { levelOf, measureDisk, type SpaceLimit } from '../../../storage/space.ts';
import type { Stop } from '../supervisor.ts';
import { ReserveFiles } from './reserve-files.ts';
import type { WatchedStore } from './space-watch.ts';

const SAME_SHORTAGE_MS = 1000;

export class DataDisk implements WatchedStore {
  readonly pollMs = SPACE.diskPollMs;
  /** A request may be lost in a restart of the server, and publishers get in until it is sent again. */
  readonly apiTimeoutMs = 500;
  private readonly folder: string;
  private readonly reserve: ReserveFiles;
  private wasExhausted = false;
  private releasedAt = -Infinity;
  private refill?: Promise<void>;

  constructor(
    folder: string,
    private readonly log: Log,
  ) {
    this.folder = resolve(folder);
    this.reserve = new ReserveFiles(join(this.folder, 'reserve'));
  }

  get limit(): SpaceLimit {
    return measureDisk(this.folder);
  }

  get isFull(): boolean {
    const { limit } = this;
    return limit.freeBytes < levelOf(limit, 'margin');
  }

  /** Whether there is the little space that it takes to lock the folder and to start a server. */
  get allowsStart(): boolean {
    return this.limit.usableBytes >= SPACE.startBytes;
  }

  async measure(): Promise<SpaceLimit[]> {
    return [this.limit];
  }

  /** If the disk has run out, this deletes the workers' caches, and then as much of the reserve as is needed. */
  async makeRoomToStart(): Promise<void> {
    if (this.isExhausted) await rm(join(this.folder, 'workers'), { recursive: true, force: true });
    let hasReserve = true;
    while (hasReserve && this.isExhausted) hasReserve = this.releaseReserve();
  }

  async waitUntilStartIsPossible(signal: AbortSignal): Promise<void> {
    if (this.allowsStart) return;
    this.log('error', `waiting for space, since the disk of ${this.folder} has too little to start. Free some on it`);
    while (!this.allowsStart) await sleep(this.pollMs, undefined, { signal });
  }

  /** Makes room for a server whose write has failed, unless that has just been done for the same shortage. */
  makeRoomToRestart(): void {
    if (performance.now() - this.releasedAt > SAME_SHORTAGE_MS) this.releaseReserve();
  }

  /** Gives up some of the reserve, and returns whether there was any. */
  private releaseReserve(): boolean {
    if (!this.reserve.releaseHalf()) return false;
    this.releasedAt = performance.now();
    this.log('warn', 'the disk has run out, so some of the reserve is given up', { bytesLeft: this.reserve.bytes });
    return true;
  }

  /** Looks after the reserve until it is stopped. */
  keepReserve(): Stop {
    const timer = setInterval(() => {
      try {
        this.inspect();
      } catch (error) {
        this.log('debug', 'the reserve cannot be looked after', { cause: messageOf(error) });
      }
    }, this.pollMs);
    return async () => clearInterval(timer);
  }

  private get isExhausted(): boolean {
    const { limit } = this;
    return limit.usableBytes < levelOf(limit, 'working');
  }

  private inspect(): void {
    const { isExhausted } = this;
    // The second look gives a program that is filling the disk the time to fail, or it would take the reserve too.
    if (isExhausted && this.wasExhausted) this.releaseReserve();
    this.wasExhausted = isExhausted;
    if (!this.refill) this.refillIfThereIsRoom();
  }

  private refillIfThereIsRoom(): void {
    const { limit } = this;
    const { aboveFreeBytes, bytes: smallBytes } = SPACE.smallReserve;
    const wantedBytes = limit.freeBytes > aboveFreeBytes ? smallBytes : levelOf(limit, 'reserve');
    const missingBytes = wantedBytes - this.reserve.bytes;
    // A refill must not be what makes the service refuse writes.
    const neededBytes = missingBytes + SPACE.recovery * levelOf(limit, 'margin');
    if (missingBytes <= 0 || limit.freeBytes < neededBytes) return;

    this.refill = this.reserve
      .growTo(wantedBytes)
      .catch(() => sleep(SPACE.probeMs, undefined, { ref: false }))
      .finally(() => {
        this.refill = undefined;
      });
  }
}

/**
 * The space in a NATS server of the user's. The limits of the account and of the streams can be read, so the service
 * stays clear of them. The server's `max_file_store` shows only when it refuses a write, and then it refuses the lease
 * and the record of a drop too. So a small stream holds a reserve, which is purged at the first refusal. Writes go on
 * once the server takes the reserve back, and as much again.
 */

import { messageOf } from '../../../columns/errors.ts';
import { codeOf } from '../../../protocol/errors.ts';
import { SPACE } from '../../../protocol/limits.ts';
import type { Connection } from '../../../protocol/nats/connection.ts';
import { type Quota, readQuotas } from '../../../protocol/nats/quotas.ts';
import { Streams } from '../../../protocol/nats/streams.ts';
import { BLOBS, JOURNAL, RESERVE } from '../../../storage/layout.ts';
import type { SpaceLimit } from '../../../storage/space.ts';
import type { WatchedStore } from './space-watch.ts';

const KEPT_SUBJECT = RESERVE.subject.replace('>', 'kept');
const TRIAL_SUBJECT = RESERVE.subject.replace('>', 'trial');
const MESSAGE_BYTES = 256 * 1024;

function limitOf({ stream, maxBytes, usedBytes }: Quota): SpaceLimit {
  const freeBytes = maxBytes - usedBytes;
  const kind = stream ? 'stream' : 'account';
  return { kind, name: stream ?? 'account', totalBytes: maxBytes, freeBytes, usableBytes: freeBytes };
}

export class AccountStore implements WatchedStore {
  readonly pollMs = SPACE.accountPollMs;
  readonly apiTimeoutMs = 5000;
  refusal?: string;
  private readonly streams: Streams;
  /** Whether the reserve is known to be whole, or the server has no room for its stream. */
  private isReserveSettled = false;
  private mustRelease = false;
  private nextTrialAt = 0;
  private mostStoredBytes = 0;

  constructor(
    private readonly connection: Connection,
    private readonly isLeading: () => boolean,
  ) {
    this.streams = new Streams(connection);
  }

  async measure(): Promise<SpaceLimit[] | undefined> {
    // The leader looks after the space. A standby steps in only if there is no room for its claim to the lease.
    if (!this.isLeading() && !this.refusal) {
      this.isReserveSettled = false;
      return undefined;
    }

    const { quotas, storedBytes } = await readQuotas(this.connection, [JOURNAL.name, BLOBS.name]);
    if (this.isTrialDue(storedBytes)) await this.tryToRestoreReserve();
    return quotas.map(limitOf);
  }

  noteRefusal(cause: string): void {
    this.refusal = cause;
    this.mustRelease = true;
    this.isReserveSettled = false;
  }

  async afterClosing(): Promise<void> {
    if (!this.mustRelease) return;
    this.mustRelease = false;
    this.nextTrialAt = performance.now() + SPACE.probeMs;
    await this.streams.purgeAll(RESERVE.name, RESERVE.subject);
  }

  /** A trial fills the server for a moment. So it waits until something has been removed, or for a good while. */
  private isTrialDue(storedBytes: number): boolean {
    this.mostStoredBytes = Math.max(this.mostStoredBytes, storedBytes);
    if (this.isReserveSettled || this.mustRelease) return false;
    const hasShrunk = this.mostStoredBytes - storedBytes >= 2 * SPACE.streamReserveBytes;
    if (!hasShrunk && performance.now() < this.nextTrialAt) return false;

    this.mostStoredBytes = storedBytes;
    this.nextTrialAt = performance.now() + SPACE.probeMs;
    return true;
  }

  private async tryToRestoreReserve(): Promise<void> {
    try {
      if (await this.hasReserveStream()) await this.fillReserve();
    } catch (error) {
      if (codeOf(error) !== 'full') throw error;
      this.noteRefusal(messageOf(error));
    }
    // Another write may have been refused meanwhile.
    if (this.mustRelease) return;
    this.refusal = undefined;
    this.isReserveSettled = true;
  }

  /** An account that allows no further stream does without a reserve. */
  private async hasReserveStream(): Promise<boolean> {
    try {
      await this.streams.ensure(RESERVE, await this.streams.replicasOf(JOURNAL.name));
      return true;
    } catch {
      return false;
    }
  }

  private async fillReserve(): Promise<void> {
    const { streams } = this;
    const message = new Uint8Array(Math.min(MESSAGE_BYTES, streams.maxMessageBytes));
    const count = Math.floor(SPACE.streamReserveBytes / message.length);
    const { messages } = await streams.state(RESERVE.name);
    if (messages === count) return;

    await streams.purgeAll(RESERVE.name, RESERVE.subject);
    for (const subject of [KEPT_SUBJECT, TRIAL_SUBJECT]) {
      for (let index = 0; index < count; index++) await streams.append(subject, message);
    }
    await streams.purgeAll(RESERVE.name, TRIAL_SUBJECT);
  }
}

/**
 * The lease that makes one process the coordinator. It is one key in JetStream, changed only by compare-and-set. The
 * holder renews it by writing it again, and a rival takes it once it has stayed unchanged for the lease's length.
 *
 * No clocks of different machines are compared. The holder counts its time from before it asked to write, and a rival
 * from after it first saw that write. So the holder's time always runs out first.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../columns/errors.ts';
import { codeOf } from '../../protocol/errors.ts';
import type { Bucket } from '../../protocol/nats/bucket.ts';
import { expireLease, extendLease, isLeaseValid, monotonicNow, newLeaseClock } from './lease-clock.ts';

const KEY = 'lease';
const POLL_MS = 200;
const RENEWALS_PER_LEASE = 5;
/** The holder uses only this share of its time, to allow for clocks that run at different rates. */
const SAFE_SHARE = 0.95;

/** The value of the key. It is empty once the lease is released. */
interface Claim {
  readonly holder?: string;
  readonly leaseMs?: number;
}

const NOTHING_SEEN = { revision: -1, at: 0 };

export class Lease {
  readonly clock = newLeaseClock();
  /** Whether this process waits for the lease, and the server has just said that another has it. */
  isHeldByOther = false;
  /** The revision of this process's last claim. */
  private revision = 0;

  /**
   * `hostId` has its data folder locked, so an earlier claim in that name comes from a process that has ended.
   * `onFull` hears why the server has no space for a claim.
   */
  constructor(
    private readonly bucket: Bucket,
    private readonly hostId: string,
    private readonly leaseMs: number,
    private readonly onFull?: (cause: string) => void,
  ) {}

  /** Resolves once this process holds the lease. `onWaiting` is called each time it finds that another does. */
  async acquire(signal: AbortSignal, onWaiting: () => void): Promise<void> {
    let firstSeen = NOTHING_SEEN;
    while (true) {
      try {
        const { revision, holder, leaseMs = 0 } = await this.read();
        if (revision !== firstSeen.revision) firstSeen = { revision, at: performance.now() };
        const hasRunOut = performance.now() - firstSeen.at > leaseMs;
        const isFree = !holder || holder === this.hostId || hasRunOut;
        this.isHeldByOther = !isFree;

        if (!isFree) onWaiting();
        else if (!signal.aborted && (await this.claim(revision))) return;
      } catch {
        // JetStream is away, and nobody can renew. The holder gets its whole time again once it is back.
        firstSeen = NOTHING_SEEN;
        this.isHeldByOther = false;
      }
      await sleep(POLL_MS, undefined, { signal });
    }
  }

  /** Renews the lease again and again, and resolves once it is lost. */
  async renewUntilLost(signal: AbortSignal): Promise<void> {
    const intervalMs = this.leaseMs / RENEWALS_PER_LEASE;
    let pauseMs = intervalMs;
    while (isLeaseValid(this.clock)) {
      await sleep(pauseMs, undefined, { signal });
      try {
        if (!(await this.renew())) break;
        pauseMs = intervalMs;
      } catch {
        pauseMs = POLL_MS;
      }
    }
    expireLease(this.clock);
  }

  /** Lets a standby take over at once. This process stops acting as coordinator before any other can begin. */
  async release(): Promise<void> {
    expireLease(this.clock);
    const { revision, holder } = await this.read();
    if (holder === this.hostId) await this.bucket.compareAndSet(KEY, '{}', revision);
  }

  /** Returns false if another process has the lease. */
  private async renew(): Promise<boolean> {
    if (await this.claim(this.revision)) return true;
    // An earlier renewal may have gone through although its answer was lost.
    const { revision, holder } = await this.read();
    return holder === this.hostId && this.claim(revision);
  }

  private async read(): Promise<Claim & { revision: number }> {
    const entry = await this.bucket.get(KEY);
    return { ...(JSON.parse(entry?.value || '{}') as Claim), revision: entry?.revision ?? 0 };
  }

  /** Writes this process's claim if the key is still at that revision, and returns whether it was. */
  private async claim(revision: number): Promise<boolean> {
    const claim: Claim = { holder: this.hostId, leaseMs: this.leaseMs };
    const askedAt = monotonicNow();
    const newRevision = await this.bucket.compareAndSet(KEY, JSON.stringify(claim), revision).catch((error) => {
      if (codeOf(error) === 'full') this.onFull?.(messageOf(error));
      throw error;
    });
    if (newRevision === undefined) return false;

    this.revision = newRevision;
    extendLease(this.clock, askedAt, SAFE_SHARE * this.leaseMs);
    return true;
  }
}

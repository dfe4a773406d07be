/**
 * The coordinator's lease: one key, changed only by compare-and-set. No clocks are compared. The holder counts its time from
 * before it asked, and a rival from after it first saw that revision, so the holder's always runs out first.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Bucket } from '../../protocol/nats/streams.ts';
import { extend, isValid, newLeaseClock, now } from './lease-clock.ts';

const KEY = 'lease';
const [LOOK_MS, RENEWALS_PER_LEASE] = [200, 5];
/** Allows for clocks that run at different rates. */
const SAFE_SHARE = 0.95;

interface Claim {
  /** Missing once it is released. */
  readonly holder?: string;
  readonly leaseMs?: number;
}

export class Lease {
  readonly clock = newLeaseClock();
  private revision = 0;

  /** `holder` has its data folder locked, so an earlier claim in its name is that of a process that has ended. */
  constructor(
    private readonly bucket: Bucket,
    private readonly holder: string,
    private readonly leaseMs: number,
  ) {}

  /** Resolves once this process holds the lease. `waiting` is called if another does. */
  async acquire(signal: AbortSignal, waiting: () => void): Promise<void> {
    let seen = { revision: -1, at: 0 };
    for (; ; await sleep(LOOK_MS, undefined, { signal })) {
      try {
        const { revision, holder, leaseMs = 0 } = await this.read();
        if (revision !== seen.revision) seen = { revision, at: performance.now() };
        const isFree = !holder || holder === this.holder || performance.now() - seen.at > leaseMs;
        if (!isFree) waiting();
        else if (!signal.aborted && (await this.claim(revision))) return;
      } catch {
        // JetStream is away, and nobody can renew. The holder gets its whole time again once it is back.
        seen = { revision: -1, at: 0 };
      }
    }
  }

  /** Renews the lease, and resolves once it is lost. */
  async keep(signal: AbortSignal): Promise<void> {
    for (let pauseMs = this.leaseMs / RENEWALS_PER_LEASE; isValid(this.clock); ) {
      await sleep(pauseMs, undefined, { signal });
      try {
        // A renewal whose answer was lost may have gone through.
        if (!(await this.claim(this.revision))) {
          const { revision, holder } = await this.read();
          if (holder !== this.holder || !(await this.claim(revision))) break;
        }
        pauseMs = this.leaseMs / RENEWALS_PER_LEASE;
      } catch {
        pauseMs = LOOK_MS;
      }
    }
    extend(this.clock, 0n, 0);
  }

  /** Lets a standby take over at once. */
  async release(): Promise<void> {
    extend(this.clock, 0n, 0);
    const { revision, holder } = await this.read();
    if (holder === this.holder) await this.bucket.swap(KEY, '{}', revision);
  }

  private async read(): Promise<Claim & { revision: number }> {
    const entry = await this.bucket.get(KEY);
    return { ...(JSON.parse(entry?.value || '{}') as Claim), revision: entry?.revision ?? 0 };
  }

  private async claim(revision: number): Promise<boolean> {
    const { holder, leaseMs } = this;
    const askedAt = now();
    const next = await this.bucket.swap(KEY, JSON.stringify({ holder, leaseMs } satisfies Claim), revision);
    if (next === undefined) return false;
    this.revision = next;
    extend(this.clock, askedAt, SAFE_SHARE * leaseMs);
    return true;
  }
}

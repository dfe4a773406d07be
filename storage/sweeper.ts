/**
 * The garbage collector of JetStream. Whoever needs what is stored under an id pins that id. Once the last pin has
 * gone, the sweeper removes it: merged segments, aborted loads, old checkpoints and dropped graphs all go this way.
 *
 * Pins are only in memory. So the sweeper also lists the streams now and then, to find what a crash has left behind.
 */

import { type BlobStore, openSegmentRecord } from './blob-store.ts';
import type { Journal } from './journal.ts';

/** Releases a pin. Call it once. */
export type Unpin = () => void;

export interface PinOptions {
  /**
   * False if there are seldom or never any blobs under the id. Unpinning then costs no request, and the next listing
   * finds whatever is left.
   */
  readonly sweepsOnRelease?: boolean;
}

/** Returns one function that releases all of these pins. */
export function combinePins(unpins: readonly Unpin[]): Unpin {
  return () => {
    for (const unpin of unpins) unpin();
  };
}

/** A sweep waits this long, so that a write that was under way when its run stopped lands first. */
const SWEEP_DELAY_MS = 1000;

/**
 * The pause between listings doubles from `first` to `max`. They are frequent at first, because workers go on writing
 * for an old coordinator until they hear of the new one.
 */
const LISTING_PAUSE_MS = { first: 4000, max: 600_000 };

/** An id begins with the epoch of the coordinator that gave it out. */
const epochOf = (id: string): number => Number.parseInt(id, 10);

export class Sweeper {
  private readonly pinCounts = new Map<string, number>();
  /** The names that the next sweep removes, unless they are pinned again by then. */
  private readonly garbage = new Set<string>();
  private sweepTimer?: NodeJS.Timeout;

  constructor(
    private readonly journal: Journal,
    private readonly blobs: BlobStore,
  ) {}

  /** Starts the listings. Call it only once all that was inherited is pinned, or that would be taken for garbage. */
  start(pauseMs = LISTING_PAUSE_MS.first): void {
    this.discardOrphans().catch(() => undefined);
    setTimeout(() => this.start(Math.min(2 * pauseMs, LISTING_PAUSE_MS.max)), pauseMs);
  }

  pin(ids: readonly string[], { sweepsOnRelease = true }: PinOptions = {}): Unpin {
    for (const id of ids) this.pinCounts.set(id, (this.pinCounts.get(id) ?? 0) + 1);
    return () => {
      for (const id of ids) {
        const remaining = (this.pinCounts.get(id) as number) - 1;
        if (remaining > 0) this.pinCounts.set(id, remaining);
        else if (sweepsOnRelease) this.discard(id);
        else this.pinCounts.delete(id);
      }
    };
  }

  /** Has the next sweep remove everything under an id, or one checkpoint, which is named `ID.SUPERSTEP`. */
  discard(name: string): void {
    this.pinCounts.delete(name);
    this.garbage.add(name);
    this.sweepTimer ??= this.scheduleSweep();
  }

  private scheduleSweep(): NodeJS.Timeout {
    return setTimeout(() => void this.sweep(), SWEEP_DELAY_MS);
  }

  private async sweep(): Promise<void> {
    for (const name of [...this.garbage]) {
      this.garbage.delete(name);
      // After a failed append nobody knows what the journal names, so nothing is safe to remove.
      if (this.journal.isBroken || this.pinCounts.has(name)) continue;
      await Promise.allSettled([this.blobs.records.remove(name), this.journal.records.remove(openSegmentRecord(name))]);
    }
    this.sweepTimer = this.garbage.size > 0 ? this.scheduleSweep() : undefined;
  }

  private async discardOrphans(): Promise<void> {
    for (const name of await this.blobs.records.names()) {
      const [id] = name.split('.');
      if (this.isOrphan(id)) this.discard(id);
    }
    for (const name of await this.journal.records.names()) {
      const [_kind, id] = name.split('.');
      if (this.isOrphan(id)) this.journal.trim(name);
    }
  }

  /** Says whether nothing needs an id. A coordinator that has been replaced leaves the ids of its successor alone. */
  isOrphan(id: string | undefined): boolean {
    return !!id && epochOf(id) <= this.journal.epoch && !this.pinCounts.has(id);
  }
}

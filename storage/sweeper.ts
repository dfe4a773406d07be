/** Removes from JetStream what nothing pins any more: merged segments, aborted loads, old checkpoints, dropped graphs. */

import { type BlobStore, tailRecord } from './blob-store.ts';
import type { Journal } from './journal.ts';

/** Lets a write that was under way when its run stopped land first. */
const DELAY_MS = 1000;
/**
 * A full listing finds what a crash or a late write left behind. The pause between listings doubles: workers go on writing
 * for an old coordinator until they hear of the new one.
 */
const LISTING_MS = { first: 4000, most: 600_000 };

/** An id opens with the epoch that gave it out. */
const epochOf = (id: string): number => Number.parseInt(id, 10);

export class Sweeper {
  private readonly pins = new Map<string, number>();
  private readonly loose = new Set<string>();
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly journal: Journal,
    private readonly pieces: BlobStore,
  ) {}

  /** To be called once all that was inherited is pinned. */
  start(pauseMs = LISTING_MS.first): void {
    this.list().catch(() => undefined);
    setTimeout(() => this.start(Math.min(2 * pauseMs, LISTING_MS.most)), pauseMs);
  }

  /** Without `sweepAfter`, the ids name no pieces, and letting go of them costs nothing. */
  pin(ids: readonly string[], sweepAfter: boolean): () => void {
    for (const id of ids) this.pins.set(id, (this.pins.get(id) ?? 0) + 1);
    return () => {
      for (const id of ids) {
        const left = (this.pins.get(id) as number) - 1;
        if (left > 0) this.pins.set(id, left);
        else if (sweepAfter) this.discard(id);
        else this.pins.delete(id);
      }
    };
  }

  /** Takes an id, or a checkpoint's name below one. */
  discard(name: string): void {
    this.pins.delete(name);
    this.loose.add(name);
    this.timer ??= setTimeout(() => void this.sweep(), DELAY_MS);
  }

  private async sweep(): Promise<void> {
    for (const name of [...this.loose]) {
      this.loose.delete(name);
      // After a failed append, nobody knows what the journal names.
      if (this.journal.isBroken || this.pins.has(name)) continue;
      await Promise.allSettled([this.pieces.records.remove(name), this.journal.records.remove(tailRecord(name))]);
    }
    this.timer = this.loose.size > 0 ? setTimeout(() => void this.sweep(), DELAY_MS) : undefined;
  }

  private async list(): Promise<void> {
    // A deposed coordinator may get here, and must leave its successor's names alone.
    const isStray = (id?: string): id is string => !!id && epochOf(id) <= this.journal.epoch && !this.pins.has(id);
    for (const name of await this.pieces.records.names()) {
      const [id] = name.split('.');
      if (isStray(id)) this.discard(id);
    }
    for (const name of await this.journal.records.names()) if (isStray(name.split('.')[1])) this.journal.trim(name);
  }
}

/**
 * The answers that one graph gave to its latest batches with an id. A client that never got its answer sends the batch
 * again. It then gets the same receipt, and the events are not stored twice.
 *
 * A receipt is first stored in its batch's commit. Merging removes commits from the journal, so before that, their
 * receipts are copied to a record of their own.
 */

import { REMEMBERED_BATCHES } from '../protocol/limits.ts';
import type { Receipt, Receipts } from '../protocol/messages/graphs.ts';
import type { Journal } from './journal.ts';

/** Taking the oldest entry of a `Map` again and again is slow, so old receipts go many at a time. */
const FORGOTTEN_AT_ONCE = 1000;

export const receiptsRecord = (key: string): string => `receipts.${key}`;

export class ReceiptLog {
  private readonly byBatch = new Map<string, Receipt>();
  /** The receipts that only their commits hold so far. */
  private uncopied: Receipts[number][] = [];
  /** The journal's records of copied receipts, the oldest first, each with the number of receipts in it. */
  private readonly copies: { sequence: number; count: number }[] = [];

  get size(): number {
    return this.byBatch.size;
  }

  get(batchId: string): Receipt | undefined {
    return this.byBatch.get(batchId);
  }

  all(): Receipts {
    return [...this.byBatch];
  }

  add(receipts: Receipts): void {
    for (const entry of receipts) {
      const [batchId, receipt] = entry;
      this.byBatch.set(batchId, receipt);
      this.uncopied.push(entry);
    }

    if (this.byBatch.size < REMEMBERED_BATCHES + FORGOTTEN_AT_ONCE) return;
    for (const batchId of this.byBatch.keys()) {
      if (this.byBatch.size === REMEMBERED_BATCHES) break;
      this.byBatch.delete(batchId);
    }
  }

  /** Takes in a record of copied receipts when the journal is read. It covers all commits before it. */
  replay(sequence: number, receipts: Receipts): void {
    this.uncopied = [];
    this.add(receipts);
    this.markCopied(sequence);
  }

  /** Copies the latest receipts to a record of their own. No commit of the graph may be under way. */
  async copyToJournal(key: string, journal?: Journal): Promise<void> {
    if (this.uncopied.length === 0) return;
    const sequence = await journal?.append(receiptsRecord(key), { receipts: this.uncopied });
    this.markCopied(sequence ?? 0);

    const obsoleteCount = this.countObsoleteCopies();
    if (obsoleteCount === 0) return;
    this.copies.splice(0, obsoleteCount);
    journal?.trim(receiptsRecord(key), this.copies[0].sequence);
  }

  private markCopied(sequence: number): void {
    this.copies.push({ sequence, count: this.uncopied.length });
    this.uncopied = [];
  }

  /** Counts the oldest records that can go, because the later ones hold enough receipts. */
  private countObsoleteCopies(): number {
    let receiptCount = 0;
    for (let index = this.copies.length - 1; index >= 0; index--) {
      receiptCount += this.copies[index].count;
      if (receiptCount >= REMEMBERED_BATCHES) return index;
    }
    return 0;
  }
}

/** Returns the log of a graph, and adds an empty one if there is none. */
export function receiptLogIn(logs: Map<string, ReceiptLog>, key: string): ReceiptLog {
  const log = logs.get(key) ?? new ReceiptLog();
  logs.set(key, log);
  return log;
}

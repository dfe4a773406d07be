/**
 * What one graph answered to its latest batches with an id. A receipt is first stored with its batch's commit, and is
 * copied to a record of its own before that commit is merged away.
 */
import { REMEMBERED_BATCHES } from '../protocol/limits.ts';
import type { Receipt, Receipts } from '../protocol/messages/graphs.ts';
import type { Journal } from './journal.ts';

/** Taking the oldest entry of a `Map` again and again is slow, so they go many at a time. */
const FORGOTTEN_AT_ONCE = 1000;

export const receiptsRecord = (key: string): string => `receipts.${key}`;

export class ReceiptBook {
  private readonly byBatch = new Map<string, Receipt>();
  private uncopied: Receipts[number][] = [];
  private readonly copies: { sequence: number; count: number }[] = [];

  get(batchId: string): Receipt | undefined {
    return this.byBatch.get(batchId);
  }

  all(): Receipts {
    return [...this.byBatch];
  }

  add(receipts: Receipts): void {
    for (const entry of receipts) {
      this.byBatch.set(...entry);
      this.uncopied.push(entry);
    }
    if (this.byBatch.size < REMEMBERED_BATCHES + FORGOTTEN_AT_ONCE) return;
    for (const batchId of this.byBatch.keys()) {
      if (this.byBatch.size === REMEMBERED_BATCHES) break;
      this.byBatch.delete(batchId);
    }
  }

  /** Notes that a record holds all receipts that no earlier one does. */
  copiedAt(sequence: number): void {
    this.copies.push({ sequence, count: this.uncopied.length });
    this.uncopied = [];
  }

  /** Takes in such a record when the journal is read. */
  replay(sequence: number, receipts: Receipts): void {
    this.uncopied = [];
    this.add(receipts);
    this.copiedAt(sequence);
  }

  /** No commit of the graph may be under way. */
  async copy(key: string, journal?: Journal): Promise<void> {
    if (this.uncopied.length === 0) return;
    this.copiedAt((await journal?.append(receiptsRecord(key), { receipts: this.uncopied })) ?? 0);
    let count = 0;
    const needless = this.copies.findLastIndex((copy) => {
      count += copy.count;
      return count >= REMEMBERED_BATCHES;
    });
    if (needless <= 0) return;
    this.copies.splice(0, needless);
    journal?.trim(receiptsRecord(key), this.copies[0].sequence);
  }
}

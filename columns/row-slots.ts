/**
 * The hash table under `groupRows` and `RowIndex`: open addressing with linear probing, where a slot holds only the
 * number of a stored row.
 *
 * It is apart from `HashSlots`, which keeps a hash in each slot too. Rows are hashed column by column, so their hashes
 * are in an array already. And `groupRows` sizes its table for the case that all rows differ, so that slots of twice
 * the size would make it slower.
 */
import { newInts } from './allocation.ts';
import type { Comparator } from './order.ts';

export class RowSlots {
  /** A stored row's number plus one, so that fresh memory is free. */
  private readonly entries: Int32Array;

  /** The table does not grow. It must have more slots than it will hold rows. */
  constructor(minSlotCount: number) {
    this.entries = newInts(2 ** Math.ceil(Math.log2(minSlotCount)));
  }

  get slotCount(): number {
    return this.entries.length;
  }

  /**
   * Returns the slot of the stored row that equals `row`, or else the free slot where `row` would go.
   * `compare` is given a stored row and `row`.
   */
  slotFor(row: number, hash: number, storedHashes: Int32Array, compare: Comparator): number {
    const { entries } = this;
    const mask = entries.length - 1;
    let slot = hash & mask;
    while (entries[slot] !== 0) {
      const storedRow = entries[slot] - 1;
      if (storedHashes[storedRow] === hash && compare(storedRow, row) === 0) break;
      slot = (slot + 1) & mask;
    }
    return slot;
  }

  /** Returns the stored row in a slot, or -1 if the slot is free. */
  rowAt(slot: number): number {
    return this.entries[slot] - 1;
  }

  /** Fills the free slot that `slotFor` returned. */
  put(slot: number, storedRow: number): void {
    this.entries[slot] = storedRow + 1;
  }

  /** Adds the stored rows from `firstRow` up to `endRow`, which the caller knows to be distinct and new. */
  insertRange(firstRow: number, endRow: number, storedHashes: Int32Array): void {
    const { entries } = this;
    const mask = entries.length - 1;
    for (let storedRow = firstRow; storedRow < endRow; storedRow++) {
      let slot = storedHashes[storedRow] & mask;
      while (entries[slot] !== 0) slot = (slot + 1) & mask;
      entries[slot] = storedRow + 1;
    }
  }
}

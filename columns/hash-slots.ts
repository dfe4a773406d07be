/**
 * The hash table under `IntIndex`, `TextIndex` and the keys of edges: open addressing with linear probing.
 *
 * It holds no keys. Its owner numbers the keys 0, 1, 2, … and keeps them in typed arrays, and the table maps a key's
 * 32-bit hash to that number. Two keys can have one hash, so a look-up is a short loop that the owner writes:
 *
 *     let slot = slots.startOf(hash);
 *     while (slots.isTaken(slot)) {
 *       if (slots.hashAt(slot) === hash && isWanted(slots.numberAt(slot))) break;
 *       slot = slots.after(slot);
 *     }
 *
 * The loop ends at the key's slot, or at the free slot where `put` can add it. It is left to the owner because a
 * callback for the comparison would see every kind of key, and V8 would no longer inline it.
 */
import { newInts } from './allocation.ts';

const MIN_SLOTS = 16;

export class HashSlots {
  /**
   * Two entries for each slot: a hash, and a number plus one, so that fresh memory is free. With the hash at hand,
   * passing over another key's slot costs no second cache miss. A slot is named by the index of its first entry.
   */
  private entries: Int32Array;
  private takenCount = 0;

  /** The table has room for `expectedCount` keys, and grows if more come. */
  constructor(expectedCount = 0) {
    const slotCount = Math.max(MIN_SLOTS, 2 ** Math.ceil(Math.log2(1.5 * expectedCount)));
    this.entries = newInts(2 * slotCount);
  }

  /** Returns the slot at which the search for a hash begins. */
  startOf(hash: number): number {
    return (hash << 1) & (this.entries.length - 1);
  }

  /** Returns the next slot. After the last comes the first. */
  after(slot: number): number {
    return (slot + 2) & (this.entries.length - 1);
  }

  hashAt(slot: number): number {
    return this.entries[slot];
  }

  isTaken(slot: number): boolean {
    return this.entries[slot + 1] !== 0;
  }

  /** Returns the number in a slot, or -1 if the slot is free. */
  numberAt(slot: number): number {
    return this.entries[slot + 1] - 1;
  }

  /** Fills the free slot at which a look-up ended. The table may grow, after which all slots have moved. */
  put(slot: number, hash: number, number: number): void {
    this.entries[slot] = hash;
    this.entries[slot + 1] = number + 1;
    this.takenCount++;
    const isTwoThirdsFull = 3 * this.takenCount > this.entries.length;
    if (isTwoThirdsFull) this.grow();
  }

  /** Adds a key that the caller knows to be new. */
  insert(hash: number, number: number): void {
    let slot = this.startOf(hash);
    while (this.isTaken(slot)) slot = this.after(slot);
    this.put(slot, hash, number);
  }

  /** Frees all slots. */
  clear(): void {
    this.entries.fill(0);
    this.takenCount = 0;
  }

  private grow(): void {
    const old = this.entries;
    const entries = newInts(2 * old.length);
    const mask = entries.length - 1;
    for (let oldSlot = 0; oldSlot < old.length; oldSlot += 2) {
      if (old[oldSlot + 1] === 0) continue;
      let slot = (old[oldSlot] << 1) & mask;
      while (entries[slot + 1] !== 0) slot = (slot + 2) & mask;
      entries[slot] = old[oldSlot];
      entries[slot + 1] = old[oldSlot + 1];
    }
    this.entries = entries;
  }
}

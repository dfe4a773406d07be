/**
 * Numbers distinct pairs of integers 0, 1, 2, … in the order in which they are met.
 *
 * This hash table is apart from `HashSlots` because a pair is small enough to lie in its slot. A look-up then reads
 * one cache line, where `HashSlots` would have to fetch the two integers from elsewhere to compare them.
 */
import { newInts } from './allocation.ts';
import { hashPair } from './hash.ts';

/** A slot has the two integers, the pair's number plus one, and a gap that keeps slots within cache lines. */
const SLOT_WIDTH = 4;
const NUMBER = 2;
const MIN_SLOTS = 256;
const GROWTH_FACTOR = 4;

export class PairIndex {
  private size = 0;
  /** It grows with the distinct pairs, and so stays in the cache if they are few. */
  private entries: Int32Array = new Int32Array(SLOT_WIDTH * MIN_SLOTS);

  /** Returns the pair's number, which is new if the pair is. */
  add(first: number, second: number): number {
    const { entries } = this;
    const slot = slotFor(entries, first, second);
    if (entries[slot + NUMBER] !== 0) return entries[slot + NUMBER] - 1;

    const number = this.size++;
    entries[slot] = first;
    entries[slot + 1] = second;
    entries[slot + NUMBER] = number + 1;
    const isHalfFull = 2 * SLOT_WIDTH * number > entries.length;
    if (isHalfFull) this.grow();
    return number;
  }

  private grow(): void {
    const old = this.entries;
    const entries = newInts(GROWTH_FACTOR * old.length);
    for (let oldSlot = 0; oldSlot < old.length; oldSlot += SLOT_WIDTH) {
      if (old[oldSlot + NUMBER] === 0) continue;
      const slot = slotFor(entries, old[oldSlot], old[oldSlot + 1]);
      entries[slot] = old[oldSlot];
      entries[slot + 1] = old[oldSlot + 1];
      entries[slot + NUMBER] = old[oldSlot + NUMBER];
    }
    this.entries = entries;
  }
}

/** Returns the index in `entries` of the slot that has the pair, or of the free one where it would go. */
function slotFor(entries: Int32Array, first: number, second: number): number {
  const mask = entries.length - 1;
  let slot = Math.imul(hashPair(first, second), SLOT_WIDTH) & mask;
  while (entries[slot + NUMBER] !== 0 && (entries[slot] !== first || entries[slot + 1] !== second)) {
    slot = (slot + SLOT_WIDTH) & mask;
  }
  return slot;
}

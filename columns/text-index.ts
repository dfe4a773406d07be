/**
 * Numbers distinct texts 0, 1, 2, … in the order in which they are met. A text is given as a range of UTF-8 bytes, so
 * that no JavaScript string is made for it.
 */
import { hashBytes } from './hash.ts';
import { HashSlots } from './hash-slots.ts';
import { type Texts, TextsBuilder } from './texts.ts';

/** How many look-ups `findAll` has under way together. What they read must stay in the cache until it is used. */
const GROUP_SIZE = 128;
const groupHashes = new Int32Array(GROUP_SIZE);
/** Takes the values that `prefetch` reads, so that the compiler cannot drop the reads. */
const prefetched = new Int32Array(GROUP_SIZE);

export class TextIndex {
  /** The texts, by number. */
  readonly texts = new TextsBuilder();
  private readonly slots = new HashSlots(32);

  /** Returns the text's number, which is new if the text is. */
  add(bytes: Uint8Array, from: number, to: number): number {
    const { slots } = this;
    const hash = hashBytes(bytes, from, to);
    const slot = this.slotFor(hash, bytes, from, to);
    const found = slots.numberAt(slot);
    if (found >= 0) return found;

    const number = this.texts.addBytes(bytes, from, to);
    slots.put(slot, hash, number);
    return number;
  }

  /** Returns the text's number, or -1. */
  find(bytes: Uint8Array, from: number, to: number): number {
    return this.slots.numberAt(this.slotFor(hashBytes(bytes, from, to), bytes, from, to));
  }

  /** Returns the number of each text, or -1. In a large index this is much quicker than a `find` for each. */
  findAll({ bytes, offsets }: Texts): Int32Array {
    const { slots } = this;
    const numbers = new Int32Array(offsets.length - 1);
    for (let first = 0; first < numbers.length; first += GROUP_SIZE) {
      const count = Math.min(GROUP_SIZE, numbers.length - first);
      for (let at = 0; at < count; at++) {
        groupHashes[at] = hashBytes(bytes, offsets[first + at], offsets[first + at + 1]);
      }
      this.prefetch(count);
      for (let at = 0; at < count; at++) {
        const slot = this.slotFor(groupHashes[at], bytes, offsets[first + at], offsets[first + at + 1]);
        numbers[first + at] = slots.numberAt(slot);
      }
    }
    return numbers;
  }

  /**
   * Brings into the cache what the look-ups of `groupHashes` will read. One look-up misses the cache three times in a
   * row: for its slot, its text's offset and its text's bytes. Here a whole group takes each of these steps together,
   * so that the processor waits for all their misses at once.
   */
  private prefetch(count: number): void {
    const { slots } = this;
    const { offsets, bytes } = this.texts;
    for (let at = 0; at < count; at++) prefetched[at] = slots.numberAt(slots.startOf(groupHashes[at]));
    for (let at = 0; at < count; at++) prefetched[at] = offsets[prefetched[at] + 1];
    for (let at = 0; at < count; at++) prefetched[at] = bytes[Math.max(0, prefetched[at] - 1)];
  }

  /** Returns the slot that has the text, or the free one where it would go. */
  private slotFor(hash: number, bytes: Uint8Array, from: number, to: number): number {
    const { slots } = this;
    let slot = slots.startOf(hash);
    while (slots.isTaken(slot)) {
      if (slots.hashAt(slot) === hash && this.textEquals(slots.numberAt(slot), bytes, from, to)) break;
      slot = slots.after(slot);
    }
    return slot;
  }

  private textEquals(number: number, bytes: Uint8Array, from: number, to: number): boolean {
    const { offsets, bytes: storedBytes } = this.texts;
    const shift = offsets[number] - from;
    if (offsets[number + 1] !== to + shift) return false;
    for (let at = from; at < to; at++) if (storedBytes[at + shift] !== bytes[at]) return false;
    return true;
  }
}

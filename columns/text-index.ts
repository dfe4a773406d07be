/** Numbers distinct texts 0, 1, 2, … as they are met: a hash table over UTF-8 bytes, with no string for a key. */
import { hashBytes } from './hash.ts';
import { type Texts, TextsBuilder } from './texts.ts';

/** Look-ups that are under way together. What they read must stay in the processor's cache until it is used. */
const WAVE = 128;
const [hashes, starts, ends] = [0, 1, 2].map(() => new Int32Array(WAVE));

export class TextIndex {
  readonly texts = new TextsBuilder();
  /** Pairs of a hash and a number plus one. With the hash at hand, a wrong slot costs no second cache miss. */
  private slots = new Int32Array(128);

  /** The text's number, which is new if the text is. */
  add(bytes: Uint8Array, from: number, to: number): number {
    const hash = hashBytes(bytes, from, to);
    const { slots } = this;
    const slot = this.probe(hash, bytes, from, to);
    if (slots[slot + 1] !== 0) return slots[slot + 1] - 1;
    const number = this.texts.addBytes(bytes, from, to);
    slots[slot] = hash;
    slots[slot + 1] = number + 1;
    if (this.texts.count * 3 > slots.length) this.rebuild(slots.length * 2);
    return number;
  }

  /** The text's number, or -1. */
  find(bytes: Uint8Array, from: number, to: number): number {
    return this.slots[this.probe(hashBytes(bytes, from, to), bytes, from, to) + 1] - 1;
  }

  /**
   * The number of each text, or -1. A look-up misses the cache three times in a row, so many take each step together, and
   * the processor waits for them all at once.
   */
  findAll({ bytes, offsets }: Texts): Int32Array {
    const { slots, texts } = this;
    const mask = slots.length - 1;
    const found = new Int32Array(offsets.length - 1);
    for (let first = 0; first < found.length; first += WAVE) {
      const count = Math.min(WAVE, found.length - first);
      for (let i = 0; i < count; i++) hashes[i] = hashBytes(bytes, offsets[first + i], offsets[first + i + 1]);
      for (let i = 0; i < count; i++) starts[i] = slots[((hashes[i] << 1) & mask) + 1];
      for (let i = 0; i < count; i++) ends[i] = texts.offsets[starts[i]];
      for (let i = 0; i < count; i++) starts[i] = texts.bytes[Math.max(0, ends[i] - 1)];
      for (let i = 0; i < count; i++)
        found[first + i] = slots[this.probe(hashes[i], bytes, offsets[first + i], offsets[first + i + 1]) + 1] - 1;
    }
    return found;
  }

  /** The slot that has the text, or the free one where it would go. */
  private probe(hash: number, bytes: Uint8Array, from: number, to: number): number {
    const { slots } = this;
    const mask = slots.length - 1;
    let slot = (hash << 1) & mask;
    while (slots[slot + 1] !== 0 && (slots[slot] !== hash || !this.holds(slots[slot + 1] - 1, bytes, from, to)))
      slot = (slot + 2) & mask;
    return slot;
  }

  private holds(number: number, bytes: Uint8Array, from: number, to: number): boolean {
    const { offsets, bytes: own } = this.texts;
    const shift = offsets[number] - from;
    if (offsets[number + 1] !== to + shift) return false;
    for (let at = from; at < to; at++) if (own[at + shift] !== bytes[at]) return false;
    return true;
  }

  private rebuild(length: number): void {
    const old = this.slots;
    const slots = new Int32Array(length);
    for (let at = 0; at < old.length; at += 2) {
      if (old[at + 1] === 0) continue;
      let slot = (old[at] << 1) & (length - 1);
      while (slots[slot + 1] !== 0) slot = (slot + 2) & (length - 1);
      slots[slot] = old[at];
      slots[slot + 1] = old[at + 1];
    }
    this.slots = slots;
  }
}

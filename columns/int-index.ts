/** Numbers distinct non-negative integers 0, 1, 2, … as they are met. Unlike `Map`, it has no limit of 2^24 keys. */
import { IntList } from './growing-lists.ts';
import { mix } from './hash.ts';

/** The direct table may have this many slots, or `SLOTS_PER_KEY` for each key if that is more. */
const FREE_SLOTS = 1 << 22;
const SLOTS_PER_KEY = 16;

/** Keys that lie close together are read straight from a table; the others are hashed. */
export class IntIndex {
  readonly keys = new IntList();
  /** Both tables hold a key's number plus one, so that fresh memory means "absent". */
  private direct = new Int32Array(0);
  private hashed = new Int32Array(16);
  private hashedCount = 0;

  /** The key's number, which is new if the key is. */
  add(key: number): number {
    if (key < this.direct.length) {
      const found = this.direct[key];
      if (found !== 0) return found - 1;
    }
    return this.addSlowly(key);
  }

  /**
   * Writes the number of each key that the direct table has, and -1 for all others. With no work that depends on an
   * earlier key, the processor overlaps the cache misses.
   */
  findQuickly(keys: Int32Array, numbers: Int32Array): void {
    const { direct } = this;
    for (let at = 0; at < keys.length; at++) numbers[at] = keys[at] >>> 0 < direct.length ? direct[keys[at]] - 1 : -1;
  }

  /** The key's number, or -1. */
  find(key: number): number {
    return (key < this.direct.length ? this.direct[key] : this.hashed[this.probe(key)]) - 1;
  }

  private addSlowly(key: number): number {
    const found = this.find(key);
    if (found >= 0) return found;
    const number = this.keys.length;
    this.keys.push(key);
    const allowed = Math.max(FREE_SLOTS, number * SLOTS_PER_KEY);
    if (key >= this.direct.length && key < allowed && this.direct.length * 2 <= allowed) {
      this.rebuild(2 ** Math.ceil(Math.log2(key + 2)), this.hashed.length);
    } else if (this.hashedCount * 2 >= this.hashed.length) {
      this.rebuild(this.direct.length, this.hashed.length * 2);
    } else {
      this.insert(key, number);
    }
    return number;
  }

  private probe(key: number): number {
    const mask = this.hashed.length - 1;
    let slot = mix(key) & mask;
    while (this.hashed[slot] !== 0 && this.keys.at(this.hashed[slot] - 1) !== key) slot = (slot + 1) & mask;
    return slot;
  }

  private insert(key: number, number: number): void {
    if (key < this.direct.length) {
      this.direct[key] = number + 1;
    } else {
      this.hashed[this.probe(key)] = number + 1;
      this.hashedCount++;
    }
  }

  private rebuild(directSlots: number, hashedSlots: number): void {
    this.direct = new Int32Array(directSlots);
    this.hashed = new Int32Array(hashedSlots);
    this.hashedCount = 0;
    for (let number = 0; number < this.keys.length; number++) this.insert(this.keys.at(number), number);
  }
}

export function indexOf(keys: Int32Array): IntIndex {
  const index = new IntIndex();
  for (let i = 0; i < keys.length; i++) index.add(keys[i]);
  return index;
}

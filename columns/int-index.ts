/**
 * Numbers distinct non-negative integers 0, 1, 2, … in the order in which they are met. Adding 70, 5, 70 and 9 gives
 * 0, 1, 0 and 2. Unlike a `Map`, it has no limit of 2^24 keys.
 *
 * Most graphs have small integers for ids. Such keys index a plain array, the direct table. Only the keys beyond its
 * end are hashed.
 */
import { IntList } from './growing-lists.ts';
import { mix } from './hash.ts';
import { HashSlots } from './hash-slots.ts';

/** The direct table may always have this many slots, or `DIRECT_SLOTS_PER_KEY` for each key if that is more. */
const MIN_DIRECT_LIMIT = 1 << 22;
const DIRECT_SLOTS_PER_KEY = 16;

export class IntIndex {
  /** The keys, by number. */
  readonly keys = new IntList();
  /** Each key's number plus one, so that fresh memory means "absent". */
  private direct = new Int32Array(0);
  private hashed = new HashSlots();

  /** Returns the key's number, which is new if the key is. */
  add(key: number): number {
    if (key < this.direct.length) {
      const found = this.direct[key];
      if (found !== 0) return found - 1;
    }
    return this.addSlowly(key);
  }

  /**
   * Writes the number of each key that the direct table has, and -1 for all others. No work here depends on an earlier
   * key, so the processor overlaps the cache misses.
   */
  findQuickly(keys: Int32Array, numbers: Int32Array): void {
    const { direct } = this;
    for (let at = 0; at < keys.length; at++) {
      // Read as unsigned, a negative key lies beyond the table.
      numbers[at] = keys[at] >>> 0 < direct.length ? direct[keys[at]] - 1 : -1;
    }
  }

  /** Returns the key's number, or -1. */
  find(key: number): number {
    if (key < this.direct.length) return this.direct[key] - 1;

    // No two integers have the same `mix`, so the keys themselves need not be compared.
    const { hashed } = this;
    const hash = mix(key);
    let slot = hashed.startOf(hash);
    while (hashed.isTaken(slot) && hashed.hashAt(slot) !== hash) slot = hashed.after(slot);
    return hashed.numberAt(slot);
  }

  /** The rare cases of `add`. They are apart so that `add` stays small enough to be inlined. */
  private addSlowly(key: number): number {
    const found = this.find(key);
    if (found >= 0) return found;

    const number = this.keys.length;
    this.keys.push(key);
    const directLimit = Math.max(MIN_DIRECT_LIMIT, number * DIRECT_SLOTS_PER_KEY);
    const canExtendDirect = key < directLimit && 2 * this.direct.length <= directLimit;
    if (key >= this.direct.length && canExtendDirect) this.extendDirectTo(key);
    else this.insert(key, number);
    return number;
  }

  private insert(key: number, number: number): void {
    if (key < this.direct.length) this.direct[key] = number + 1;
    else this.hashed.insert(mix(key), number);
  }

  /** Builds both tables anew, since some hashed keys may now belong in the direct one. */
  private extendDirectTo(key: number): void {
    this.direct = new Int32Array(2 ** Math.ceil(Math.log2(key + 2)));
    this.hashed = new HashSlots();
    for (let number = 0; number < this.keys.length; number++) this.insert(this.keys.at(number), number);
  }
}

/** Returns an index to which all the keys have been added, in order. */
export function intIndexOf(keys: Int32Array): IntIndex {
  const index = new IntIndex();
  for (let at = 0; at < keys.length; at++) index.add(keys[at]);
  return index;
}

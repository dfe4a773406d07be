/** A set of integers from 0 up, such as the keys of a look-up. Making one costs its size, however large they are. */
import { lowerBound } from '../../columns/arrays.ts';
import { mix } from '../../columns/hash.ts';

/** About one in this many absent keys gets past the filter, and needs a search. */
const SLOTS_PER_KEY = 16;
const MIN_SLOTS = 256;
const MAX_SLOTS = 2 ** 24;

/** Returns each integer from 0 up once, in ascending order. */
export function sortedDistinct(values: Int32Array): Int32Array {
  const sorted = values.toSorted();
  let count = 0;
  let previous = -1;
  for (let at = 0; at < sorted.length; at++) {
    if (sorted[at] <= previous) continue;
    previous = sorted[at];
    sorted[count++] = previous;
  }
  return sorted.subarray(0, count);
}

export class KeySet {
  /** Ascending, and each once. */
  readonly keys: Int32Array;
  /** 1 in the slot to which each key hashes. */
  private readonly filter: Uint8Array;

  /** `keys` may come in any order and repeat. Negative ones are left out. */
  constructor(keys: Int32Array) {
    this.keys = sortedDistinct(keys);
    const slotCount = Math.min(MAX_SLOTS, Math.max(MIN_SLOTS, SLOTS_PER_KEY * this.keys.length));
    this.filter = new Uint8Array(2 ** Math.ceil(Math.log2(slotCount)));
    for (const key of this.keys) this.filter[this.slotOf(key)] = 1;
  }

  get size(): number {
    return this.keys.length;
  }

  has(key: number): boolean {
    return this.filter[this.slotOf(key)] !== 0 && this.indexOf(key) >= 0;
  }

  /** Returns the place of a key among `keys`, or -1. */
  indexOf(key: number): number {
    const { keys } = this;
    const at = lowerBound(keys, 0, keys.length, key);
    return at < keys.length && keys[at] === key ? at : -1;
  }

  private slotOf(key: number): number {
    return mix(key) & (this.filter.length - 1);
  }
}

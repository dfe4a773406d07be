/** Many lists of integers in two arrays. */
import { accumulate } from './arrays.ts';

/** Lists laid end to end: list `k` is `items[offsets[k]]` up to `items[offsets[k + 1]]`. */
export interface Lists {
  readonly offsets: Int32Array;
  readonly items: Int32Array;
}

export const listAt = ({ offsets, items }: Lists, key: number): Int32Array =>
  items.subarray(offsets[key], offsets[key + 1]);

/** Where each key's run begins once the keys are sorted, and one more offset for the end. */
export function offsetsOf(keys: Int32Array, keyCount: number): Int32Array {
  const offsets = new Int32Array(keyCount + 1);
  for (let i = 0; i < keys.length; i++) offsets[keys[i] + 1]++;
  return accumulate(offsets);
}

/** For each key, the `values` that go with it (by default, its row numbers), in their order. A counting sort. */
export function bucket(
  keys: Int32Array,
  keyCount: number,
  values?: Int32Array,
  items: Int32Array = new Int32Array(keys.length),
): Lists {
  const offsets = offsetsOf(keys, keyCount);
  const next = offsets.slice();
  if (values) for (let i = 0; i < keys.length; i++) items[next[keys[i]]++] = values[i];
  else for (let i = 0; i < keys.length; i++) items[next[keys[i]]++] = i;
  return { offsets, items };
}

/** The key of each item of some lists. */
export function keysOf(offsets: Int32Array): Int32Array {
  const keys = new Int32Array(offsets[offsets.length - 1]);
  for (let key = 0; key + 1 < offsets.length; key++) {
    for (let at = offsets[key]; at < offsets[key + 1]; at++) keys[at] = key;
  }
  return keys;
}

/** The offsets that the chosen lists have once they are laid end to end. Row -1 gives an empty one. */
export function takeOffsets(offsets: Int32Array, rows: Int32Array): Int32Array {
  const taken = new Int32Array(rows.length + 1);
  for (let i = 0; i < rows.length; i++)
    taken[i + 1] = taken[i] + (rows[i] < 0 ? 0 : offsets[rows[i] + 1] - offsets[rows[i]]);
  return taken;
}

/** The chosen lists, in the chosen order; row -1 gives an empty one. `items` are positions in the old layout. */
export function takeRanges(offsets: Int32Array, rows: Int32Array): Lists {
  const taken = takeOffsets(offsets, rows);
  const items = new Int32Array(taken[rows.length]);
  for (let i = 0; i < rows.length; i++) {
    for (let at = taken[i]; at < taken[i + 1]; at++) items[at] = offsets[rows[i]] + at - taken[i];
  }
  return { offsets: taken, items };
}

/**
 * Many lists of integers in two arrays, the layout known as compressed sparse rows (CSR). The lists are numbered from
 * 0, and a list's number is called its key. The three lists `[7, 8]`, `[]` and `[9]` are
 *
 *     offsets = [0, 2, 2, 3]
 *     items   = [7, 8, 9]
 *
 * There is one offset more than there are lists, so that the last list is no special case.
 */
import { accumulate } from './arrays.ts';

/** List `key` runs from `items[offsets[key]]` up to `items[offsets[key + 1]]`. */
export interface Lists {
  readonly offsets: Int32Array;
  readonly items: Int32Array;
}

export const listAt = ({ offsets, items }: Lists, key: number): Int32Array =>
  items.subarray(offsets[key], offsets[key + 1]);

/** Returns the offsets that lists have if each entry of `keys` is one item of that key's list. */
export function offsetsOf(keys: Int32Array, keyCount: number): Int32Array {
  const offsets = new Int32Array(keyCount + 1);
  for (let row = 0; row < keys.length; row++) offsets[keys[row] + 1]++;
  return accumulate(offsets);
}

/**
 * A stable counting sort: returns for each key the list of the rows that have it. The keys `[2, 0, 2]` give the lists
 * `[1]`, `[]` and `[0, 2]`. With `values`, each row's value is listed in place of its number. A caller that has memory
 * to spare for the result can pass it as `items`.
 */
export function bucket(
  keys: Int32Array,
  keyCount: number,
  values?: Int32Array,
  items: Int32Array = new Int32Array(keys.length),
): Lists {
  const offsets = offsetsOf(keys, keyCount);
  const next = offsets.slice();
  if (values) {
    for (let row = 0; row < keys.length; row++) items[next[keys[row]]++] = values[row];
  } else {
    for (let row = 0; row < keys.length; row++) items[next[keys[row]]++] = row;
  }
  return { offsets, items };
}

/** Returns the key of each item. The offsets `[0, 2, 2, 3]` give `[0, 0, 2]`. */
export function keysOf(offsets: Int32Array): Int32Array {
  const keys = new Int32Array(offsets[offsets.length - 1]);
  for (let key = 0; key + 1 < offsets.length; key++) {
    for (let at = offsets[key]; at < offsets[key + 1]; at++) keys[at] = key;
  }
  return keys;
}

/** Returns the offsets that the chosen lists have once they are laid end to end. Key -1 gives an empty list. */
export function takeOffsets(offsets: Int32Array, chosen: Int32Array): Int32Array {
  const newOffsets = new Int32Array(chosen.length + 1);
  for (let at = 0; at < chosen.length; at++) {
    const key = chosen[at];
    const length = key < 0 ? 0 : offsets[key + 1] - offsets[key];
    newOffsets[at + 1] = newOffsets[at] + length;
  }
  return newOffsets;
}

/**
 * Lays the chosen lists end to end. Key -1 gives an empty list. The `items` of the result are positions in the old
 * layout, so that the caller can take them from any array that has that layout.
 */
export function takeRanges(offsets: Int32Array, chosen: Int32Array): Lists {
  const newOffsets = takeOffsets(offsets, chosen);
  const items = new Int32Array(newOffsets[chosen.length]);
  for (let list = 0; list < chosen.length; list++) {
    const from = newOffsets[list];
    for (let at = from; at < newOffsets[list + 1]; at++) items[at] = offsets[chosen[list]] + at - from;
  }
  return { offsets: newOffsets, items };
}

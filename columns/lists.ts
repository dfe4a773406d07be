/**
 * Many lists of integers in two arrays, the layout known as compressed sparse rows (CSR). The lists are numbered from
 * 0, and a list's number is called its key. The three lists `[7, 8]`, `[]` and `[9]` are
 *
 *     offsets = [0, 2, 2, 3]
 *     items   = [7, 8, 9]
 *
 * There is one offset more than there are lists, so that the last list is no special case.
 */
import { newInts } from './allocation.ts';
import { accumulate } from './arrays.ts';
import { type Chunked, inChunks } from './chunks.ts';
import { InputError } from './errors.ts';

/** List `key` runs from `items[offsets[key]]` up to `items[offsets[key + 1]]`. */
export interface Lists {
  readonly offsets: Int32Array;
  readonly items: Int32Array;
}

const MAX_ITEMS = 2 ** 31 - 1;

export const listAt = ({ offsets, items }: Lists, key: number): Int32Array =>
  items.subarray(offsets[key], offsets[key + 1]);

/** Adds 1 to the entry after each key's. Accumulating the entries then gives offsets. */
function countKeys(keys: Int32Array, counts: Int32Array): void {
  for (let row = 0; row < keys.length; row++) counts[keys[row] + 1]++;
}

/** Returns the offsets that lists have if each entry of `keys` is one item of that key's list. */
export function offsetsOf(keys: Int32Array, keyCount: number): Int32Array {
  const offsets = newInts(keyCount + 1);
  countKeys(keys, offsets);
  return accumulate(offsets);
}

/** Lists that are being filled. `next` has the position at which each list goes on. */
interface Filling {
  readonly keys: Int32Array;
  readonly values?: Int32Array;
  readonly next: Int32Array;
  readonly items: Int32Array;
}

function fillLists({ keys, values, next, items }: Filling, from: number, to: number): void {
  if (values) {
    for (let row = from; row < to; row++) items[next[keys[row]]++] = values[row];
  } else {
    for (let row = from; row < to; row++) items[next[keys[row]]++] = row;
  }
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
  items: Int32Array = newInts(keys.length),
): Lists {
  const offsets = offsetsOf(keys, keyCount);
  fillLists({ keys, values, next: offsets.slice(), items }, 0, keys.length);
  return { offsets, items };
}

/** Does what `bucket` does, in chunks. */
export function* bucketInChunks(
  keys: Int32Array,
  keyCount: number,
  values?: Int32Array,
  items: Int32Array = newInts(keys.length),
): Chunked<Lists> {
  const offsets = newInts(keyCount + 1);
  yield* inChunks(keys.length, (from, to) => countKeys(keys.subarray(from, to), offsets));
  const next = newInts(keyCount + 1);
  next.set(accumulate(offsets));
  yield* inChunks(keys.length, (from, to) => fillLists({ keys, values, next, items }, from, to));
  return { offsets, items };
}

/** Returns the key of each item. The offsets `[0, 2, 2, 3]` give `[0, 0, 2]`. */
export function keysOf(offsets: Int32Array): Int32Array {
  const keys = newInts(offsets[offsets.length - 1]);
  for (let key = 0; key + 1 < offsets.length; key++) {
    for (let at = offsets[key]; at < offsets[key + 1]; at++) keys[at] = key;
  }
  return keys;
}

/** Returns the offsets that the chosen lists have once they are laid end to end. Key -1 gives an empty list. */
export function takeOffsets(offsets: Int32Array, chosen: Int32Array): Int32Array {
  const newOffsets = newInts(chosen.length + 1);
  let itemCount = 0;
  for (let at = 0; at < chosen.length; at++) {
    const key = chosen[at];
    const length = key < 0 ? 0 : offsets[key + 1] - offsets[key];
    itemCount += length;
    newOffsets[at + 1] = itemCount;
  }
  if (itemCount > MAX_ITEMS) throw new InputError('the lists of one column hold more than 2^31 items on one worker');
  return newOffsets;
}

/**
 * Lays the chosen lists end to end. Key -1 gives an empty list. The `items` of the result are positions in the old
 * layout, so that the caller can take them from any array that has that layout.
 */
export function takeRanges(offsets: Int32Array, chosen: Int32Array): Lists {
  const newOffsets = takeOffsets(offsets, chosen);
  const items = newInts(newOffsets[chosen.length]);
  for (let list = 0; list < chosen.length; list++) {
    const from = newOffsets[list];
    for (let at = from; at < newOffsets[list + 1]; at++) items[at] = offsets[chosen[list]] + at - from;
  }
  return { offsets: newOffsets, items };
}

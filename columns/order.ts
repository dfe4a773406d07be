/** Comparing and sorting rows. */
import { range } from './arrays.ts';
import { type Column, isNull, type ListColumn, type TextColumn, valuesOf } from './column.ts';
import { compareIds, idKey, textKey } from './id-order.ts';
import { bucket } from './lists.ts';
import { compareTexts } from './texts.ts';

export type Comparator = (i: number, j: number) => number;

function compareLists(a: ListColumn, b: ListColumn): Comparator {
  const compareItems = comparator(a.items, b.items);
  return (i, j) => {
    const lengthA = a.offsets[i + 1] - a.offsets[i];
    const lengthB = b.offsets[j + 1] - b.offsets[j];
    for (let at = 0; at < lengthA && at < lengthB; at++) {
      const order = compareItems(a.offsets[i] + at, b.offsets[j] + at);
      if (order !== 0) return order;
    }
    return b.present[j] - a.present[i] || lengthA - lengthB;
  };
}

function compareTextRows(a: TextColumn, b: TextColumn): Comparator {
  const compare = a.type === 'id' ? compareIds : compareTexts;
  return (i, j) => {
    const x = a.codes[i];
    const y = b.codes[j];
    if (x < 0 || y < 0) return Number(x < 0) - Number(y < 0);
    return x === y && a.dictionary === b.dictionary ? 0 : compare(a.dictionary, x, b.dictionary, y);
  };
}

/** Compares row `i` of one column with row `j` of another of the same type. Nulls are equal, and come last. */
export function comparator(a: Column, b: Column = a): Comparator {
  if ('codes' in a) return compareTextRows(a, b as TextColumn);
  if ('items' in a) return compareLists(a, b as ListColumn);
  const xs = a.values;
  const ys = valuesOf(b);
  return (i, j) => {
    const x = xs[i];
    const y = ys[j];
    return x < y ? -1 : x > y ? 1 : Number(Number.isNaN(x)) - Number(Number.isNaN(y));
  };
}

/** The first comparator that tells two rows apart decides. */
export const firstDifference =
  (comparators: readonly Comparator[]): Comparator =>
  (i, j) => {
    for (let at = 0; at < comparators.length; at++) {
      const order = comparators[at](i, j);
      if (order !== 0) return order;
    }
    return 0;
  };

const RADIX_BITS = 11;
const RADIX_MASK = (1 << RADIX_BITS) - 1;
/** Below this many rows, clearing the radix tables costs more than comparing. */
const RADIX_MIN_ROWS = 256;

/** Sorts `rows` stably by the unsigned words that they index. Digits that all words share cost nothing. */
function sortByWords(words: Int32Array, rows: Int32Array): Int32Array {
  let varying = 0;
  for (let i = 0; i < rows.length; i++) varying |= words[rows[i]] ^ words[rows[0]];
  let sorted = rows;
  for (let shift = 0; shift < 32; shift += RADIX_BITS) {
    if (((varying >>> shift) & RADIX_MASK) === 0) continue;
    const next = new Int32Array(RADIX_MASK + 2);
    for (let i = 0; i < rows.length; i++) next[((words[rows[i]] >>> shift) & RADIX_MASK) + 1]++;
    for (let digit = 0; digit < RADIX_MASK; digit++) next[digit + 1] += next[digit];
    const moved = new Int32Array(rows.length);
    for (let i = 0; i < rows.length; i++) moved[next[(words[sorted[i]] >>> shift) & RADIX_MASK]++] = sorted[i];
    sorted = moved;
  }
  return sorted;
}

/** For keys that are integers close together, as times often are: how far each of `rows` is above the least. */
function offsetsFromLeast(keys: Float64Array, rows: Int32Array): { values: Int32Array; count: number } | undefined {
  let [least, most] = [Infinity, -Infinity];
  for (let at = 0; at < rows.length; at++) {
    const key = keys[rows[at]];
    if (key < least) least = key;
    if (key > most) most = key;
    if (!(most - least < rows.length) || Math.floor(key) !== key) return undefined;
  }
  const values = new Int32Array(rows.length);
  for (let at = 0; at < rows.length; at++) values[at] = keys[rows[at]] - least;
  return { values, count: most - least + 1 };
}

/** `rows` (by default, all) in the order of their keys, none of which is NaN. Stable, and linear in time. */
export function sortByKey(keys: Float64Array, rows: Int32Array = range(0, keys.length)): Int32Array {
  let inOrder = 1;
  while (inOrder < rows.length && keys[rows[inOrder - 1]] <= keys[rows[inOrder]]) inOrder++;
  if (inOrder >= rows.length) return rows;
  if (rows.length < RADIX_MIN_ROWS) return rows.toSorted((i, j) => keys[i] - keys[j] || 0);
  const offsets = offsetsFromLeast(keys, rows);
  if (offsets) return bucket(offsets.values, offsets.count, rows).items;
  // With the sign bit flipped, and every bit of a negative number, the bits of doubles sort as the doubles do.
  const float = new Float64Array(1);
  const bits = new Int32Array(float.buffer);
  const low = new Int32Array(keys.length);
  const high = new Int32Array(keys.length);
  for (let row = 0; row < keys.length; row++) {
    float[0] = keys[row] + 0;
    const negative = bits[1] >> 31;
    low[row] = bits[0] ^ negative;
    high[row] = bits[1] ^ (negative | (1 << 31));
  }
  return sortByWords(high, sortByWords(low, rows));
}

export interface SortKey {
  readonly column: Column;
  readonly descending?: boolean;
  readonly nullsFirst?: boolean;
}

export function rowComparator(keys: readonly SortKey[]): Comparator {
  return firstDifference(
    keys.map(({ column, descending, nullsFirst }) => {
      const compare = comparator(column);
      if (!descending && !nullsFirst) return compare;
      return (i, j) =>
        (isNull(column, i) || isNull(column, j) ? nullsFirst : descending) ? compare(j, i) : compare(i, j);
    }),
  );
}

/** A number for each row that never contradicts the key's order. */
export function leadingKeys({ column, descending, nullsFirst }: SortKey, rowCount: number): Float64Array {
  const keys = new Float64Array(rowCount);
  const sign = descending ? -1 : 1;
  const keyOfText = column.type === 'id' ? idKey : textKey;
  for (let row = 0; row < rowCount; row++) {
    if (isNull(column, row)) keys[row] = nullsFirst ? -Infinity : Infinity;
    else if ('values' in column) keys[row] = sign * column.values[row];
    else if ('codes' in column) keys[row] = sign * keyOfText(column.dictionary, column.codes[row]);
  }
  return keys;
}

/** The row numbers in sorted order: a radix sort on the first key, then comparisons only where that ties. */
export function sortRows(keys: readonly SortKey[], rowCount: number): Int32Array {
  const leading = leadingKeys(keys[0], rowCount);
  const rows = sortByKey(leading);
  const compare = rowComparator(keys);
  for (let from = 0, to = 1; from < rowCount; from = to++) {
    while (to < rowCount && leading[rows[to]] === leading[rows[from]]) to++;
    if (to - from > 1) rows.subarray(from, to).sort(compare);
  }
  return rows;
}

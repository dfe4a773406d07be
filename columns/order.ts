/**
 * Comparing and sorting rows. Nothing here moves a row: a sort returns row numbers in the order that was asked for.
 * Sorts are stable, and use a radix sort in place of comparisons as far as they can.
 */
import { range } from './arrays.ts';
import { type Column, isNull, type ListColumn, type TextColumn, valuesOf } from './column.ts';
import { compareIds, idKey, textKey } from './id-order.ts';
import { bucket } from './lists.ts';
import { compareTexts } from './texts.ts';

// Comparing

/** Returns a negative number if `rowA` sorts first, a positive one if `rowB` does, and 0 if they are equal. */
export type Comparator = (rowA: number, rowB: number) => number;

/** Compares a row of one column with a row of another of the same type. Nulls equal each other, and come last. */
export function comparator(a: Column, b: Column = a): Comparator {
  if ('codes' in a) return textComparator(a, b as TextColumn);
  if ('items' in a) return listComparator(a, b as ListColumn);
  return numberComparator(a.values, valuesOf(b));
}

function numberComparator(a: Float64Array, b: Float64Array): Comparator {
  return (rowA, rowB) => {
    const valueA = a[rowA];
    const valueB = b[rowB];
    if (valueA < valueB) return -1;
    if (valueA > valueB) return 1;
    return Number(Number.isNaN(valueA)) - Number(Number.isNaN(valueB));
  };
}

function textComparator(a: TextColumn, b: TextColumn): Comparator {
  const compare = a.type === 'id' ? compareIds : compareTexts;
  return (rowA, rowB) => {
    const codeA = a.codes[rowA];
    const codeB = b.codes[rowB];
    if (codeA < 0 || codeB < 0) return Number(codeA < 0) - Number(codeB < 0);
    if (codeA === codeB && a.dictionary === b.dictionary) return 0;
    return compare(a.dictionary, codeA, b.dictionary, codeB);
  };
}

function listComparator(a: ListColumn, b: ListColumn): Comparator {
  const compareItems = comparator(a.items, b.items);
  return (rowA, rowB) => {
    const lengthA = a.offsets[rowA + 1] - a.offsets[rowA];
    const lengthB = b.offsets[rowB + 1] - b.offsets[rowB];
    for (let at = 0; at < lengthA && at < lengthB; at++) {
      const order = compareItems(a.offsets[rowA] + at, b.offsets[rowB] + at);
      if (order !== 0) return order;
    }
    const nullsLast = b.present[rowB] - a.present[rowA];
    return nullsLast || lengthA - lengthB;
  };
}

/** Combines comparators. The first that tells two rows apart decides. */
export function firstDifference(comparators: readonly Comparator[]): Comparator {
  return (rowA, rowB) => {
    for (let at = 0; at < comparators.length; at++) {
      const order = comparators[at](rowA, rowB);
      if (order !== 0) return order;
    }
    return 0;
  };
}

// Sorting by one number

const RADIX_BITS = 11;
const RADIX_MASK = (1 << RADIX_BITS) - 1;
/** Below this many rows, clearing the radix tables costs more than comparing. */
const RADIX_MIN_ROWS = 256;
const SIGN_BIT = 1 << 31;

/**
 * Returns `rows` (by default, all) in the order of their keys, none of which may be NaN. It is stable and takes linear
 * time. Rows that are in order already are returned as they are, not copied.
 */
export function sortByKey(keys: Float64Array, rows: Int32Array = range(0, keys.length)): Int32Array {
  if (isSorted(keys, rows)) return rows;
  // The difference of two equal infinities is NaN.
  if (rows.length < RADIX_MIN_ROWS) return rows.toSorted((a, b) => keys[a] - keys[b] || 0);
  return countingSort(keys, rows) ?? radixSort(keys, rows);
}

function isSorted(keys: Float64Array, rows: Int32Array): boolean {
  let at = 1;
  while (at < rows.length && keys[rows[at - 1]] <= keys[rows[at]]) at++;
  return at >= rows.length;
}

/** Sorts keys that are integers close together, as times often are. Returns undefined for any other keys. */
function countingSort(keys: Float64Array, rows: Int32Array): Int32Array | undefined {
  let least = Infinity;
  let most = -Infinity;
  for (let at = 0; at < rows.length; at++) {
    const key = keys[rows[at]];
    if (key < least) least = key;
    if (key > most) most = key;
    const areClose = most - least < rows.length;
    if (!areClose || Math.floor(key) !== key) return undefined;
  }

  const aboveLeast = new Int32Array(rows.length);
  for (let at = 0; at < rows.length; at++) aboveLeast[at] = keys[rows[at]] - least;
  return bucket(aboveLeast, most - least + 1, rows).items;
}

/**
 * Sorts doubles by their bits, least significant first. Once the sign bit of a positive double is flipped, and every
 * bit of a negative one, the bits sort as the doubles do.
 */
function radixSort(keys: Float64Array, rows: Int32Array): Int32Array {
  const float = new Float64Array(1);
  const words = new Int32Array(float.buffer);
  const lowWords = new Int32Array(keys.length);
  const highWords = new Int32Array(keys.length);
  for (let row = 0; row < keys.length; row++) {
    float[0] = keys[row] + 0; // Turns -0 into 0.
    const onesIfNegative = words[1] >> 31;
    lowWords[row] = words[0] ^ onesIfNegative;
    highWords[row] = words[1] ^ (onesIfNegative | SIGN_BIT);
  }
  return sortByWords(highWords, sortByWords(lowWords, rows));
}

/** Sorts `rows` stably by their words, read as unsigned. Digits that all the words share are skipped. */
function sortByWords(words: Int32Array, rows: Int32Array): Int32Array {
  let varyingBits = 0;
  for (let at = 0; at < rows.length; at++) varyingBits |= words[rows[at]] ^ words[rows[0]];

  let sorted = rows;
  for (let shift = 0; shift < 32; shift += RADIX_BITS) {
    if (((varyingBits >>> shift) & RADIX_MASK) === 0) continue;

    // For each digit, where the next row with that digit goes.
    const next = new Int32Array(RADIX_MASK + 2);
    for (let at = 0; at < rows.length; at++) next[((words[rows[at]] >>> shift) & RADIX_MASK) + 1]++;
    for (let digit = 0; digit < RADIX_MASK; digit++) next[digit + 1] += next[digit];

    const moved = new Int32Array(rows.length);
    for (let at = 0; at < rows.length; at++) {
      const digit = (words[sorted[at]] >>> shift) & RADIX_MASK;
      moved[next[digit]++] = sorted[at];
    }
    sorted = moved;
  }
  return sorted;
}

// Sorting by columns

export interface SortKey {
  readonly column: Column;
  readonly descending?: boolean;
  /** By default nulls come last, in descending order too. */
  readonly nullsFirst?: boolean;
}

export const rowComparator = (keys: readonly SortKey[]): Comparator => firstDifference(keys.map(keyComparator));

function keyComparator({ column, descending, nullsFirst }: SortKey): Comparator {
  const compare = comparator(column);
  if (!descending && !nullsFirst) return compare;
  return (rowA, rowB) => {
    const hasNull = isNull(column, rowA) || isNull(column, rowB);
    const isReversed = hasNull ? nullsFirst : descending;
    return isReversed ? compare(rowB, rowA) : compare(rowA, rowB);
  };
}

/** Returns a number for each row. A row with a smaller number sorts first, and rows that tie must still be compared. */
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

/** Returns the row numbers in sorted order: a radix sort on the first key, then comparisons only where that ties. */
export function sortRows(keys: readonly SortKey[], rowCount: number): Int32Array {
  const leading = leadingKeys(keys[0], rowCount);
  const rows = sortByKey(leading);
  const compare = rowComparator(keys);
  let tieStart = 0;
  while (tieStart < rowCount) {
    let tieEnd = tieStart + 1;
    while (tieEnd < rowCount && leading[rows[tieEnd]] === leading[rows[tieStart]]) tieEnd++;
    if (tieEnd - tieStart > 1) rows.subarray(tieStart, tieEnd).sort(compare);
    tieStart = tieEnd;
  }
  return rows;
}

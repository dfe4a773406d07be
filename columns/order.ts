/**
 * Comparing and sorting rows. Nothing here moves a row: a sort returns row numbers in the order that was asked for.
 * Sorts are stable, and use a radix sort in place of comparisons as far as they can.
 */
import { newFloats } from './allocation.ts';
import { atOnce, type Chunked, inChunks } from './chunks.ts';
import { type Column, isNull, type ListColumn, type TextColumn, valuesOf } from './column.ts';
import { compareIds, idKey, textKey } from './id-order.ts';
import { compareLongs } from './longs.ts';
import { mergeSort, RUN_ROWS } from './merge-sort.ts';
import { sortByKeyInChunks } from './radix-sort.ts';
import { compareTexts, type Texts, textAt } from './texts.ts';

/** For each type that is stored as text: how two values compare, and the leading key of one. */
const TEXT_ORDERS = {
  text: { compare: compareTexts, keyOf: textKey },
  id: { compare: compareIds, keyOf: idKey },
  long: { compare: compareLongs, keyOf: (texts: Texts, index: number): number => Number(textAt(texts, index)) },
};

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
  const compare = TEXT_ORDERS[a.type].compare;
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

// Sorting

/**
 * Returns `rows` (by default, all) in the order of their keys, none of which may be NaN. It is stable and takes linear
 * time. Rows that are in order already are returned as they are, not copied.
 */
export const sortByKey = (keys: Float64Array, rows?: Int32Array): Int32Array => atOnce(sortByKeyInChunks(keys, rows));

export interface SortKey {
  readonly column: Column;
  readonly descending?: boolean;
  /** By default nulls come last, in descending order too. */
  readonly nullsFirst?: boolean;
}

/** Compares a row of `keys` with a row of `otherKeys`, which are the same keys of another table. */
export const rowComparator = (keys: readonly SortKey[], otherKeys = keys): Comparator =>
  firstDifference(keys.map((key, at) => keyComparator(key, otherKeys[at].column)));

function keyComparator({ column, descending, nullsFirst }: SortKey, other: Column): Comparator {
  const compare = comparator(column, other);
  if (!descending && !nullsFirst) return compare;
  return (rowA, rowB) => {
    const hasNull = isNull(column, rowA) || isNull(other, rowB);
    const isReversed = hasNull ? nullsFirst : descending;
    return isReversed ? -compare(rowA, rowB) : compare(rowA, rowB);
  };
}

/** Returns a number for each row. A row with a smaller number sorts first, and rows that tie must still be compared. */
export function* leadingKeys(key: SortKey, rowCount: number): Chunked<Float64Array> {
  const keys = newFloats(rowCount);
  yield* inChunks(rowCount, (from, to) => fillLeadingKeys(keys, key, from, to));
  return keys;
}

function fillLeadingKeys(keys: Float64Array, key: SortKey, from: number, to: number): void {
  const { column, descending, nullsFirst } = key;
  const sign = descending ? -1 : 1;
  const keyOfText = TEXT_ORDERS['codes' in column ? column.type : 'text'].keyOf;
  for (let row = from; row < to; row++) {
    if (isNull(column, row)) keys[row] = nullsFirst ? -Infinity : Infinity;
    else if ('values' in column) keys[row] = sign * column.values[row];
    else if ('codes' in column) keys[row] = sign * keyOfText(column.dictionary, column.codes[row]);
  }
}

/** Returns the row numbers in sorted order: a radix sort on the first key, then comparisons only where that ties. */
export const sortRows = (keys: readonly SortKey[], rowCount: number): Int32Array =>
  atOnce(sortRowsInChunks(keys, rowCount));

export function* sortRowsInChunks(keys: readonly SortKey[], rowCount: number): Chunked<Int32Array> {
  const leading = yield* leadingKeys(keys[0], rowCount);
  const rows = yield* sortByKeyInChunks(leading);
  const ties: Ties = { rows, leading, compare: rowComparator(keys), sortedCount: 0, long: [] };
  yield* inChunks(rowCount, (_, to) => sortShortTies(ties, to), RUN_ROWS);
  for (const tie of ties.long) yield* mergeSort(tie, ties.compare);
  return rows;
}

/** Rows that are in the order of their leading keys. A tie is a stretch of them with the same leading key. */
interface Ties {
  readonly rows: Int32Array;
  readonly leading: Float64Array;
  readonly compare: Comparator;
  /** The ties before this position are sorted, or else listed in `long`. */
  sortedCount: number;
  /** The ties that have too many rows to be sorted without a pause. */
  readonly long: Int32Array[];
}

/** Goes on through the ties that begin before `end`. */
function sortShortTies(ties: Ties, end: number): void {
  const { rows, leading, compare } = ties;
  let tieStart = ties.sortedCount;
  while (tieStart < end) {
    let tieEnd = tieStart + 1;
    while (tieEnd < rows.length && leading[rows[tieEnd]] === leading[rows[tieStart]]) tieEnd++;
    if (tieEnd - tieStart > RUN_ROWS) ties.long.push(rows.subarray(tieStart, tieEnd));
    else if (tieEnd - tieStart > 1) rows.subarray(tieStart, tieEnd).sort(compare);
    tieStart = tieEnd;
  }
  ties.sortedCount = tieStart;
}

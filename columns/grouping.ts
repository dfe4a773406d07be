/** Finding the rows that hold equal values. Nulls equal each other here, as in SQL's GROUP BY. */
import { newInts } from './allocation.ts';
import { atOnce, type Chunked, inChunks } from './chunks.ts';
import { type Column, isNull, type ListColumn, lengthOf, type TextColumn } from './column.ts';
import { IntList } from './growing-lists.ts';
import { hashBytes, hashNumber, hashPair } from './hash.ts';
import { type Comparator, comparator, firstDifference } from './order.ts';
import { PairIndex } from './pair-index.ts';
import { RowSlots } from './row-slots.ts';
import { columnsOf, type Table, takeRowsInChunks } from './table.ts';

/** Returns a hash of each row's values. It depends on the values alone, and so is the same on every worker. */
export const hashRows = (columns: readonly Column[], rowCount: number): Int32Array =>
  atOnce(hashRowsInChunks(columns, rowCount));

export function* hashRowsInChunks(columns: readonly Column[], rowCount: number): Chunked<Int32Array> {
  const hashes = newInts(rowCount);
  for (const column of columns) {
    if ('values' in column) {
      yield* inChunks(rowCount, (from, to) => mixInNumbers(hashes, column.values, from, to));
    } else if ('codes' in column) {
      const hashByCode = yield* hashesOfRepeatedTexts(column, rowCount);
      yield* inChunks(rowCount, (from, to) => mixInTexts(hashes, { column, hashByCode }, from, to));
    } else {
      const itemHashes = yield* hashRowsInChunks([column.items], lengthOf(column.items));
      yield* inChunks(rowCount, (from, to) => mixInLists(hashes, { column, itemHashes }, from, to));
    }
  }
  return hashes;
}

function mixInNumbers(hashes: Int32Array, values: Float64Array, from: number, to: number): void {
  for (let row = from; row < to; row++) hashes[row] = hashPair(hashes[row], hashNumber(values[row]));
}

/** Where the rows far outnumber the texts, this hashes each text once. Otherwise it returns nothing. */
function* hashesOfRepeatedTexts({ dictionary }: TextColumn, rowCount: number): Chunked<Int32Array | undefined> {
  const { bytes, offsets } = dictionary;
  if (2 * offsets.length >= rowCount) return undefined;
  const hashByCode = newInts(offsets.length - 1);
  yield* inChunks(hashByCode.length, (from, to) => {
    for (let code = from; code < to; code++) hashByCode[code] = hashBytes(bytes, offsets[code], offsets[code + 1]);
  });
  return hashByCode;
}

interface HashedTexts {
  readonly column: TextColumn;
  readonly hashByCode?: Int32Array;
}

function mixInTexts(hashes: Int32Array, { column, hashByCode }: HashedTexts, from: number, to: number): void {
  const { codes } = column;
  const { bytes, offsets } = column.dictionary;
  for (let row = from; row < to; row++) {
    const code = codes[row];
    let hash = 0;
    if (code >= 0) hash = hashByCode ? hashByCode[code] : hashBytes(bytes, offsets[code], offsets[code + 1]);
    hashes[row] = hashPair(hashes[row], hash);
  }
}

interface HashedLists {
  readonly column: ListColumn;
  readonly itemHashes: Int32Array;
}

function mixInLists(hashes: Int32Array, { column, itemHashes }: HashedLists, from: number, to: number): void {
  const { offsets } = column;
  for (let row = from; row < to; row++) {
    for (let at = offsets[row]; at < offsets[row + 1]; at++) hashes[row] = hashPair(hashes[row], itemHashes[at]);
  }
}

export interface Groups {
  /** Each row's group. */
  readonly ofRow: Int32Array;
  /** The number of groups. */
  readonly count: number;
  /** How many times each row counts. By default, once. */
  readonly weights?: Float64Array;
}

/** Groups that are numbered in the order of their first rows. */
export interface OrderedGroups extends Groups {
  readonly firstRows: Int32Array;
}

/**
 * Groups the rows that are equal in all columns. The values `b, a, b, c` give `ofRow = [0, 1, 0, 2]` and
 * `firstRows = [0, 1, 3]`. If a few of the columns tell most rows apart, naming them as `hashedColumns` saves time.
 */
export const groupRows = (columns: readonly Column[], rowCount: number, hashedColumns = columns): OrderedGroups =>
  atOnce(groupRowsInChunks(columns, rowCount, hashedColumns));

export function* groupRowsInChunks(
  columns: readonly Column[],
  rowCount: number,
  hashedColumns = columns,
): Chunked<OrderedGroups> {
  const ofRow = newInts(rowCount);
  if (columns.length === 0) {
    const count = Math.min(rowCount, 1);
    return { ofRow, count, firstRows: new Int32Array(count) };
  }

  const hashes = yield* hashRowsInChunks(hashedColumns, rowCount);
  const compare = firstDifference(columns.map((column) => comparator(column)));
  const firstRows = new IntList();
  const grouping = { hashes, compare, slots: new RowSlots(1.5 * rowCount + 2), ofRow, firstRows };
  yield* inChunks(rowCount, (from, to) => assignGroups(grouping, from, to));
  return { ofRow, count: firstRows.length, firstRows: firstRows.view() };
}

/** Rows that are being grouped. */
interface Grouping {
  readonly hashes: Int32Array;
  readonly compare: Comparator;
  /** This table holds the first row of each group. */
  readonly slots: RowSlots;
  readonly ofRow: Int32Array;
  readonly firstRows: IntList;
}

function assignGroups({ hashes, compare, slots, ofRow, firstRows }: Grouping, from: number, to: number): void {
  for (let row = from; row < to; row++) {
    const slot = slots.slotFor(row, hashes[row], hashes, compare);
    const firstRow = slots.rowAt(slot);
    if (firstRow >= 0) {
      ofRow[row] = ofRow[firstRow];
    } else {
      slots.put(slot, row);
      ofRow[row] = firstRows.length;
      firstRows.push(row);
    }
  }
}

/** Does what `groupRows` does, but faster, for two arrays of integers. */
export function groupPairs(firsts: Int32Array, seconds: Int32Array): OrderedGroups {
  const ofRow = newInts(firsts.length);
  const firstRows = new IntList();
  const index = new PairIndex();
  for (let row = 0; row < firsts.length; row++) {
    const group = index.add(firsts[row], seconds[row]);
    if (group === firstRows.length) firstRows.push(row);
    ofRow[row] = group;
  }
  return { ofRow, count: firstRows.length, firstRows: firstRows.view() };
}

/** Returns the first of each set of equal rows, without weights. */
export function* withoutRepeats(table: Table): Chunked<Table> {
  const { firstRows } = yield* groupRowsInChunks(columnsOf(table), table.rowCount);
  return yield* takeRowsInChunks({ ...table, weights: undefined }, firstRows);
}

/** Returns each group's row with the least (`sign` 1) or greatest (`sign` -1) value, or -1 if it has only nulls. */
export const extremeRows = (column: Column, groups: Groups, sign: 1 | -1): Int32Array =>
  atOnce(extremeRowsInChunks(column, groups, sign));

export function* extremeRowsInChunks(column: Column, groups: Groups, sign: 1 | -1): Chunked<Int32Array> {
  const { ofRow } = groups;
  const compare = comparator(column);
  const bestRows = newInts(groups.count).fill(-1);
  yield* inChunks(ofRow.length, (from, to) => {
    for (let row = from; row < to; row++) {
      if (isNull(column, row)) continue;
      const group = ofRow[row];
      if (bestRows[group] < 0 || sign * compare(row, bestRows[group]) < 0) bestRows[group] = row;
    }
  });
  return bestRows;
}

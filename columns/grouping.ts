/** Finding the rows that hold equal values. Nulls equal each other here, as in SQL's GROUP BY. */
import { type Column, isNull, type ListColumn, lengthOf, type TextColumn } from './column.ts';
import { IntList } from './growing-lists.ts';
import { hashBytes, hashNumber, hashPair } from './hash.ts';
import { comparator, firstDifference } from './order.ts';
import { PairIndex } from './pair-index.ts';
import { RowSlots } from './row-slots.ts';
import { columnsOf, type Table, takeRows } from './table.ts';

/** Returns a hash of each row's values. It depends on the values alone, and so is the same on every worker. */
export function hashRows(columns: readonly Column[], rowCount: number): Int32Array {
  const hashes = new Int32Array(rowCount);
  for (const column of columns) {
    if ('values' in column) mixInNumbers(hashes, column.values);
    else if ('codes' in column) mixInTexts(hashes, column);
    else mixInLists(hashes, column);
  }
  return hashes;
}

function mixInNumbers(hashes: Int32Array, values: Float64Array): void {
  for (let row = 0; row < hashes.length; row++) hashes[row] = hashPair(hashes[row], hashNumber(values[row]));
}

function mixInTexts(hashes: Int32Array, { codes, dictionary }: TextColumn): void {
  const { bytes, offsets } = dictionary;
  // Where the rows far outnumber the texts, each text is hashed only once.
  const textsRepeat = 2 * offsets.length < hashes.length;
  const hashByCode = new Int32Array(textsRepeat ? offsets.length - 1 : 0);
  for (let code = 0; code < hashByCode.length; code++) {
    hashByCode[code] = hashBytes(bytes, offsets[code], offsets[code + 1]);
  }

  for (let row = 0; row < hashes.length; row++) {
    const code = codes[row];
    let hash = 0;
    if (code >= 0) hash = textsRepeat ? hashByCode[code] : hashBytes(bytes, offsets[code], offsets[code + 1]);
    hashes[row] = hashPair(hashes[row], hash);
  }
}

function mixInLists(hashes: Int32Array, { offsets, items }: ListColumn): void {
  const itemHashes = hashRows([items], lengthOf(items));
  for (let row = 0; row < hashes.length; row++) {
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
export function groupRows(columns: readonly Column[], rowCount: number, hashedColumns = columns): OrderedGroups {
  const ofRow = new Int32Array(rowCount);
  if (columns.length === 0) {
    const count = Math.min(rowCount, 1);
    return { ofRow, count, firstRows: new Int32Array(count) };
  }

  const hashes = hashRows(hashedColumns, rowCount);
  const compare = firstDifference(columns.map((column) => comparator(column)));
  const firstRows = new IntList();
  // The table holds the first row of each group.
  const slots = new RowSlots(1.5 * rowCount + 2);
  for (let row = 0; row < rowCount; row++) {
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
  return { ofRow, count: firstRows.length, firstRows: firstRows.view() };
}

/** Does what `groupRows` does, but faster, for two arrays of integers. */
export function groupPairs(firsts: Int32Array, seconds: Int32Array): OrderedGroups {
  const ofRow = new Int32Array(firsts.length);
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
export function withoutRepeats(table: Table): Table {
  const { firstRows } = groupRows(columnsOf(table), table.rowCount);
  return takeRows({ ...table, weights: undefined }, firstRows);
}

/** Returns each group's row with the least (`sign` 1) or greatest (`sign` -1) value, or -1 if it has only nulls. */
export function extremeRows(column: Column, groups: Groups, sign: 1 | -1): Int32Array {
  const compare = comparator(column);
  const bestRows = new Int32Array(groups.count).fill(-1);
  for (let row = 0; row < groups.ofRow.length; row++) {
    if (isNull(column, row)) continue;
    const group = groups.ofRow[row];
    if (bestRows[group] < 0 || sign * compare(row, bestRows[group]) < 0) bestRows[group] = row;
  }
  return bestRows;
}

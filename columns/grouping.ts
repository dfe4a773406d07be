/** Finding the rows that hold equal values. Nulls equal each other here, as in SQL's GROUP BY. */

import { type Column, isNull, lengthOf } from './column.ts';
import { IntList } from './growing-lists.ts';
import { hashBytes, hashNumber, hashPair } from './hash.ts';
import { comparator, firstDifference } from './order.ts';
import { columnsOf, type Table, takeRows } from './table.ts';

function mixIn(hashes: Int32Array, column: Column): void {
  if ('values' in column) {
    for (let row = 0; row < hashes.length; row++) hashes[row] = hashPair(hashes[row], hashNumber(column.values[row]));
  } else if ('codes' in column) {
    const { bytes, offsets } = column.dictionary;
    // Texts that repeat are hashed once.
    const known = new Int32Array(2 * offsets.length < hashes.length ? offsets.length - 1 : 0);
    for (let code = 0; code < known.length; code++) known[code] = hashBytes(bytes, offsets[code], offsets[code + 1]);
    for (let row = 0; row < hashes.length; row++) {
      const code = column.codes[row];
      const hash =
        code < 0 ? 0 : code < known.length ? known[code] : hashBytes(bytes, offsets[code], offsets[code + 1]);
      hashes[row] = hashPair(hashes[row], hash);
    }
  } else {
    const items = hashRows([column.items], lengthOf(column.items));
    for (let row = 0; row < hashes.length; row++) {
      for (let at = column.offsets[row]; at < column.offsets[row + 1]; at++)
        hashes[row] = hashPair(hashes[row], items[at]);
    }
  }
}

export function hashRows(columns: readonly Column[], rowCount: number): Int32Array {
  const hashes = new Int32Array(rowCount);
  for (const column of columns) mixIn(hashes, column);
  return hashes;
}

export interface Groups {
  /** Each row's group. */
  readonly ofRow: Int32Array;
  readonly count: number;
  /** How many times each row counts. */
  readonly weights?: Float64Array;
}

/** Numbers the groups in the order of their first rows. `telling` are some of the columns, which tell most rows apart. */
export function groupRows(
  columns: readonly Column[],
  rowCount: number,
  telling = columns,
): Groups & { readonly firstRows: Int32Array } {
  const ofRow = new Int32Array(rowCount);
  if (columns.length === 0)
    return { ofRow, count: Math.min(rowCount, 1), firstRows: new Int32Array(Math.min(rowCount, 1)) };
  const hashes = hashRows(telling, rowCount);
  const compare = firstDifference(columns.map((column) => comparator(column)));
  const firstRows = new IntList();
  const slots = new Int32Array(2 ** Math.ceil(Math.log2(rowCount * 1.5 + 2))); // A group's first row, plus one.
  const mask = slots.length - 1;
  for (let row = 0; row < rowCount; row++) {
    let slot = hashes[row] & mask;
    while (slots[slot] !== 0 && (hashes[slots[slot] - 1] !== hashes[row] || compare(slots[slot] - 1, row) !== 0)) {
      slot = (slot + 1) & mask;
    }
    if (slots[slot] === 0) {
      slots[slot] = row + 1;
      ofRow[row] = firstRows.length;
      firstRows.push(row);
    } else {
      ofRow[row] = ofRow[slots[slot] - 1];
    }
  }
  return { ofRow, count: firstRows.length, firstRows: firstRows.view() };
}

/** The first of each set of equal rows, without weights. */
export const withoutRepeats = (table: Table): Table =>
  takeRows({ ...table, weights: undefined }, groupRows(columnsOf(table), table.rowCount).firstRows);

/** Each group's row with the least (`sign` 1) or greatest (`sign` -1) value that is not null, or -1. */
export function extremeRows(column: Column, groups: Groups, sign: 1 | -1): Int32Array {
  const compare = comparator(column);
  const best = new Int32Array(groups.count).fill(-1);
  for (let row = 0; row < groups.ofRow.length; row++) {
    const group = groups.ofRow[row];
    if (!isNull(column, row) && (best[group] < 0 || sign * compare(row, best[group]) < 0)) best[group] = row;
  }
  return best;
}

/** `groupRows` for two arrays of integers, with a table that grows with the groups and so stays in the cache if they are few. */
export function groupPairs(a: Int32Array, b: Int32Array): Groups & { readonly firstRows: Int32Array } {
  const ofRow = new Int32Array(a.length);
  const firstRows = new IntList();
  // The two keys, the group plus one, and a gap.
  let slots = new Int32Array(4 * 256);
  const slotFor = (x: number, y: number): number => {
    const mask = slots.length - 1;
    let slot = (hashPair(x, y) << 2) & mask;
    while (slots[slot + 2] !== 0 && (slots[slot] !== x || slots[slot + 1] !== y)) slot = (slot + 4) & mask;
    return slot;
  };
  const put = (row: number, group: number): void => {
    const slot = slotFor(a[row], b[row]);
    slots[slot] = a[row];
    slots[slot + 1] = b[row];
    slots[slot + 2] = group + 1;
  };
  for (let row = 0; row < a.length; row++) {
    ofRow[row] = slots[slotFor(a[row], b[row]) + 2] - 1;
    if (ofRow[row] >= 0) continue;
    if (firstRows.length * 8 > slots.length) {
      slots = new Int32Array(slots.length * 4);
      firstRows.view().forEach(put);
    }
    ofRow[row] = firstRows.length;
    put(row, firstRows.length);
    firstRows.push(row);
  }
  return { ofRow, count: firstRows.length, firstRows: firstRows.view() };
}

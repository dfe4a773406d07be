/**
 * Numbers distinct rows 0, 1, 2, … in the order in which they are met, over any number of calls. Nulls equal each
 * other. The index keeps a copy of each distinct row. To number the rows of one table once, `groupRows` is cheaper.
 */

import { indicesWhereInChunks, takeIntsInChunks } from './arrays.ts';
import { atOnce, type Chunked, inChunks, mapInChunks } from './chunks.ts';
import { type Column, nullColumn, slice, takeInChunks, type ValueType } from './column.ts';
import { groupRowsInChunks, hashRows, hashRowsInChunks } from './grouping.ts';
import { IntList } from './growing-lists.ts';
import { GrowingTable } from './growing-table.ts';
import { comparator, firstDifference } from './order.ts';
import { RowSlots } from './row-slots.ts';
import { columnsOf, tableOf } from './table.ts';

export class RowIndex {
  private readonly rows: GrowingTable;
  /** The hash of each of `rows`. */
  private readonly hashes = new IntList();
  private slots = new RowSlots(16);

  constructor(types: readonly ValueType[]) {
    const emptyColumns = types.map((type) => nullColumn(type, 0));
    this.rows = new GrowingTable(tableOf(0, emptyColumns));
  }

  get size(): number {
    return this.rows.rowCount;
  }

  /** The distinct rows, by number. */
  get columns(): Column[] {
    return columnsOf(this.rows);
  }

  /** Returns the number of each row, or -1. */
  find(columns: readonly Column[], rowCount: number): Int32Array {
    return atOnce(this.findInChunks(columns, rowCount));
  }

  *findInChunks(columns: readonly Column[], rowCount: number): Chunked<Int32Array> {
    const { slots } = this;
    const compare = firstDifference(this.columns.map((stored, position) => comparator(stored, columns[position])));
    const storedHashes = this.hashes.view();
    // Each row's number takes the place of its hash.
    const results = yield* hashRowsInChunks(columns, rowCount);
    yield* inChunks(rowCount, (from, to) => {
      for (let row = from; row < to; row++) {
        results[row] = slots.rowAt(slots.slotFor(row, results[row], storedHashes, compare));
      }
    });
    return results;
  }

  /** Returns the number of each row, which is new if the row is. */
  add(columns: readonly Column[], rowCount: number): Int32Array {
    return atOnce(this.addInChunks(columns, rowCount));
  }

  /** Nothing else may use the index until this has ended. */
  *addInChunks(columns: readonly Column[], rowCount: number): Chunked<Int32Array> {
    const numbers = yield* this.findInChunks(columns, rowCount);

    // The rows that were not found may repeat each other.
    const missingRows = yield* indicesWhereInChunks(rowCount, (row) => numbers[row] < 0);
    const missingColumns = yield* mapInChunks(columns, (column) => takeInChunks(column, missingRows));
    const { ofRow, count, firstRows } = yield* groupRowsInChunks(missingColumns, missingRows.length);
    const newRows = yield* takeIntsInChunks(missingRows, firstRows);
    const newColumns = yield* mapInChunks(columns, (column) => takeInChunks(column, newRows));

    const firstNumber = this.size;
    yield* this.append(newColumns, count);
    yield* inChunks(missingRows.length, (from, to) => {
      for (let at = from; at < to; at++) numbers[missingRows[at]] = firstNumber + ofRow[at];
    });
    return numbers;
  }

  /** Stores rows that are distinct and new. */
  private *append(columns: readonly Column[], rowCount: number): Chunked<void> {
    const firstNumber = this.size;
    yield* inChunks(rowCount, (from, to) => {
      const chunk = columns.map((column) => slice(column, from, to));
      this.rows.append(tableOf(to - from, chunk));
      for (const hash of hashRows(chunk, to - from)) this.hashes.push(hash);
    });

    const isHalfFull = 2 * this.size > this.slots.slotCount;
    if (isHalfFull) this.slots = new RowSlots(3 * this.size);
    const first = isHalfFull ? 0 : firstNumber;
    const hashes = this.hashes.view();
    yield* inChunks(this.size - first, (from, to) => this.slots.insertRange(first + from, first + to, hashes));
  }
}

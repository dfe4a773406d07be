/**
 * Numbers distinct rows 0, 1, 2, … in the order in which they are met, over any number of calls. Nulls equal each
 * other. The index keeps a copy of each distinct row. To number the rows of one table once, `groupRows` is cheaper.
 */
import { indicesWhere, takeInts } from './arrays.ts';
import { type Column, nullColumn, take, type ValueType } from './column.ts';
import { groupRows, hashRows } from './grouping.ts';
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
    const { slots } = this;
    const compare = firstDifference(this.columns.map((stored, position) => comparator(stored, columns[position])));
    const storedHashes = this.hashes.view();
    // Each row's number takes the place of its hash.
    const results = hashRows(columns, rowCount);
    for (let row = 0; row < rowCount; row++) {
      results[row] = slots.rowAt(slots.slotFor(row, results[row], storedHashes, compare));
    }
    return results;
  }

  /** Returns the number of each row, which is new if the row is. */
  add(columns: readonly Column[], rowCount: number): Int32Array {
    const numbers = this.find(columns, rowCount);

    // The rows that were not found may repeat each other.
    const missingRows = indicesWhere(rowCount, (row) => numbers[row] < 0);
    const missingColumns = columns.map((column) => take(column, missingRows));
    const groups = groupRows(missingColumns, missingRows.length);
    const newRows = takeInts(missingRows, groups.firstRows);
    const newColumns = columns.map((column) => take(column, newRows));

    const firstNumber = this.append(newColumns, groups.count);
    for (let at = 0; at < missingRows.length; at++) numbers[missingRows[at]] = firstNumber + groups.ofRow[at];
    return numbers;
  }

  /** Stores rows that are distinct and new, and returns the number of the first. */
  private append(columns: readonly Column[], rowCount: number): number {
    const firstNumber = this.rows.append(tableOf(rowCount, columns));
    for (const hash of hashRows(columns, rowCount)) this.hashes.push(hash);

    const isHalfFull = 2 * this.size > this.slots.slotCount;
    if (isHalfFull) this.slots = new RowSlots(3 * this.size);
    this.slots.insertFrom(isHalfFull ? 0 : firstNumber, this.hashes.view());
    return firstNumber;
  }
}

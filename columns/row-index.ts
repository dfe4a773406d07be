/** Numbers distinct rows 0, 1, 2, … as they are met, over any number of calls. Nulls equal each other. */
import { indicesWhere, takeInts } from './arrays.ts';
import { type Column, nullColumn, take, type ValueType } from './column.ts';
import { groupRows, hashRows } from './grouping.ts';
import { IntList } from './growing-lists.ts';
import { GrowingTable } from './growing-table.ts';
import { comparator, firstDifference } from './order.ts';
import { columnsOf, tableOf } from './table.ts';

export class RowIndex {
  private readonly rows: GrowingTable;
  private readonly hashes = new IntList();
  /** A row's number plus one. */
  private slots = new Int32Array(16);

  constructor(types: readonly ValueType[]) {
    this.rows = new GrowingTable(
      tableOf(
        0,
        types.map((type) => nullColumn(type, 0)),
      ),
    );
  }

  get size(): number {
    return this.rows.rowCount;
  }

  /** The distinct rows, by number. */
  get columns(): Column[] {
    return columnsOf(this.rows);
  }

  /** The number of each row, or -1. */
  find(columns: readonly Column[], rowCount: number): Int32Array {
    const { slots, hashes } = this;
    const mask = slots.length - 1;
    const compare = firstDifference(this.columns.map((own, at) => comparator(own, columns[at])));
    const found = hashRows(columns, rowCount);
    for (let row = 0; row < rowCount; row++) {
      let slot = found[row] & mask;
      while (slots[slot] !== 0 && (hashes.at(slots[slot] - 1) !== found[row] || compare(slots[slot] - 1, row) !== 0))
        slot = (slot + 1) & mask;
      found[row] = slots[slot] - 1;
    }
    return found;
  }

  /** The number of each row, which is new if the row is. */
  add(columns: readonly Column[], rowCount: number): Int32Array {
    const numbers = this.find(columns, rowCount);
    const strangers = indicesWhere(rowCount, (row) => numbers[row] < 0);
    const groups = groupRows(
      columns.map((column) => take(column, strangers)),
      strangers.length,
    );
    const added = columns.map((column) => take(column, takeInts(strangers, groups.firstRows)));
    const first = this.rows.append(tableOf(groups.count, added));
    for (let at = 0; at < strangers.length; at++) numbers[strangers[at]] = first + groups.ofRow[at];
    for (const hash of hashRows(added, groups.count)) this.hashes.push(hash);
    const isFull = 2 * this.size > this.slots.length;
    if (isFull) this.slots = new Int32Array(2 ** Math.ceil(Math.log2(3 * this.size)));
    this.insertFrom(isFull ? 0 : first);
    return numbers;
  }

  private insertFrom(first: number): void {
    const { slots, hashes } = this;
    for (let number = first; number < hashes.length; number++) {
      let slot = hashes.at(number) & (slots.length - 1);
      while (slots[slot] !== 0) slot = (slot + 1) & (slots.length - 1);
      slots[slot] = number + 1;
    }
  }
}

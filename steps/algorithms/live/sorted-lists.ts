/**
 * Many sorted lists that can change, in a few typed arrays. An entry is one row of `columns`, and the first column is
 * the one that a list is sorted by.
 *
 * Each list has a stretch of the rows, with some room to grow. A list that outgrows it moves to the free rows at the
 * end. When those run out, all lists are packed into new arrays. That is rare enough to cost a constant for each move.
 */
import { newInts } from '../../../columns/allocation.ts';
import { lowerBound, withCapacity } from '../../../columns/arrays.ts';

/** The share of room that each list is given beyond its length, and that is left free after the last list. */
const SPARE_SHARE = 1 / 8;
/** A list that has had to move is likely to go on growing, so it gets this many rows more. */
const SPARE_ROWS_AFTER_MOVE = 4;

const withSpare = (length: number): number => length + Math.floor(SPARE_SHARE * length);

export class SortedLists {
  /** They are replaced when the lists are packed. */
  columns: Int32Array[] = [];
  /** The first row of each list. */
  starts: Int32Array = new Int32Array(0);
  /** The entries of all lists together. */
  entryCount = 0;
  private capacities: Int32Array = new Int32Array(0);
  private firstFreeRow = 0;

  /** Makes lists of the given lengths, whose entries the caller then writes. */
  constructor(
    public lengths: Int32Array,
    private readonly columnCount: number,
  ) {
    this.layOut(0);
  }

  growTo(listCount: number): void {
    this.lengths = withCapacity(this.lengths, listCount);
    this.starts = withCapacity(this.starts, listCount);
    this.capacities = withCapacity(this.capacities, listCount);
  }

  endOf(list: number): number {
    return this.starts[list] + this.lengths[list];
  }

  /** Returns the row of an entry, or -1. */
  find(list: number, key: number): number {
    const keys = this.columns[0];
    const end = this.endOf(list);
    const row = lowerBound(keys, this.starts[list], end, key);
    return row < end && keys[row] === key ? row : -1;
  }

  /** Inserts some rows of `source`, whose keys ascend and are not in the list yet. Each old entry moves only once. */
  insert(list: number, source: readonly Int32Array[], sourceRows: readonly number[]): void {
    const newLength = this.lengths[list] + sourceRows.length;
    if (newLength > this.capacities[list]) this.move(list, withSpare(newLength) + SPARE_ROWS_AFTER_MOVE);

    const { columns } = this;
    let end = this.endOf(list);
    for (let shift = sourceRows.length; shift > 0; shift--) {
      const sourceRow = sourceRows[shift - 1];
      const row = lowerBound(columns[0], this.starts[list], end, source[0][sourceRow]);
      for (let column = 0; column < columns.length; column++) {
        columns[column].copyWithin(row + shift, row, end);
        columns[column][row + shift - 1] = source[column][sourceRow];
      }
      end = row;
    }
    this.lengths[list] = newLength;
    this.entryCount += sourceRows.length;
  }

  /** Removes the entries in some ascending rows of one list. */
  remove(list: number, rows: readonly number[]): void {
    for (const [at, row] of rows.entries()) {
      const nextRemoved = rows[at + 1] ?? this.endOf(list);
      for (const column of this.columns) column.copyWithin(row - at, row + 1, nextRemoved);
    }
    this.lengths[list] -= rows.length;
    this.entryCount -= rows.length;
  }

  private move(list: number, capacity: number): void {
    if (this.firstFreeRow + capacity > this.columns[0].length) this.pack(capacity);
    for (const column of this.columns) column.copyWithin(this.firstFreeRow, this.starts[list], this.endOf(list));
    this.starts[list] = this.firstFreeRow;
    this.capacities[list] = capacity;
    this.firstFreeRow += capacity;
  }

  private pack(neededRowCount: number): void {
    const { columns: oldColumns, starts: oldStarts, lengths } = this;
    this.layOut(neededRowCount);
    for (const [column, old] of oldColumns.entries()) {
      const packed = this.columns[column];
      for (let list = 0; list < lengths.length; list++) {
        for (let at = 0; at < lengths[list]; at++) packed[this.starts[list] + at] = old[oldStarts[list] + at];
      }
    }
  }

  /** Gives each list its stretch in new, empty columns, which have at least so many free rows. */
  private layOut(neededRowCount: number): void {
    const { lengths } = this;
    this.starts = newInts(lengths.length);
    this.capacities = newInts(lengths.length);
    this.firstFreeRow = 0;
    this.entryCount = 0;
    for (let list = 0; list < lengths.length; list++) {
      this.starts[list] = this.firstFreeRow;
      this.capacities[list] = withSpare(lengths[list]);
      this.firstFreeRow += this.capacities[list];
      this.entryCount += lengths[list];
    }
    // Packing also costs time for each empty list, so those earn free rows too.
    const freeRowCount = neededRowCount + Math.ceil(SPARE_SHARE * (this.firstFreeRow + lengths.length));
    this.columns = Array.from({ length: this.columnCount }, () => newInts(this.firstFreeRow + freeRowCount));
  }
}

/** The current row of each master that is declared, which means that the input has a row about it. */
import { indicesWhere, takeInts, withCapacity } from '../../../columns/arrays.ts';
import { GrowingTable } from '../../../columns/growing-table.ts';
import { compactTable, emptyTable, type Schema, type Table, takeRows, weightsOf } from '../../../columns/table.ts';

/** Replaced rows are dropped once the table has this many rows for each master that it has room for. */
const MAX_ROWS_PER_MASTER = 2;

export class Declarations {
  /** The rows in the order in which they came, with those that have been replaced since. */
  private rows: GrowingTable;
  /** For each master, its current row plus one, or 0 if it is not declared. */
  private rowNumbers: Int32Array = new Int32Array(0);

  /** `schema` has the columns to keep. */
  constructor(schema: Schema) {
    this.rows = new GrowingTable(emptyTable(schema));
  }

  growTo(masterCount: number): void {
    this.rowNumbers = withCapacity(this.rowNumbers, masterCount);
  }

  has(master: number): boolean {
    return this.rowNumbers[master] > 0;
  }

  /** Returns a row for each of the masters. It has nulls for one that is not declared, and for -1. */
  of(masters: Int32Array): Table {
    const rows = takeInts(this.rowNumbers, masters).map((rowNumber) => Math.max(rowNumber, 0) - 1);
    return takeRows(this.rows, rows);
  }

  /** Takes rows that come or go, and the master of each. New values are a row that goes and one that comes. */
  change(masters: Int32Array, changes: Table): void {
    const weights = weightsOf(changes);
    const added = indicesWhere(masters.length, (change) => weights[change] > 0);
    const firstRow = this.rows.append(takeRows(changes, added));
    for (const master of masters) this.rowNumbers[master] = 0;
    this.point(takeInts(masters, added), firstRow);
    if (this.rows.rowCount > MAX_ROWS_PER_MASTER * this.rowNumbers.length) this.dropReplacedRows();
  }

  /** Gives the masters consecutive rows. */
  private point(masters: Int32Array, firstRow: number): void {
    for (let at = 0; at < masters.length; at++) this.rowNumbers[masters[at]] = firstRow + at + 1;
  }

  private dropReplacedRows(): void {
    const declared = indicesWhere(this.rowNumbers.length, (master) => this.has(master));
    this.rows = new GrowingTable(compactTable(this.of(declared)));
    this.point(declared, 0);
  }
}

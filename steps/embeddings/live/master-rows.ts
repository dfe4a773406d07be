/**
 * What a view of embeddings knows about the existence and the properties of this shard's masters.
 *
 * A vertex is declared if the input has a row about it, and only then does it have properties. It exists while it is
 * declared or is the end of an edge. So this keeps two numbers for each master: its row, and its degree.
 */
import { indicesWhere, takeInts, withCapacity } from '../../../columns/arrays.ts';
import { type Column, take } from '../../../columns/column.ts';
import { GrowingTable } from '../../../columns/growing-table.ts';
import { emptyTable, get, type Schema, type Table, takeRows, weightsOf } from '../../../columns/table.ts';

/** In place of a row of the declarations: a vertex that only edges name, and one that does not exist. */
const UNDECLARED = -1;
export const ABSENT = -2;

export class MasterRows {
  /** The rows of declared vertices, in the order in which they came. A row that was replaced stays until `compact`. */
  private declarations: GrowingTable;
  private masterCount = 0;
  /** For each master, its current row among those, or `UNDECLARED`. */
  private rows: Int32Array = new Int32Array(0);
  /** For each master, the number of ends of edges that it is. */
  private degrees: Float64Array = new Float64Array(0);
  /** For each master, what `rowOf` gave before the present refresh. */
  private earlierRows: Int32Array = new Int32Array(0);

  /** `schema` has the columns to keep. */
  constructor(schema: Schema) {
    this.declarations = new GrowingTable(emptyTable(schema));
  }

  growTo(masterCount: number): void {
    this.rows = withCapacity(this.rows, masterCount).fill(UNDECLARED, this.masterCount, masterCount);
    this.earlierRows = withCapacity(this.earlierRows, masterCount).fill(ABSENT, this.masterCount, masterCount);
    this.degrees = withCapacity(this.degrees, masterCount);
    this.masterCount = masterCount;
  }

  changeDegrees(masters: Int32Array, changes: Float64Array): void {
    for (let at = 0; at < masters.length; at++) this.degrees[masters[at]] += changes[at];
  }

  /** Takes rows that come or go, and the master of each. New properties are a row that goes and one that comes. */
  changeDeclarations(masters: Int32Array, changes: Table): void {
    const weights = weightsOf(changes);
    const added = indicesWhere(masters.length, (change) => weights[change] > 0);
    const firstRow = this.declarations.append(takeRows(changes, added));
    for (const master of masters) this.rows[master] = UNDECLARED;
    for (const [at, change] of added.entries()) this.rows[masters[change]] = firstRow + at;
  }

  /** Returns a master's row among the declarations, or `UNDECLARED`, or `ABSENT`. */
  rowOf(master: number): number {
    const row = this.rows[master];
    return row === UNDECLARED && this.degrees[master] === 0 ? ABSENT : row;
  }

  earlierRowOf(master: number): number {
    return this.earlierRows[master];
  }

  /** Returns the named columns of some rows, with the given ids. A vertex that is not declared has nulls. */
  table(rows: Int32Array, ids: Column, names: Iterable<string>): Table {
    const selection = rows.map((row) => Math.max(row, UNDECLARED));
    const { columns } = this.declarations;
    const columnOf = (name: string): Column => (name === 'id' ? ids : take(get(columns, name), selection));
    return { rowCount: rows.length, columns: new Map([...names].map((name) => [name, columnOf(name)])) };
  }

  /** Ends a refresh, in which no other masters than these have changed. */
  endRefresh(masters: Int32Array): void {
    for (const master of masters) this.earlierRows[master] = this.rowOf(master);
    if (this.declarations.rowCount > 2 * this.masterCount) this.compact();
  }

  /** Drops the rows that were replaced. They are at least half of all, so this costs no more than they did. */
  private compact(): void {
    const declared = indicesWhere(this.masterCount, (master) => this.rows[master] !== UNDECLARED);
    this.declarations = new GrowingTable(takeRows(this.declarations, takeInts(this.rows, declared)));
    for (const [row, master] of declared.entries()) {
      this.rows[master] = row;
      this.earlierRows[master] = row;
    }
  }
}

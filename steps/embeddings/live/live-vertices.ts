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

export class LiveVertices {
  private constructor(
    /** The rows of declared vertices, in the order in which they came. None is ever changed or dropped. */
    private readonly declarations: GrowingTable,
    /** For each master, its current row among those plus one, or 0 if it is not declared. */
    private rowNumbers: Int32Array,
    /** For each master, the number of ends of edges that it is. */
    private degrees: Float64Array,
  ) {}

  /** `schema` has the columns to keep. */
  static empty(schema: Schema): LiveVertices {
    return new LiveVertices(new GrowingTable(emptyTable(schema)), new Int32Array(0), new Float64Array(0));
  }

  /** Returns the vertices as they are now, to be read after this object has changed. */
  copy(): LiveVertices {
    return new LiveVertices(this.declarations, this.rowNumbers.slice(), this.degrees.slice());
  }

  growTo(masterCount: number): void {
    this.rowNumbers = withCapacity(this.rowNumbers, masterCount);
    this.degrees = withCapacity(this.degrees, masterCount);
  }

  changeDegrees(masters: Int32Array, changes: Float64Array): void {
    for (let at = 0; at < masters.length; at++) this.degrees[masters[at]] += changes[at];
  }

  /** Takes rows that come or go, and the master of each. New properties are a row that goes and one that comes. */
  changeDeclarations(masters: Int32Array, changes: Table): void {
    const weights = weightsOf(changes);
    const added = indicesWhere(masters.length, (change) => weights[change] > 0);
    const firstRow = this.declarations.append(takeRows(changes, added));
    for (const master of masters) this.rowNumbers[master] = 0;
    for (const [at, change] of added.entries()) this.rowNumbers[masters[change]] = firstRow + at + 1;
  }

  exists(master: number): boolean {
    return this.rowNumbers[master] > 0 || this.degrees[master] > 0;
  }

  /** Returns whether the master has come, gone or been declared anew since the copy `earlier` was made. */
  hasChangedSince(earlier: LiveVertices, master: number): boolean {
    return this.rowNumbers[master] !== earlier.rowNumbers[master] || this.exists(master) !== earlier.exists(master);
  }

  /** Returns some columns of these masters. `ids` are those of all masters. One that is not declared has nulls. */
  table(masters: Int32Array, names: readonly string[], ids: Column): Table {
    const rows = takeInts(this.rowNumbers, masters).map((rowNumber) => rowNumber - 1);
    const columnOf = (name: string): Column =>
      name === 'id' ? take(ids, masters) : take(get(this.declarations.columns, name), rows);
    return { rowCount: masters.length, columns: new Map(names.map((name) => [name, columnOf(name)])) };
  }
}

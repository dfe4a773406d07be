/** A table is named columns of equal length. The names are users' text, so they key a `Map` and never an object. */
import { newFloats } from './allocation.ts';
import { concatInChunks, sum, takeFloats, takeFloatsInChunks } from './arrays.ts';
import { atOnce, type Chunked } from './chunks.ts';
import {
  type Column,
  compactInChunks,
  concatColumnsInChunks,
  nullColumn,
  slice,
  take,
  takeInChunks,
  type ValueType,
} from './column.ts';

export type Columns = ReadonlyMap<string, Column>;
export type Schema = ReadonlyMap<string, ValueType>;

export interface Table {
  readonly rowCount: number;
  readonly columns: Columns;
  /**
   * How many times each row counts. By default, once. Only a step whose plan says that it takes weights is given any.
   */
  readonly weights?: Float64Array;
}

export function mapValues<A, B>(map: ReadonlyMap<string, A>, change: (value: A, name: string) => B): Map<string, B> {
  const changed = new Map<string, B>();
  for (const [name, value] of map) changed.set(name, change(value, name));
  return changed;
}

function* mapColumnsInChunks(
  columns: Columns,
  change: (column: Column, name: string) => Chunked<Column>,
): Chunked<Columns> {
  const changed = new Map<string, Column>();
  for (const [name, column] of columns) changed.set(name, yield* change(column, name));
  return changed;
}

/** Returns the entry for a name that planning has shown to exist. */
export function get<T>(map: ReadonlyMap<string, T>, name: string): T {
  const value = map.get(name);
  if (value === undefined) throw new RangeError(`no entry named ${name}`);
  return value;
}

/** Returns the entries with the given names, in the order of those names. */
export const pick = <T>(map: ReadonlyMap<string, T>, names: Iterable<string>): Map<string, T> =>
  new Map([...names].map((name) => [name, get(map, name)]));

/** Returns the same entries with a prefix before each name. */
export const prefixed = <T>(prefix: string, map: ReadonlyMap<string, T>): Map<string, T> =>
  new Map([...map].map(([name, value]) => [prefix + name, value]));

/** Returns a table whose columns are named by their positions. `columnsOf` gives them back. */
export const tableOf = (rowCount: number, columns: readonly Column[]): Table => ({
  rowCount,
  columns: new Map(columns.map((column, position) => [String(position), column])),
});

export const columnsOf = (table: Table): Column[] => [...table.columns.values()];

export const emptyTable = (schema: Schema): Table => ({
  rowCount: 0,
  columns: mapValues(schema, (type) => nullColumn(type, 0)),
});

export const takeColumns = (columns: Columns, rows: Int32Array): Columns =>
  mapValues(columns, (column) => take(column, rows));

export const takeRows = (table: Table, rows: Int32Array): Table => ({
  rowCount: rows.length,
  columns: takeColumns(table.columns, rows),
  ...(table.weights && { weights: takeFloats(table.weights, rows) }),
});

export function* takeRowsInChunks(table: Table, rows: Int32Array): Chunked<Table> {
  const columns = yield* mapColumnsInChunks(table.columns, (column) => takeInChunks(column, rows));
  if (!table.weights) return { rowCount: rows.length, columns };
  return { rowCount: rows.length, columns, weights: yield* takeFloatsInChunks(table.weights, rows) };
}

export const sliceRows = (table: Table, from: number, to: number): Table => ({
  rowCount: to - from,
  columns: mapValues(table.columns, (column) => slice(column, from, to)),
  ...(table.weights && { weights: table.weights.subarray(from, to) }),
});

/** Drops the texts that no row uses, as `compact` does for a column. */
export const compactTable = (table: Table): Table => atOnce(compactTableInChunks(table));

export function* compactTableInChunks(table: Table): Chunked<Table> {
  return { ...table, columns: yield* mapColumnsInChunks(table.columns, compactInChunks) };
}

/** Joins one or more tables with the same schema end to end. */
export const concatTables = (tables: readonly Table[]): Table => atOnce(concatTablesInChunks(tables));

export function* concatTablesInChunks(tables: readonly Table[]): Chunked<Table> {
  const filled = tables.filter((table) => table.rowCount > 0);
  if (filled.length <= 1) return filled[0] ?? tables[0];

  const rowCount = sum(filled.map((table) => table.rowCount));
  const columnsNamed = (name: string): Column[] => filled.map((table) => get(table.columns, name));
  const columns = yield* mapColumnsInChunks(filled[0].columns, (_, name) => concatColumnsInChunks(columnsNamed(name)));
  if (!filled.some((table) => table.weights)) return { rowCount, columns };
  return { rowCount, columns, weights: yield* concatInChunks<Float64Array>(Float64Array, filled.map(weightsOf)) };
}

/** Yields the table in slices of at most `maxRows` rows. */
export function* slices(table: Table, maxRows: number): Generator<Table> {
  for (let from = 0; from < table.rowCount; from += maxRows) {
    yield sliceRows(table, from, Math.min(from + maxRows, table.rowCount));
  }
}

/** Returns the weight of each row. */
export const weightsOf = ({ weights, rowCount }: Table): Float64Array => weights ?? newFloats(rowCount).fill(1);

/** Returns how many rows a table stands for, which is the sum of its weights. */
export const totalWeightOf = ({ weights, rowCount }: Table): number => (weights ? sum(weights) : rowCount);

/** Returns a table that stands for `count` rows without columns. It has one row with that weight, or none for 0. */
export function bareRows(count: number): Table {
  const weights = new Float64Array(count === 0 ? [] : [count]);
  return { rowCount: weights.length, columns: new Map(), weights };
}

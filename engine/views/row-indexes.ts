/**
 * The indexes on the columns of one shard's rows of a view. A column gets one when it is first looked up by.
 *
 * A row is named by its position among all the tables of a content. A refresh only appends to those, so the contents
 * of one view share their indexes, until the rows are settled or computed anew. A removal is indexed like any row.
 */
import { concatInts } from '../../columns/arrays.ts';
import { type Chunked, mapInChunks } from '../../columns/chunks.ts';
import { buildColumn, type Column, lengthOf, slice, type Value } from '../../columns/column.ts';
import { hashRows } from '../../columns/grouping.ts';
import { get, type Table } from '../../columns/table.ts';
import type { KeyedRows } from '../indexes/fields.ts';
import { KeySet, sortedDistinct } from '../indexes/key-set.ts';
import { PartIndex } from '../indexes/part-index.ts';
import { Sequence } from '../indexes/stored-rows.ts';

/** Asks for the rows that have one of some values in a column. They are all texts, or all numbers. */
export interface ColumnLookup {
  readonly column: string;
  readonly values: readonly Value[];
}

/** A key is a hash, so a look-up may find a few rows too many. */
const keysOf = (column: Column, rowCount: number): Int32Array => hashRows([column], rowCount).map((hash) => hash >>> 1);

const columnOf = (values: readonly Value[]): Column =>
  buildColumn(typeof values[0] === 'number' ? 'number' : 'text', values.length, (at) => values[at]);

function keyedBy(name: string, rows: Sequence<Table>): KeyedRows {
  const keysInTable = ({ columns }: Table, from: number, to: number): Int32Array =>
    keysOf(slice(get(columns, name), from, to), to - from);
  return { count: rows.count, keysIn: (from, to) => concatInts(rows.readRange(from, to, keysInTable)) };
}

export const sequenceOf = (tables: readonly Table[]): Sequence<Table> =>
  Sequence.empty<Table>().followedBy(tables, ({ rowCount }) => rowCount);

export class RowIndexes {
  private readonly byColumn = new Map<string, PartIndex>();

  get columns(): string[] {
    return [...this.byColumn.keys()];
  }

  /** Returns the index on a column, once the rows that it lacks have been sorted in. */
  *update(column: string, rows: Sequence<Table>): Chunked<PartIndex> {
    const index = this.byColumn.get(column) ?? new PartIndex();
    this.byColumn.set(column, index);
    yield* index.merge(keyedBy(column, rows));
    return index;
  }

  /** Returns the positions of the rows that any of the look-ups finds, ascending. */
  *find(lookups: readonly ColumnLookup[], rows: Sequence<Table>): Chunked<Int32Array> {
    const found = yield* mapInChunks(lookups, ({ column, values }) => this.findLike(column, columnOf(values), rows));
    return sortedDistinct(concatInts(found));
  }

  /** Returns the positions of the rows that have one of the `wanted` values in a column, and perhaps of a few more. */
  *findLike(column: string, wanted: Column, rows: Sequence<Table>): Chunked<Int32Array> {
    const index = yield* this.update(column, rows);
    return yield* index.find(keyedBy(column, rows), { keys: new KeySet(keysOf(wanted, lengthOf(wanted))) });
  }
}

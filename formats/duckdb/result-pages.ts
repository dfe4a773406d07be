/** Turns the result of a query in DuckDB into pages like those of a job. */
import type { DuckDBDataChunk, DuckDBMaterializedResult } from '@duckdb/node-api';
import type { ValueType } from '../../columns/column.ts';
import type { Table } from '../../columns/table.ts';
import { freshNames } from '../fresh-names.ts';
import type { DuckDatabase } from './database.ts';
import { typeThatKeepsDigits } from './values.ts';

/** Yields a page with no rows, which gives the columns, and then a page for each of DuckDB's chunks. */
export async function* resultPages(duck: DuckDatabase, result: DuckDBMaterializedResult): AsyncGenerator<Table> {
  const chunks = await result.fetchAllChunks();
  // SQL allows two columns of one name.
  const names = result.columnNames().map(freshNames([]));
  const types = result.columnTypes().map((type, at): ValueType => {
    const isWide = /BIGINT|HUGEINT|DECIMAL/.test(String(type));
    const widenBy = (soFar: ValueType, chunk: DuckDBDataChunk) => typeThatKeepsDigits(soFar, chunk.getColumnValues(at));
    return isWide ? chunks.reduce(widenBy, duck.typeOf(type)) : duck.typeOf(type);
  });

  function pageOf(chunk?: DuckDBDataChunk): Table {
    const columnAt = (at: number) => duck.columnFromValues(chunk?.getColumnValues(at) ?? [], types[at]);
    return { rowCount: chunk?.rowCount ?? 0, columns: new Map(names.map((name, at) => [name, columnAt(at)])) };
  }
  yield pageOf();
  for (const chunk of chunks) yield pageOf(chunk);
}

/**
 * A DuckDB database in memory, which serves the step `sql` and reads and writes Parquet. The library is loaded only
 * when a database is opened, and it never fetches an extension.
 */
import { randomUUID } from 'node:crypto';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type {
  DuckDBAppender,
  DuckDBConnection,
  DuckDBDataChunk,
  DuckDBType,
  DuckDBValue,
  DuckDBVector,
} from '@duckdb/node-api';
import { buildColumn, type Column, numbers, type ValueType, valueAt } from '../../columns/column.ts';
import { columnsOf, type Table } from '../../columns/table.ts';
import { type DuckApi, fromDuckType, fromDuckValue, toDuckType, toDuckValue, typeThatKeepsDigits } from './values.ts';
import { copyNumbers, copyTexts, copyTimes } from './whole-columns.ts';

export const sqlName = (name: string): string => `"${name.replaceAll('"', '""')}"`;
export const sqlText = (text: string): string => `'${text.replaceAll("'", "''")}'`;

export const vectorsOf = (chunks: readonly DuckDBDataChunk[], columnIndex: number): DuckDBVector[] =>
  chunks.map((chunk) => chunk.getColumnVector(columnIndex));

/** Returns nothing where the values have to be read one by one. */
function copyWholeColumn(vectors: readonly DuckDBVector[], type: ValueType): Column | undefined {
  if (type === 'text') return copyTexts(vectors);
  if (type !== 'number' && type !== 'time') return undefined;
  const values = type === 'number' ? copyNumbers(vectors) : copyTimes(vectors);
  return values && numbers(values, type);
}

export class DuckDatabase {
  private constructor(
    private readonly api: DuckApi,
    readonly connection: DuckDBConnection,
    readonly close: () => void,
  ) {}

  /** The signal interrupts whatever statement is running. `settings` are DuckDB's own. */
  static async open(signal?: AbortSignal, settings: Record<string, string> = {}): Promise<DuckDatabase> {
    const api = await import('@duckdb/node-api');
    const instance = await api.DuckDBInstance.create(':memory:', {
      autoinstall_known_extensions: 'false',
      // By default it would spill into the user's working folder.
      temp_directory: join(tmpdir(), `tidegraph-sql-${randomUUID()}`),
      ...settings,
    });
    const connection = await instance.connect();
    // The host's zone must play no part.
    await connection.run("set TimeZone = 'UTC'").catch(() => undefined);

    const interrupt = (): void => connection.interrupt();
    signal?.addEventListener('abort', interrupt);
    return new DuckDatabase(api, connection, () => {
      signal?.removeEventListener('abort', interrupt);
      connection.closeSync();
      instance.closeSync();
    });
  }

  /** Creates a table with the columns of the first page, and fills it with the rows of all pages. */
  async createTable(name: string, pages: AsyncIterable<Table>): Promise<void> {
    let appender: DuckDBAppender | undefined;
    for await (const page of pages) {
      appender ??= await this.createEmptyTable(name, page);
      this.appendPage(appender, page);
    }
    appender?.closeSync();
  }

  /** Returns our nearest type to one of DuckDB's. */
  typeOf(type: DuckDBType): ValueType {
    return fromDuckType(this.api, type);
  }

  columnFromValues(values: readonly DuckDBValue[], type: ValueType): Column {
    return buildColumn(type, values.length, (row) => fromDuckValue(this.api, values[row], type));
  }

  /** Returns one column of some chunks. Numbers become longs if doubles would lose digits of one. */
  columnFromChunks(chunks: readonly DuckDBDataChunk[], columnIndex: number, type: ValueType): Column {
    const whole = copyWholeColumn(vectorsOf(chunks, columnIndex), type);
    if (whole) return whole;
    const values = chunks.flatMap((chunk) => chunk.getColumnValues(columnIndex));
    return this.columnFromValues(values, typeThatKeepsDigits(type, values));
  }

  private async createEmptyTable(name: string, { columns }: Table): Promise<DuckDBAppender> {
    const definitions = [...columns].map(([column, { type }]) => `${sqlName(column)} ${toDuckType(this.api, type)}`);
    await this.connection.run(`create table ${sqlName(name)} (${definitions.join(',')})`);
    return this.connection.createAppender(name);
  }

  private appendPage(appender: DuckDBAppender, page: Table): void {
    const cellAppenders = columnsOf(page).map((column) => this.cellAppender(appender, column));
    for (let row = 0; row < page.rowCount; row++) {
      for (const appendCell of cellAppenders) appendCell(row);
      appender.endRow();
    }
  }

  private cellAppender(appender: DuckDBAppender, column: Column): (row: number) => void {
    const duckType = toDuckType(this.api, column.type);
    return (row) => {
      const value = valueAt(column, row);
      if (value === null) appender.appendNull();
      else if (typeof value === 'string') appender.appendVarchar(value);
      else if (column.type === 'number') appender.appendDouble(value as number);
      else appender.appendValue(toDuckValue(this.api, value, column.type), duckType);
    };
  }
}

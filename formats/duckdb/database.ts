/** DuckDB, which is loaded only when it is needed, and tables to and from it. It never fetches anything. */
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
import { sum } from '../../columns/arrays.ts';
import {
  buildColumn,
  type Column,
  isListType,
  isTextType,
  itemType,
  numbers,
  type Value,
  type ValueType,
  valueAt,
} from '../../columns/column.ts';
import { columnsOf, type Table } from '../../columns/table.ts';

type Api = typeof import('@duckdb/node-api');

export const sqlName = (name: string): string => `"${name.replaceAll('"', '""')}"`;
export const sqlText = (text: string): string => `'${text.replaceAll("'", "''")}'`;

export const isLong = (value: unknown): boolean => typeof value === 'bigint' && !Number.isSafeInteger(Number(value));

function hasNoNulls({ buffer, byteOffset }: BigUint64Array, count: number): boolean {
  const masks = new Int32Array(buffer, byteOffset, Math.ceil(count / 32));
  for (let at = 0; at < masks.length; at++)
    if ((masks[at] | (at < count >> 5 ? 0 : -1 << (count & 31))) !== -1) return false;
  return true;
}

/** False if a number may not hold one of them. */
function copyLongs(halves: Int32Array, values: Float64Array, first: number): boolean {
  let beyond = 0;
  for (let at = 0; at < halves.length; at += 2) {
    beyond |= (halves[at + 1] + 0x100000) >>> 21;
    values[first + (at >> 1)] = halves[at + 1] * 0x100000000 + (halves[at] >>> 0);
  }
  return beyond === 0;
}

/** A shortcut past the library's value-by-value reading, for vectors that show a typed array and have no nulls. */
function plainNumbers(vectors: readonly DuckDBVector[]): Float64Array | undefined {
  const values = new Float64Array(sum(vectors.map(({ itemCount }) => itemCount)));
  let first = 0;
  for (const vector of vectors) {
    const { items, validity } = vector as { items?: unknown; validity?: { data?: BigUint64Array | null } };
    if (validity?.data !== null && !(validity?.data && hasNoNulls(validity.data, vector.itemCount))) return undefined;
    if (items instanceof BigInt64Array) {
      if (!copyLongs(new Int32Array(items.buffer, items.byteOffset, 2 * items.length), values, first)) return undefined;
    } else if (items instanceof Float64Array || items instanceof Float32Array || items instanceof Int32Array)
      values.set(items, first);
    else return undefined;
    first += vector.itemCount;
  }
  return values;
}

export class Duck {
  private constructor(
    private readonly api: Api,
    readonly connection: DuckDBConnection,
    readonly close: () => void,
  ) {}

  static async open(signal?: AbortSignal, settings: Record<string, string> = {}): Promise<Duck> {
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
    return new Duck(api, connection, () => {
      signal?.removeEventListener('abort', interrupt);
      connection.closeSync();
      instance.closeSync();
    });
  }

  /** The first page gives the columns. */
  async fill(name: string, pages: AsyncIterable<Table>): Promise<void> {
    let appender: DuckDBAppender | undefined;
    for await (const page of pages) {
      const fields = [...page.columns].map(([field, { type }]) => `${sqlName(field)} ${this.typeFor(type)}`);
      if (!appender) await this.connection.run(`create table ${sqlName(name)} (${fields})`);
      appender ??= await this.connection.createAppender(name);
      const appends = columnsOf(page).map((column) => this.appending(appender as DuckDBAppender, column));
      for (let row = 0; row < page.rowCount; row++) {
        for (const append of appends) append(row);
        appender.endRow();
      }
    }
    appender?.closeSync();
  }

  /** Our nearest type. Anything else is text. */
  typeOf(type: DuckDBType): ValueType {
    const name = this.api.DuckDBTypeId[type.typeId];
    if (type instanceof this.api.DuckDBListType || type instanceof this.api.DuckDBArrayType)
      return `${this.typeOf(type.valueType)}[]`;
    if (/INT(EGER)?$|^(FLOAT|DOUBLE|DECIMAL)$/.test(name)) return 'number';
    return name === 'BOOLEAN' ? 'boolean' : /^(DATE|TIMESTAMP)/.test(name) ? 'time' : 'text';
  }

  columnOf(values: readonly DuckDBValue[], type: ValueType): Column {
    return buildColumn(type, values.length, (row) => this.valueOf(values[row], type));
  }

  /** One column of some chunks. Integers that a number cannot hold make it text, with all their digits. */
  columnIn(chunks: readonly DuckDBDataChunk[], column: number, type: ValueType): Column {
    const plain = type === 'number' ? plainNumbers(chunks.map((chunk) => chunk.getColumnVector(column))) : undefined;
    if (plain) return numbers(plain);
    const values = chunks.flatMap((chunk) => chunk.getColumnValues(column));
    return this.columnOf(values, type === 'number' && values.some(isLong) ? 'text' : type);
  }

  private valueOf(value: DuckDBValue, type: ValueType): Value {
    if (value === null || type === 'boolean') return value as Value;
    if (isTextType(type)) return String(value);
    if (typeof value !== 'object') return Number(value);
    if (isListType(type) && 'items' in value) return value.items.map((item) => this.valueOf(item, itemType(type)));
    if (value instanceof this.api.DuckDBDecimalValue) return value.toDouble();
    const { days, seconds, millis, micros, nanos } = value as Partial<
      Record<'days' | 'seconds' | 'millis' | 'micros' | 'nanos', bigint>
    >;
    const floored = (count: bigint, unit: bigint): number => Number((count - (((count % unit) + unit) % unit)) / unit);
    if (nanos !== undefined) return floored(nanos, 1_000_000n);
    if (micros !== undefined) return floored(micros, 1000n);
    return days === undefined
      ? millis === undefined
        ? Number(seconds) * 1000
        : Number(millis)
      : Number(days) * 86_400_000;
  }

  private typeFor(type: ValueType): DuckDBType {
    const { BOOLEAN, DOUBLE, LIST, TIMESTAMP, VARCHAR } = this.api;
    if (isListType(type)) return LIST(this.typeFor(itemType(type)));
    return type === 'number' ? DOUBLE : type === 'boolean' ? BOOLEAN : type === 'time' ? TIMESTAMP : VARCHAR;
  }

  private duckValue(value: Value, type: ValueType): DuckDBValue {
    if (Array.isArray(value) && isListType(type))
      return this.api.listValue(value.map((item) => this.duckValue(item, itemType(type))));
    return type === 'time' && value !== null
      ? this.api.timestampValue(BigInt(value as number) * 1000n)
      : (value as DuckDBValue);
  }

  private appending(appender: DuckDBAppender, column: Column): (row: number) => void {
    const type = this.typeFor(column.type);
    return (row) => {
      const value = valueAt(column, row);
      if (value === null) appender.appendNull();
      else if (typeof value === 'string') appender.appendVarchar(value);
      else if (column.type === 'number') appender.appendDouble(value as number);
      else appender.appendValue(this.duckValue(value, column.type), type);
    };
  }
}

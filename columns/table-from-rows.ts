/** Makes a table of plain JavaScript objects, such as rows of JSON, and infers the types of its columns. */
import { widen } from './cast.ts';
import { buildColumn, type Column, type Value, type ValueType } from './column.ts';
import { InputError, plural } from './errors.ts';
import { isLongInteger, parseLong } from './longs.ts';
import { mapValues, type Schema, type Table } from './table.ts';
import { parseTime } from './time.ts';

type Row = Readonly<Record<string, unknown>>;

const MAX_COLUMNS = 1000;

/** Without a schema, there is a column for each key, of the narrowest type that holds its values. */
export function tableFromRows(rows: readonly Row[], schema: Schema = inferSchema(rows)): Table {
  const columnFor = (type: ValueType, name: string): Column =>
    buildColumn(type, rows.length, (row) => (Object.hasOwn(rows[row], name) ? asValue(rows[row][name], type) : null));
  return { rowCount: rows.length, columns: mapValues(schema, columnFor) };
}

function inferSchema(rows: readonly Row[]): Schema {
  const types = new Map<string, ValueType>();
  for (const row of rows) {
    for (const [name, value] of Object.entries(row)) types.set(name, widen(types.get(name) ?? 'null', typeOf(value)));
    if (types.size > MAX_COLUMNS) {
      throw new InputError(`the rows have more than ${plural(MAX_COLUMNS, 'different key')}`);
    }
  }
  return types;
}

const isMissing = (value: unknown): boolean => value === null || value === undefined || Number.isNaN(value);

function typeOf(value: unknown): ValueType {
  if (isMissing(value)) return 'null';
  if (typeof value === 'number') return 'number';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'bigint') return isLongInteger(String(value)) ? 'long' : 'number';
  if (typeof value === 'string' && isLongInteger(value)) return 'long';
  if (typeof value === 'string') return Number.isNaN(parseTime(value)) ? 'text' : 'time';
  if (value instanceof Date) return 'time';
  const isVector = Array.isArray(value) && value.every((item) => typeof item === 'number');
  return isVector ? 'number[]' : 'text';
}

function asValue(value: unknown, type: ValueType): Value {
  if (isMissing(value)) return null;
  if (type === 'time') return value instanceof Date ? value.getTime() : parseTime(value as string);
  if (type === 'long') return parseLong(String(value));
  if (type !== 'text') return value as Value;
  if (value instanceof Date) return value.toJSON();
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}

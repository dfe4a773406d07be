/** Converting values: from one column type to another, from text, and to text or JSON. */
import { parseAmount, parseNumber } from './amounts.ts';
import { type Chunked, inChunks } from './chunks.ts';
import {
  buildColumn,
  type Column,
  concatColumnsInChunks,
  isListType,
  isTextType,
  itemType,
  lengthOf,
  type NumericType,
  nullColumn,
  slice,
  type Value,
  type ValueType,
  valueAt,
} from './column.ts';
import { parseLong } from './longs.ts';
import { parseLoneDate } from './spelled-dates.ts';
import type { Table } from './table.ts';
import { formatTime } from './time.ts';

export { parseNumber } from './amounts.ts';

/** Returns 1 for `true` and 0 for `false`, in any letter case, and NaN for any other text. */
export function parseBoolean(text: string): number {
  if (/^true$/i.test(text)) return 1;
  return /^false$/i.test(text) ? 0 : Number.NaN;
}

/** Returns the value as JSON holds it: a time becomes ISO 8601 text. */
export function toJson(value: Value, type: ValueType): Value {
  if (value === null) return null;
  if (isListType(type)) return (value as readonly Value[]).map((item) => toJson(item, itemType(type)));
  return type === 'time' ? formatTime(value as number) : value;
}

/** Yields each row as an object with JSON values. */
export function* rowsIn({ rowCount, columns }: Table): Generator<Record<string, Value>> {
  const namedColumns = [...columns];
  for (let row = 0; row < rowCount; row++) {
    // `fromEntries` makes even `__proto__` an ordinary key.
    yield Object.fromEntries(namedColumns.map(([name, column]) => [name, toJson(valueAt(column, row), column.type)]));
  }
}

export function toText(value: NonNullable<Value>, type: ValueType): string {
  const json = toJson(value, type);
  return typeof json === 'object' ? JSON.stringify(json) : String(json);
}

function castValue(value: Value, from: ValueType, to: ValueType): Value {
  if (value === null || (to === 'long' && isListType(from))) return null;
  if (to === 'long') return parseLong(typeof value === 'boolean' ? String(Number(value)) : String(value).trim());
  if (from === 'long' && !isTextType(to)) return castValue(Number(value), 'number', to);
  if (isTextType(to)) return toText(value, from);
  if (typeof value === 'object' || isListType(to)) return null;
  // An id such as `$5` or `(5)` is a name, and no amount.
  if (from === 'id' && to === 'number') return parseNumber(String(value).trim());
  if (typeof value === 'string') return parseAs(to, value.trim());
  if (to === 'boolean') return Number(value) !== 0;
  return to === 'time' ? Math.floor(Number(value)) : Number(value);
}

/** Returns NaN, which a numeric column stores for null, if the text is no value of the type. */
function parseAs(type: NumericType, text: string): number {
  if (type === 'boolean') return parseBoolean(text);
  return type === 'time' ? parseLoneDate(text) : parseAmount(text);
}

/** Returns the column as another type, if that takes no conversion of its values. */
function relabelled(column: Column, type: ValueType): Column | undefined {
  if (column.type === type) return column;
  if (column.type === 'null') return nullColumn(type, lengthOf(column));
  // Texts and ids are stored alike, and so are booleans, times and numbers.
  if ('codes' in column && isTextType(type) && type !== 'long') return { ...column, type };
  if ('values' in column && type === 'number') return { ...column, type };
  return undefined;
}

const converted = (column: Column, type: ValueType): Column =>
  buildColumn(type, lengthOf(column), (row) => castValue(valueAt(column, row), column.type, type));

/** Returns the column as another type. A value that has no meaning in that type becomes null. */
export const cast = (column: Column, type: ValueType): Column => relabelled(column, type) ?? converted(column, type);

/** A conversion makes a JavaScript value of each row, which is slow. */
const CONVERTED_CHUNK_ROWS = 4096;

export function* castInChunks(column: Column, type: ValueType): Chunked<Column> {
  const same = relabelled(column, type);
  if (same) return same;
  const chunks = [nullColumn(type, 0)];
  const convert = (from: number, to: number) => chunks.push(converted(slice(column, from, to), type));
  yield* inChunks(lengthOf(column), convert, CONVERTED_CHUNK_ROWS);
  return yield* concatColumnsInChunks(chunks);
}

export const isNumberOrLong = (type: ValueType): boolean => type === 'number' || type === 'long';

/** Returns the narrowest type that holds stored values of both types without loss. */
export function widen(a: ValueType, b: ValueType): ValueType {
  if (a === b || b === 'null') return a;
  if (a === 'null') return b;
  return isNumberOrLong(a) && isNumberOrLong(b) ? 'long' : 'text';
}

/** Returns the id of a group: its one key as text, or its several keys as a JSON array. No key may be null. */
export function idOfKey(keys: readonly Column[], row: number): string {
  if (keys.length === 1) return toText(valueAt(keys[0], row) ?? '', keys[0].type);
  return JSON.stringify(keys.map((key) => toJson(valueAt(key, row), key.type)));
}

/** Values from one type to another. */
import {
  buildColumn,
  type Column,
  isListType,
  isTextType,
  itemType,
  lengthOf,
  nullColumn,
  type Value,
  type ValueType,
  valueAt,
} from './column.ts';
import type { Table } from './table.ts';
import { formatTime, parseTime } from './time.ts';

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** A decimal number, or NaN. Unlike `Number`, it takes neither the empty text nor `0x10` for one. */
export const parseNumber = (text: string): number => (DECIMAL.test(text) ? Number(text) : Number.NaN);

/** 1 for `true` and 0 for `false`, in any letter case, or NaN. */
export const parseBoolean = (text: string): number =>
  /^(true|false)$/i.test(text) ? Number(text.length === 4) : Number.NaN;

/** The value as JSON holds it: a time becomes ISO 8601 text. */
export function toJson(value: Value, type: ValueType): Value {
  if (value === null) return null;
  if (isListType(type)) return (value as readonly Value[]).map((item) => toJson(item, itemType(type)));
  return type === 'time' ? formatTime(value as number) : value;
}

/** The rows as JSON holds them. */
export function* rowsIn({ rowCount, columns }: Table): Generator<Record<string, Value>> {
  const named = [...columns];
  // `fromEntries` makes even `__proto__` an ordinary key.
  for (let row = 0; row < rowCount; row++)
    yield Object.fromEntries(named.map(([name, column]) => [name, toJson(valueAt(column, row), column.type)]));
}

export function toText(value: NonNullable<Value>, type: ValueType): string {
  const json = toJson(value, type);
  return typeof json === 'object' ? JSON.stringify(json) : String(json);
}

function castValue(value: Value, from: ValueType, to: ValueType): Value {
  if (value === null) return null;
  if (isTextType(to)) return toText(value, from);
  if (typeof value === 'object' || isListType(to)) return null;
  if (typeof value !== 'string')
    return to === 'boolean' ? Number(value) !== 0 : to === 'time' ? Math.floor(Number(value)) : Number(value);
  const text = value.trim();
  if (to === 'boolean') return parseBoolean(text);
  return to === 'time' ? parseTime(text) : parseNumber(text);
}

/** The column as another type. A value that has no meaning in that type becomes null. */
export function cast(column: Column, type: ValueType): Column {
  if (column.type === type) return column;
  if (column.type === 'null') return nullColumn(type, lengthOf(column));
  if ('codes' in column && isTextType(type)) return { ...column, type };
  if ('values' in column && type === 'number') return { ...column, type };
  return buildColumn(type, lengthOf(column), (row) => castValue(valueAt(column, row), column.type, type));
}

/** The narrowest type that holds stored values of both types without loss. */
export function widen(a: ValueType, b: ValueType): ValueType {
  if (a === b || b === 'null') return a;
  return a === 'null' ? b : 'text';
}

/** The id of a group: its key as text, or several as a JSON array. None of them is null. */
export function idOfKey(keys: readonly Column[], row: number): string {
  if (keys.length === 1) return toText(valueAt(keys[0], row) ?? '', keys[0].type);
  return JSON.stringify(keys.map((key) => toJson(valueAt(key, row), key.type)));
}

/** From rows as JSON has them to a table. */
import { widen } from './cast.ts';
import { buildColumn, type Value, type ValueType } from './column.ts';
import { InputError, plural } from './errors.ts';
import { mapValues, type Table } from './table.ts';
import { parseTime } from './time.ts';

const MAX_COLUMNS = 1000;

function typeOf(value: unknown): ValueType {
  if (value === null || value === undefined || Number.isNaN(value)) return 'null';
  if (typeof value === 'number' || typeof value === 'boolean') return typeof value as ValueType;
  if (value instanceof Date || (typeof value === 'string' && !Number.isNaN(parseTime(value)))) return 'time';
  return Array.isArray(value) && value.every((item) => typeof item === 'number') ? 'number[]' : 'text';
}

function asValue(value: unknown, type: ValueType): Value {
  if (typeOf(value) === 'null') return null;
  if (type === 'time') return value instanceof Date ? value.getTime() : parseTime(value as string);
  if (type !== 'text') return value as Value;
  return value instanceof Date ? value.toJSON() : typeof value === 'object' ? JSON.stringify(value) : String(value);
}

/** Each column gets the narrowest type that holds its values, unless `types` has one for it. */
export function tableFromRows(
  rows: readonly Readonly<Record<string, unknown>>[],
  types?: ReadonlyMap<string, ValueType>,
): Table {
  const found = new Map<string, ValueType>(types);
  for (const row of types ? [] : rows) {
    for (const [name, value] of Object.entries(row)) found.set(name, widen(found.get(name) ?? 'null', typeOf(value)));
    if (found.size > MAX_COLUMNS)
      throw new InputError(`the rows have more than ${plural(MAX_COLUMNS, 'different key')}`);
  }
  const cell = (row: number, name: string): unknown => (Object.hasOwn(rows[row], name) ? rows[row][name] : null);
  return {
    rowCount: rows.length,
    columns: mapValues(found, (type, name) => buildColumn(type, rows.length, (row) => asValue(cell(row, name), type))),
  };
}

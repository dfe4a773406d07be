/** Converts types and single values between ours and DuckDB's. The library is passed in, since it is loaded late. */
import type { DuckDBType, DuckDBValue } from '@duckdb/node-api';
import { isListType, isTextType, itemType, type Value, type ValueType } from '../../columns/column.ts';
import { parseLong } from '../../columns/longs.ts';
import { DAY_MS } from '../../columns/time.ts';

export type DuckApi = typeof import('@duckdb/node-api');

/** A date or timestamp of DuckDB has one of these, counted from 1970. */
type DuckTime = Partial<Record<'days' | 'seconds' | 'millis' | 'micros' | 'nanos', bigint>>;

/** Whether a value is an integer or a decimal beyond 2^53, or a list with one. */
function needsLong(value: DuckDBValue): boolean {
  if (typeof value === 'bigint') return !Number.isSafeInteger(Number(value));
  if (typeof value !== 'object' || value === null) return false;
  if ('items' in value) return typeof value.items[0] !== 'number' && value.items.some(needsLong);
  return 'toDouble' in value && Math.abs(value.toDouble()) > Number.MAX_SAFE_INTEGER;
}

/** Returns the type with longs in place of numbers, if doubles would lose digits of one of the values. */
export function typeThatKeepsDigits(type: ValueType, values: readonly DuckDBValue[]): ValueType {
  return type.startsWith('number') && values.some(needsLong) ? (type.replace('number', 'long') as ValueType) : type;
}

/** Returns our nearest type. Where we have none, that is text. */
export function fromDuckType(api: DuckApi, type: DuckDBType): ValueType {
  if (type instanceof api.DuckDBListType || type instanceof api.DuckDBArrayType) {
    return `${fromDuckType(api, type.valueType)}[]`;
  }
  const name = api.DuckDBTypeId[type.typeId];
  if (/INT(EGER)?$|^(FLOAT|DOUBLE|DECIMAL)$/.test(name)) return 'number';
  if (name === 'BOOLEAN') return 'boolean';
  return /^(DATE|TIMESTAMP)/.test(name) ? 'time' : 'text';
}

export function toDuckType(api: DuckApi, type: ValueType): DuckDBType {
  if (isListType(type)) return api.LIST(toDuckType(api, itemType(type)));
  if (type === 'number') return api.DOUBLE;
  if (type === 'boolean') return api.BOOLEAN;
  return type === 'time' ? api.TIMESTAMP : api.VARCHAR;
}

/** Rounds down, where the division of bigints rounds towards zero. */
function floorDivide(dividend: bigint, divisor: bigint): number {
  const remainder = ((dividend % divisor) + divisor) % divisor;
  return Number((dividend - remainder) / divisor);
}

function unixMsOf({ days, seconds, millis, micros, nanos }: DuckTime): number {
  if (nanos !== undefined) return floorDivide(nanos, 1_000_000n);
  if (micros !== undefined) return floorDivide(micros, 1000n);
  if (days !== undefined) return Number(days) * DAY_MS;
  return millis === undefined ? Number(seconds) * 1000 : Number(millis);
}

export function fromDuckValue(api: DuckApi, value: DuckDBValue, type: ValueType): Value {
  if (value === null || type === 'boolean') return value as Value;
  if (type === 'long') return parseLong(String(value));
  if (isTextType(type)) return String(value);
  if (typeof value !== 'object') return Number(value);
  if (isListType(type) && 'items' in value) return value.items.map((item) => fromDuckValue(api, item, itemType(type)));
  if (value instanceof api.DuckDBDecimalValue) return value.toDouble();
  return unixMsOf(value as DuckTime);
}

export function toDuckValue(api: DuckApi, value: Value, type: ValueType): DuckDBValue {
  if (Array.isArray(value) && isListType(type)) {
    return api.listValue(value.map((item) => toDuckValue(api, item, itemType(type))));
  }
  if (type === 'time' && value !== null) return api.timestampValue(BigInt(value as number) * 1000n);
  return value as DuckDBValue;
}

/** Turns one column of an Arrow record batch into cells. Long integers and decimals go through their digits. */
import { DataType, TimeUnit, util, type Vector } from 'apache-arrow';
import { buildColumn, numbers, type Value, type ValueType } from '../../../columns/column.ts';
import { UTC, type Zone } from '../../../columns/time.ts';
import type { Cells } from '../../events/raw-table.ts';
import { fineTimeCells } from '../fine-time-cells.ts';
import { ColumnCells, typedCells } from '../typed-cells.ts';

/** Returns the type of the values, also where they are kept in a dictionary. */
const plainType = (type: DataType): DataType => (DataType.isDictionary(type) ? type.dictionary : type);

/** Whether we have nothing like the type, so that its values are loaded as the text of what is stored. */
export function isForeignType(stated: DataType): boolean {
  const type = plainType(stated);
  return DataType.isTime(type) || DataType.isDuration(type) || DataType.isInterval(type);
}

function decimalText(words: Uint32Array, scale: number): string {
  const unscaled = String(util.BN.decimal(words));
  if (scale <= 0) return unscaled + '0'.repeat(-scale);
  const sign = unscaled.startsWith('-') ? '-' : '';
  const digits = unscaled.slice(sign.length).padStart(scale + 1, '0');
  const decimals = digits.slice(-scale).replace(/0+$/, '');
  return `${sign}${digits.slice(0, -scale)}${decimals && `.${decimals}`}`;
}

function jsonReplacer(_key: string, item: unknown): unknown {
  if (typeof item !== 'bigint') return item;
  return Number.isSafeInteger(Number(item)) ? Number(item) : String(item);
}

function textOf(value: unknown): string {
  if (value instanceof Uint8Array) return `0x${Buffer.from(value).toString('hex')}`;
  return typeof value === 'object' ? JSON.stringify(value, jsonReplacer) : String(value);
}

/** The library would give such timestamps as doubles, which lose their last digits. */
function fineTimestampCells(vector: Vector, unit: TimeUnit, zone: Zone): Cells {
  const ticksPerMs = unit === TimeUnit.NANOSECOND ? 1_000_000n : 1000n;
  const nanosPerTick = unit === TimeUnit.NANOSECOND ? 1 : 1000;
  // The column of one record batch is in one piece.
  const ticks: BigInt64Array = vector.data[0]?.values;
  const nanos = new Int32Array(vector.length);
  const times = new Float64Array(vector.length).fill(Number.NaN);
  for (let row = 0; row < vector.length; row++) {
    if (!vector.isValid(row)) continue;
    const remainder = ((ticks[row] % ticksPerMs) + ticksPerMs) % ticksPerMs;
    nanos[row] = Number(remainder) * nanosPerTick;
    times[row] = zone(Number((ticks[row] - remainder) / ticksPerMs));
  }
  return fineTimeCells(numbers(times, 'time'), nanos);
}

/** `zone` is that of dates, and of timestamps that state none. */
export function arrowCells(vector: Vector, zone: Zone): Cells {
  const type = plainType(vector.type);
  function reader<Stored, Result>(convert: (stored: Stored) => Result): (row: number) => Result | null {
    return (row) => {
      const stored = vector.get(row);
      return stored === null || stored === undefined ? null : convert(stored);
    };
  }
  function cellsOf<Stored>(ourType: ValueType, convert: (stored: Stored) => Value): Cells {
    return new ColumnCells(buildColumn(ourType, vector.length, reader(convert)));
  }

  if (DataType.isBool(type)) return cellsOf('boolean', Boolean);
  if (DataType.isInt(type) && type.bitWidth === 64) return typedCells(vector.length, reader(String), 'number');
  if (DataType.isInt(type) || DataType.isFloat(type)) return cellsOf('number', Number);
  if (DataType.isDecimal(type)) {
    const textAt = reader((words: Uint32Array) => decimalText(words, type.scale));
    return typedCells(vector.length, textAt, 'number');
  }
  if (DataType.isTimestamp(vector.type) && vector.type.unit >= TimeUnit.MICROSECOND) {
    return fineTimestampCells(vector, vector.type.unit, vector.type.timezone ? UTC : zone);
  }
  if (DataType.isTimestamp(type) && type.timezone) return cellsOf('time', Math.floor);
  if (DataType.isTimestamp(type) || DataType.isDate(type)) return cellsOf('time', (ms: number) => zone(Math.floor(ms)));

  const isList = DataType.isList(type) || DataType.isLargeList(type) || DataType.isFixedSizeList(type);
  const itemType = isList ? type.children[0].type : undefined;
  if (DataType.isFloat(itemType) || DataType.isInt(itemType)) {
    return typedCells(vector.length, reader(textOf), 'number[]');
  }
  if (DataType.isUtf8(itemType) || DataType.isLargeUtf8(itemType)) {
    return typedCells(vector.length, reader(textOf), 'text[]');
  }
  return cellsOf('text', textOf);
}

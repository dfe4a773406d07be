/**
 * Columns of a raw table whose type the file states, so that nothing is inferred. Parquet, GraphML, GEXF, Neo4j's
 * headers and exported graphs all state types.
 */
import { parseBoolean, parseNumber, toText } from '../../columns/cast.ts';
import {
  buildColumn,
  type Column,
  compact,
  isListType,
  itemType,
  lengthOf,
  take,
  type Value,
  type ValueType,
  valueAt,
} from '../../columns/column.ts';
import { isLongInteger, parseLong } from '../../columns/longs.ts';
import type { TextsBuilder } from '../../columns/texts.ts';
import { parseTime, UTC, type Zone } from '../../columns/time.ts';
import { codeOfLast, encodeId, MAX_INTEGER_ID, NO_ID, type Property } from '../../graph/stored/batch.ts';
import { type CellLists, type Cells, NOT_INTEGER } from '../events/raw-table.ts';

/** Copies values from row `from` on, as long as each is its own id code. Returns the row at which that stops. */
function copyIntegerIds(values: Float64Array, codes: Int32Array, from: number): number {
  for (let row = from; row < values.length; row++) {
    const code = values[row] | 0;
    if (code !== values[row] || code >>> 0 > MAX_INTEGER_ID) return row;
    codes[row] = code;
  }
  return values.length;
}

/** The cells of a column that is typed already. */
export class ColumnCells implements Cells {
  constructor(private readonly column: Column) {}

  text(row: number): string | null {
    const value = valueAt(this.column, row);
    return value === null ? null : toText(value, this.column.type);
  }

  integers(): Float64Array {
    const { column } = this;
    const integers = new Float64Array(lengthOf(column));
    if (column.type !== 'number') return integers.fill(NOT_INTEGER);

    const { values } = column;
    for (let row = 0; row < values.length; row++) {
      const value = values[row];
      integers[row] = value >= 0 && Math.floor(value) === value ? value : NOT_INTEGER;
    }
    return integers;
  }

  statedTimes(): Float64Array | undefined {
    return this.column.type === 'time' ? this.column.values.slice() : undefined;
  }

  lists(): CellLists | undefined {
    const { column } = this;
    if (!isListType(column.type)) return undefined;
    return Array.from({ length: lengthOf(column) }, (_, row) => (valueAt(column, row) as Value[] | null) ?? undefined);
  }

  ids(texts: TextsBuilder): Int32Array {
    const { column } = this;
    if ('codes' in column) {
      const { bytes, offsets } = column.dictionary;
      return column.codes.map((code) => {
        const isEmpty = code < 0 || offsets[code] === offsets[code + 1];
        return isEmpty ? NO_ID : encodeId(texts, bytes, offsets[code], offsets[code + 1]);
      });
    }

    const values = column.type === 'number' ? column.values : this.integers();
    const codes = new Int32Array(values.length);
    let row = copyIntegerIds(values, codes, 0);
    while (row < codes.length) {
      const text = this.text(row);
      if (text !== null) texts.add(text);
      codes[row] = text === null ? NO_ID : codeOfLast(texts);
      row = copyIntegerIds(values, codes, row + 1);
    }
    return codes;
  }

  property(rows: Int32Array): Property {
    return { values: compact(take(this.column, rows)), isStated: true };
  }
}

/** Parses a time that a file states to be one. An exported year past 9999 has a sign and six digits. */
export function parseStatedTime(text: string, zone: Zone): number {
  return /^[+-]\d{6}-.*Z$/.test(text) ? Date.parse(text) : parseTime(text, zone);
}

/** Parses a boolean, a time or a number. Returns NaN if the text is none. */
function parseNumeric(text: string, type: ValueType, zone: Zone): number {
  if (type === 'boolean') return /^[01]$/.test(text) ? Number(text) : parseBoolean(text);
  if (type === 'time') return parseStatedTime(text, zone);
  if (type === 'null') return Number.NaN;
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  return parseNumber(text);
}

/** Throws if the cell is not of that type. A cell is a text, and an item of a list is a value as JSON has it. */
function parseValue(cell: unknown, type: ValueType, zone: Zone): Value {
  if (cell === null) return null;
  if (isListType(type)) {
    const items: unknown[] = typeof cell === 'string' ? JSON.parse(cell) : cell;
    return items.map((item) => parseValue(item, itemType(type), zone));
  }
  if (type === 'text' || type === 'id') return String(cell);

  const text = String(cell).trim();
  if (/^(nan)?$/i.test(text)) return null;
  const value = parseNumeric(text, type, zone);
  if (type === 'long' && !Number.isNaN(value)) return parseLong(text) ?? parseLong(String(value));
  const losesDigits = /^-?\d{16,}$/.test(text) && String(value) !== text;
  if (Number.isNaN(value) || losesDigits) throw new TypeError(text);
  return value;
}

type TextAt = (row: number) => string | null;

/** Reads texts as exactly this type, as the description of an export gives it. If one is not of it, all stay text. */
export function describedCells(rowCount: number, textAt: TextAt, type: ValueType, zone = UTC): Cells {
  try {
    return new ColumnCells(buildColumn(type, rowCount, (row) => parseValue(textAt(row), type, zone)));
  } catch {
    return new ColumnCells(buildColumn('text', rowCount, textAt));
  }
}

function hasLongInteger(rowCount: number, textAt: TextAt): boolean {
  for (let row = 0; row < rowCount; row++) {
    const text = textAt(row);
    if (text !== null && isLongInteger(text.trim().replace(/^\+/, ''))) return true;
  }
  return false;
}

/** Reads texts as their stated type, but numbers as longs if one of them is an integer beyond 2^53. */
export function typedCells(rowCount: number, textAt: TextAt, type: ValueType, zone = UTC): Cells {
  const needsLongs = type === 'number' && hasLongInteger(rowCount, textAt);
  return describedCells(rowCount, textAt, needsLongs ? 'long' : type, zone);
}

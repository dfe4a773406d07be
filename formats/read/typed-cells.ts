/** Columns whose type the file states, so that nothing is inferred. */

import { parseBoolean, parseNumber, toText } from '../../columns/cast.ts';
import {
  buildColumn,
  type Column,
  compact,
  isListType,
  isTextType,
  itemType,
  lengthOf,
  take,
  type Value,
  type ValueType,
  valueAt,
} from '../../columns/column.ts';
import type { TextsBuilder } from '../../columns/texts.ts';
import { parseTime, UTC } from '../../columns/time.ts';
import { codeOfLast, encodeId, MAX_INTEGER_ID, NO_ID, type Property } from '../../graph/stored/batch.ts';
import type { Cells } from '../events/raw-table.ts';

/** Returns the first row from `from` on whose value is no code of its own. */
function copyPlainIds(values: Float64Array, codes: Int32Array, from: number): number {
  for (let row = from; row < values.length; row++) {
    const code = values[row] | 0;
    if (code !== values[row] || code >>> 0 > MAX_INTEGER_ID) return row;
    codes[row] = code;
  }
  return values.length;
}

export class ColumnCells implements Cells {
  constructor(private readonly column: Column) {}

  text(row: number): string | null {
    const value = valueAt(this.column, row);
    return value === null ? null : toText(value, this.column.type);
  }

  integers(): Float64Array {
    const { column } = this;
    const integers = new Float64Array(lengthOf(column));
    if (column.type !== 'number') return integers.fill(-1);
    for (let [row, { values }] = [0, column]; row < values.length; row++)
      integers[row] = values[row] >= 0 && Math.floor(values[row]) === values[row] ? values[row] : -1;
    return integers;
  }

  times(): Float64Array | undefined {
    return this.column.type === 'time' ? this.column.values.slice() : undefined;
  }

  ids(texts: TextsBuilder): Int32Array {
    const { column } = this;
    if ('codes' in column) {
      const { bytes, offsets } = column.dictionary;
      return column.codes.map((code) =>
        code < 0 || offsets[code] === offsets[code + 1]
          ? NO_ID
          : encodeId(texts, bytes, offsets[code], offsets[code + 1]),
      );
    }
    const values = column.type === 'number' ? column.values : this.integers();
    const codes = new Int32Array(values.length);
    for (let row = copyPlainIds(values, codes, 0); row < codes.length; row = copyPlainIds(values, codes, row + 1)) {
      const text = this.text(row);
      if (text !== null) texts.add(text);
      codes[row] = text === null ? NO_ID : codeOfLast(texts);
    }
    return codes;
  }

  property(rows: Int32Array): Property {
    return { values: compact(take(this.column, rows)), isStated: true };
  }
}

/** Throws if the text is not of that type. An item of a list comes as JSON has it. */
function valueIn(given: unknown, type: ValueType, zone = UTC): Value {
  if (given === null) return null;
  if (isListType(type))
    return (typeof given === 'string' ? JSON.parse(given) : given).map((item: unknown) =>
      valueIn(item, itemType(type), zone),
    );
  if (isTextType(type)) return String(given);
  const text = String(given).trim();
  if (/^(nan)?$/i.test(text)) return null;
  if (type === 'number' && /^[+-]?inf(inity)?$/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  const value =
    type === 'boolean'
      ? /^[01]$/.test(text)
        ? Number(text)
        : parseBoolean(text)
      : type === 'time'
        ? /^[+-]\d{6}-.*Z$/.test(text)
          ? Date.parse(text)
          : parseTime(text, zone)
        : parseNumber(text);
  if (Number.isNaN(value) || type === 'null' || (/^-?\d{16,}$/.test(text) && String(value) !== text))
    throw new TypeError(text);
  return value;
}

/** Texts as their stated type. If one is not of it, or is an integer that no number holds, they all stay text. */
export function typedCells(count: number, textAt: (row: number) => string | null, type: ValueType, zone = UTC): Cells {
  try {
    return new ColumnCells(buildColumn(type, count, (row) => valueIn(textAt(row), type, zone)));
  } catch {
    return new ColumnCells(buildColumn('text', count, textAt));
  }
}

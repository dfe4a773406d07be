/**
 * A column of a raw table whose cells are JavaScript values, from JSON or from the library. A cell is `undefined` where
 * its row has no such key, and `null` where the row clears the property on purpose.
 *
 * In live events, a string is read as a field of a CSV file is: "12" is a number, and "N/A" is null. Its spelling is
 * kept, so a property that is text, or becomes text later, has it as it was written.
 */
import { parseBoolean, toText, widen } from '../../columns/cast.ts';
import { buildColumn, numbers, type TextColumn, type Value, type ValueType } from '../../columns/column.ts';
import { quote } from '../../columns/errors.ts';
import { isLongInteger, parseLong } from '../../columns/longs.ts';
import type { TextsBuilder } from '../../columns/texts.ts';
import { parseTime, type Zone } from '../../columns/time.ts';
import { codeOfLast, MAX_INTEGER_ID, NO_ID, type Property } from '../../graph/stored/batch.ts';
import { meansNull } from './declared-types.ts';
import { WrittenNumber } from './json.ts';
import { losslessNumber } from './lossless-number.ts';
import { type CellLists, type Cells, NOT_INTEGER, type RejectRow } from './raw-table.ts';

interface TypedValue {
  readonly type: ValueType;
  readonly value: Value;
}

const isMissing = (cell: unknown): boolean => cell === undefined || cell === null || Number.isNaN(cell);

/** Lets `JSON.stringify` write the values that it would drop or refuse. */
function jsonReplacer(_key: string, item: unknown): unknown {
  if (item instanceof Map) return Object.fromEntries(item);
  if (item instanceof Set) return [...item];
  return typeof item === 'bigint' ? String(item) : item;
}

function textOf(cell: unknown): string {
  if (cell instanceof WrittenNumber) return cell.text;
  if (cell instanceof Date) return cell.toJSON() ?? String(cell);
  return typeof cell === 'object' ? JSON.stringify(cell, jsonReplacer) : String(cell);
}

/** Turns the other forms of a number into a double, where that can hold them. */
function unwrapNumber(cell: unknown): unknown {
  if (cell instanceof WrittenNumber) return cell.toJSON();
  return typeof cell === 'bigint' && Number.isSafeInteger(Number(cell)) ? Number(cell) : cell;
}

/** Returns the narrowest type of one cell, and its value in that type. */
function inferType(cell: unknown, zone: Zone): TypedValue {
  const isExactNumber = cell instanceof WrittenNumber || typeof cell === 'bigint';
  if (isExactNumber && isLongInteger(textOf(cell))) return { type: 'long', value: textOf(cell) };
  const value = unwrapNumber(cell);
  if (isMissing(value)) return { type: 'null', value: null };
  if (typeof value === 'number') return { type: 'number', value };
  if (typeof value === 'boolean') return { type: 'boolean', value };
  if (Array.isArray(value) || ArrayBuffer.isView(value)) {
    const items = Array.from(value as ArrayLike<unknown>);
    if (items.every((item) => typeof item === 'number')) return { type: 'number[]', value: items };
  }
  const text = textOf(value);
  const time = parseTime(text, zone);
  return Number.isNaN(time) ? { type: 'text', value: text } : { type: 'time', value: time };
}

/** As `inferType`, but a string may also stand for null, a number or a boolean. */
function inferLiveType(cell: unknown, zone: Zone): TypedValue {
  if (typeof cell !== 'string') return inferType(cell, zone);
  if (meansNull(cell)) return { type: 'null', value: null };
  const number = losslessNumber(cell);
  if (!Number.isNaN(number)) return { type: 'number', value: number };
  if (isLongInteger(cell)) return { type: 'long', value: cell };
  const truth = parseBoolean(cell);
  return Number.isNaN(truth) ? inferType(cell, zone) : { type: 'boolean', value: truth === 1 };
}

/** One cell of a property, by itself. */
export interface TypedCell {
  readonly type: ValueType;
  readonly isString: boolean;
  readonly text: string;
}

function textColumnOf(cells: readonly unknown[]): TextColumn {
  return buildColumn('text', cells.length, (at) => (isMissing(cells[at]) ? null : textOf(cells[at]))) as TextColumn;
}

export class ValueCells implements Cells {
  private readonly infer: typeof inferType;

  constructor(
    private readonly values: readonly unknown[],
    { isLive = false } = {},
  ) {
    this.infer = isLive ? inferLiveType : inferType;
  }

  /** Returns nothing if the row has no such key. */
  cellAt(row: number, zone: Zone): TypedCell | undefined {
    const cell = this.values[row];
    if (cell === undefined) return undefined;
    return { type: this.infer(cell, zone).type, isString: typeof cell === 'string', text: textOf(cell) };
  }

  text(row: number): string | null {
    return isMissing(this.values[row]) ? null : textOf(this.values[row]) || null;
  }

  /** Returns the cell as its row has it. */
  valueAt(row: number): unknown {
    return this.values[row];
  }

  lists(): CellLists | undefined {
    if (!this.values.some(Array.isArray)) return undefined;
    return this.values.map((value) => (Array.isArray(value) ? value : undefined));
  }

  exactText(row: number): string | undefined {
    return this.values[row] === '' ? '' : undefined;
  }

  integers(): Float64Array {
    const integers = new Float64Array(this.values.length);
    for (let row = 0; row < integers.length; row++) {
      const value = this.values[row] as number;
      integers[row] = Number.isSafeInteger(value) && value >= 0 ? value : NOT_INTEGER;
    }
    return integers;
  }

  ids(texts: TextsBuilder, reject: RejectRow): Int32Array {
    const codes = new Int32Array(this.values.length);
    for (let row = 0; row < codes.length; row++) {
      const value = this.values[row];
      const isOwnCode = typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= MAX_INTEGER_ID;
      codes[row] = isOwnCode ? value : this.encodeAsText(row, texts, reject);
    }
    return codes;
  }

  /** The first two ways are shortcuts for the common columns. */
  property(rows: Int32Array, zone: Zone): Property {
    return this.asPlainNumbers(rows) ?? this.asPlainTexts(rows, zone) ?? this.asAnyValues(rows, zone);
  }

  private encodeAsText(row: number, texts: TextsBuilder, reject: RejectRow): number {
    const value = this.values[row];
    const text = typeof value === 'string' ? value : this.text(row);
    if (!text) return NO_ID;
    if (typeof value === 'boolean' || (typeof value === 'object' && !(value instanceof WrittenNumber))) {
      reject(row, `${quote(text)} cannot be an id. Use text or a number`);
    }

    const index = texts.add(text);
    const isAscii = texts.offsets[index + 1] - texts.offsets[index] === text.length;
    // UTF-8 cannot hold half of a surrogate pair, so two different ids could become one.
    if (!isAscii && /\p{Cs}/u.test(text)) {
      reject(row, `the id ${quote(text)} holds half a character. Correct its \\u escapes`);
    }
    return codeOfLast(texts);
  }

  /** Returns the property if all given cells are doubles, and at least one is not NaN. */
  private asPlainNumbers(rows: Int32Array): Property | undefined {
    const values = new Float64Array(rows.length);
    let hasNumber = false;
    for (let at = 0; at < rows.length; at++) {
      const value = this.values[rows[at]];
      if (value !== undefined && typeof value !== 'number') return undefined;
      values[at] = value ?? Number.NaN;
      hasNumber ||= !Number.isNaN(values[at]);
    }
    return hasNumber ? { values: numbers(values) } : undefined;
  }

  /** Returns the property if all given cells are strings, and at least one can only be text. */
  private asPlainTexts(rows: Int32Array, zone: Zone): Property | undefined {
    let hasText = false;
    for (let at = 0; at < rows.length; at++) {
      const value = this.values[rows[at]];
      if (value !== undefined && typeof value !== 'string') return undefined;
      hasText ||= this.infer(value, zone).type === 'text';
    }
    if (!hasText) return undefined;
    return { values: buildColumn('text', rows.length, (at) => (this.values[rows[at]] as string | undefined) ?? null) };
  }

  private asAnyValues(rows: Int32Array, zone: Zone): Property {
    const cells = Array.from(rows, (row) => this.values[row]);
    const typed = cells.map((cell) => this.infer(cell, zone));
    const type = typed.reduce((widest: ValueType, each) => widen(widest, each.type), 'null');
    const cleared = cells.includes(null) ? Int32Array.from(cells, (cell) => Number(cell === null)) : undefined;
    if (type === 'text') return { values: textColumnOf(cells), cleared };

    const values = typed.map(({ value }) => (type === 'long' && value !== null ? parseLong(String(value)) : value));
    const printsDifferently = values.some((value, at) => {
      const isString = typeof cells[at] === 'string';
      if (value === null) return isString;
      const hasOwnSpelling = isString || type === 'time' || cells[at] instanceof WrittenNumber;
      return hasOwnSpelling && toText(value, type) !== textOf(cells[at]);
    });
    return {
      values: buildColumn(type, rows.length, (at) => values[at]),
      spelled: printsDifferently ? textColumnOf(cells) : undefined,
      cleared,
    };
  }
}

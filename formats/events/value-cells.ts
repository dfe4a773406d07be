/** A column of JavaScript values, from JSON or from the library. */

import { toText, widen } from '../../columns/cast.ts';
import { buildColumn, numbers, type TextColumn, type Value, type ValueType } from '../../columns/column.ts';
import { quote } from '../../columns/errors.ts';
import type { TextsBuilder } from '../../columns/texts.ts';
import { parseTime, type Zone } from '../../columns/time.ts';
import { codeOfLast, MAX_INTEGER_ID, NO_ID, type Property } from '../../graph/stored/batch.ts';
import { Written } from './json.ts';
import type { Cells, Reject } from './raw-table.ts';

const isNothing = (value: unknown): boolean => value === undefined || value === null || Number.isNaN(value);

function asJson(_: string, item: unknown): unknown {
  if (item instanceof Map) return Object.fromEntries(item);
  return item instanceof Set ? [...item] : typeof item === 'bigint' ? String(item) : item;
}

function textOf(value: unknown): string {
  if (value instanceof Written) return value.text;
  if (value instanceof Date) return value.toJSON() ?? String(value);
  return typeof value === 'object' ? JSON.stringify(value, asJson) : String(value);
}

function typed(given: unknown, zone: Zone): [ValueType, Value] {
  const value =
    given instanceof Written
      ? given.toJSON()
      : typeof given === 'bigint' && Number.isSafeInteger(Number(given))
        ? Number(given)
        : given;
  if (isNothing(value)) return ['null', null];
  if (typeof value === 'number') return ['number', value];
  if (typeof value === 'boolean') return ['boolean', value];
  if (Array.isArray(value) || ArrayBuffer.isView(value)) {
    const items = Array.from(value as ArrayLike<unknown>);
    if (items.every((item) => typeof item === 'number')) return ['number[]', items];
  }
  const text = textOf(value);
  const time = parseTime(text, zone);
  return Number.isNaN(time) ? ['text', text] : ['time', time];
}

export class ValueCells implements Cells {
  constructor(private readonly values: readonly unknown[]) {}

  text(row: number): string | null {
    return isNothing(this.values[row]) ? null : textOf(this.values[row]) || null;
  }

  written(row: number): string | undefined {
    return this.values[row] === '' ? '' : undefined;
  }

  integers(): Float64Array {
    const integers = new Float64Array(this.values.length);
    for (let row = 0; row < integers.length; row++) {
      const value = this.values[row] as number;
      integers[row] = Number.isSafeInteger(value) && value >= 0 ? value : -1;
    }
    return integers;
  }

  ids(texts: TextsBuilder, reject: Reject): Int32Array {
    const codes = new Int32Array(this.values.length);
    for (let row = 0; row < codes.length; row++) {
      const value = this.values[row];
      if (typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= MAX_INTEGER_ID) {
        codes[row] = value;
        continue;
      }
      const text = typeof value === 'string' ? value : this.text(row);
      if (!text) {
        codes[row] = NO_ID;
        continue;
      }
      if (typeof value === 'boolean' || (typeof value === 'object' && !(value instanceof Written)))
        reject(row, `${quote(text)} cannot be an id. Use text or a number`);
      const index = texts.add(text);
      const isAscii = texts.offsets[index + 1] - texts.offsets[index] === text.length;
      if (!isAscii && /\p{Cs}/u.test(text))
        reject(row, `the id ${quote(text)} holds half a character. Correct its \\u escapes`);
      codes[row] = codeOfLast(texts);
    }
    return codes;
  }

  property(rows: Int32Array, zone: Zone): Property {
    return this.plainNumbers(rows) ?? this.plainTexts(rows, zone) ?? this.anyValues(rows, zone);
  }

  private plainNumbers(rows: Int32Array): Property | undefined {
    const values = new Float64Array(rows.length);
    let isAny = false;
    for (let at = 0; at < rows.length; at++) {
      const value = this.values[rows[at]];
      if (value !== undefined && typeof value !== 'number') return undefined;
      values[at] = value ?? Number.NaN;
      isAny ||= !Number.isNaN(values[at]);
    }
    return isAny ? { values: numbers(values) } : undefined;
  }

  private plainTexts(rows: Int32Array, zone: Zone): Property | undefined {
    let isText = false;
    for (let at = 0; at < rows.length; at++) {
      const value = this.values[rows[at]];
      if (value !== undefined && typeof value !== 'string') return undefined;
      isText ||= value !== undefined && Number.isNaN(parseTime(value, zone));
    }
    if (!isText) return undefined;
    return { values: buildColumn('text', rows.length, (at) => (this.values[rows[at]] as string | undefined) ?? null) };
  }

  private anyValues(rows: Int32Array, zone: Zone): Property {
    const given = Array.from(rows, (row) => this.values[row]);
    const read = given.map((value) => typed(value, zone));
    const type = read.reduce((wider: ValueType, [own]) => widen(wider, own), 'null');
    const spelled = () =>
      buildColumn('text', rows.length, (at) => (isNothing(given[at]) ? null : textOf(given[at]))) as TextColumn;
    const cleared = given.includes(null) ? Int32Array.from(given, (value) => Number(value === null)) : undefined;
    if (type === 'text') return { values: spelled(), cleared };
    const respelled = read.some(
      ([, value], at) =>
        value !== null &&
        (type === 'time' || given[at] instanceof Written) &&
        toText(value, type) !== textOf(given[at]),
    );
    return {
      values: buildColumn(type, rows.length, (at) => read[at][1]),
      spelled: respelled ? spelled() : undefined,
      cleared,
    };
  }
}

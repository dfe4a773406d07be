/** Reads JSON Lines, and objects handed to the library, into sheets. */
import { isUtf8 } from 'node:buffer';
import { encodeId, MAX_INTEGER_ID, NO_ID, type Property } from '../../graph/batch.ts';
import { toText, widen } from '../../graph/cast.ts';
import { buildColumn, type TextColumn, type Value, type ValueType } from '../../graph/column.ts';
import { InputError, messageOf, plural, quote } from '../../graph/errors.ts';
import type { TextsBuilder } from '../../graph/texts.ts';
import { parseTime, type Zone } from '../../graph/time.ts';
import type { Cells, Reject, RejectLine, Sheet } from './cells.ts';
import { type Lines, MAX_ROW_BYTES, NOT_UTF8 } from './source.ts';

const OBJECTS_PER_SHEET = 16_384;
/** Each key becomes a column over all rows, so keys that are really values would take memory by the square. */
const MAX_KEYS = 1000;
const MAX_NESTING = 64;

/** A JSON number that a double would not print as written, such as `7.0` or one of 19 digits. An id needs the writing. */
class Written {
  constructor(readonly text: string) {}

  /** An integer too long for a double stays text. */
  toJSON(): number | string {
    return /^-?\d{16,}$/.test(this.text) || !Number.isFinite(Number(this.text)) ? this.text : Number(this.text);
  }
}

const isNothing = (value: unknown): boolean => value === undefined || value === null || Number.isNaN(value);

function textOf(value: unknown): string {
  if (value instanceof Written) return value.text;
  if (value instanceof Date) return value.toJSON() ?? String(value);
  return typeof value === 'object'
    ? JSON.stringify(value, (_, item) => (typeof item === 'bigint' ? String(item) : item))
    : String(value);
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

class ValueCells implements Cells {
  constructor(private readonly values: readonly unknown[]) {}

  text(row: number): string | null {
    return isNothing(this.values[row]) ? null : textOf(this.values[row]) || null;
  }

  integers(): Float64Array {
    return Float64Array.from(this.values, (value) =>
      Number.isSafeInteger(value) && (value as number) >= 0 ? (value as number) : -1,
    );
  }

  ids(texts: TextsBuilder, reject: Reject): Int32Array {
    return Int32Array.from(this.values, (value, row) => {
      if (Number.isInteger(value) && (value as number) >= 0 && (value as number) <= MAX_INTEGER_ID)
        return value as number;
      const text = this.text(row);
      if (text === null) return NO_ID;
      if (typeof value === 'boolean' || (typeof value === 'object' && !(value instanceof Written)))
        reject(row, `${quote(text)} cannot be an id. Use text or a number`);
      const bytes = Buffer.from(text);
      return encodeId(texts, bytes, 0, bytes.length);
    });
  }

  property(rows: Int32Array, zone: Zone): Property {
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

function sheetOf(file: string, records: readonly unknown[], recordLines: readonly number[], reject: RejectLine): Sheet {
  const columns = new Map<string, unknown[]>();
  const lines: number[] = [];
  records.forEach((record, at) => {
    if (typeof record !== 'object' || record === null || Array.isArray(record)) {
      reject(recordLines[at], 'the row is not an object. Write it like {"src":"ann","dst":"bob"}');
      return;
    }
    for (const [key, value] of Object.entries(record)) {
      const values = columns.get(key) ?? new Array(records.length);
      columns.set(key, values);
      values[lines.length] = value;
      if (columns.size > MAX_KEYS)
        throw new InputError(
          `${file}:${recordLines[at]}: the rows have more than ${plural(MAX_KEYS, 'different key')}. Put such data in values, or in a vector`,
        );
    }
    lines.push(recordLines[at]);
  });
  const cells = [...columns].map(([key, values]): [string, Cells] => [
    key,
    new ValueCells(values.slice(0, lines.length)),
  ]);
  return { rowCount: lines.length, lines, columns: new Map(cells), sparse: true };
}

/** Finds the numbers that might not print as written. */
const UNUSUAL_NUMBER = /:\s*(?:-0|-?\d{16}|-?\d+[.eE])/;
const NUMBER = /-?\d[\d.eE+-]*/y;

/** Goes once more over a valid line, and puts back the writing of the numbers among its own values that need it. */
function keepWriting(line: string, record: Record<string, unknown>): void {
  let [depth, keyFrom, keyTo, key] = [0, 0, 0, ''];
  for (let at = 0; at < line.length; at++) {
    const character = line[at];
    if (character === '"') {
      for (keyFrom = at++; line[at] !== '"'; at++) if (line[at] === '\\') at++;
      keyTo = at + 1;
    } else if (character === '{' || character === '[') {
      if (++depth > MAX_NESTING) throw new Error(`it nests more than ${MAX_NESTING} deep`);
    } else if (character === '}' || character === ']') depth--;
    else if (depth === 1 && character === ':') key = line.slice(keyFrom, keyTo);
    else if (depth === 1 && (character === '-' || (character >= '0' && character <= '9'))) {
      NUMBER.lastIndex = at;
      const [text] = NUMBER.exec(line) as RegExpExecArray;
      at += text.length - 1;
      const unsafe = text.length > 15 && !Number.isSafeInteger(Number(text)) && Number.isInteger(Number(text));
      if ((unsafe || String(Number(text)) !== text) && key)
        Object.defineProperty(record, JSON.parse(key), { value: new Written(text) });
    }
  }
}

export async function* readJsonLines(lines: Lines, file: string, reject: RejectLine): AsyncGenerator<Sheet> {
  let line = 0;
  const tooLong = () =>
    new InputError(
      `${file}:${line + 1}: the line is longer than ${MAX_ROW_BYTES >> 20} MiB. Write one JSON object a line`,
    );
  for await (const { bytes } of lines.read(tooLong)) {
    const valid = isUtf8(bytes);
    const records: unknown[] = [];
    const recordLines: number[] = [];
    for (const text of bytes
      .toString()
      .split(/\r\n?|\n/)
      .slice(0, -1)) {
      line++;
      if (/^(\s*$|[#%])/.test(text)) continue;
      if (!valid && text.includes('\ufffd')) {
        reject(line, NOT_UTF8);
        continue;
      }
      try {
        const record = JSON.parse(text);
        if (text.length > 2 * MAX_NESTING || UNUSUAL_NUMBER.test(text)) keepWriting(text, record);
        records.push(record);
        recordLines.push(line);
      } catch (error) {
        reject(line, `the line is not JSON (${messageOf(error)}). Write one whole object a line`);
      }
    }
    yield sheetOf(file, records, recordLines, reject);
  }
}

/** An object's "line" is its place among the objects. */
export async function* readObjects(
  objects: Iterable<unknown> | AsyncIterable<unknown>,
  name: string,
  reject: RejectLine,
): AsyncGenerator<Sheet> {
  let records: unknown[] = [];
  let before = 0;
  const sheet = (): Sheet =>
    sheetOf(
      name,
      records,
      records.map((_, at) => before + at + 1),
      reject,
    );
  for await (const object of objects) {
    if (records.push(object) < OBJECTS_PER_SHEET) continue;
    yield sheet();
    [records, before] = [[], before + records.length];
  }
  yield sheet();
}

/**
 * A column of a raw table whose cells are fields of delimited text. They stay bytes for as long as they can.
 *
 * A property takes the first of these types that fits all its cells in the chunk: plain numbers, numbers as people
 * write them, longs, booleans, dates, vectors like `[1, 2]`, and last of all text.
 */
import { range } from '../../../columns/arrays.ts';
import { parseBoolean, toText } from '../../../columns/cast.ts';
import { buildColumn, type NumericType, numbers, type TextColumn, valuesOf } from '../../../columns/column.ts';
import { quote } from '../../../columns/errors.ts';
import { isLongInteger } from '../../../columns/longs.ts';
import { TextIndex } from '../../../columns/text-index.ts';
import { decodeText, type TextsBuilder, textAt } from '../../../columns/texts.ts';
import { UTC, type Zone } from '../../../columns/time.ts';
import { encodeId, MAX_INTEGER_ID, NO_ID, type Property } from '../../../graph/stored/batch.ts';
import { losslessLong, losslessNumber } from '../../events/lossless-number.ts';
import { type Cells, NOT_INTEGER } from '../../events/raw-table.ts';
import { typedCells } from '../typed-cells.ts';
import type { ColumnSpelling, TextParser } from './column-spelling.ts';
import type { Fields } from './fields.ts';
import { parseShortDecimal } from './short-decimal.ts';

/** Spelled this way, words for null are likelier the names of people. */
const GIVEN_NAME = /^(Na|Nan|Nat|Nil)$/;

/** The code of a null in a column of texts. */
const NULL_CODE = -1;
/** No usual word for null is longer than this. */
const MAX_NULL_WORD_BYTES = 4;
const VECTOR = /^\[[-+\d.,eE ]*\]$/;
const LONG_INTEGER_IN_VECTOR = /[[, ]-?\d{16,}[\], ]/;

const hasFraction = (value: number): boolean => Math.abs(value % 1) > 0;

export class FieldCells implements Cells {
  /**
   * The cell of a row is the field `firstFields[row] + position`. A column with no `spelling` can only be plain numbers
   * or text, and has no words for null.
   */
  constructor(
    private readonly fields: Fields,
    private readonly firstFields: Int32Array,
    private readonly position: number,
    private readonly spelling?: ColumnSpelling,
  ) {}

  text(row: number): string | null {
    const { bytes, starts, ends } = this.fields;
    const field = this.firstFields[row] + this.position;
    return starts[field] === ends[field] ? null : decodeText(bytes, starts[field], ends[field]);
  }

  /** An empty field is the empty text if it is in quotes. */
  exactText(row: number): string | undefined {
    const isQuoted = this.fields.isQuoted(this.firstFields[row] + this.position);
    return this.text(row) ?? (isQuoted ? '' : undefined);
  }

  /** Returns the cell as a plain number, or NaN if it is empty or none. */
  number(row: number): number {
    const { bytes, starts, ends, integers } = this.fields;
    const field = this.firstFields[row] + this.position;
    if (integers[field] !== NOT_INTEGER) return integers[field];
    const value = starts[field] < ends[field] ? parseShortDecimal(bytes, starts[field], ends[field]) : Number.NaN;
    return Number.isNaN(value) ? losslessNumber(this.text(row) ?? '') : value;
  }

  integers(): Float64Array {
    const { firstFields, position } = this;
    const { integers } = this.fields;
    const values = new Float64Array(firstFields.length);
    for (let row = 0; row < values.length; row++) values[row] = integers[firstFields[row] + position];
    return values;
  }

  ids(texts: TextsBuilder): Int32Array {
    const { firstFields, position } = this;
    const { bytes, starts, ends, integers } = this.fields;
    const codes = new Int32Array(firstFields.length);
    for (let row = 0; row < codes.length; row++) {
      const field = firstFields[row] + position;
      const value = integers[field];
      if (value >= 0 && value <= MAX_INTEGER_ID) codes[row] = value;
      else if (starts[field] === ends[field]) codes[row] = NO_ID;
      else codes[row] = encodeId(texts, bytes, starts[field], ends[field]);
    }
    return codes;
  }

  property(rows: Int32Array, zone: Zone): Property {
    const plainNumbers = this.asPlainNumbers(rows);
    if (plainNumbers) return plainNumbers;
    const { spelling } = this;
    if (!spelling) return this.asLongs(rows) ?? { values: this.textsOf(rows) };

    const dateParser = () => spelling.dateParser(rows.length, (at) => this.text(rows[at]), zone);
    return (
      this.parseTexts(rows, 'number', spelling.numbers.parserFor(this.presentTexts(rows, spelling))) ??
      this.asLongs(rows) ??
      this.parseTexts(rows, 'boolean', parseBoolean) ??
      this.parseTexts(rows, 'time', dateParser()) ??
      this.asVectors(rows, spelling) ?? { values: this.textsOf(rows, { warnsOfNullWords: true }) }
    );
  }

  /** Yields the texts that are neither empty nor a word for null. */
  private *presentTexts(rows: Int32Array, spelling: ColumnSpelling): Generator<string> {
    for (const row of rows) {
      const text = this.text(row);
      if (text !== null && !spelling.isNullAmongValues(text)) yield text;
    }
  }

  private asPlainNumbers(rows: Int32Array): Property | undefined {
    const { spelling } = this;
    if (spelling?.numbers.decimalMark === 'comma') return undefined;
    const property = this.parseCells(rows, 'number', (row) => this.number(row));
    if (spelling && property && valuesOf(property.values).some(hasFraction)) spelling.numbers.decimalMark ??= 'point';
    return property;
  }

  private parseTexts(rows: Int32Array, type: NumericType, parse: TextParser | undefined): Property | undefined {
    return parse && this.parseCells(rows, type, (row) => parse(this.text(row) as string));
  }

  /** Returns the rows as a property of the type, unless `parse` gives NaN for a cell that is no word for null. */
  private parseCells(rows: Int32Array, type: NumericType, parse: (row: number) => number): Property | undefined {
    const { firstFields, position, spelling } = this;
    const { starts, ends, integers } = this.fields;
    const hasCustomNulls = spelling?.hasCustomNulls ?? false;
    const values = new Float64Array(rows.length).fill(Number.NaN);
    let hasValue = false;
    let printsAsWritten = true;
    let lastNullWordField = -1;

    for (let at = 0; at < rows.length; at++) {
      const row = rows[at];
      const field = firstFields[row] + position;
      if (starts[field] === ends[field]) continue;

      // A custom word for null may itself be a number, such as -999.
      const value = hasCustomNulls && this.isNullWord(row) ? Number.NaN : parse(row);
      if (Number.isNaN(value)) {
        if (!this.isNullWord(row)) return undefined;
        printsAsWritten = false;
        lastNullWordField = field;
        continue;
      }
      values[at] = value;
      hasValue = true;
      if (printsAsWritten && integers[field] === NOT_INTEGER) {
        printsAsWritten = toText(type === 'boolean' ? value === 1 : value, type) === this.text(row);
      }
    }

    const hasOnlyNullWords = !hasValue && lastNullWordField >= 0;
    if (hasOnlyNullWords && this.fields.isQuoted(lastNullWordField)) return undefined;
    if (hasOnlyNullWords && !hasCustomNulls) {
      spelling?.notify(
        "has rows with nothing but words like NA, which are read as null. --nulls '' keeps them as text",
      );
    }
    return {
      values: numbers(values, hasValue ? type : 'null'),
      spelled: printsAsWritten ? undefined : this.textsOf(rows),
    };
  }

  /** The cell must not be empty. */
  private isNullWord(row: number): boolean {
    return this.spelling?.isNullAmongValues(this.text(row) as string) ?? false;
  }

  /** Returns the property if its cells are plain numbers, of which at least one is a long integer. */
  private asLongs(rows: Int32Array): Property | undefined {
    const longs: (string | null)[] = [];
    let printsAsWritten = true;
    for (const row of rows) {
      const text = this.text(row);
      const isNull = text === null || this.isNullWord(row);
      const long = isNull ? null : losslessLong(text);
      const hasOtherMark = this.spelling?.numbers.decimalMark === 'comma' && text?.includes('.');
      if (!isNull && (long === null || hasOtherMark)) return undefined;
      printsAsWritten &&= long === text;
      longs.push(long);
    }
    if (!longs.some((long) => long !== null && isLongInteger(long))) return undefined;
    const values = buildColumn('long', rows.length, (at) => longs[at]);
    return { values, spelled: printsAsWritten ? undefined : this.textsOf(rows) };
  }

  private asVectors(rows: Int32Array, spelling: ColumnSpelling): Property | undefined {
    const [firstText] = this.presentTexts(rows, spelling);
    if (!firstText?.startsWith('[')) return undefined;

    const texts = Array.from(rows, (row) => this.text(row));
    const isExactVector = (text: string): boolean => VECTOR.test(text) && !LONG_INTEGER_IN_VECTOR.test(text);
    if (!texts.every((text) => text === null || isExactVector(text))) return undefined;
    const { values } = typedCells(rows.length, (at) => texts[at], 'number[]').property(range(0, rows.length), UTC);
    return values.type === 'text' ? undefined : { values };
  }

  /** Returns the rows as text. Warnings are for where that is their type, and not only a record of their spelling. */
  private textsOf(rows: Int32Array, { warnsOfNullWords = false } = {}): TextColumn {
    const { firstFields, position, spelling } = this;
    const { bytes, starts, ends } = this.fields;
    const index = new TextIndex();
    const codes = new Int32Array(rows.length);
    // For each different text, whether it is a word for null. Only those need a closer look in each row.
    const isNullWord: boolean[] = [];

    for (let at = 0; at < rows.length; at++) {
      const field = firstFields[rows[at]] + position;
      const length = ends[field] - starts[field];
      if (length === 0) {
        codes[at] = NULL_CODE;
        continue;
      }
      const code = index.add(bytes, starts[field], ends[field]);
      if (code === isNullWord.length) {
        const couldBeNullWord = length <= MAX_NULL_WORD_BYTES || spelling?.hasCustomNulls === true;
        isNullWord.push(couldBeNullWord && this.isNullWord(rows[at]));
      }
      codes[at] = code;
      if (!spelling || !isNullWord[code]) continue;

      const word = textAt(index.texts, code);
      const isQuoted = this.fields.isQuoted(field);
      if (spelling.isNullAmongTexts(word, isQuoted)) {
        codes[at] = NULL_CODE;
      } else if (warnsOfNullWords && !isQuoted && !GIVEN_NAME.test(word)) {
        spelling.notify(`holds ${quote(word)}, which is kept as text. --nulls ${word} makes it null`);
      }
    }
    return { type: 'text', codes, dictionary: index.texts.finish() };
  }
}

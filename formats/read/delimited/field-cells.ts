/** A column of delimited text. Types are inferred from what all its cells look like. */

import { range } from '../../../columns/arrays.ts';
import { parseBoolean, toText } from '../../../columns/cast.ts';
import { listColumn, type NumericType, numbers, type TextColumn, valuesOf } from '../../../columns/column.ts';
import { TextIndex } from '../../../columns/text-index.ts';
import { decodeText, type TextsBuilder, textAt } from '../../../columns/texts.ts';
import { UTC, type Zone } from '../../../columns/time.ts';
import { encodeId, MAX_INTEGER_ID, NO_ID, type Property } from '../../../graph/stored/batch.ts';
import { type Cells, losslessNumber } from '../../events/raw-table.ts';
import { typedCells } from '../typed-cells.ts';
import type { ColumnStyle } from './column-spelling.ts';
import { NOT_INTEGER, type Tokenizer } from './tokenizer.ts';

const [MINUS, POINT, ZERO] = [45, 46, 48];
const POWERS_OF_TEN = Array.from({ length: 16 }, (_, exponent) => Number(`1e${exponent}`));

/**
 * A decimal like `-12.5`, of at most 15 digits, or NaN. Both its digits and the power of ten are exact doubles, so one
 * division rounds as a full parser would.
 */
function shortDecimal(bytes: Uint8Array, from: number, to: number): number {
  const first = bytes[from] === MINUS ? from + 1 : from;
  if (first === to || to - first > 15 || (bytes[first] === ZERO && first + 1 < to && bytes[first + 1] !== POINT))
    return Number.NaN;
  let digits = 0;
  let point = to - 1;
  for (let at = first; at < to; at++) {
    if ((bytes[at] - ZERO) >>> 0 <= 9) digits = digits * 10 + bytes[at] - ZERO;
    else if (bytes[at] === POINT && point === to - 1 && at > first && at < to - 1) point = at;
    else return Number.NaN;
  }
  return (first > from ? -digits : digits) / POWERS_OF_TEN[to - 1 - point];
}

export class FieldCells implements Cells {
  /** `firstFields` has the first field of each row, and `position` is this column's place in a row. */
  constructor(
    private readonly fields: Tokenizer,
    private readonly firstFields: Int32Array,
    private readonly position: number,
    private readonly style?: ColumnStyle,
  ) {}

  text(row: number): string | null {
    const { bytes, starts, ends } = this.fields;
    const field = this.firstFields[row] + this.position;
    return starts[field] === ends[field] ? null : decodeText(bytes, starts[field], ends[field]);
  }

  written(row: number): string | undefined {
    return this.text(row) ?? (this.fields.isQuoted(this.firstFields[row] + this.position) ? '' : undefined);
  }

  /** NaN where the cell is empty or no number. */
  number(row: number): number {
    const { bytes, starts, ends, integers } = this.fields;
    const field = this.firstFields[row] + this.position;
    if (integers[field] !== NOT_INTEGER) return integers[field];
    const value = starts[field] < ends[field] ? shortDecimal(bytes, starts[field], ends[field]) : Number.NaN;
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
      else codes[row] = starts[field] === ends[field] ? NO_ID : encodeId(texts, bytes, starts[field], ends[field]);
    }
    return codes;
  }

  property(rows: Int32Array, zone: Zone): Property {
    const { style } = this;
    const text = (row: number): string => this.text(row) as string;
    const plain = style?.decimal === 'comma' ? undefined : this.typed(rows, 'number', (row) => this.number(row));
    if (style && plain && !valuesOf(plain.values).every((value) => !(value % 1))) style.decimal ??= 'point';
    if (plain || !style) return plain ?? { values: this.texts(rows) };
    const [cells, by] = [
      this,
      (type: NumericType, parse?: (text: string) => number) =>
        parse && this.typed(rows, type, (row) => parse(text(row))),
    ];
    function* given(): Generator<string> {
      for (const row of rows) if (cells.text(row) !== null && !style?.isNull(text(row))) yield text(row);
    }
    return (
      by('number', style.numbersIn(given)) ??
      by('boolean', parseBoolean) ??
      by(
        'time',
        style.datesIn(rows.length, (at) => this.text(rows[at]), zone),
      ) ??
      (given().next().value?.startsWith('[') ? this.vectors(rows) : undefined) ?? { values: this.texts(rows, true) }
    );
  }

  /** Nothing if some cell is not of the type. */
  private typed(rows: Int32Array, type: NumericType, parse: (row: number) => number): Property | undefined {
    const { starts, ends, integers } = this.fields;
    const values = new Float64Array(rows.length).fill(Number.NaN);
    let [empty, printsAsWritten, nullField] = [true, true, -1];
    for (let at = 0; at < rows.length; at++) {
      const field = this.firstFields[rows[at]] + this.position;
      if (starts[field] === ends[field]) continue;
      values[at] =
        this.style?.hasOwnNulls && this.style.isNull(this.text(rows[at]) as string) ? Number.NaN : parse(rows[at]);
      if (Number.isNaN(values[at])) {
        if (!this.style?.isNull(this.text(rows[at]) as string)) return undefined;
        [printsAsWritten, nullField] = [false, field];
        continue;
      }
      empty = false;
      printsAsWritten &&=
        integers[field] !== NOT_INTEGER ||
        toText(type === 'boolean' ? values[at] === 1 : values[at], type) === this.text(rows[at]);
    }
    if (empty && nullField >= 0) {
      if (this.fields.isQuoted(nullField)) return undefined;
      if (!this.style?.hasOwnNulls)
        this.style?.tell(
          "has rows with nothing but words like NA, which are read as null. --nulls '' keeps them as text",
        );
    }
    return { values: numbers(values, empty ? 'null' : type), spelled: printsAsWritten ? undefined : this.texts(rows) };
  }

  private vectors(rows: Int32Array): Property | undefined {
    const texts = Array.from(rows, (row) => this.text(row));
    if (texts.some((text) => text !== null && !/^\[[-+\d.,eE ]*\]$/.test(text))) return undefined;
    const { values } = typedCells(rows.length, (at) => texts[at], 'number[]').property(range(0, rows.length), UTC);
    return values.type === 'text' || texts.some((text) => text && /[[, ]-?\d{16,}[\], ]/.test(text))
      ? undefined
      : { values };
  }

  /** With `isFinal`, these are the column's values, and not only their spelling. */
  private texts(rows: Int32Array, isFinal = false): TextColumn {
    const { bytes, starts, ends } = this.fields;
    const index = new TextIndex();
    const codes = new Int32Array(rows.length);
    // For each text, whether it could stand for null.
    const isSuspect: boolean[] = [];
    for (let at = 0; at < rows.length; at++) {
      const field = this.firstFields[rows[at]] + this.position;
      const code = starts[field] === ends[field] ? -1 : index.add(bytes, starts[field], ends[field]);
      if (code === isSuspect.length)
        isSuspect.push(
          (ends[field] - starts[field] <= 4 || !!this.style?.hasOwnNulls) &&
            !!this.style?.isNull(textAt(index.texts, code)),
        );
      codes[at] =
        code >= 0 &&
        isSuspect[code] &&
        this.style?.isNullText(textAt(index.texts, code), this.fields.isQuoted(field), isFinal)
          ? -1
          : code;
    }
    return { type: 'text', codes, dictionary: index.texts.finish() };
  }
}

/** Neighbouring columns of numbers, read as one vector. */
export class VectorCells implements Cells {
  constructor(
    private readonly elements: readonly FieldCells[],
    private readonly rowCount: number,
  ) {}

  text(row: number): string {
    return this.elements.map((cells) => cells.text(row)).join(' ');
  }

  integers(): Float64Array {
    return new Float64Array(this.rowCount).fill(NOT_INTEGER);
  }

  ids(): Int32Array {
    return new Int32Array(this.rowCount).fill(NO_ID);
  }

  property(rows: Int32Array): Property {
    const { elements } = this;
    const values = new Float64Array(rows.length * elements.length);
    for (let at = 0; at < values.length; at++)
      values[at] = elements[at % elements.length].number(rows[(at / elements.length) | 0]);
    const offsets = new Int32Array(rows.length + 1).map((_, at) => at * elements.length);
    return { values: listColumn(offsets, numbers(values)) };
  }
}

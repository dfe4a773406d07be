/** Writes the rows of a table as JSON text, with a fast path for the long vectors that embeddings are. */
import { withCapacity } from './arrays.ts';
import { toJson } from './cast.ts';
import { type Column, type ListColumn, valueAt, valuesOf } from './column.ts';
import type { Table } from './table.ts';

const COMMA = 44;
const MINUS = 45;
const POINT = 46;
const ZERO = 48;

/** The fast path takes the numbers that are a 32-bit integer when multiplied by `SCALE`, such as `-123.4567891`. */
const DECIMALS = 7;
const SCALE = 10 ** DECIMALS;
/** A sign, three digits, the point, the decimals and a comma. */
const MAX_ITEM_BYTES = 6 + DECIMALS;

const decoder = new TextDecoder();
/** Is used again for every vector. */
let buffer: Uint8Array = new Uint8Array(0);

/** Returns a JSON object for each row. */
export function jsonRows({ rowCount, columns }: Table): string[] {
  const rows = new Array<string>(rowCount).fill('');
  let separator = '';
  for (const [name, column] of columns) {
    const key = `${separator}${JSON.stringify(name)}:`;
    for (let row = 0; row < rowCount; row++) rows[row] += key + cellText(column, row);
    separator = ',';
  }
  return rows.map((row) => `{${row}}`);
}

function cellText(column: Column, row: number): string {
  const isVector = column.type === 'number[]' && 'items' in column && column.present[row] === 1;
  const text = isVector ? vectorText(column, row) : undefined;
  return text ?? JSON.stringify(toJson(valueAt(column, row), column.type));
}

/**
 * Writes a vector digit by digit, which is several times quicker than `JSON.stringify`. Returns undefined if one of its
 * numbers is too large or has too many decimals for that.
 */
function vectorText({ offsets, items }: ListColumn, row: number): string | undefined {
  const values = valuesOf(items);
  buffer = withCapacity(buffer, MAX_ITEM_BYTES * (offsets[row + 1] - offsets[row]));
  const bytes = buffer;
  let end = 0;
  for (let at = offsets[row]; at < offsets[row + 1]; at++) {
    const magnitude = Math.abs(values[at]);
    const scaled = Math.round(magnitude * SCALE) | 0;
    if (scaled / SCALE !== magnitude) return undefined;
    if (values[at] < 0) bytes[end++] = MINUS;
    end = writeDecimal(bytes, end, scaled);
    bytes[end++] = COMMA;
  }
  const withoutLastComma = bytes.subarray(0, Math.max(0, end - 1));
  return `[${decoder.decode(withoutLastComma)}]`;
}

/** Writes `scaled / SCALE` without trailing zeros, and returns the offset after it. */
function writeDecimal(bytes: Uint8Array, start: number, scaled: number): number {
  let point = start + 1;
  if (scaled >= 10 * SCALE) point++;
  if (scaled >= 100 * SCALE) point++;

  let digits = scaled;
  for (let at = point + DECIMALS; at >= start; at--) {
    if (at === point) continue;
    const higherDigits = (digits / 10) | 0;
    bytes[at] = ZERO + digits - 10 * higherDigits;
    digits = higherDigits;
  }
  bytes[point] = POINT;

  let end = point + 1 + DECIMALS;
  while (bytes[end - 1] === ZERO) end--;
  const isInteger = end === point + 1;
  return isInteger ? point : end;
}

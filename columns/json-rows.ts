/** Rows as JSON text. */
import { withCapacity } from './arrays.ts';
import { toJson } from './cast.ts';
import { type Column, type ListColumn, valueAt, valuesOf } from './column.ts';
import type { Table } from './table.ts';

const [MINUS, POINT, ZERO, COMMA] = [45, 46, 48, 44];
const decoder = new TextDecoder();
let bytes: Uint8Array = new Uint8Array(0);

/** Numbers with at most seven decimals, as in embeddings, are written digit by digit, which is several times quicker. */
function vectorText({ offsets, items }: ListColumn, row: number): string | undefined {
  const values = valuesOf(items);
  bytes = withCapacity(bytes, 13 * (offsets[row + 1] - offsets[row]));
  let end = 0;
  for (let at = offsets[row]; at < offsets[row + 1]; at++) {
    const size = Math.abs(values[at]);
    let digits = Math.round(size * 1e7) | 0;
    if (digits / 1e7 !== size) return undefined;
    if (values[at] < 0) bytes[end++] = MINUS;
    const point = end + (digits < 1e8 ? 1 : digits < 1e9 ? 2 : 3);
    for (let place = point + 7; place >= end; place--) {
      if (place === point) continue;
      const rest = (digits / 10) | 0;
      bytes[place] = ZERO + digits - 10 * rest;
      digits = rest;
    }
    bytes[point] = POINT;
    for (end = point + 8; bytes[end - 1] === ZERO && end > point + 1; ) end--;
    if (end === point + 1) end--;
    bytes[end++] = COMMA;
  }
  return `[${decoder.decode(bytes.subarray(0, Math.max(0, end - 1)))}]`;
}

const cellText = (column: Column, row: number): string =>
  (column.type === 'number[]' && 'items' in column && column.present[row] === 1 && vectorText(column, row)) ||
  JSON.stringify(toJson(valueAt(column, row), column.type));

/** An object for each row. */
export function jsonRows({ rowCount, columns }: Table): string[] {
  const rows = new Array<string>(rowCount).fill('');
  for (const [at, [name, column]] of [...columns].entries()) {
    const key = `${at > 0 ? ',' : ''}${JSON.stringify(name)}:`;
    for (let row = 0; row < rowCount; row++) rows[row] += key + cellText(column, row);
  }
  return rows.map((row) => `{${row}}`);
}

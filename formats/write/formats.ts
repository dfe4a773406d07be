/** Pages of a result as text. */

import { toText } from '../../columns/cast.ts';
import { type Column, valueAt } from '../../columns/column.ts';
import { jsonRows } from '../../columns/json-rows.ts';
import { columnsOf, type Table } from '../../columns/table.ts';
import { escapeFormula, NULL_LIKE } from '../formulas.ts';
import { printable } from './printable.ts';

export const FORMATS = ['table', 'csv', 'jsonl'] as const;
export type Format = (typeof FORMATS)[number];

/** Takes the pages of a job, of which the first has no rows. A later empty one says that more may be long in coming. */
type Writer = (pages: AsyncIterable<Table>) => AsyncGenerator<string>;

function linesOf(
  page: Table,
  cell: (column: Column, row: number, at: number) => string,
  join: (cells: string[]) => string,
): string {
  const columns = columnsOf(page);
  const cells = new Array<string>(columns.length);
  let text = '';
  for (let row = 0; row < page.rowCount; row++) {
    for (let at = 0; at < columns.length; at++) cells[at] = cell(columns[at], row, at);
    text += `${join(cells)}\n`;
  }
  return text;
}

/** Quotes also keep blanks at the ends, an empty text, and a `#` that would start a comment. */
function csvField(given: string): string {
  const text = escapeFormula(given);
  return /[",;|\t\r\n]|^[ #%]| $|^$/.test(text) || NULL_LIKE.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csvCell(column: Column, row: number): string {
  const value = valueAt(column, row);
  if (value === null) return '';
  if (value === -Infinity) return "'-Infinity";
  return 'values' in column ? toText(value, column.type) : csvField(toText(value, column.type));
}

/** The header waits for the first row, so that a job that fails early prints nothing. */
const csv: Writer = async function* (pages) {
  let header: string | undefined;
  for await (const page of pages) {
    header ??= `${[...page.columns.keys()].map(csvField).join(',')}\n`;
    if (page.rowCount === 0) continue;
    yield header + linesOf(page, csvCell, (cells) => cells.join(','));
    header = '';
  }
  yield header ?? '';
};

const jsonl: Writer = async function* (pages) {
  for await (const page of pages) if (page.rowCount > 0) yield `${jsonRows(page).join('\n')}\n`;
};

/** The rows that are read before the widths of a table's columns are fixed. */
const MEASURED_ROWS = 1000;
const SHOWN_DIGITS = 10;

function tableCell(column: Column, row: number): string {
  const value = valueAt(column, row);
  if (value === null) return '';
  const fraction = column.type === 'number' && !Number.isInteger(value) && Math.abs(value as number) < 1e6;
  return printable(toText(fraction ? Number((value as number).toPrecision(SHOWN_DIGITS)) : value, column.type));
}

/** The cells that a text takes on a terminal: none for combining marks, two for East Asian letters and emoji. */
const widthOf = (text: string): number =>
  [
    ...text
      .replace(/\p{M}/gu, '')
      .replace(/[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}\uff01-\uff60]/gu, '..'),
  ].length;

/** Lines up rows of text under a header. Returns the header's lines, and the way to line up a row. */
export function alignUnder(
  header: readonly string[],
  rows: readonly string[][],
  toRight: readonly boolean[],
): [string, (cells: string[]) => string] {
  const widths = header.map((name, at) => rows.reduce((most, row) => Math.max(most, widthOf(row[at])), widthOf(name)));
  const line = (cells: readonly string[]): string =>
    cells
      .map((cell, at) => {
        const padding = ' '.repeat(Math.max(0, widths[at] - widthOf(cell)));
        return toRight[at] ? padding + cell : cell + padding;
      })
      .join('  ')
      .trimEnd();
  return [`${line(header)}\n${line(widths.map((width) => '─'.repeat(width)))}\n`, line];
}

const table: Writer = async function* (pages) {
  const held: Table[] = [];
  let line: ((cells: string[]) => string) | undefined;
  const flush = (): string => {
    const sample = held.flatMap((page) =>
      Array.from({ length: Math.min(page.rowCount, MEASURED_ROWS) }, (_, row) =>
        columnsOf(page).map((column) => tableCell(column, row)),
      ),
    );
    const [header, aligned] = alignUnder(
      [...held[0].columns.keys()].map(printable),
      sample,
      columnsOf(held[0]).map(({ type }) => type === 'number'),
    );
    line = aligned;
    return header + held.map((page) => linesOf(page, tableCell, aligned)).join('');
  };
  let heldRows = 0;
  for await (const page of pages) {
    if (line) yield linesOf(page, tableCell, line);
    else {
      held.push(page);
      heldRows += page.rowCount;
      if (heldRows >= MEASURED_ROWS || (page.rowCount === 0 && heldRows > 0)) yield flush();
    }
  }
  if (!line) yield flush();
};

export const writers: Readonly<Record<Format, Writer>> = { table, csv, jsonl };

/** Writes CSV that our own reader takes back unchanged, and in which a spreadsheet finds no formula to run. */
import { toText } from '../../columns/cast.ts';
import { type Column, valueAt } from '../../columns/column.ts';
import type { Table } from '../../columns/table.ts';
import { escapeFormula } from '../formulas.ts';
import { NULL_WORD } from '../null-words.ts';
import { formatPage } from './page-lines.ts';

/**
 * Matches a text with a quote, a line break or any usual separator in it. Quotes also keep blanks at the ends, an empty
 * text, and a `#` or `%` that would start a comment.
 */
const NEEDS_QUOTES = /[",;|\t\r\n]|^[ #%]| $|^$/;

function formatText(text: string): string {
  const escaped = escapeFormula(text);
  return NEEDS_QUOTES.test(escaped) || NULL_WORD.test(escaped) ? `"${escaped.replaceAll('"', '""')}"` : escaped;
}

function formatCell(column: Column, row: number): string {
  const value = valueAt(column, row);
  if (value === null) return '';
  // This is the one number that a spreadsheet would take for a formula.
  if (value === -Infinity || (column.type === 'long' && value === '-Infinity')) return "'-Infinity";
  const text = toText(value, column.type);
  const isNumeric = 'values' in column || column.type === 'long';
  return isNumeric ? text : formatText(text);
}

const joinCells = (cells: readonly string[]): string => cells.join(',');

/** The header waits for the first row, so that a job that fails early prints nothing. */
export async function* writeCsv(pages: AsyncIterable<Table>): AsyncGenerator<string> {
  let pendingHeader: string | undefined;
  for await (const page of pages) {
    pendingHeader ??= `${joinCells([...page.columns.keys()].map(formatText))}\n`;
    if (page.rowCount === 0) continue;
    yield pendingHeader + formatPage(page, formatCell, joinCells);
    pendingHeader = '';
  }
  yield pendingHeader ?? '';
}

/**
 * Writes rows in aligned columns, for a person at a terminal:
 *
 *     id   rank
 *     ───  ────
 *     ann  0.25
 *
 * The first rows fix the widths, so that a long result can be streamed. A wider cell further down sticks out.
 */
import { toText } from '../../columns/cast.ts';
import { type Column, valueAt } from '../../columns/column.ts';
import { columnsOf, type Table } from '../../columns/table.ts';
import { formatPage } from './page-lines.ts';
import { printable } from './printable.ts';

/** How many rows are held back to be measured. */
const MEASURED_ROWS = 1000;
/** A fraction below `ROUNDED_BELOW` is rounded to this many digits. */
const SHOWN_DIGITS = 10;
const ROUNDED_BELOW = 1e6;

const COMBINING_MARK = /\p{M}/gu;
const WIDE_CHARACTER = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}\uff01-\uff60]/gu;

/**
 * Returns how wide a text is on a terminal. Combining marks take no room, and East Asian letters and emoji take two.
 */
function displayWidth(text: string): number {
  const narrowed = text.replace(COMBINING_MARK, '').replace(WIDE_CHARACTER, '..');
  return [...narrowed].length;
}

export interface Alignment {
  /** The header and the rule below it, each with its line break. */
  readonly headerLines: string;
  readonly alignRow: (cells: readonly string[]) => string;
}

/**
 * Makes each column as wide as its name and its cells in the given rows. By default a column is aligned to the left.
 */
export function alignColumns(
  names: readonly string[],
  rows: readonly string[][],
  isRightAligned: readonly boolean[] = [],
): Alignment {
  const widths = names.map((name, at) =>
    rows.reduce((widest, row) => Math.max(widest, displayWidth(row[at])), displayWidth(name)),
  );
  function alignRow(cells: readonly string[]): string {
    const padded = cells.map((cell, at) => {
      const padding = ' '.repeat(Math.max(0, widths[at] - displayWidth(cell)));
      return isRightAligned[at] ? padding + cell : cell + padding;
    });
    return padded.join('  ').trimEnd();
  }
  const rules = widths.map((width) => '─'.repeat(width));
  return { headerLines: `${alignRow(names)}\n${alignRow(rules)}\n`, alignRow };
}

function formatCell(column: Column, row: number): string {
  const value = valueAt(column, row);
  if (value === null) return '';
  const isFraction = column.type === 'number' && typeof value === 'number' && !Number.isInteger(value);
  const shown = isFraction && Math.abs(value) < ROUNDED_BELOW ? Number(value.toPrecision(SHOWN_DIGITS)) : value;
  return printable(toText(shown, column.type));
}

function measure(pages: readonly Table[]): Alignment {
  const rows = pages.flatMap((page) => {
    const columns = columnsOf(page);
    const length = Math.min(page.rowCount, MEASURED_ROWS);
    return Array.from({ length }, (_, row) => columns.map((column) => formatCell(column, row)));
  });
  const names = [...pages[0].columns.keys()].map(printable);
  const isNumber = columnsOf(pages[0]).map(({ type }) => type === 'number' || type === 'long');
  return alignColumns(names, rows, isNumber);
}

function formatWithHeader(pages: readonly Table[], { headerLines, alignRow }: Alignment): string {
  return headerLines + pages.map((page) => formatPage(page, formatCell, alignRow)).join('');
}

export async function* writeTextTable(pages: AsyncIterable<Table>): AsyncGenerator<string> {
  const firstPages: Table[] = [];
  let firstRowCount = 0;
  let alignment: Alignment | undefined;
  for await (const page of pages) {
    if (alignment) {
      yield formatPage(page, formatCell, alignment.alignRow);
      continue;
    }
    firstPages.push(page);
    firstRowCount += page.rowCount;
    const isPause = page.rowCount === 0 && firstRowCount > 0;
    if (firstRowCount >= MEASURED_ROWS || isPause) {
      alignment = measure(firstPages);
      yield formatWithHeader(firstPages, alignment);
    }
  }
  if (!alignment) yield formatWithHeader(firstPages, measure(firstPages));
}

/**
 * Finds the header among the first rows of a file. Many edge lists have none, and a spreadsheet may have titles above
 * it:
 *
 *     Payments in April        a title
 *     payer,payee,amount       the header, known by the word above a column of numbers
 *     ann,bob,12
 */
import { splitAmount } from '../../../columns/amounts.ts';
import { parseNumber } from '../../../columns/cast.ts';
import { looksLikeMoney } from '../../events/amount-columns.ts';
import { hasColumnWord, hasPairOfNames } from '../../events/name-words.ts';
import { type FileKind, findPicked, isUsualName, namesRequiredRoles } from '../../events/role-names.ts';
import { looksLikeDate } from '../../events/unix-times.ts';
import { NULL_WORD } from '../../null-words.ts';
import { isNeo4jHeader } from './neo4j.ts';

/** A header is looked for among this many rows. */
export const MAX_TITLE_ROWS = 30;

/** Rows, each as the texts of its fields. */
export type TextRows = readonly (readonly string[])[];

const isNumberOrDate = (text: string): boolean =>
  !Number.isNaN(parseNumber(text.replace(',', '.'))) || looksLikeDate(text) || looksLikeMoney(splitAmount(text));

const filledCount = (row: readonly string[]): number => row.filter(Boolean).length;

/** Returns the texts in one column that are not empty. */
export const textsInColumn = (rows: TextRows, position: number): string[] =>
  rows.map((row) => row[position]).filter(Boolean);

/** Whether a text is a word, while the texts below it are all numbers or dates. */
function isWordAboveValues(text: string, textsBelow: readonly string[]): boolean {
  const isWord = text !== '' && !isNumberOrDate(text) && !NULL_WORD.test(text);
  const values = textsBelow.filter((below) => !NULL_WORD.test(below));
  return isWord && values.length > 0 && values.every(isNumberOrDate);
}

/** Whether a row is unlike data: it has no number or date, and none of its texts comes again below. */
function standsApart(first: readonly string[], below: TextRows): boolean {
  const texts = new Set(first.filter(Boolean));
  return !first.some(isNumberOrDate) && !below.some((row) => row.some((text) => texts.has(text)));
}

/** Judges whether the first row is a header. `expectedNames` are the names of columns that the user's flags mention. */
export function judgeHeader(rows: TextRows, expectedNames: readonly string[]): 'certain' | 'likely' | 'none' {
  const [first, ...below] = rows;
  const familiar = first.filter((name) => isUsualName(name) || findPicked(expectedNames, name) !== undefined);
  if (familiar.length >= Math.min(2, first.length) || familiar.includes('id') || isNeo4jHeader(first)) return 'certain';

  const aboveValues = first.filter((text, position) => isWordAboveValues(text, textsInColumn(below, position)));
  const namesEnds = hasPairOfNames(first) && !below.some(hasPairOfNames);
  const isNamedAboveValues = aboveValues.some((text) => isUsualName(text) || hasColumnWord(text));
  const hasClearSign = namesEnds || isNamedAboveValues || new Set(aboveValues).size >= 2;
  if (hasClearSign && standsApart(first, below)) return 'certain';
  return familiar.length > 0 || aboveValues.length > 0 ? 'likely' : 'none';
}

/** Whether the first row of a vertex file starts with a word for ids, as `code,capital` does, and is unlike data. */
export function startsWithKeyName([first, ...below]: TextRows): boolean {
  return /^(code|key)$/i.test(first[0]) && standsApart(first, below);
}

/** Counts the titles above a header that shows itself by its names. Returns nothing if there is no such header. */
function titlesAboveNamedHeader(top: TextRows, kind: FileKind, picked: readonly string[]): number | undefined {
  const hasAllPicked = (row: readonly string[]): boolean =>
    picked.length > 0 && picked.every((name) => findPicked(row, name));
  const headerRow = top.findIndex((row) => namesRequiredRoles(row, kind) || isNeo4jHeader(row) || hasAllPicked(row));
  if (headerRow < 0) return undefined;

  // Rows that could be data are not passed over for a header further down, as in files that were joined.
  const couldBeData = (row: readonly string[]): boolean =>
    filledCount(row) >= filledCount(top[headerRow]) && row.some(isNumberOrDate);
  return top.slice(0, headerRow).some(couldBeData) ? 0 : headerRow;
}

/** Counts the titles above a header that shows itself by being wider than they are, and unlike the rows below it. */
function titlesAboveWideHeader(rows: TextRows, kind: FileKind, picked: readonly string[]): number {
  const top = rows.slice(0, MAX_TITLE_ROWS);
  const wideRow = top.findIndex((row) => filledCount(row) > 1 && row.length === rows[rows.length - 1].length);
  if (wideRow <= 0) return 0;

  const isTitle = (row: readonly string[]): boolean =>
    !isNumberOrDate(row[0]) && filledCount(row) < filledCount(top[wideRow]);
  if (!top.slice(0, wideRow).every(isTitle)) return 0;

  const isHeader =
    kind === 'table'
      ? filledCount(top[0]) === 1 && !top[wideRow].some(isNumberOrDate)
      : judgeHeader(rows.slice(wideRow), picked) !== 'none';
  return isHeader ? wideRow : 0;
}

/** Returns how many rows stand above the header. `picked` are the columns that flags such as `--src` name. */
export function countTitles(rows: TextRows, kind: FileKind, picked: readonly string[]): number {
  const top = rows.slice(0, MAX_TITLE_ROWS);
  return titlesAboveNamedHeader(top, kind, picked) ?? titlesAboveWideHeader(rows, kind, picked);
}

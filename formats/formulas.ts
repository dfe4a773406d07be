/**
 * Keeps text from running as a formula. Spreadsheets run a cell that starts with `=`, `+`, `-` or `@`. Such text is
 * written to CSV behind an apostrophe, which keeps it text there, and which reading takes off again:
 *
 *     =A1  is written  '=A1
 *     '=A1 is written  ''=A1   (so that taking one apostrophe off is always right)
 *     -5   is written  -5      (a number is no formula)
 */
import { parseNumber } from '../columns/cast.ts';

const APOSTROPHE = 39;
const FORMULA_STARTS = new Set([...'=+-@\t\r'].map((character) => character.charCodeAt(0)));

export function escapeFormula(text: string): string {
  const needsEscape = /^'*[=+\-@\t\r]/.test(text) && Number.isNaN(parseNumber(text));
  return needsEscape ? `'${text}` : text;
}

/** Whether the bytes are one or more apostrophes and then the start of a formula. */
export function isEscapedFormula(bytes: Uint8Array, from: number, to: number): boolean {
  let at = from;
  while (at < to && bytes[at] === APOSTROPHE) at++;
  return at > from && at < to && FORMULA_STARTS.has(bytes[at]);
}

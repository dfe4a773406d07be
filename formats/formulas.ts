/**
 * Spreadsheets run a cell that starts with `=`, `+`, `-` or `@` as a formula. Such text is written to CSV behind an
 * apostrophe, which keeps it text there, and which reading takes off again.
 */
import { parseNumber } from '../columns/cast.ts';

/** Texts that are read as null unless they are in quotes. */
export const NULL_LIKE = /^(\\N|#?N\/A|NA|NaN|NaT|null|none|nil)$/i;

const APOSTROPHE = 39;
const FORMULA_STARTS = new Set([...'=+-@\t\r'].map((character) => character.charCodeAt(0)));

/** Text that already has apostrophes before such a start gets one more, so that taking one off is always right. */
export const escapeFormula = (text: string): string =>
  /^'*[=+\-@\t\r]/.test(text) && Number.isNaN(parseNumber(text)) ? `'${text}` : text;

export function isEscapedFormula(bytes: Uint8Array, from: number, to: number): boolean {
  let at = from;
  while (at < to && bytes[at] === APOSTROPHE) at++;
  return at > from && at < to && FORMULA_STARTS.has(bytes[at]);
}

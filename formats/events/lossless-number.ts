/** The rule for when a text counts as a number, in a column whose type is inferred. */
import { parseNumber } from '../../columns/cast.ts';
import { isLongInteger, parseLong } from '../../columns/longs.ts';

/**
 * Returns the number, or NaN if the text is none or if reading it as one would lose something: the zeros of `007`, the
 * plus of a phone number, or digits of a long integer.
 */
export function losslessNumber(text: string): number {
  if (text === 'Infinity' || text === '-Infinity') return Number(text);
  if (/^(\+|-?0\d)/.test(text)) return Number.NaN;

  const value = parseNumber(text);
  if (!Number.isFinite(value)) return Number.NaN;
  const losesDigits = /^-?\d+$/.test(text) && !Number.isSafeInteger(value);
  return losesDigits ? Number.NaN : value;
}

/** Returns a long integer, or any text that `losslessNumber` reads, as a long. Any other text gives null. */
export function losslessLong(text: string): string | null {
  return isLongInteger(text) ? text : parseLong(String(losslessNumber(text)));
}

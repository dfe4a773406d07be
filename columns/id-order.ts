/**
 * The order of ids. Plain integers of any length come first, by value, and then all other ids, by code point:
 * `-3`, `2`, `10`, `07`, `a`.
 */
import { compareTexts, type Texts } from './texts.ts';

const MINUS = 45;
const ZERO = 48;

/** Whether the bytes are an integer in its one plain spelling: `7` and `-7`, but not `07`, `+7` or `-0`. */
export function isPlainInteger(bytes: Uint8Array, from: number, to: number): boolean {
  const firstDigit = bytes[from] === MINUS ? from + 1 : from;
  if (firstDigit >= to) return false;
  if (bytes[firstDigit] === ZERO && to - from > 1) return false;
  for (let at = firstDigit; at < to; at++) if (bytes[at] < ZERO || bytes[at] > ZERO + 9) return false;
  return true;
}

export function compareIds(a: Texts, indexA: number, b: Texts, indexB: number): number {
  const fromA = a.offsets[indexA];
  const toA = a.offsets[indexA + 1];
  const fromB = b.offsets[indexB];
  const toB = b.offsets[indexB + 1];

  const isInteger = isPlainInteger(a.bytes, fromA, toA);
  if (isInteger !== isPlainInteger(b.bytes, fromB, toB)) return isInteger ? -1 : 1;
  if (!isInteger) return compareTexts(a, indexA, b, indexB);

  const isNegative = a.bytes[fromA] === MINUS;
  if (isNegative !== (b.bytes[fromB] === MINUS)) return isNegative ? -1 : 1;

  // Without leading zeros, the integer with more digits has the greater magnitude.
  const lengthDifference = toA - fromA - (toB - fromB);
  const byMagnitude = lengthDifference || compareTexts(a, indexA, b, indexB);
  return isNegative ? -byMagnitude : byMagnitude;
}

/** A double holds this many bytes exactly. */
const KEY_BYTES = 6;

/**
 * Returns a sort key for a text: its first bytes, as a number. A text with a smaller key sorts first. Texts with equal
 * keys must still be compared.
 */
export function textKey({ bytes, offsets }: Texts, index: number): number {
  const from = offsets[index];
  const to = offsets[index + 1];
  let key = 0;
  for (let at = from; at < from + KEY_BYTES; at++) key = key * 256 + (at < to ? bytes[at] : 0);
  return key;
}

/** Keys of integers stay within this, so that they are exact and leave room for the keys of other ids above. */
const INTEGER_KEY_LIMIT = 1e15;

/** Returns a sort key for an id, as `textKey` does for a text. */
export function idKey(texts: Texts, index: number): number {
  const { bytes, offsets } = texts;
  const from = offsets[index];
  const to = offsets[index + 1];
  if (!isPlainInteger(bytes, from, to)) return INTEGER_KEY_LIMIT + 1 + textKey(texts, index);

  const isNegative = bytes[from] === MINUS;
  let magnitude = 0;
  for (let at = isNegative ? from + 1 : from; at < to; at++) magnitude = magnitude * 10 + bytes[at] - ZERO;
  return (isNegative ? -1 : 1) * Math.min(magnitude, INTEGER_KEY_LIMIT);
}

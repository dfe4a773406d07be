/** The order of ids: plain integers of any length first, by value, then all others by code point. */
import { compareTexts, type Texts } from './texts.ts';

const MINUS = 45;
const ZERO = 48;

/** Whether the bytes are an integer in its one plain spelling: `7` and `-7`, but not `07`, `+7` or `-0`. */
export function isPlainInteger(bytes: Uint8Array, from: number, to: number): boolean {
  const first = bytes[from] === MINUS ? from + 1 : from;
  if (first >= to || (bytes[first] === ZERO && to - from > 1)) return false;
  for (let at = first; at < to; at++) if (bytes[at] < ZERO || bytes[at] > ZERO + 9) return false;
  return true;
}

export function compareIds(a: Texts, i: number, b: Texts, j: number): number {
  const plain = isPlainInteger(a.bytes, a.offsets[i], a.offsets[i + 1]);
  if (plain !== isPlainInteger(b.bytes, b.offsets[j], b.offsets[j + 1])) return plain ? -1 : 1;
  if (!plain) return compareTexts(a, i, b, j);
  const negative = a.bytes[a.offsets[i]] === MINUS;
  if (negative !== (b.bytes[b.offsets[j]] === MINUS)) return negative ? -1 : 1;
  const magnitude = a.offsets[i + 1] - a.offsets[i] - (b.offsets[j + 1] - b.offsets[j]) || compareTexts(a, i, b, j);
  return negative ? -magnitude : magnitude;
}

/** A number that never contradicts the order of texts: their first six bytes. Equal keys settle nothing. */
export function textKey({ bytes, offsets }: Texts, index: number): number {
  let key = 0;
  for (let at = offsets[index]; at < offsets[index] + 6; at++)
    key = key * 256 + (at < offsets[index + 1] ? bytes[at] : 0);
  return key;
}

/** Keys of integers stay within this, so that they are exact and leave room for the keys of other ids above. */
const INTEGER_KEY_LIMIT = 1e15;

/** A number that never contradicts the order of ids. Equal keys settle nothing. */
export function idKey(texts: Texts, index: number): number {
  const { bytes, offsets } = texts;
  const from = offsets[index];
  const to = offsets[index + 1];
  if (!isPlainInteger(bytes, from, to)) return INTEGER_KEY_LIMIT + 1 + textKey(texts, index);
  const negative = bytes[from] === MINUS;
  let value = 0;
  for (let at = negative ? from + 1 : from; at < to; at++) value = value * 10 + bytes[at] - ZERO;
  return (negative ? -1 : 1) * Math.min(value, INTEGER_KEY_LIMIT);
}

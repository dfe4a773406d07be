/** A shortcut for the common decimals, which reads them from bytes and makes no string. */
import { MINUS, POINT, ZERO } from '../bytes/ascii.ts';

/** A double holds every integer of this many digits. */
const MAX_LENGTH = 15;
const POWERS_OF_TEN = Array.from({ length: MAX_LENGTH + 1 }, (_, exponent) => Number(`1e${exponent}`));

/**
 * Returns the value of a decimal like `-12.5`, or NaN for any other text. It is computed as -125 / 10. Both the digits
 * and the power of ten are exact doubles, so the one division rounds as a full parser would.
 */
export function parseShortDecimal(bytes: Uint8Array, from: number, to: number): number {
  const isNegative = bytes[from] === MINUS;
  const first = isNegative ? from + 1 : from;
  const last = to - 1;
  if (first > last || to - first > MAX_LENGTH) return Number.NaN;
  const hasLeadingZero = bytes[first] === ZERO && first < last && bytes[first + 1] !== POINT;
  if (hasLeadingZero) return Number.NaN;

  let digits = 0;
  let decimalCount = 0;
  for (let at = first; at < to; at++) {
    const digit = bytes[at] - ZERO;
    if (digit >>> 0 <= 9) {
      digits = digits * 10 + digit;
      continue;
    }
    const isOnlyPoint = bytes[at] === POINT && decimalCount === 0;
    if (!isOnlyPoint || at === first || at === last) return Number.NaN;
    decimalCount = last - at;
  }
  return (isNegative ? -digits : digits) / POWERS_OF_TEN[decimalCount];
}

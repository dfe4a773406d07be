/**
 * Arithmetic on single longs (longs.ts), which keeps every digit.
 *
 * Two small values of which one is a fraction are computed as doubles. So they give what they gave before their
 * property met its first long integer.
 */
import { longOfScaled, parseLong } from './longs.ts';

/** Longer values are computed as doubles, so that repeated products cannot grow without bound. */
const MAX_EXACT_LENGTH = 400;

/** The number `scaled / 10 ** decimals`. */
interface Decimal {
  readonly scaled: bigint;
  readonly decimals: number;
}

/** Gives null where the result is no number, as for `1 % 0`. */
export type LongOperation = (a: string, b: string) => string | null;

function decimalOf(long: string): Decimal {
  const [whole, fraction = ''] = long.split('.');
  return { scaled: BigInt(whole + fraction), decimals: fraction.length };
}

const isSmall = (long: string): boolean => Math.abs(Number(long)) <= Number.MAX_SAFE_INTEGER;
const isBounded = (long: string): boolean => long.length <= MAX_EXACT_LENGTH && !long.endsWith('Infinity');

function takesDoubles(a: string, b: string): boolean {
  if (!isBounded(a) || !isBounded(b)) return true;
  const hasFraction = a.includes('.') || b.includes('.');
  return hasFraction && isSmall(a) && isSmall(b);
}

/** `exact` gets both values with the same number of decimals. */
function operation(
  exact: (a: bigint, b: bigint, decimals: number) => string | null,
  inDoubles: (a: number, b: number) => number,
): LongOperation {
  return (a, b) => {
    if (takesDoubles(a, b)) return parseLong(String(inDoubles(Number(a), Number(b))));
    const left = decimalOf(a);
    const right = decimalOf(b);
    const decimals = Math.max(left.decimals, right.decimals);
    const aligned = (value: Decimal): bigint => value.scaled * 10n ** BigInt(decimals - value.decimals);
    return exact(aligned(left), aligned(right), decimals);
  };
}

export const addLongs = operation(
  (a, b, decimals) => longOfScaled(a + b, decimals),
  (a, b) => a + b,
);

export const subtractLongs = operation(
  (a, b, decimals) => longOfScaled(a - b, decimals),
  (a, b) => a - b,
);

export const multiplyLongs = operation(
  (a, b, decimals) => longOfScaled(a * b, 2 * decimals),
  (a, b) => a * b,
);

/** The result has the sign of the dividend. */
export const remainderOfLongs = operation(
  (a, b, decimals) => (b === 0n ? null : longOfScaled(a % b, decimals)),
  (a, b) => a % b,
);

export const absOfLong = (long: string): string => long.replace('-', '');

export function negateLong(long: string): string {
  return long.startsWith('-') || long === '0' ? absOfLong(long) : `-${long}`;
}

/** Rounds a long to a whole number. `round` is the same rounding for doubles, and is asked about the fraction. */
export function roundLong(long: string, round: (value: number) => number): string {
  const [whole, fraction] = long.split('.');
  if (fraction === undefined) return long;
  const sign = long.startsWith('-') ? -1 : 1;
  // All that matters of a fraction is whether it reaches a half.
  const standIn = fraction >= '5' ? 0.75 : 0.25;
  return String(BigInt(whole) + BigInt(round(sign * standIn)));
}

/**
 * The values of the type `long`: numbers that are kept as their digits, because a double cannot hold them all.
 *
 * A column of numbers becomes one of longs when it meets an integer beyond 2^53, so a long may also be small, a
 * fraction or infinite. Each value has one spelling, which lets grouping and joins treat longs as the texts that they
 * are stored as. It has no exponent, no plus and no needless zero: `-12`, `0.5`, `1500000000000000000`, `Infinity`.
 */
import { compareTexts, type Texts } from './texts.ts';

const MINUS = 45;
const POINT = 46;
const CAPITAL_I = 73;

/** An integer of more digits than this could be infinite as a double. */
const LONG_INTEGER = /^-?[1-9]\d{15,307}$/;
const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i;

/** Whether a text is an integer in its plain spelling, and beyond those that a double tells apart. */
export const isLongInteger = (text: string): boolean => LONG_INTEGER.test(text) && !Number.isSafeInteger(Number(text));

const isInfinite = (long: string): boolean => long === 'Infinity' || long === '-Infinity';

/** Spells the number `digits / 10 ** decimals`. */
function spell(isNegative: boolean, digits: string, decimals: number): string {
  const padded = decimals > 0 ? digits.padStart(decimals + 1, '0') : digits + '0'.repeat(-decimals);
  const point = padded.length - Math.max(decimals, 0);
  let end = padded.length;
  while (end > point && padded[end - 1] === '0') end--;

  const whole = padded.slice(0, point).replace(/^0+(?=\d)/, '');
  const magnitude = end > point ? `${whole}.${padded.slice(point, end)}` : whole;
  return isNegative && magnitude !== '0' ? `-${magnitude}` : magnitude;
}

/** Returns the long for the number `scaled / 10 ** decimals`. */
export function longOfScaled(scaled: bigint, decimals: number): string {
  const isNegative = scaled < 0n;
  return spell(isNegative, String(isNegative ? -scaled : scaled), decimals);
}

/** Returns the long for a number in any decimal spelling, such as `1.50e3`, or null if the text is no number. */
export function parseLong(text: string): string | null {
  if (isInfinite(text)) return text;
  const parts = DECIMAL.exec(text);
  if (!parts) return null;
  const [, sign, whole, fraction = '', exponent = '0'] = parts;
  return spell(sign === '-', whole + fraction, fraction.length - Number(exponent));
}

/** Returns the number of digits before the point. */
function wholeDigitCount({ bytes, offsets }: Texts, index: number): number {
  const from = bytes[offsets[index]] === MINUS ? offsets[index] + 1 : offsets[index];
  if (bytes[from] === CAPITAL_I) return Number.MAX_SAFE_INTEGER;
  let at = from;
  while (at < offsets[index + 1] && bytes[at] !== POINT) at++;
  return at - from;
}

export function compareLongs(a: Texts, indexA: number, b: Texts, indexB: number): number {
  const isNegative = a.bytes[a.offsets[indexA]] === MINUS;
  if (isNegative !== (b.bytes[b.offsets[indexB]] === MINUS)) return isNegative ? -1 : 1;

  // Where the points line up, magnitudes compare as their texts do.
  const byMagnitude = wholeDigitCount(a, indexA) - wholeDigitCount(b, indexB) || compareTexts(a, indexA, b, indexB);
  return isNegative ? -byMagnitude : byMagnitude;
}

/** An exact sum of longs. */
export class LongSum {
  /** The sum of the finite terms is `scaled / 10 ** decimals`. */
  private scaled = 0n;
  private decimals = 0;
  /** The sum of the infinite terms, which is NaN once they have had both signs. */
  private infinite = 0;

  add(long: string): void {
    if (isInfinite(long)) {
      this.infinite += Number(long);
      return;
    }
    const [whole, fraction = ''] = long.split('.');
    if (fraction.length > this.decimals) {
      this.scaled *= 10n ** BigInt(fraction.length - this.decimals);
      this.decimals = fraction.length;
    }
    this.scaled += BigInt(whole + fraction.padEnd(this.decimals, '0'));
  }

  /** Returns the terms that add up to this sum: one, or else both infinities, which have no sum. */
  terms(): string[] {
    if (Number.isNaN(this.infinite)) return ['Infinity', '-Infinity'];
    if (this.infinite !== 0) return [String(this.infinite)];
    return [longOfScaled(this.scaled, this.decimals)];
  }
}

/**
 * Numbers as Unix times. Their size tells their unit: 1700000000 is in 2023 as seconds but in 1970 as milliseconds, and
 * only one unit can put a number between 1990 and 2100. Numbers that no unit puts there are taken as plain ticks.
 */
import { parseNumber } from '../../columns/cast.ts';
import { parseTime, type TimeUnit } from '../../columns/time.ts';
import { isSpelledDate } from './date-spellings.ts';

/** A number in a unit, times ten to the `exponent`, is milliseconds. */
export const UNIX_UNITS = {
  s: { name: 'seconds', exponent: 3 },
  ms: { name: 'milliseconds', exponent: 0 },
  us: { name: 'microseconds', exponent: -3 },
  ns: { name: 'nanoseconds', exponent: -6 },
} as const;

const START_OF_1990 = Date.UTC(1990, 0);
const END_OF_2100 = Date.UTC(2101, 0);
/** The share of a sample that has to fit. It is not all, since real files hold the odd zero or negative time. */
const CONVINCING_SHARE = 0.9;

const isPlausible = (ms: number): boolean => ms >= START_OF_1990 && ms < END_OF_2100;

/** Returns the unit in which nearly all the values are plausible Unix times, if there is one. */
export function guessUnixUnit(values: readonly number[]): TimeUnit | undefined {
  if (values.length === 0) return undefined;
  return (['s', 'ms', 'us', 'ns'] as const).find((unit) => {
    const plausible = values.filter((value) => isPlausible(value * 10 ** UNIX_UNITS[unit].exponent));
    return plausible.length >= CONVINCING_SHARE * values.length;
  });
}

/** A shortcut for one integer: returns milliseconds if it is plausible as seconds or milliseconds, and else NaN. */
export function guessWholeUnixTime(value: number): number {
  const ms = value < START_OF_1990 ? value * 1000 : value;
  return isPlausible(ms) ? ms : Number.NaN;
}

/** Parses a number in a time column. After nine digits or more, a comma can only be a decimal comma. */
export const parseTimeNumber = (text: string): number => parseNumber(text.replace(/^(\d{9,}),(?=\d+$)/, '$1.'));

/**
 * Returns a number times a power of ten, rounded down. It moves the point in the text, since a double cannot hold all
 * the digits of a time in nanoseconds, and rounding could then give the wrong millisecond.
 */
export function floorTimesPowerOfTen(text: string, exponent: number): number {
  const decimal = /^([+-]?)(\d+)(?:\.(\d*))?$/.exec(text);
  if (!decimal) return Math.floor(parseNumber(text) * 10 ** exponent);

  const [, sign, whole, fraction = ''] = decimal;
  const digits = whole + fraction.padEnd(exponent, '0');
  const point = Math.max(0, whole.length + exponent);
  const magnitude = Number(digits.slice(0, point));
  if (sign !== '-') return magnitude;
  const hasRemainder = /[1-9]/.test(digits.slice(point));
  // Subtracting from 0 never gives -0.
  return 0 - magnitude - Number(hasRemainder);
}

export const looksLikeDate = (text: string): boolean => !Number.isNaN(parseTime(text)) || isSpelledDate(text);

/** Whether nearly all the texts are dates, or nearly all are Unix times. */
export function looksLikeTimes(texts: readonly string[]): boolean {
  if (texts.length === 0) return false;
  const areDates = texts.filter(looksLikeDate).length >= CONVINCING_SHARE * texts.length;
  return areDates || guessUnixUnit(texts.map(parseTimeNumber)) !== undefined;
}

/** Returns advice for the user if numbers that are read as ticks look like something else. */
export function doubtAboutTicks(texts: readonly string[]): string | undefined {
  const format = ['YYYYMMDD', 'YYYYMMDDHHmm', 'YYYYMMDDHHmmss'].find(({ length }) => length === texts[0].length);
  const isCompactDate = (text: string): boolean =>
    text.length === format?.length && /^(19|20)\d\d(0\d|1[0-2])[0-3]\d+$/.test(text);
  if (texts.every(isCompactDate)) return `If they are dates, add --time-format ${format}`;

  const units = new Set(texts.map((text) => guessUnixUnit([parseTimeNumber(text)])));
  if (units.size === 1 || units.has(undefined)) return undefined;
  return 'They look like Unix times in several units. If they are, write them all in one';
}

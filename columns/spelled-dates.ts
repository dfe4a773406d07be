/**
 * Reads dates as people and spreadsheets write them, such as `3/14/2024 5:00 pm` or `14 March 2024`. Each is rewritten
 * in ISO order and then parsed as that.
 *
 * A date like `03/04/2024` can be read two ways, and is never guessed at. Whether the day or the month comes first is
 * settled for a whole column, by a date in it that can be read only one way. A date with dots, such as `03.04.2024`,
 * counts as one: by the custom of those who write it so, its day comes first, unless the second number is over 12.
 */
import { parseTime, UTC, type Zone } from './time.ts';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');

/** Returns the month, from 1, whose English name begins so, or 0 if there is none. */
export const monthNamed = (name: string): number =>
  MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;

/** Two digits mean a year from 1969 to 2068, as in POSIX. */
export const fullYear = (digits: string): number => Number(digits) + (Number(digits) < 69 ? 2000 : 1900);

/** `meridiem` is `am` or `pm`, or missing if the hour is on the 24-hour clock already. */
export function hourOfDay(hour: number, meridiem: string | undefined): number {
  if (!meridiem) return hour;
  return (hour % 12) + (/p/i.test(meridiem) ? 12 : 0);
}

const WEEKDAY = '(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\\.?,? )?';
const DAY = '(?<day>\\d\\d?)(?:st|nd|rd|th|\\.)?';
const MONTH_NAME = '(?<monthName>[a-z]{3,9})\\.?';
const YEAR = '(?<year>\\d{4}|\\d\\d)';
const AFTER_HOUR = '(?<afterHour>\\d\\d(?::\\d\\d(?:[.,]\\d+)?)?)';
const OFFSET = '(?<offset>z|utc|gmt|(?:utc|gmt)?[+-]\\d\\d(?::?\\d\\d)?)';
const TIME_OF_DAY = `(?<hour>\\d\\d?):${AFTER_HOUR} ?(?<meridiem>[ap]m)? ?${OFFSET}?`;

const DATES = [
  `(?<first>\\d\\d?)(?<mark>[-/.])(?<second>\\d\\d?)\\k<mark>${YEAR}`, // 14/03/2024 or 3/14/24
  '(?<year>\\d{4})[-/.](?<month>\\d\\d?)[-/.](?<day>\\d\\d?)', // 2024/3/14
  `${DAY}[ /-]${MONTH_NAME},?[ /-]${YEAR}`, // 14-Mar-24
  `${MONTH_NAME} ${DAY},? (?<year>\\d{4})`, // March 14th, 2024
];

const SPELLINGS = [
  ...DATES.map((date) => `${date}(?:(?:,? | at |[T:])${TIME_OF_DAY})?`),
  `${MONTH_NAME} ${DAY} ${TIME_OF_DAY} (?<year>\\d{4})`, // Mar 14 17:00:00 UTC 2024
].map((source) => new RegExp(`^${WEEKDAY}${source}$`, 'i'));

/** Matches ISO 8601 with no separators, as in `20240314T170000`. */
const COMPACT = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)/;
const MAX_DATE_LENGTH = 60;

/** The groups of `SPELLINGS`. `first` and `second` are the day and the month, in an order that is yet unknown. */
type DateFields = Partial<Record<string, string>>;
export type FieldOrder = 'day' | 'month';

export function fieldsOf(text: string): DateFields | undefined {
  if (text.length > MAX_DATE_LENGTH) return undefined;
  const tidied = text.replace(/\s+/g, ' ').replace(COMPACT, '$1-$2-$3T$4:$5:$6');
  return SPELLINGS.find((spelling) => spelling.test(tidied))?.exec(tidied)?.groups;
}

/** Whether a text is surely meant as a date. `1.2.24` is not, since it could be a version. */
export function isSpelledDate(text: string): boolean {
  const { monthName, first, year = '' } = fieldsOf(text) ?? {};
  if (monthName) return monthNamed(monthName) > 0;
  return year.length === 4 || (first !== undefined && text.includes('/'));
}

/** Whether a date that could not be read may only have lacked the order of its day and month. */
export function isAmbiguousDate(text: string): boolean {
  const { first, second, year = '' } = fieldsOf(text) ?? {};
  if (!first) return false;
  const oneCanBeMonth = Math.min(Number(first), Number(second)) <= 12;
  const bothCanBeMonth = Math.max(Number(first), Number(second)) <= 12;
  return bothCanBeMonth || (oneCanBeMonth && year.length === 2);
}

/** Returns what comes first in a date that can be read only one way. */
export function orderShownBy({ first, second, mark, year = '' }: DateFields): FieldOrder | undefined {
  if (Number(second) > 12) return 'month';
  if (mark === '.') return 'day';
  // With two digits for the year, 24/03/04 could also begin with the year.
  return Number(first) > 12 && year.length === 4 ? 'day' : undefined;
}

/** Returns `year-month-day`, unless that takes an order which is not known. */
function isoDate(
  { first, second, day, month, monthName, year = '' }: DateFields,
  order?: FieldOrder,
): string | undefined {
  const isoYear = year.length === 2 ? fullYear(year) : year;
  if (!first) return `${isoYear}-${monthName ? monthNamed(monthName) : month}-${day}`;

  const orderMatters = Number(first) !== Number(second) || year.length === 2;
  if (orderMatters && !order) return undefined;
  return order === 'month' ? `${isoYear}-${first}-${second}` : `${isoYear}-${second}-${first}`;
}

/** Returns Unix milliseconds, or NaN for a text that is no date or could be two. */
export function parseSpelledDate(text: string, zone: Zone, order?: FieldOrder): number {
  const isoTime = parseTime(text, zone);
  if (!Number.isNaN(isoTime)) return isoTime;

  const fields = fieldsOf(text);
  const date = fields && isoDate(fields, order);
  if (!fields || !date) return Number.NaN;
  const { hour = '0', afterHour = '00', meridiem, offset = '' } = fields;
  if (meridiem && Number(hour) > 12) return Number.NaN;

  const hours = meridiem ? hourOfDay(Number(hour), meridiem) : hour;
  // `GMT+01:00` becomes `+01:00`.
  const bareOffset = offset.replace(/^\w{3}(?=[+-])/, '');
  return parseTime(`${date} ${hours}:${afterHour}${bareOffset}`, zone);
}

/** Reads a date that has no column to show the order of day and month. Returns NaN unless it is surely one date. */
export function parseLoneDate(text: string, zone: Zone = UTC): number {
  const isoTime = parseTime(text, zone);
  if (!Number.isNaN(isoTime) || !isSpelledDate(text)) return isoTime;
  return parseSpelledDate(text, zone, orderShownBy(fieldsOf(text) ?? {}));
}

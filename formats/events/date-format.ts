/** Dates in a stated format, and in a stated zone. */
import { InputError, messageOf, quote } from '../../columns/errors.ts';
import { fractionMs, offsetMs, UTC, wallClock, type Zone } from '../../columns/time.ts';
import { offsetsOf, zoneOf } from '../../graph/time/zone.ts';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');

/** From 1, or 0 if it is none. */
export const monthNamed = (name: string): number =>
  MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;

/** Two digits mean 1969 to 2068, as in POSIX. */
export const yearOf = (digits: string): number => Number(digits) + (Number(digits) < 69 ? 2000 : 1900);

/** The spellings of each field, in the styles of strftime and of Unicode, and what it matches. Longer ones come first. */
const FIELDS: readonly (readonly [RegExp, string, string])[] = [
  [/%Y|YYYY|yyyy/y, 'year', '\\d{4}'],
  [/%y|YY|yy/y, 'shortYear', '\\d\\d'],
  [/%[bB]|MMMM?/y, 'monthName', '[a-z]{3,9}'],
  [/%m|MM?/y, 'month', '\\d\\d?'],
  [/%[de]|DD?|dd?/y, 'day', '\\d\\d?'],
  [/%[HI]|HH?|hh?/y, 'hour', '\\d\\d?'],
  [/%M|mm/y, 'minute', '\\d\\d'],
  [/%S|ss/y, 'second', '\\d\\d'],
  [/%f|S+/y, 'fraction', '\\d{1,9}'],
  [/%p|A|a/y, 'half', '[ap]m'],
  [/%z|ZZ?|XXX/y, 'offset', 'Z|[+-]\\d\\d(?::?\\d\\d)?'],
];

function patternOf(format: string): RegExp {
  const fields = new Set<string>();
  let source = '';
  for (let at = 0; at < format.length; ) {
    const field = FIELDS.find(
      ([spelling, name]) => !fields.has(name) && Object.assign(spelling, { lastIndex: at }).test(format),
    );
    if (field) fields.add(field[1]);
    source += field ? `(?<${field[1]}>${field[2]})` : `\\u${format.charCodeAt(at).toString(16).padStart(4, '0')}`;
    at = field ? field[0].lastIndex : at + 1;
  }
  if (fields.has('year') || fields.has('shortYear')) return new RegExp(`^${source}$`, 'i');
  throw new InputError(
    `--time-format: ${quote(format)} has no year. Write it like "%d/%m/%Y %H:%M" or "DD/MM/YYYY HH:mm"`,
  );
}

/** The parser gives NaN for text that does not fit. */
export function dateParser(format: string, zone: Zone): (text: string) => number {
  const pattern = patternOf(format);
  return (text) => {
    const found = pattern.exec(text)?.groups;
    if (!found) return Number.NaN;
    const {
      year,
      shortYear,
      monthName,
      month = 1,
      day = 1,
      hour = 0,
      minute = 0,
      second = 0,
      fraction = '',
      half,
      offset,
    } = found;
    const wall = wallClock([
      year ? +year : yearOf(shortYear),
      monthName ? monthNamed(monthName) : +month,
      +day,
      half ? (+hour % 12) + (/p/i.test(half) ? 12 : 0) : +hour,
      +minute,
      +second,
      fractionMs(fraction),
    ]);
    return Number.isNaN(wall) ? wall : offset ? wall - offsetMs(offset) : zone(wall);
  };
}

export function zoneNamed(name: string | undefined): Zone {
  try {
    return name === undefined ? UTC : zoneOf(offsetsOf(name));
  } catch (error) {
    throw new InputError(`--zone: ${messageOf(error)}`);
  }
}

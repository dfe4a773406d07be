/**
 * Reads dates in the format that `--time-format` states, and in the zone that `--zone` names. A format becomes a
 * regular expression with a named group for each field: `%d/%m/%Y` and `DD/MM/YYYY` both give
 * `(?<day>\d\d?)/(?<month>\d\d?)/(?<year>\d{4})`.
 */
import { InputError, messageOf, quote } from '../../columns/errors.ts';
import { fullYear, hourOfDay, monthNamed } from '../../columns/spelled-dates.ts';
import { fractionMs, offsetMs, UTC, wallClock, type Zone } from '../../columns/time.ts';
import { zoneOf, zoneOffsetsOf } from '../../graph/time/zone.ts';

interface FormatField {
  readonly name: string;
  /** How a format writes the field, in the styles of strftime and of Unicode. */
  readonly placeholder: RegExp;
  /** What the field matches in a date. */
  readonly pattern: string;
}

/** Where one placeholder begins another, the longer one comes first. */
const FIELDS: readonly FormatField[] = [
  { name: 'year', placeholder: /%Y|YYYY|yyyy/y, pattern: '\\d{4}' },
  { name: 'shortYear', placeholder: /%y|YY|yy/y, pattern: '\\d\\d' },
  { name: 'monthName', placeholder: /%[bB]|MMMM?/y, pattern: '[a-z]{3,9}' },
  { name: 'month', placeholder: /%m|MM?/y, pattern: '\\d\\d?' },
  { name: 'day', placeholder: /%[de]|DD?|dd?/y, pattern: '\\d\\d?' },
  { name: 'hour', placeholder: /%[HI]|HH?|hh?/y, pattern: '\\d\\d?' },
  { name: 'minute', placeholder: /%M|mm/y, pattern: '\\d\\d' },
  { name: 'second', placeholder: /%S|ss/y, pattern: '\\d\\d' },
  { name: 'fraction', placeholder: /%f|S+/y, pattern: '\\d{1,9}' },
  { name: 'meridiem', placeholder: /%p|A|a/y, pattern: '[ap]m' },
  { name: 'offset', placeholder: /%z|ZZ?|XXX/y, pattern: 'Z|[+-]\\d\\d(?::?\\d\\d)?' },
];

/** If the answer is yes, the placeholder's `lastIndex` is where it ends. */
function standsAt({ placeholder }: FormatField, format: string, at: number): boolean {
  placeholder.lastIndex = at;
  return placeholder.test(format);
}

function compileFormat(format: string): RegExp {
  const usedFields = new Set<string>();
  let source = '';
  let at = 0;
  while (at < format.length) {
    const field = FIELDS.find((each) => !usedFields.has(each.name) && standsAt(each, format, at));
    if (field) {
      usedFields.add(field.name);
      source += `(?<${field.name}>${field.pattern})`;
      at = field.placeholder.lastIndex;
    } else {
      // Any other character stands for itself. The escape keeps it from meaning something in the expression.
      source += `\\u${format.charCodeAt(at).toString(16).padStart(4, '0')}`;
      at++;
    }
  }
  if (!usedFields.has('year') && !usedFields.has('shortYear')) {
    const remedy = 'Write it like "%d/%m/%Y %H:%M" or "DD/MM/YYYY HH:mm"';
    throw new InputError(`--time-format: ${quote(format)} has no year. ${remedy}`);
  }
  return new RegExp(`^${source}$`, 'i');
}

/** Returns a parser that gives Unix milliseconds, or NaN for a text that does not fit the format. */
export function dateParser(format: string, zone: Zone): (text: string) => number {
  const pattern = compileFormat(format);
  return (text) => {
    const fields = pattern.exec(text)?.groups;
    if (!fields) return Number.NaN;

    const wallTime = wallClock([
      fields.year ? Number(fields.year) : fullYear(fields.shortYear),
      fields.monthName ? monthNamed(fields.monthName) : Number(fields.month ?? 1),
      Number(fields.day ?? 1),
      hourOfDay(Number(fields.hour ?? 0), fields.meridiem),
      Number(fields.minute ?? 0),
      Number(fields.second ?? 0),
      fractionMs(fields.fraction ?? ''),
    ]);
    if (Number.isNaN(wallTime)) return wallTime;
    return fields.offset ? wallTime - offsetMs(fields.offset) : zone(wallTime);
  };
}

/** Returns the zone that `--zone` names, which by default is UTC. */
export function zoneNamed(name: string | undefined): Zone {
  try {
    return name === undefined ? UTC : zoneOf(zoneOffsetsOf(name));
  } catch (error) {
    throw new InputError(`--zone: ${messageOf(error)}`);
  }
}

/** Dates as people and spreadsheets write them. Whether the day or the month comes first is settled by a whole column. */
import { parseTime, type Zone } from '../../columns/time.ts';
import { dateParser, monthNamed, yearOf } from './date-format.ts';

const WEEKDAY = '(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\\.?,? )?';
const CLOCK =
  '(?<hour>\\d\\d?):(?<rest>\\d\\d(?::\\d\\d(?:[.,]\\d+)?)?) ?(?<half>[ap]m)? ?(?<offset>z|utc|gmt|(?:utc|gmt)?[+-]\\d\\d(?::?\\d\\d)?)?';
const [DAY, MONTH, YEAR] = ['(?<day>\\d\\d?)(?:st|nd|rd|th|\\.)?', '(?<name>[a-z]{3,9})\\.?', '(?<year>\\d{4}|\\d\\d)'];

const SPELLINGS = [
  ...[
    `(?<first>\\d\\d?)(?<mark>[-/.])(?<second>\\d\\d?)\\k<mark>${YEAR}`,
    '(?<year>\\d{4})[-/.](?<month>\\d\\d?)[-/.](?<day>\\d\\d?)',
    `${DAY}[ /-]${MONTH},?[ /-]${YEAR}`,
    `${MONTH} ${DAY},? (?<year>\\d{4})`,
  ].map((date) => `${date}(?:(?:,? | at |[T:])${CLOCK})?`),
  `${MONTH} ${DAY} ${CLOCK} (?<year>\\d{4})`,
].map((source) => new RegExp(`^${WEEKDAY}${source}$`, 'i'));

const COMPACT = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)/;

function fieldsOf(text: string): Partial<Record<string, string>> | undefined {
  const plain = text.length > 60 ? '' : text.replace(/\s+/g, ' ').replace(COMPACT, '$1-$2-$3T$4:$5:$6');
  return SPELLINGS.find((spelling) => spelling.test(plain))?.exec(plain)?.groups;
}

export const isSpelledDate = (text: string): boolean => {
  const { name, first, year = '' } = fieldsOf(text) ?? {};
  return name ? monthNamed(name) > 0 : year.length === 4 || (!!first && text.includes('/'));
};

/** Whether a date that could not be read may only have lacked the order of its fields. */
export const isInDoubt = (text: string): boolean => {
  const { first, second, year = '' } = fieldsOf(text) ?? {};
  return (
    !!first &&
    Math.min(Number(first), Number(second)) <= 12 &&
    (year.length === 2 || Math.max(Number(first), Number(second)) <= 12)
  );
};

export class DateReader {
  order?: 'day' | 'month';
  private readonly byFormat?: (text: string) => number;

  constructor(
    private readonly zone: Zone,
    format?: string,
  ) {
    this.byFormat = format === undefined ? undefined : dateParser(format, zone);
  }

  /** Looks for a date that can be read only one way, among texts that begin with one that needs it. Returns that date. */
  settle(count: number, textAt: (row: number) => string | null): string | undefined {
    for (let row = 0, strays = 0; row < count && strays < 10 && !this.order && !this.byFormat; row++) {
      const text = textAt(row);
      const { first, second, mark, year = '' } = (text && fieldsOf(text)) || {};
      if (!first) strays += Number(text !== null);
      // With two digits for the year, 24/03/04 could also begin with that.
      else if (Number(second) > 12 || mark === '.' || (Number(first) > 12 && year.length === 4)) {
        this.order = Number(second) > 12 ? 'month' : 'day';
        return text as string;
      }
    }
    return undefined;
  }

  /** NaN for what is no date, or could be two. */
  parse(text: string): number {
    if (this.byFormat) return this.byFormat(text);
    const iso = parseTime(text, this.zone);
    const fields = Number.isNaN(iso) ? fieldsOf(text) : undefined;
    if (!fields) return iso;
    const { first, second, name, year = '', hour = '0', rest = '00', half, offset = '' } = fields;
    if (
      (first && !this.order && (Number(first) !== Number(second) || year.length === 2)) ||
      (half && Number(hour) > 12)
    )
      return Number.NaN;
    const [day, month] = first
      ? this.order === 'month'
        ? [second, first]
        : [first, second]
      : [fields.day, name ? monthNamed(name) : fields.month];
    const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : hour;
    return parseTime(
      `${year.length === 2 ? yearOf(year) : year}-${month}-${day} ${hours}:${rest}${offset.replace(/^\w{3}(?=[+-])/, '')}`,
      this.zone,
    );
  }
}

/**
 * How one column of delimited text spells its numbers, dates and nulls: whether `1,234` has a decimal comma, whether
 * `03/04/2024` begins with the day, and whether `NA` is missing. What one chunk settles holds for the rest of the file.
 */
import type { DecimalMark } from '../../../columns/amounts.ts';
import { quote } from '../../../columns/errors.ts';
import { parseTime, type Zone } from '../../../columns/time.ts';
import { DateReader, isAmbiguousDate, isSpelledDate } from '../../events/date-spellings.ts';
import type { FileRequest } from '../../events/request.ts';
import { NULL_WORD } from '../../null-words.ts';
import { NumberSpelling } from './number-spelling.ts';

/** Returns NaN for a text that it cannot read. */
export type TextParser = (text: string) => number;

export class ColumnSpelling {
  readonly numbers: NumberSpelling;
  private dates?: DateReader;

  /** `likelyMark` is what the file's separator suggests. It decides where the numbers could be read both ways. */
  constructor(
    private readonly request: FileRequest,
    private readonly name: string,
    likelyMark?: DecimalMark,
  ) {
    this.numbers = new NumberSpelling(request, name, (finding) => this.notify(finding), likelyMark);
  }

  /** Whether `--nulls` has replaced the usual words for null. */
  get hasCustomNulls(): boolean {
    return this.request.options.nulls !== undefined;
  }

  /** Whether a text means null in a column of numbers, booleans or dates. */
  isNullAmongValues(text: string): boolean {
    return this.request.options.nulls?.includes(text) ?? NULL_WORD.test(text);
  }

  /** Whether such a text also means null in a column of texts. Few do, since there `NA` may be Namibia. */
  isNullAmongTexts(text: string, isQuoted: boolean): boolean {
    const { nulls } = this.request.options;
    if (nulls) return nulls.includes(text);
    return !isQuoted && (text === 'NULL' || text === '#N/A');
  }

  /** Returns a parser for dates, after looking through the texts for the order of day and month. */
  dateParser(rowCount: number, textAt: (row: number) => string | null, zone: Zone): TextParser {
    const { timeFormat } = this.request.options;
    this.dates ??= new DateReader(zone, timeFormat);
    const { dates } = this;
    dates.detectOrder(rowCount, textAt);

    return (text) => {
      const isoTime = parseTime(text, zone);
      if (!Number.isNaN(isoTime)) return isoTime;
      if (!timeFormat && !isSpelledDate(text)) return Number.NaN;

      const time = dates.parse(text);
      if (Number.isNaN(time) && !timeFormat && isAmbiguousDate(text)) {
        const remedy = 'Say which, as in --time-format "%d/%m/%Y"';
        this.notify(`has dates that could have the day or the month first, and is kept as text. ${remedy}`);
      }
      return time;
    };
  }

  /** `finding` goes on from the words "the column NAME". */
  notify(finding: string): void {
    this.request.notify(`${this.request.file}: the column ${quote(this.name)} ${finding}`);
  }
}

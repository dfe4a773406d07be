/**
 * How one column of delimited text spells its numbers, dates and nulls: whether `1,234` has a decimal comma, whether
 * `03/04/2024` begins with the day, and whether `NA` is missing. What one chunk settles holds for the rest of the file.
 */
import { quote } from '../../../columns/errors.ts';
import { parseTime, type Zone } from '../../../columns/time.ts';
import { DateReader, isAmbiguousDate, isSpelledDate } from '../../events/date-spellings.ts';
import { losslessNumber } from '../../events/lossless-number.ts';
import type { FileRequest } from '../../events/request.ts';
import { NULL_WORD } from '../../null-words.ts';

type DecimalMark = 'point' | 'comma';
/** Returns NaN for a text that it cannot read. */
export type TextParser = (text: string) => number;

/** For each decimal mark, matches a number in groups of thousands, such as `1,234.5`. It captures the grouping mark. */
const GROUPED_NUMBER = {
  point: /^-?[1-9]\d{0,2}([,'’\s])\d{3}(\1\d{3})*(\.\d+)?$/,
  comma: /^-?[1-9]\d{0,2}([.'’\s])\d{3}(\1\d{3})*(,\d+)?$/,
};

function parseSpelledNumber(text: string, decimalMark: DecimalMark): number {
  const withAsciiMinus = text.replace('−', '-');
  const groupingMark = GROUPED_NUMBER[decimalMark].exec(withAsciiMinus)?.[1];
  const ungrouped = groupingMark ? withAsciiMinus.replaceAll(groupingMark, '') : withAsciiMinus;
  if (decimalMark === 'point') return losslessNumber(ungrouped);
  return ungrouped.includes('.') ? Number.NaN : losslessNumber(ungrouped.replace(',', '.'));
}

function every(texts: Iterable<string>, test: (text: string) => boolean): boolean {
  for (const text of texts) {
    if (!test(text)) return false;
  }
  return true;
}

export class ColumnSpelling {
  /** Missing until a flag or the column's numbers have settled it. */
  decimalMark?: DecimalMark;
  private dates?: DateReader;

  /** `likelyMark` is what the file's separator suggests. It decides where the numbers could be read both ways. */
  constructor(
    private readonly request: FileRequest,
    private readonly name: string,
    private readonly likelyMark?: DecimalMark,
  ) {
    this.decimalMark = request.options.decimal;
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

  /**
   * Returns a parser that reads all the texts as numbers, if there is one. `texts` is called for each pass over them.
   */
  numberParser(texts: () => Iterable<string>): TextParser | undefined {
    const candidates: DecimalMark[] = this.decimalMark ? [this.decimalMark] : ['point', 'comma'];
    const fitting = candidates.filter((mark) =>
      every(texts(), (text) => !Number.isNaN(parseSpelledNumber(text, mark))),
    );
    const readsAlike = (text: string): boolean =>
      parseSpelledNumber(text, 'point') === parseSpelledNumber(text, 'comma');
    const isAmbiguous = fitting.length > 1 && !every(texts(), readsAlike);

    const mark = isAmbiguous ? this.likelyMark : fitting[0];
    if (isAmbiguous && !mark) {
      const remedy = 'Say which with --decimal point or --decimal comma';
      this.notify(`could have commas for thousands or for decimals, and is kept as text. ${remedy}`);
    }
    if (mark === 'comma' && !this.decimalMark) {
      this.notify('is read with decimal commas. --decimal point reads it otherwise');
    }
    // Texts that read alike with both marks settle nothing.
    if (isAmbiguous || fitting.length === 1) this.decimalMark ??= mark;
    return mark && ((text) => parseSpelledNumber(text, mark));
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

/** How one column of delimited text spells its numbers, dates and nulls. What its first rows settle holds for the rest. */

import { quote } from '../../../columns/errors.ts';
import { parseTime, type Zone } from '../../../columns/time.ts';
import { DateReader, isInDoubt, isSpelledDate } from '../../events/date-spellings.ts';
import type { FileRequest } from '../../events/options.ts';
import { losslessNumber } from '../../events/raw-table.ts';
import { NULL_LIKE } from '../../formulas.ts';

type Decimal = 'point' | 'comma';

const GROUPED = {
  point: /^-?[1-9]\d{0,2}([,'’\s])\d{3}(\1\d{3})*(\.\d+)?$/,
  comma: /^-?[1-9]\d{0,2}([.'’\s])\d{3}(\1\d{3})*(,\d+)?$/,
};

function numberIn(text: string, decimal: Decimal): number {
  const digits = text.replace('−', '-');
  const mark = GROUPED[decimal].exec(digits)?.[1];
  const bare = mark ? digits.replaceAll(mark, '') : digits;
  return decimal === 'point'
    ? losslessNumber(bare)
    : bare.includes('.')
      ? Number.NaN
      : losslessNumber(bare.replace(',', '.'));
}

export class ColumnStyle {
  decimal?: Decimal;
  private dates?: DateReader;

  /** `leaning` is how the file's separator suggests that 1,234 be read. */
  constructor(
    private readonly request: FileRequest,
    private readonly name: string,
    private readonly leaning?: Decimal,
  ) {
    this.decimal = request.options.decimal;
  }

  get hasOwnNulls(): boolean {
    return !!this.request.options.nulls;
  }

  /** Among numbers, booleans or dates. */
  isNull(text: string): boolean {
    return this.request.options.nulls?.includes(text) ?? NULL_LIKE.test(text);
  }

  /** Among texts, where NA may be Namibia. */
  isNullText(text: string, isQuoted: boolean, tells: boolean): boolean {
    const { nulls } = this.request.options;
    if (nulls || isQuoted) return !!nulls?.includes(text);
    if (text === 'NULL' || text === '#N/A') return true;
    if (tells) this.tell(`holds ${quote(text)}, which is kept as text. --nulls ${text} makes it null`);
    return false;
  }

  /** The way to read texts that are not all plain numbers, if there is one. */
  numbersIn(texts: () => Iterable<string>): ((text: string) => number) | undefined {
    const all = (test: (text: string) => boolean): boolean => {
      for (const text of texts()) if (!test(text)) return false;
      return true;
    };
    const fitting = (this.decimal ? [this.decimal] : (['point', 'comma'] as const)).filter((decimal) =>
      all((text) => !Number.isNaN(numberIn(text, decimal))),
    );
    const isOpen = fitting.length > 1 && !all((text) => numberIn(text, 'point') === numberIn(text, 'comma'));
    if (isOpen && !this.leaning)
      this.tell(
        'could have commas for thousands or for decimals, and is kept as text. Say which with --decimal point or --decimal comma',
      );
    const decimal = isOpen ? this.leaning : fitting[0];
    if (decimal === 'comma' && !this.decimal)
      this.tell('is read with decimal commas. --decimal point reads it otherwise');
    if (isOpen || fitting.length === 1) this.decimal ??= decimal;
    return decimal && ((text) => numberIn(text, decimal));
  }

  datesIn(count: number, textAt: (row: number) => string | null, zone: Zone): (text: string) => number {
    const { timeFormat } = this.request.options;
    this.dates ??= new DateReader(zone, timeFormat);
    const { dates } = this;
    dates.settle(count, textAt);
    return (text) => {
      const iso = parseTime(text, zone);
      if (!Number.isNaN(iso) || !(timeFormat || isSpelledDate(text))) return iso;
      const time = dates.parse(text);
      if (Number.isNaN(time) && !timeFormat && isInDoubt(text))
        this.tell(
          'has dates that could have the day or the month first, and is kept as text. Say which, as in --time-format "%d/%m/%Y"',
        );
      return time;
    };
  }

  tell(text: string): void {
    this.request.notify(`${this.request.file}: the column ${quote(this.name)} ${text}`);
  }
}

/** Reads a column of dates, in a stated format or in the spellings of columns/spelled-dates.ts. */
import { type FieldOrder, fieldsOf, orderShownBy, parseSpelledDate } from '../../columns/spelled-dates.ts';
import type { Zone } from '../../columns/time.ts';
import { dateParser } from './date-format.ts';

export { isAmbiguousDate, isSpelledDate } from '../../columns/spelled-dates.ts';

/** The search for a telling date gives up after this many cells of other shapes. */
const MAX_OTHER_CELLS = 10;

/** Reads the dates of one column, or of the time columns of one file. */
export class DateReader {
  /** What comes first in dates like `03/04/2024`, once that is known. */
  order?: FieldOrder;
  private readonly parseByFormat?: (text: string) => number;

  /** With a `format`, no other spelling is read. */
  constructor(
    private readonly zone: Zone,
    format?: string,
  ) {
    this.parseByFormat = format === undefined ? undefined : dateParser(format, zone);
  }

  /** Looks for a date that shows the order of day and month, unless that is known. Returns the date if it finds one. */
  detectOrder(rowCount: number, textAt: (row: number) => string | null): string | undefined {
    if (this.order || this.parseByFormat) return undefined;
    let otherCells = 0;
    for (let row = 0; row < rowCount && otherCells < MAX_OTHER_CELLS; row++) {
      const text = textAt(row);
      if (text === null) continue;
      const fields = fieldsOf(text);
      if (!fields?.first) {
        otherCells++;
        continue;
      }
      this.order = orderShownBy(fields);
      if (this.order) return text;
    }
    return undefined;
  }

  /** Returns Unix milliseconds, or NaN for a text that is no date or could be two. */
  parse(text: string): number {
    if (this.parseByFormat) return this.parseByFormat(text);
    return parseSpelledDate(text, this.zone, this.order);
  }
}

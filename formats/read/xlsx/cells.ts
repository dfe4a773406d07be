/** Turns the cells of a sheet into fields of CSV, and tells the user of those that may not give what Excel shows. */
import { InputError, quote } from '../../../columns/errors.ts';
import { DAY_MS, formatTime } from '../../../columns/time.ts';
import type { FileRequest } from '../../events/request.ts';
import { escapeFormula } from '../../formulas.ts';
import type { XmlAttributes } from '../xml/parser.ts';
import type { NumberFormat } from './number-formats.ts';
import type { Worksheet } from './workbook.ts';

/** A date in a cell is a number of days since one of these. */
const USUAL_EPOCH_MS = Date.UTC(1899, 11, 30);
const EPOCH_1904_MS = Date.UTC(1904, 0);
/** Excel counts a 29 February 1900, which never was. The dates before it are one day further from the epoch. */
const FALSE_LEAP_DAY = 60;

function textField(stored: string): string {
  // Excel writes a character that XML cannot hold like `_x000D_`.
  const unescaped = stored.replace(/_x([\da-f]{4})_/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
  const text = escapeFormula(unescaped.trim());
  const needsQuotes = /[",\r\n]|^[#%]/.test(text);
  return needsQuotes ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A date is written with no offset, so that `--zone` applies to it. */
function dateField(days: number, { countsFrom1904 }: Worksheet): string {
  const usualEpochMs = days >= 1 && days < FALSE_LEAP_DAY ? USUAL_EPOCH_MS + DAY_MS : USUAL_EPOCH_MS;
  const epochMs = countsFrom1904 ? EPOCH_1904_MS : usualEpochMs;
  return formatTime(epochMs + Math.round(days * DAY_MS)).replace('Z', '');
}

/** Returns `09:30:00` for a fraction of a day, with milliseconds only if there are any. */
function timeOfDayField(days: number): string {
  const [, time] = new Date(Math.round(days * DAY_MS)).toISOString().split('T');
  return time.replace(/(\.000)?Z/, '');
}

/** Lays digits over a pattern from the right: `501` and `00000` give `00501`. */
function codeField(digits: string, pattern: string): string {
  const remaining = [...digits];
  const reversed = [...pattern].reverse().map((mark) => (mark === '0' ? (remaining.pop() ?? '0') : mark));
  return [...remaining, ...reversed.reverse()].join('');
}

export class CellReader {
  /** The remedies that have been given. Each kind of cell gets one notice, which names the first of them. */
  private readonly givenRemedies = new Set<string>();

  constructor(
    private readonly sheet: Worksheet,
    private readonly request: FileRequest,
  ) {}

  /** The types are `e` for an error, `b` a boolean, `n` a number and `s` a shared text. All others hold their text. */
  fieldOf(stored: string, { t: type = 'n', s: style = '0' }: XmlAttributes, row: number): string {
    if (stored === '') return '';
    if (type === 'b') return String(stored === '1' || stored === 'true');
    if (type === 'n') return this.numberField(stored, this.sheet.formatsByStyle[Number(style)], row);
    if (type !== 'e') return textField(type === 's' ? this.sharedText(stored, row) : stored);

    // `#N/A` is how a sheet says that there is no value.
    if (stored !== '#N/A') {
      this.warn(row, `the error ${quote(stored)} and any others are read as empty`, 'Correct their formulas');
    }
    return '';
  }

  noteMissingResult(row: number): void {
    const cause = 'a formula has no stored result, so this cell and any like it are read as empty';
    this.warn(row, cause, 'Open the workbook in a spreadsheet program, and save it again');
  }

  /** `range` is like `A2:A5`. Cells that are merged within one row are usually a title, and pass without a notice. */
  noteMerged(range: string): void {
    const [firstRow, lastRow] = range.split(':').map((reference) => Number(reference.replace(/\D/g, '')));
    if (!(lastRow > firstRow)) return;
    const cause = `the cells ${quote(range)} are merged, and of merged cells only the first has the value`;
    this.warn(firstRow, cause, 'If it is meant for each row, unmerge them and fill it down');
  }

  private sharedText(index: string, row: number): string {
    const text = this.sheet.sharedTexts[Number(index)];
    if (text !== undefined) return text;
    throw new InputError(`${this.request.file}:${row}: a cell refers to a text that the workbook lacks. Save it again`);
  }

  private numberField(stored: string, format: NumberFormat | undefined, row: number): string {
    const number = Number(stored);
    const isInteger = /^\d+$/.test(stored);
    if (format?.shows === 'date') return dateField(number, this.sheet);
    if (format?.shows === 'code' && Number.isInteger(number) && number >= 0) {
      return codeField(isInteger ? stored : BigInt(number).toString(), format.pattern);
    }
    if (format?.shows === 'time of day' && number >= 0) {
      // A cell may show only the time of a whole date.
      return number < 1 ? timeOfDayField(number) : dateField(number, this.sheet);
    }
    if (format?.shows === 'duration') {
      this.warn(row, 'durations are read as numbers of days, so 36:00 is 1.5', 'Multiply them by 24 for hours');
    }
    // Excel stores 1.1 as `1.1000000000000001`, which is printed afresh. An integer keeps all its digits.
    return isInteger ? stored : String(number);
  }

  private warn(row: number, cause: string, remedy: string): void {
    if (this.givenRemedies.has(remedy)) return;
    this.givenRemedies.add(remedy);
    this.request.notify(`${this.request.file}:${row}: ${cause}. ${remedy}`);
  }
}

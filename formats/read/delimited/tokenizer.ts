/**
 * Splits delimited text into fields. This is the hottest code of a load. It makes no string, and it reads integers as
 * it passes over them, which is why it is not a library: `npm run bench read` holds it against one, and so do the
 * tests.
 *
 * Quotes work as in RFC 4180. Beyond that, empty lines and lines that start with `#` or `%` are passed over, blanks
 * around a field are dropped, and a bare `\N` is an empty field, as in the dumps of databases.
 */
import { decodeText } from '../../../columns/texts.ts';
import { NOT_INTEGER } from '../../events/raw-table.ts';
import { isEscapedFormula } from '../../formulas.ts';
import { BACKSLASH, CAPITAL_N, CR, HASH, LF, PERCENT, QUOTE, SPACE, TAB, ZERO } from '../bytes/ascii.ts';
import { type Comment, type FieldArrays, Fields } from './fields.ts';

// What a byte does outside of quotes.
const ORDINARY = 0;
const SEPARATES = 1;
const ENDS_LINE = 2;

/** A 32-bit integer holds every integer of 9 digits, and a double every one of 15. */
const MAX_INT32_DIGITS = 9;
const MAX_DOUBLE_DIGITS = 15;
const MAX_TIGHT_COMMENTS = 100;
/** Stands in for a position where the chunk ends within quotes. */
const QUOTE_IS_OPEN = -1;

function parseLongInteger(bytes: Uint8Array, from: number, to: number): number {
  if (to - from > MAX_DOUBLE_DIGITS) return NOT_INTEGER;
  let value = 0;
  for (let at = from; at < to; at++) value = value * 10 + (bytes[at] - ZERO);
  return value;
}

export interface TokenizerOptions {
  /** With `no`, a line that starts with `#` or `%` is a row. */
  readonly comments?: 'yes' | 'no';
}

/** What `scan` finds besides the arrays of fields. Its lines count from 0. */
export interface Scan {
  readonly usedBytes: number;
  readonly lineCount: number;
  readonly rowCount: number;
  readonly misquotedRows: Set<number>;
  readonly tightComments: readonly Comment[];
  readonly fieldsWithDoubledQuotes: number[];
}

/** Room for the worst case costs nothing, since memory is not backed until it is written. */
const newFieldArrays = (capacity: number): FieldArrays => ({
  starts: new Int32Array(capacity),
  ends: new Int32Array(capacity),
  integers: new Float64Array(capacity),
  firstFields: new Int32Array(capacity),
  lines: new Float64Array(capacity),
});

function addToEach(values: Float64Array, addend: number): void {
  for (let at = 0; at < values.length; at++) values[at] += addend;
}

/** After each `read`, a tokenizer is itself the fields of that chunk. */
export class Tokenizer extends Fields {
  /** The number of the line that comes next. It counts on from chunk to chunk. */
  nextLine = 1;
  /** For each byte, one of `ORDINARY`, `SEPARATES` and `ENDS_LINE`. */
  private readonly byteKinds = new Uint8Array(256);
  /** The fields with `""` in them. That is undone only once their row is known to be whole. */
  private fieldsWithDoubledQuotes: number[] = [];
  private readonly hasComments: boolean;
  /** The arrays that `read` fills. Those of an adopted scan are only borrowed. */
  private ownArrays = newFieldArrays(0);
  readonly options: TokenizerOptions;

  /** A space as the separator means any run of spaces and tabs. */
  constructor(
    readonly separator: number,
    { comments }: TokenizerOptions = {},
  ) {
    super();
    this.options = { comments };
    this.hasComments = comments !== 'no';
    this.byteKinds[LF] = ENDS_LINE;
    this.byteKinds[CR] = ENDS_LINE;
    this.byteKinds[separator] = SEPARATES;
    if (separator === SPACE) this.byteKinds[TAB] = SEPARATES;
  }

  /**
   * Splits bytes that end with a line break, and changes them where it undoes doubled quotes. Returns how many bytes it
   * used, which is fewer than all if a quote is still open at the end.
   */
  read(bytes: Uint8Array): number {
    if (this.ownArrays.starts.length <= bytes.length) this.ownArrays = newFieldArrays(2 * bytes.length + 2);
    this.begin(bytes, this.ownArrays);
    const usedBytes = this.scanRows();
    this.undoubleAllQuotes();
    return usedBytes;
  }

  /** The first half of `read`, which another thread can do. It needs no earlier chunk, and changes no byte. */
  scan(bytes: Uint8Array, arrays: FieldArrays): Scan {
    this.begin(bytes, arrays);
    this.nextLine = 0;
    const usedBytes = this.scanRows();
    const { nextLine: lineCount, rowCount, misquotedRows, tightComments, fieldsWithDoubledQuotes } = this;
    return { usedBytes, lineCount, rowCount, misquotedRows, tightComments, fieldsWithDoubledQuotes };
  }

  /** The second half of `read`, for bytes like those that were scanned into these arrays. */
  adopt(bytes: Uint8Array, arrays: FieldArrays, scan: Scan): number {
    const firstLine = this.nextLine;
    this.begin(bytes, arrays);
    this.rowCount = scan.rowCount;
    this.misquotedRows = scan.misquotedRows;
    this.tightComments = scan.tightComments.map(({ line, text }) => ({ line: firstLine + line, text }));
    this.fieldsWithDoubledQuotes = scan.fieldsWithDoubledQuotes;
    addToEach(this.lines.subarray(0, scan.rowCount), firstLine);
    this.nextLine += scan.lineCount;
    this.undoubleAllQuotes();
    return scan.usedBytes;
  }

  private begin(bytes: Uint8Array, arrays: FieldArrays): void {
    Object.assign(this, arrays);
    this.bytes = bytes;
    this.rowCount = 0;
    this.misquotedRows = new Set();
    this.tightComments = [];
    this.fieldsWithDoubledQuotes = [];
  }

  /** A field of digits alone is read here, in the loop itself. Every other field is left to `scanField`. */
  private scanRows(): number {
    const { bytes, starts, ends, integers, byteKinds, firstFields } = this;
    const splitsAtBlanks = this.separator === SPACE;
    let at = 0;
    let field = 0;
    while (at < bytes.length) {
      const rowStart = at;
      const rowLine = this.nextLine;
      const firstField = field;
      if ((bytes[at] === HASH || bytes[at] === PERCENT) && this.hasComments) at = this.scanComment(at);

      while (true) {
        if (splitsAtBlanks) {
          while (byteKinds[bytes[at]] === SEPARATES) at++;
        }
        // An empty line has no field, and blanks at the end of a line make none. A comma there makes an empty one.
        if (byteKinds[bytes[at]] === ENDS_LINE && (splitsAtBlanks || field === firstField)) break;

        const from = at;
        let value = 0;
        let digit = bytes[at] - ZERO;
        // As an unsigned number, a byte below the digits is large too.
        while (digit >>> 0 <= 9) {
          value = (Math.imul(value, 10) + digit) | 0;
          at++;
          digit = bytes[at] - ZERO;
        }

        const isAllDigits = at > from && byteKinds[bytes[at]] !== ORDINARY;
        if (isAllDigits) {
          starts[field] = from;
          ends[field] = at;
          const hasLeadingZero = bytes[from] === ZERO && at - from > 1;
          if (hasLeadingZero) integers[field] = NOT_INTEGER;
          else integers[field] = at - from > MAX_INT32_DIGITS ? parseLongInteger(bytes, from, at) : value;
        } else {
          at = this.scanField(field, from);
          if (at === QUOTE_IS_OPEN) {
            this.nextLine = rowLine;
            return rowStart;
          }
        }
        field++;
        if (byteKinds[bytes[at]] === ENDS_LINE) break;
        at++;
      }

      const isCrLf = bytes[at] === CR && at + 1 < bytes.length && bytes[at + 1] === LF;
      at += isCrLf ? 2 : 1;
      this.nextLine++;
      if (field === firstField) continue;
      if (field === firstField + 1 && this.separator === TAB) field = this.splitNumbersAtSpaces(firstField);
      this.lines[this.rowCount++] = rowLine;
      firstFields[this.rowCount] = field;
    }
    return at;
  }

  /** Returns the position of the line break that ends the comment. */
  private scanComment(from: number): number {
    const { bytes, byteKinds, tightComments } = this;
    let to = from;
    while (byteKinds[bytes[to]] !== ENDS_LINE) to++;
    if (bytes[from + 1] > SPACE && tightComments.length < MAX_TIGHT_COMMENTS) {
      tightComments.push({ line: this.nextLine, text: decodeText(bytes, from, to) });
    }
    return to;
  }

  /** Reads a field of any kind. Returns the position of the separator or line break after it, or `QUOTE_IS_OPEN`. */
  private scanField(field: number, start: number): number {
    const { bytes, byteKinds } = this;
    let from = start;
    while (this.isPadding(bytes[from])) from++;

    let at = from;
    let to: number;
    if (bytes[from] === QUOTE) {
      from++;
      to = this.findClosingQuote(field, from);
      if (to === QUOTE_IS_OPEN) return QUOTE_IS_OPEN;
      for (at = to + 1; byteKinds[bytes[at]] === ORDINARY; at++) {
        if (!this.isPadding(bytes[at])) this.misquotedRows.add(this.rowCount);
      }
    } else {
      while (byteKinds[bytes[at]] === ORDINARY) at++;
      to = at;
      while (to > from && this.isPadding(bytes[to - 1])) to--;
      const isNullMark = to - from === 2 && bytes[from] === BACKSLASH && bytes[from + 1] === CAPITAL_N;
      if (isNullMark) to = from;
    }

    this.starts[field] = isEscapedFormula(bytes, from, to) ? from + 1 : from;
    this.ends[field] = to;
    this.integers[field] = NOT_INTEGER;
    return at;
  }

  /**
   * A row of a tab-separated file that was mended by hand may have spaces for its tabs, and so only one field. Where
   * that holds nothing but numbers, no other reading makes sense than to split it. Returns the field after the row's
   * last.
   */
  private splitNumbersAtSpaces(onlyField: number): number {
    const { bytes, starts, ends, integers } = this;
    const from = starts[onlyField];
    const text = decodeText(bytes, from, ends[onlyField]);
    if (!/^[\d.-]+ [\d. -]+$/.test(text)) return onlyField + 1;

    let field = onlyField;
    for (const match of text.matchAll(/\S+/g)) {
      starts[field] = from + match.index;
      ends[field] = starts[field] + match[0].length;
      integers[field] = NOT_INTEGER;
      field++;
    }
    return field;
  }

  /** Whether a byte is a blank that does not separate fields. */
  private isPadding(byte: number): boolean {
    return (byte === SPACE || byte === TAB) && this.byteKinds[byte] === ORDINARY;
  }

  /** Returns the position of the closing quote, or `QUOTE_IS_OPEN`. It counts the line breaks on the way. */
  private findClosingQuote(field: number, from: number): number {
    const { bytes, fieldsWithDoubledQuotes } = this;
    for (let at = from; at < bytes.length; at++) {
      if (bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] !== LF)) this.nextLine++;
      if (bytes[at] !== QUOTE) continue;
      if (bytes[at + 1] !== QUOTE) return at;
      if (fieldsWithDoubledQuotes.at(-1) !== field) fieldsWithDoubledQuotes.push(field);
      at++;
    }
    return QUOTE_IS_OPEN;
  }

  private undoubleAllQuotes(): void {
    const fieldCount = this.firstFields[this.rowCount];
    for (const field of this.fieldsWithDoubledQuotes) {
      if (field < fieldCount) this.undoubleQuotes(field);
    }
  }

  /** Turns each `""` into `"`, by moving the field's bytes to the left. */
  private undoubleQuotes(field: number): void {
    const { bytes } = this;
    const end = this.ends[field];
    let at = this.starts[field];
    let to = at;
    while (at < end) {
      const byte = bytes[at];
      bytes[to++] = byte;
      at += byte === QUOTE ? 2 : 1;
    }
    this.ends[field] = to;
  }
}

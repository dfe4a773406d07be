/**
 * Splits delimited text into fields, as spans of the bytes. It makes no string, and reads integers as it passes over
 * them, which is why it is not a library: `npm run bench read` holds it against one, and so do the tests.
 */
import { decodeText } from '../../../columns/texts.ts';
import { isEscapedFormula } from '../../formulas.ts';
import { CR, LF } from '../bytes/lines.ts';

export const SPACE = 32;
export const TAB = 9;
const [QUOTE, HASH, PERCENT, ZERO, CAPITAL_N, BACKSLASH] = [34, 35, 37, 48, 78, 92];

const [ORDINARY, SEPARATES, ENDS_LINE] = [0, 1, 2];
/** 32-bit integers, and doubles, hold every integer of this many digits. */
const [MAX_SHORT_DIGITS, MAX_DIGITS] = [9, 15];
export const NOT_INTEGER = -1;
const KEPT_COMMENTS = 100;

function longInteger(bytes: Uint8Array, from: number, to: number): number {
  let value = 0;
  for (let at = from; at < to; at++) value = value * 10 + (bytes[at] - ZERO);
  return to - from > MAX_DIGITS ? NOT_INTEGER : value;
}

export class Tokenizer {
  bytes: Uint8Array = new Uint8Array(0);
  starts: Int32Array = new Int32Array(0);
  ends: Int32Array = new Int32Array(0);
  /** A field's value if it is a plain integer, zero or more; otherwise `NOT_INTEGER`. */
  integers: Float64Array = new Float64Array(0);
  /** Each row's first field, and one more for the end. */
  firstFields: Int32Array = new Int32Array(0);
  lines: Float64Array = new Float64Array(0);
  rowCount = 0;
  /** Rows with text after a closing quote. */
  misquoted = new Set<number>();
  /** The first of those that have no blank after their mark. */
  comments: { line: number; text: string }[] = [];
  /** The line that comes next. */
  line = 1;
  private readonly kinds = new Uint8Array(256);
  /** Fields with doubled quotes, which are undone only once their row is known to be whole. */
  private doubled: number[] = [];

  /** A space as the separator means any run of spaces and tabs. */
  constructor(private readonly separator: number) {
    this.kinds[LF] = this.kinds[CR] = ENDS_LINE;
    this.kinds[separator] = SEPARATES;
    if (separator === SPACE) this.kinds[TAB] = SEPARATES;
  }

  /**
   * Reads whole lines, and changes them where quotes are undone. Returns how many bytes it used: fewer than all if a
   * quote is still open at the end. The arrays are overwritten by the next call.
   */
  read(bytes: Uint8Array): number {
    this.bytes = bytes;
    if (this.starts.length <= bytes.length) this.allocate(2 * bytes.length + 2);
    this.rowCount = 0;
    this.misquoted = new Set();
    [this.doubled, this.comments] = [[], []];
    const used = this.scan();
    for (const field of this.doubled) if (field < this.firstFields[this.rowCount]) this.undouble(field);
    return used;
  }

  /** The fields of a row. */
  textsOf(row: number): string[] {
    const [first, last] = [this.firstFields[row], this.firstFields[row + 1]];
    return Array.from(this.starts.subarray(first, last), (from, at) =>
      decodeText(this.bytes, from, this.ends[first + at]),
    );
  }

  isQuoted(field: number): boolean {
    return this.bytes[this.starts[field] - 1] === QUOTE;
  }

  /** Room for the worst case costs nothing: memory is not backed until it is written. */
  private allocate(fieldCount: number): void {
    [this.starts, this.ends, this.firstFields] = [0, 0, 0].map(() => new Int32Array(fieldCount));
    [this.integers, this.lines] = [0, 0].map(() => new Float64Array(fieldCount));
  }

  private scan(): number {
    const { bytes, starts, ends, integers, kinds, firstFields } = this;
    const runs = this.separator === SPACE;
    let at = 0;
    let field = 0;
    while (at < bytes.length) {
      const rowStart = at;
      const rowLine = this.line;
      if (bytes[at] === HASH || bytes[at] === PERCENT) at = this.comment(at);
      for (;;) {
        if (runs) while (kinds[bytes[at]] === SEPARATES) at++;
        if (kinds[bytes[at]] === ENDS_LINE && (runs || field === firstFields[this.rowCount])) break;
        const from = at;
        let value = 0;
        for (let digit = bytes[at] - ZERO; digit >>> 0 <= 9; digit = bytes[++at] - ZERO)
          value = (Math.imul(value, 10) + digit) | 0;
        if (at > from && kinds[bytes[at]] !== ORDINARY) {
          starts[field] = from;
          ends[field] = at;
          if (bytes[from] === ZERO && at - from > 1) integers[field] = NOT_INTEGER;
          else integers[field] = at - from > MAX_SHORT_DIGITS ? longInteger(bytes, from, at) : value;
        } else {
          at = this.anyField(field, from);
          if (at < 0) {
            this.line = rowLine;
            return rowStart;
          }
        }
        field++;
        if (kinds[bytes[at]] === ENDS_LINE) break;
        at++;
      }
      at += bytes[at] === CR && at + 1 < bytes.length && bytes[at + 1] === LF ? 2 : 1;
      this.line++;
      if (field === firstFields[this.rowCount]) continue;
      if (field === firstFields[this.rowCount] + 1 && this.separator === TAB) field = this.splitNumbers(field - 1);
      this.lines[this.rowCount++] = rowLine;
      firstFields[this.rowCount] = field;
    }
    return at;
  }

  private comment(from: number): number {
    const { bytes, kinds, comments, line } = this;
    let to = from;
    while (kinds[bytes[to]] !== ENDS_LINE) to++;
    if (bytes[from + 1] > SPACE && comments.length < KEPT_COMMENTS)
      comments.push({ line, text: decodeText(bytes, from, to) });
    return to;
  }

  /** Reads a field of any kind, less the blanks around it. Returns where it stops, or -1 in an open quote. */
  private anyField(field: number, start: number): number {
    const { bytes, kinds } = this;
    let from = start;
    while (this.isPadding(bytes[from])) from++;
    let at = from;
    let to: number;
    if (bytes[from] === QUOTE) {
      to = this.closingQuote(field, ++from);
      if (to < 0) return -1;
      for (at = to + 1; kinds[bytes[at]] === ORDINARY; at++)
        if (!this.isPadding(bytes[at])) this.misquoted.add(this.rowCount);
    } else {
      while (kinds[bytes[at]] === ORDINARY) at++;
      for (to = at; to > from && this.isPadding(bytes[to - 1]); ) to--;
      if (to - from === 2 && bytes[from] === BACKSLASH && bytes[from + 1] === CAPITAL_N) to = from;
    }
    this.starts[field] = isEscapedFormula(bytes, from, to) ? from + 1 : from;
    this.ends[field] = to;
    this.integers[field] = NOT_INTEGER;
    return at;
  }

  /**
   * A row of a tab-separated file that was mended by hand may have spaces for its tabs. Where it holds nothing but
   * numbers, no other reading makes sense. Returns the field after the row's last.
   */
  private splitNumbers(only: number): number {
    const { bytes, starts, ends, integers } = this;
    const [from, text] = [starts[only], decodeText(bytes, starts[only], ends[only])];
    if (!/^[\d.-]+ [\d. -]+$/.test(text)) return only + 1;
    let field = only;
    for (const { 0: number, index } of text.matchAll(/\S+/g)) {
      [starts[field], ends[field], integers[field]] = [from + index, from + index + number.length, NOT_INTEGER];
      field++;
    }
    return field;
  }

  private isPadding(byte: number): boolean {
    return (byte === SPACE || byte === TAB) && this.kinds[byte] === ORDINARY;
  }

  private closingQuote(field: number, from: number): number {
    const { bytes } = this;
    for (let at = from; at < bytes.length; at++) {
      if (bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] !== LF)) this.line++;
      if (bytes[at] !== QUOTE) continue;
      if (bytes[at + 1] !== QUOTE) return at;
      if (this.doubled.at(-1) !== field) this.doubled.push(field);
      at++;
    }
    return -1;
  }

  private undouble(field: number): void {
    const { bytes } = this;
    let to = this.starts[field];
    for (let at = to; at < this.ends[field]; at += bytes[at] === QUOTE ? 2 : 1) bytes[to++] = bytes[at];
    this.ends[field] = to;
  }
}

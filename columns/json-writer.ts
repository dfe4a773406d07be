/**
 * Writes JSON straight into UTF-8 bytes, without a string for each value. It has fast paths for plain text and for the
 * long vectors that embeddings are.
 */
import { withCapacity } from './arrays.ts';
import { decodeText, type Texts, textAt } from './texts.ts';

const SPACE = 32;
const QUOTE = 34;
const COMMA = 44;
const MINUS = 45;
const POINT = 46;
const ZERO = 48;
const OPENING_BRACKET = 91;
const BACKSLASH = 92;
const CLOSING_BRACKET = 93;
const MAX_ASCII = 127;
/** One UTF-16 unit of a JavaScript string takes at most this many bytes. */
const MAX_BYTES_PER_UNIT = 3;

/** The fast path takes the numbers that are a 32-bit integer when multiplied by `SCALE`, such as `-123.4567891`. */
const DECIMALS = 7;
const SCALE = 10 ** DECIMALS;
/** A sign, three digits, the point, the decimals and a comma. */
const MAX_ITEM_BYTES = 6 + DECIMALS;

const encoder = new TextEncoder();

/** Returns the four digits of a number below 10,000, as the bytes of a little-endian integer. */
function fourDigitsOf(value: number): number {
  let digits = 0;
  for (let unit = 1; unit <= 1000; unit *= 10) digits = (digits << 8) | (ZERO + (Math.floor(value / unit) % 10));
  return digits;
}

/** `fourDigitsOf` every number. It is made when the first vector is written. */
let digitTable: Int32Array | undefined;

export class JsonWriter {
  /** The bytes that have been written. Lowering it takes the latest ones back. */
  length = 0;
  private bytes: Uint8Array = new Uint8Array(1024);
  private words = new DataView(this.bytes.buffer);

  /** Returns what has been written. It is not copied, so it lasts only until the next write. */
  view(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }

  toString(): string {
    return decodeText(this.bytes, 0, this.length);
  }

  /** Writes text that is JSON already. */
  raw(json: string): void {
    const bytes = this.withRoomFor(json.length * MAX_BYTES_PER_UNIT);
    const start = this.length;
    // ASCII is copied by hand. At the first other character, the encoder starts again from the beginning.
    for (let at = 0; at < json.length; at++) {
      const code = json.charCodeAt(at);
      if (code > MAX_ASCII) {
        this.length += encoder.encodeInto(json, bytes.subarray(start)).written;
        return;
      }
      bytes[start + at] = code;
    }
    this.length += json.length;
  }

  /** Writes one of the texts as a string. */
  text(texts: Texts, index: number): void {
    const from = texts.offsets[index];
    const to = texts.offsets[index + 1];
    const bytes = this.withRoomFor(to - from + '""'.length);
    let end = this.length;
    bytes[end++] = QUOTE;
    for (let at = from; at < to; at++) {
      const byte = texts.bytes[at];
      const isPlain = byte >= SPACE && byte <= MAX_ASCII && byte !== QUOTE && byte !== BACKSLASH;
      if (!isPlain) {
        this.raw(JSON.stringify(textAt(texts, index)));
        return;
      }
      bytes[end++] = byte;
    }
    bytes[end++] = QUOTE;
    this.length = end;
  }

  /**
   * Writes a list of the values from `from` up to `to`, four digits at a time and without trailing zeros. If one of
   * them is too large or has too many decimals for that, it writes nothing and returns false.
   */
  tryVector(values: Float64Array, from: number, to: number): boolean {
    digitTable ??= Int32Array.from({ length: 10_000 }, (_, value) => fourDigitsOf(value));
    const digits = digitTable;
    const bytes = this.withRoomFor(MAX_ITEM_BYTES * (to - from) + '[]'.length);
    const { words } = this;
    let end = this.length;
    bytes[end++] = OPENING_BRACKET;

    for (let at = from; at < to; at++) {
      const magnitude = Math.abs(values[at]);
      const scaled = (magnitude * SCALE + 0.5) | 0;
      if (scaled / SCALE !== magnitude) return false;
      // Signs are random, so a branch on them would often be mispredicted. A plus overwrites the minus instead.
      bytes[end] = MINUS;
      end += Number(values[at] < 0);

      const whole = (scaled / 10_000_000) | 0;
      if (whole >= 100) bytes[end++] = ZERO + ((whole / 100) | 0);
      if (whole >= 10) bytes[end++] = ZERO + (((whole / 10) | 0) % 10);
      bytes[end++] = ZERO + (whole % 10);

      // The point takes the place of the leading zero of the first three decimals.
      const decimals = (scaled - whole * 10_000_000) | 0;
      const firstDecimals = (decimals / 10_000) | 0;
      words.setInt32(end, digits[firstDecimals] + POINT - ZERO, true);
      words.setInt32(end + 4, digits[decimals - firstDecimals * 10_000], true);
      if (decimals > 0) {
        end += 1 + DECIMALS;
        while (bytes[end - 1] === ZERO) end--;
      }
      bytes[end++] = COMMA;
    }

    // The bracket takes the place of the last comma.
    if (to > from) end--;
    bytes[end++] = CLOSING_BRACKET;
    this.length = end;
    return true;
  }

  private withRoomFor(byteCount: number): Uint8Array {
    if (this.length + byteCount > this.bytes.length) {
      this.bytes = withCapacity(this.bytes, this.length + byteCount);
      this.words = new DataView(this.bytes.buffer);
    }
    return this.bytes;
  }
}

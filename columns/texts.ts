/** Many texts in one UTF-8 buffer, with no string or object for each. */
import { concat, sum, withCapacity } from './arrays.ts';
import { InputError } from './errors.ts';

export interface Texts {
  readonly bytes: Uint8Array;
  /** Text `i` is `bytes[offsets[i]]` up to `bytes[offsets[i + 1]]`. */
  readonly offsets: Uint32Array;
}

const MAX_BYTES = 2 ** 31 - 1;
const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

export const textCount = (texts: Texts): number => texts.offsets.length - 1;

export const textBytes = ({ bytes, offsets }: Texts, index: number): Uint8Array =>
  bytes.subarray(offsets[index], offsets[index + 1]);

export function decodeText(bytes: Uint8Array, from: number, to: number): string {
  // A call into the decoder costs more than a dozen characters by hand.
  if (to - from > 12) return decoder.decode(bytes.subarray(from, to));
  let text = '';
  for (let at = from; at < to; at++) {
    if (bytes[at] > 127) return decoder.decode(bytes.subarray(from, to));
    text += String.fromCharCode(bytes[at]);
  }
  return text;
}

export const textAt = ({ bytes, offsets }: Texts, index: number): string =>
  decodeText(bytes, offsets[index], offsets[index + 1]);

/** Orders by code point, which is the order of UTF-8 bytes. */
export function compareTexts(a: Texts, i: number, b: Texts, j: number): number {
  const fromA = a.offsets[i];
  const fromB = b.offsets[j];
  const lengthA = a.offsets[i + 1] - fromA;
  const lengthB = b.offsets[j + 1] - fromB;
  for (let at = 0, shared = Math.min(lengthA, lengthB); at < shared; at++) {
    const difference = a.bytes[fromA + at] - b.bytes[fromB + at];
    if (difference !== 0) return difference;
  }
  return lengthA - lengthB;
}

function checkSize(byteCount: number): void {
  if (byteCount > MAX_BYTES) throw new InputError('one column holds more than 2 GiB of text on one worker');
}

export function concatTexts(pieces: readonly Texts[]): Texts {
  if (pieces.length === 1) return pieces[0];
  checkSize(sum(pieces.map((piece) => piece.bytes.length)));
  const offsets = new Uint32Array(sum(pieces.map(textCount)) + 1);
  let count = 0;
  for (const piece of pieces) {
    const base = offsets[count];
    for (let i = 1; i < piece.offsets.length; i++) offsets[++count] = base + piece.offsets[i];
  }
  const bytes = pieces.map((piece) => piece.bytes);
  return { bytes: concat<Uint8Array>(Uint8Array, bytes), offsets };
}

/** Appends texts. Each `add` returns the new text's index. */
export class TextsBuilder implements Texts {
  bytes: Uint8Array = new Uint8Array(256);
  offsets: Uint32Array = new Uint32Array(64);
  count = 0;

  addBytes(source: Uint8Array, from: number, to: number): number {
    let at = this.reserve(to - from);
    const { bytes } = this;
    for (let i = from; i < to; i++) bytes[at++] = source[i];
    return this.close(at);
  }

  addFrom(texts: Texts, index: number): number {
    return this.addBytes(texts.bytes, texts.offsets[index], texts.offsets[index + 1]);
  }

  add(text: string): number {
    const at = this.reserve(text.length * 3);
    const { bytes } = this;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (code > 127) return this.close(at + encoder.encodeInto(text, bytes.subarray(at)).written);
      bytes[at + i] = code;
    }
    return this.close(at + text.length);
  }

  /** Adds the digits of an integer from 0 to 2^31 - 1. */
  addInteger(value: number): number {
    let length = 1;
    for (let power = 10; power <= value; power *= 10) length++;
    const from = this.reserve(length);
    for (let at = from + length - 1, rest = value; at >= from; at--, rest = (rest / 10) | 0) {
      this.bytes[at] = 48 + (rest % 10);
    }
    return this.close(from + length);
  }

  finish(): Texts {
    return {
      bytes: this.bytes.subarray(0, this.offsets[this.count]),
      offsets: this.offsets.subarray(0, this.count + 1),
    };
  }

  private reserve(byteCount: number): number {
    const at = this.offsets[this.count];
    if (at + byteCount > this.bytes.length) {
      checkSize(at + byteCount);
      this.bytes = withCapacity(this.bytes, at + byteCount);
    }
    return at;
  }

  private close(end: number): number {
    if (this.count + 2 > this.offsets.length) this.offsets = withCapacity(this.offsets, this.count + 2);
    this.offsets[this.count + 1] = end;
    return this.count++;
  }
}

/**
 * Many texts in one UTF-8 buffer, with no string or object for each. The texts "ab", "" and "c" are the bytes of
 * "abc" with the offsets `[0, 2, 2, 3]`.
 */
import { reserve } from './allocation.ts';
import { concatInChunks, sum, withCapacity } from './arrays.ts';
import { atOnce, type Chunked, inChunks } from './chunks.ts';
import { InputError } from './errors.ts';

export interface Texts {
  readonly bytes: Uint8Array;
  /** Text `i` is `bytes[offsets[i]]` up to `bytes[offsets[i + 1]]`. */
  readonly offsets: Uint32Array;
}

const MAX_BYTES = 2 ** 31 - 1;
const MAX_ASCII = 127;
const ZERO = 48;
/** One UTF-16 unit of a JavaScript string takes at most this many bytes. */
const MAX_BYTES_PER_UNIT = 3;
/** Up to this length, decoding ASCII by hand costs less than a call into the decoder. */
const SHORT_TEXT_BYTES = 12;

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

export const textCount = (texts: Texts): number => texts.offsets.length - 1;

export const textBytes = ({ bytes, offsets }: Texts, index: number): Uint8Array =>
  bytes.subarray(offsets[index], offsets[index + 1]);

export function decodeText(bytes: Uint8Array, from: number, to: number): string {
  if (to - from > SHORT_TEXT_BYTES) return decoder.decode(bytes.subarray(from, to));
  let text = '';
  for (let at = from; at < to; at++) {
    if (bytes[at] > MAX_ASCII) return decoder.decode(bytes.subarray(from, to));
    text += String.fromCharCode(bytes[at]);
  }
  return text;
}

export const textAt = ({ bytes, offsets }: Texts, index: number): string =>
  decodeText(bytes, offsets[index], offsets[index + 1]);

/** Orders by code point, which is the order of UTF-8 bytes. */
export function compareTexts(a: Texts, indexA: number, b: Texts, indexB: number): number {
  const fromA = a.offsets[indexA];
  const fromB = b.offsets[indexB];
  const lengthA = a.offsets[indexA + 1] - fromA;
  const lengthB = b.offsets[indexB + 1] - fromB;
  const sharedLength = Math.min(lengthA, lengthB);
  for (let at = 0; at < sharedLength; at++) {
    const difference = a.bytes[fromA + at] - b.bytes[fromB + at];
    if (difference !== 0) return difference;
  }
  return lengthA - lengthB;
}

function checkSize(byteCount: number): void {
  if (byteCount > MAX_BYTES) throw new InputError('one column holds more than 2 GiB of text on one worker');
}

/** Writes to `target` the offsets of some texts, which have moved by `shiftBytes`. */
function shiftOffsets(offsets: Uint32Array, shiftBytes: number, target: Uint32Array): void {
  for (let at = 0; at < offsets.length; at++) target[at] = shiftBytes + offsets[at];
}

export const concatTexts = (all: readonly Texts[]): Texts => atOnce(concatTextsInChunks(all));

export function* concatTextsInChunks(all: readonly Texts[]): Chunked<Texts> {
  if (all.length === 1) return all[0];
  const buffers = all.map((texts) => texts.bytes);
  checkSize(sum(buffers.map((bytes) => bytes.length)));

  const offsetCount = sum(all.map(textCount)) + 1;
  reserve(offsetCount * Uint32Array.BYTES_PER_ELEMENT);
  const offsets = new Uint32Array(offsetCount);
  let textsBefore = 0;
  for (const texts of all) {
    const bytesBefore = offsets[textsBefore];
    yield* inChunks(textCount(texts), (from, to) =>
      shiftOffsets(texts.offsets.subarray(from + 1, to + 1), bytesBefore, offsets.subarray(textsBefore + from + 1)),
    );
    textsBefore += textCount(texts);
  }
  return { bytes: yield* concatInChunks<Uint8Array>(Uint8Array, buffers), offsets };
}

/** Collects texts. Each `add` method returns the new text's index. The arrays have spare room until `finish`. */
export class TextsBuilder implements Texts {
  bytes: Uint8Array = new Uint8Array(256);
  offsets: Uint32Array = new Uint32Array(64);
  count = 0;

  addBytes(source: Uint8Array, from: number, to: number): number {
    let end = this.makeRoom(to - from);
    const { bytes } = this;
    for (let at = from; at < to; at++) bytes[end++] = source[at];
    return this.endText(end);
  }

  addFrom(texts: Texts, index: number): number {
    return this.addBytes(texts.bytes, texts.offsets[index], texts.offsets[index + 1]);
  }

  add(text: string): number {
    const start = this.makeRoom(text.length * MAX_BYTES_PER_UNIT);
    const { bytes } = this;
    // ASCII is copied by hand. At the first other character, the encoder starts again from the beginning.
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code > MAX_ASCII) return this.endText(start + encoder.encodeInto(text, bytes.subarray(start)).written);
      bytes[start + at] = code;
    }
    return this.endText(start + text.length);
  }

  /** Adds the digits of an integer from 0 to 2^31 - 1. */
  addInteger(value: number): number {
    let digitCount = 1;
    for (let power = 10; power <= value; power *= 10) digitCount++;

    const start = this.makeRoom(digitCount);
    let rest = value;
    for (let at = start + digitCount - 1; at >= start; at--) {
      this.bytes[at] = ZERO + (rest % 10);
      rest = (rest / 10) | 0;
    }
    return this.endText(start + digitCount);
  }

  /** Returns the texts so far. They are not copied, and adding more does not disturb them. */
  finish(): Texts {
    return {
      bytes: this.bytes.subarray(0, this.offsets[this.count]),
      offsets: this.offsets.subarray(0, this.count + 1),
    };
  }

  /** Makes room for a text, and returns the offset at which it starts. */
  private makeRoom(byteCount: number): number {
    const at = this.offsets[this.count];
    if (at + byteCount > this.bytes.length) {
      checkSize(at + byteCount);
      this.bytes = withCapacity(this.bytes, at + byteCount);
    }
    return at;
  }

  /** Records where the text that was just written ends, and returns its index. */
  private endText(end: number): number {
    if (this.count + 2 > this.offsets.length) this.offsets = withCapacity(this.offsets, this.count + 2);
    this.offsets[this.count + 1] = end;
    this.count++;
    return this.count - 1;
  }
}

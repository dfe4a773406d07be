/** UTF-8 in pieces that end with a line. */
import { InputError } from '../../../columns/errors.ts';

/** Text is read, and later placed, in pieces of about this size. The first is also the sample that settles the layout. */
export const PIECE_BYTES = 1 << 20;
/** A row longer than this is taken for a quote that is never closed, or a file that is not made of rows. */
export const MAX_ROW_BYTES = 16 << 20;

export const LF = 10;
export const CR = 13;

/** Where the last whole line ends. A CR at the very end may be half of a CRLF, so it waits for the next piece. */
export function endOfLines(bytes: Buffer): number {
  let end = bytes[bytes.length - 1] === CR ? bytes.length - 1 : bytes.length;
  while (end > 0 && bytes[end - 1] !== LF && bytes[end - 1] !== CR) end--;
  return end;
}

/** Holds back the unfinished end of each piece. The reader says how much it has `used`, and the rest comes again. */
export class Lines {
  used = 0;

  constructor(private readonly chunks: AsyncIterable<Buffer>) {}

  /** Each buffer ends with a line break, and is good until the next is asked for. */
  async *read(overflow: () => Error): AsyncGenerator<{ bytes: Buffer; last: boolean }> {
    let buffer = Buffer.allocUnsafe(2 * PIECE_BYTES);
    let size = 0;
    for await (const chunk of this.chunks) {
      if (size > MAX_ROW_BYTES) throw overflow();
      if (size + chunk.length >= buffer.length)
        buffer = Buffer.concat([buffer.subarray(0, size)], 2 * (size + chunk.length));
      size += chunk.copy(buffer, size);
      // A short piece is the last, so a small file is read in one go.
      this.used = chunk.length < PIECE_BYTES ? 0 : endOfLines(buffer.subarray(0, size));
      if (this.used > 0) yield { bytes: buffer.subarray(0, this.used), last: false };
      buffer.copyWithin(0, this.used, size);
      size -= this.used;
    }
    buffer[size] = LF;
    if (size > 0) yield { bytes: buffer.subarray(0, size + 1), last: true };
  }
}

/** The error for a row that does not end. */
export const tooLong = (file: string, line: number, remedy: string): Error =>
  new InputError(`${file}:${line}: the row is longer than ${MAX_ROW_BYTES >> 20} MiB. ${remedy}`);

export const NOT_UTF8 = 'the row is not UTF-8 text. Name its encoding, as in --encoding windows-1252';

/** Cuts a stream of UTF-8 at line ends, so that a reader gets whole lines. A line may end in LF, CRLF or CR. */
import { InputError } from '../../../columns/errors.ts';
import { CR, LF } from './ascii.ts';
import { CHUNK_BYTES, type Chunks, copyInto } from './chunks.ts';
import type { HeldNotices } from './held-notices.ts';

/** A row longer than this is taken for a quote that is never closed, or a file that is not made of rows. */
export const MAX_ROW_BYTES = 16 << 20;

export const NOT_UTF8 = 'the row is not UTF-8 text. Name its encoding, as in --encoding windows-1252';

export function rowTooLong(file: string, line: number, remedy: string): Error {
  return new InputError(`${file}:${line}: the row is longer than ${MAX_ROW_BYTES >> 20} MiB. ${remedy}`);
}

/** Returns where the last whole line ends. A CR at the very end may be half of a CRLF, so it does not count yet. */
export function endOfLines(bytes: Buffer): number {
  let end = bytes[bytes.length - 1] === CR ? bytes.length - 1 : bytes.length;
  while (end > 0 && bytes[end - 1] !== LF && bytes[end - 1] !== CR) end--;
  return end;
}

export interface ChunkOfLines {
  /** They end with a line break, and are valid only until the next chunk is asked for. */
  readonly bytes: Buffer;
  readonly isLast: boolean;
}

/** What a reader has to know of a text of several chunks in order to read ahead in it. */
export interface LongText {
  /** The size of its file, or 0 if that is not known. */
  readonly fileBytes: number;
  readonly notices: HeldNotices;
}

export class Lines {
  /**
   * How much of the latest chunk has been used. A reader lowers this if its last row goes on past the chunk, as a
   * quoted field can. The unused bytes then begin the next chunk.
   */
  usedBytes = 0;

  constructor(
    readonly chunks: Chunks,
    readonly longText?: LongText,
  ) {}

  /** `tooLong` makes the error for a row of more than `MAX_ROW_BYTES`. A reader that reads ahead passes on `chunks`. */
  async *read(tooLong: () => Error, chunks = this.chunks): AsyncGenerator<ChunkOfLines> {
    let buffer = Buffer.allocUnsafe(2 * CHUNK_BYTES);
    let size = 0;
    for await (const chunk of chunks) {
      if (size > MAX_ROW_BYTES) throw tooLong();
      const neededSize = size + chunk.length;
      if (neededSize >= buffer.length) buffer = Buffer.concat([buffer.subarray(0, size)], 2 * neededSize);
      copyInto(buffer, size, chunk);
      size = neededSize;

      // A short chunk is the last. All of it waits for the end below, so that a small file is read in one go.
      this.usedBytes = chunk.length < CHUNK_BYTES ? 0 : endOfLines(buffer.subarray(0, size));
      if (this.usedBytes > 0) yield { bytes: buffer.subarray(0, this.usedBytes), isLast: false };
      buffer.copyWithin(0, this.usedBytes, size);
      size -= this.usedBytes;
    }
    // The file's last line may have no break of its own.
    buffer[size] = LF;
    if (size > 0) yield { bytes: buffer.subarray(0, size + 1), isLast: true };
  }
}

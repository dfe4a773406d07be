/**
 * Reads a file that is one JSON array of objects, however it is broken into lines. The whole may be too large to parse
 * at once, so its bytes are scanned for the commas between the items, and each item is parsed by itself.
 */
import { isUtf8 } from 'node:buffer';
import { InputError } from '../../../columns/errors.ts';
import { ObjectTableBuilder } from '../../events/object-table.ts';
import type { RawTable, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import {
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COMMA,
  CR,
  LF,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
  SPACE,
} from '../bytes/ascii.ts';
import type { Chunks } from '../bytes/chunks.ts';
import { MAX_ROW_BYTES, rowTooLong } from '../bytes/lines.ts';
import { addJsonRow } from './json-row.ts';

/** The depth at which the commas separate the items of the array. */
const ARRAY_DEPTH = 1;
const NO_ITEM = 0;
const NO_BYTES = Buffer.alloc(0);

/** Splits the array into its items. A chunk can end anywhere, so all that the scan knows is kept between chunks. */
class ItemSplitter {
  private line = 1;
  private previousByte = 0;
  /** How many brackets and braces are open. */
  private depth = 0;
  private isInString = false;
  private isAfterBackslash = false;
  private hasArrayEnded = false;
  /** The line on which the unfinished item began, or `NO_ITEM`. */
  private itemLine = NO_ITEM;
  /** What earlier chunks held of that item. */
  private earlierBytes = NO_BYTES;

  constructor(private readonly file: string) {}

  /** Calls `onItem` for each item that ends in the chunk. */
  split(chunk: Buffer, onItem: (bytes: Buffer, line: number) => void): void {
    let itemStart = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at];
      if (byte === CR || (byte === LF && this.previousByte !== CR)) this.line++;
      this.previousByte = byte;

      if (this.isInString) {
        this.isInString = this.isAfterBackslash || byte !== QUOTE;
        this.isAfterBackslash = !this.isAfterBackslash && byte === BACKSLASH;
        continue;
      }
      if (byte <= SPACE) continue;
      if (this.hasArrayEnded) {
        const cause = 'there is more after the array has ended. Put all objects in one array';
        throw new InputError(`${this.file}:${this.line}: ${cause}`);
      }

      if (this.depth === ARRAY_DEPTH) {
        if (byte === COMMA || byte === CLOSE_BRACKET) {
          if (this.itemLine !== NO_ITEM) this.endItem(chunk.subarray(itemStart, at), onItem);
          this.hasArrayEnded = byte === CLOSE_BRACKET;
          continue;
        }
        if (this.itemLine === NO_ITEM) {
          this.itemLine = this.line;
          itemStart = at;
        }
      }
      if (byte === QUOTE) this.isInString = true;
      else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) this.depth++;
      else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) this.depth--;
    }
    if (this.itemLine !== NO_ITEM) this.keepForNextChunk(chunk.subarray(itemStart));
  }

  checkEnded(): void {
    if (this.hasArrayEnded) return;
    const line = this.itemLine === NO_ITEM ? this.line : this.itemLine;
    throw new InputError(`${this.file}:${line}: the array is never closed. The file may be cut short`);
  }

  private endItem(lastBytes: Buffer, onItem: (bytes: Buffer, line: number) => void): void {
    const bytes = this.earlierBytes.length > 0 ? Buffer.concat([this.earlierBytes, lastBytes]) : lastBytes;
    onItem(bytes, this.itemLine);
    this.itemLine = NO_ITEM;
    this.earlierBytes = NO_BYTES;
  }

  private keepForNextChunk(bytes: Buffer): void {
    this.earlierBytes = Buffer.concat([this.earlierBytes, bytes]);
    if (this.earlierBytes.length > MAX_ROW_BYTES) {
      throw rowTooLong(this.file, this.itemLine, 'Look for a quote or a bracket that is never closed');
    }
  }
}

export async function* readJsonArray(
  chunks: Chunks,
  request: FileRequest,
  reject: RejectLine,
): AsyncGenerator<RawTable> {
  const splitter = new ItemSplitter(request.file);
  for await (const chunk of chunks) {
    const builder = new ObjectTableBuilder(request, reject);
    splitter.split(chunk, (item, line) => addJsonRow(builder, item.toString(), line, isUtf8(item), reject));
    yield builder.finish();
  }
  splitter.checkEnded();
}

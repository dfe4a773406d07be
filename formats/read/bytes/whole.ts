/** Holds a whole file in memory, for the formats that cannot be read a chunk at a time. Each has a limit. */
import { isUtf8 } from 'node:buffer';
import { InputError } from '../../../columns/errors.ts';
import type { Chunks } from './chunks.ts';
import { NOT_UTF8 } from './lines.ts';

/** Parsed text takes several times its size, and must fit in the memory that Node has by default. */
const MAX_TEXT_BYTES = 128 << 20;

export async function wholeBytes(chunks: Chunks, file: string, maxBytes: number): Promise<Buffer> {
  const copies: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > maxBytes) {
      const cause = `a file of this format is held in memory, and may have at most ${maxBytes >> 20} MiB`;
      throw new InputError(`${file}: ${cause}. Save it as CSV or Parquet, which have no limit`);
    }
    copies.push(Buffer.from(chunk));
  }
  return Buffer.concat(copies);
}

/** Returns the text, with LF for every line break. */
export async function wholeText(chunks: Chunks, file: string): Promise<string> {
  const bytes = await wholeBytes(chunks, file, MAX_TEXT_BYTES);
  const text = bytes.toString().replace(/\r\n?/g, '\n');
  if (isUtf8(bytes)) return text;
  throw new InputError(`${file}:${new LineCounter(text).lineAt(text.indexOf('\ufffd'))}: ${NOT_UTF8}`);
}

/** Finds the lines of positions in a text. The positions must be asked for in rising order. */
export class LineCounter {
  private line = 1;
  private nextBreak: number;

  constructor(private readonly text: string) {
    this.nextBreak = text.indexOf('\n');
  }

  lineAt(position: number): number {
    while (this.nextBreak >= 0 && this.nextBreak < position) {
      this.line++;
      this.nextBreak = this.text.indexOf('\n', this.nextBreak + 1);
    }
    return this.line;
  }
}

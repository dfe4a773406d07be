/** A file or standard input as a stream of UTF-8, whatever its compression and encoding. */
import { open } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { InputError, messageOf, quote } from '../../graph/errors.ts';

/** Text is read, and later placed, in pieces of about this size. The first is also the sample that settles the layout. */
export const PIECE_BYTES = 1 << 20;
/** A row longer than this is taken for a quote that is never closed, or a file that is not made of rows. */
export const MAX_ROW_BYTES = 16 << 20;

export const LF = 10;
export const CR = 13;

export const displayName = (path: string): string => (path === '-' ? 'standard input' : path);

/** A chunk is good only until the next is asked for. */
type Chunks = AsyncIterable<Buffer>;

/** Reads into one buffer while the other is in use. Fresh memory for each chunk would cost as much as parsing it. */
async function* readFile(path: string): AsyncGenerator<Buffer> {
  const file = await open(path);
  const buffers = [Buffer.allocUnsafe(PIECE_BYTES), Buffer.allocUnsafe(PIECE_BYTES)];
  const readNext = () => {
    const reading = file.read(buffers.reverse()[0], 0, PIECE_BYTES, null);
    reading.catch(() => undefined); // It is awaited, but perhaps only after it has failed.
    return reading;
  };
  try {
    for (let reading = readNext(); ; ) {
      const { buffer, bytesRead } = await reading;
      if (bytesRead === 0) return;
      reading = readNext();
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}

/** The same bytes in pieces of at least `PIECE_BYTES`, but for the last. */
async function* inPieces(chunks: Chunks): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size < PIECE_BYTES) held.push(Buffer.from(chunk));
    else {
      yield held.length === 0 ? chunk : Buffer.concat([...held, chunk]);
      [held, size] = [[], 0];
    }
  }
  if (size > 0) yield Buffer.concat(held);
}

function gunzip(chunks: Chunks): Chunks {
  async function* copies(): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) yield Buffer.from(chunk);
  }
  // An error reaches whoever reads the last stream.
  return pipeline(
    Readable.from(copies(), { objectMode: false }),
    createGunzip({ chunkSize: PIECE_BYTES }),
    () => undefined,
  );
}

/** The first piece, and then all pieces, that one included. */
export async function peek(chunks: Chunks): Promise<[Buffer, Chunks]> {
  const pieces = inPieces(chunks);
  const first: Buffer = (await pieces.next()).value ?? Buffer.alloc(0);
  async function* all(): AsyncGenerator<Buffer> {
    try {
      yield first;
      yield* pieces;
    } finally {
      await pieces.return(undefined);
    }
  }
  return [first, all()];
}

async function* transcode(chunks: Chunks, encoding: string): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

async function* withoutFirst(byteCount: number, chunks: Chunks): AsyncGenerator<Buffer> {
  let skip = byteCount;
  for await (const chunk of chunks) {
    yield chunk.subarray(skip);
    skip = 0;
  }
}

const startsWith = (bytes: Buffer, ...prefix: number[]): boolean => prefix.every((byte, at) => bytes[at] === byte);

const CAUSES = new Map([
  ['ENOENT', 'there is no such file. Check the path'],
  ['EISDIR', 'this is a folder. Name a file in it'],
  ['EACCES', 'there is no permission to read it'],
  ['ENOTDIR', 'there is no such file. Check the path'],
  ['ENAMETOOLONG', 'the name is too long for a file. Check the path'],
  ['ELOOP', 'its symbolic links go round in a circle. Check the path'],
  ['Z_BUF_ERROR', 'the gzip data ends too early. Fetch the file again'],
  ['Z_DATA_ERROR', 'the gzip data is damaged. Fetch the file again'],
  ['ERR_ENCODING_INVALID_ENCODED_DATA', 'it is not valid in its encoding. Name the right one with --encoding'],
]);

export async function* readText(path: string, encoding?: string): AsyncGenerator<Buffer> {
  try {
    let [first, chunks] = await peek(path === '-' ? process.stdin : readFile(path));
    if (startsWith(first, 0x1f, 0x8b)) [first, chunks] = await peek(gunzip(chunks));
    const marked = startsWith(first, 0xff, 0xfe) ? 'utf-16le' : startsWith(first, 0xfe, 0xff) ? 'utf-16be' : undefined;
    const from = marked ?? encoding;
    if (startsWith(first, 0xef, 0xbb, 0xbf)) yield* withoutFirst(3, chunks);
    else yield* from ? transcode(chunks, from) : chunks;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ERR_ENCODING_NOT_SUPPORTED')
      throw new InputError(`--encoding: ${quote(String(encoding))} is not known. Try utf-8, utf-16le or windows-1252`);
    const cause = CAUSES.get(code ?? '');
    throw cause
      ? new InputError(`${displayName(path)}: ${cause}`)
      : new Error(`${displayName(path)}: ${messageOf(error)}`, { cause: error });
  }
}

/** Where the last whole line ends. A CR at the very end may be half of a CRLF, so it waits for the next piece. */
export function endOfLines(bytes: Buffer): number {
  let end = bytes[bytes.length - 1] === CR ? bytes.length - 1 : bytes.length;
  while (end > 0 && bytes[end - 1] !== LF && bytes[end - 1] !== CR) end--;
  return end;
}

/** Holds back the unfinished end of each piece. The reader says how much it has `used`, and the rest comes again. */
export class Lines {
  used = 0;

  constructor(private readonly chunks: Chunks) {}

  /** Each buffer ends with a line break, and is good until the next is asked for. */
  async *read(tooLong: () => Error): AsyncGenerator<{ bytes: Buffer; last: boolean }> {
    let buffer = Buffer.allocUnsafe(2 * PIECE_BYTES);
    let size = 0;
    for await (const chunk of this.chunks) {
      if (size > MAX_ROW_BYTES) throw tooLong();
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

export const NOT_UTF8 = 'the row is not UTF-8 text. Name its encoding, as in --encoding windows-1252';

/** A file or standard input as a stream of bytes, or of UTF-8. */
import { mkdtemp, open, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { InputError, messageOf, quote } from '../../../columns/errors.ts';
import type { FileRequest } from '../../events/options.ts';
import { asUtf8 } from './encodings.ts';
import { PIECE_BYTES } from './lines.ts';

export const displayName = (path: string): string => (path === '-' ? 'standard input' : path);

/** A chunk is good only until the next is asked for. */
export type Chunks = AsyncIterable<Buffer>;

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

/** Runs a reader, and turns what goes wrong with the file into words. */
async function* explained({ file, options }: FileRequest, chunks: () => Chunks): AsyncGenerator<Buffer> {
  try {
    yield* chunks();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (error instanceof InputError) throw error;
    if (code === 'ERR_ENCODING_NOT_SUPPORTED')
      throw new InputError(
        `${file}: the encoding ${options.encoding ? quote(options.encoding) : 'that it declares'} is not known. Try --encoding utf-8, utf-16le or windows-1252`,
      );
    const cause = CAUSES.get(code ?? '');
    throw cause ? new InputError(`${file}: ${cause}`) : new Error(`${file}: ${messageOf(error)}`, { cause: error });
  }
}

/** `isPacked` is set before the first piece of a gzipped file comes. */
export function readBytes(path: string, request: FileRequest) {
  const opened: { isPacked: boolean; readonly pieces: AsyncGenerator<Buffer> } = {
    isPacked: false,
    pieces: explained(request, async function* () {
      const [first, chunks] = await peek(path === '-' ? process.stdin : readFile(path));
      opened.isPacked = first[0] === 0x1f && first[1] === 0x8b;
      yield* opened.isPacked ? gunzip(chunks) : chunks;
    }),
  };
  return opened;
}

export const readText = (pieces: Chunks, request: FileRequest): Chunks =>
  explained(request, () => asUtf8(pieces, request));

/** For formats that are read out of order. What is no plain file goes into a temporary one. */
export async function* withFile<T>(
  path: string | undefined,
  pieces: Chunks,
  read: (path: string) => AsyncIterable<T>,
): AsyncGenerator<T> {
  if (path !== undefined && (await stat(path)).isFile()) return yield* read(resolve(path));
  const folder = await mkdtemp(join(tmpdir(), 'tidegraph-'));
  try {
    await writeFile(join(folder, 'input'), pieces);
    yield* read(join(folder, 'input'));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

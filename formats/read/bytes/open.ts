/** Opens a file or standard input as a stream of bytes or of UTF-8, and puts the system's errors into plain words. */
import { mkdtemp, open, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { InputError, messageOf, quote } from '../../../columns/errors.ts';
import type { FileRequest } from '../../events/request.ts';
import { CHUNK_BYTES, type Chunks, peek } from './chunks.ts';
import { asUtf8 } from './encodings.ts';

/** Reads into one buffer while the other is in use. Fresh memory for each chunk would cost as much as parsing it. */
async function* readFile(path: string): AsyncGenerator<Buffer> {
  const file = await open(path);
  function startReading(buffer: Buffer): Promise<{ buffer: Buffer; bytesRead: number }> {
    const reading = file.read(buffer, 0, CHUNK_BYTES, null);
    // It is awaited below, but perhaps only after it has failed.
    reading.catch(() => undefined);
    return reading;
  }

  try {
    let spare: Buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    let reading = startReading(Buffer.allocUnsafe(CHUNK_BYTES));
    while (true) {
      const { buffer, bytesRead } = await reading;
      if (bytesRead === 0) return;
      reading = startReading(spare);
      spare = buffer;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}

function gunzip(chunks: Chunks): Chunks {
  // A Node stream reads ahead, so it needs chunks that stay valid.
  async function* copies(): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) yield Buffer.from(chunk);
  }
  const compressed = Readable.from(copies(), { objectMode: false });
  // The callback can ignore an error, since that also reaches whoever reads the result.
  return pipeline(compressed, createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined);
}

const CAUSES_BY_CODE = new Map([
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

function explain(error: unknown, { file, options }: FileRequest): Error {
  if (error instanceof InputError) return error;
  const { code = '' } = error as NodeJS.ErrnoException;
  if (code === 'ERR_ENCODING_NOT_SUPPORTED') {
    const name = options.encoding ? quote(options.encoding) : 'that it declares';
    return new InputError(`${file}: the encoding ${name} is not known. Try --encoding utf-8, utf-16le or windows-1252`);
  }
  const cause = CAUSES_BY_CODE.get(code);
  return cause ? new InputError(`${file}: ${cause}`) : new Error(`${file}: ${messageOf(error)}`, { cause: error });
}

async function* withErrorsExplained(chunks: Chunks, request: FileRequest): AsyncGenerator<Buffer> {
  try {
    yield* chunks;
  } catch (error) {
    throw explain(error, request);
  }
}

/** The bytes of a file, or of standard input for the path `-`. They are unzipped if they begin as gzip does. */
export class ByteStream {
  readonly chunks: AsyncGenerator<Buffer>;
  /** This is known once the first chunk has come. */
  isGzipped = false;

  constructor(path: string, request: FileRequest) {
    this.chunks = withErrorsExplained(this.read(path), request);
  }

  private async *read(path: string): AsyncGenerator<Buffer> {
    const { first, chunks } = await peek(path === '-' ? process.stdin : readFile(path));
    this.isGzipped = first[0] === 0x1f && first[1] === 0x8b;
    yield* this.isGzipped ? gunzip(chunks) : chunks;
  }
}

/** Returns the bytes as UTF-8, whatever their encoding. */
export const readText = (bytes: Chunks, request: FileRequest): Chunks =>
  withErrorsExplained(asUtf8(bytes, request), request);

/**
 * Runs the reader of a format that cannot be streamed, such as Parquet. It gets `path` if that is a regular file, and
 * otherwise a temporary file with the `bytes`.
 */
export async function* withFileOnDisk<Item>(
  path: string | undefined,
  bytes: Chunks,
  read: (path: string) => AsyncIterable<Item>,
): AsyncGenerator<Item> {
  if (path !== undefined && (await stat(path)).isFile()) return yield* read(resolve(path));

  const folder = await mkdtemp(join(tmpdir(), 'tidegraph-'));
  try {
    const copy = join(folder, 'input');
    await writeFile(copy, bytes);
    yield* read(copy);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Returns 0 for standard input, and wherever else the size cannot be told. */
export async function sizeOfFile(path: string): Promise<number> {
  const stats = path === '-' ? undefined : await stat(path).catch(() => undefined);
  return stats?.size ?? 0;
}

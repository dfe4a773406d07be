/** Streams of bytes, in chunks that are large enough to be worth a batch each. */

/**
 * Text is read, and later placed, in chunks of about this size. The first is also the sample that settles the layout.
 */
export const CHUNK_BYTES = 1 << 20;

/** A chunk is valid only until the next is asked for, since its memory may be used again. */
export type Chunks = AsyncIterable<Buffer>;

/** Yields the same bytes in chunks of at least `CHUNK_BYTES`. Only the last can be shorter. */
async function* inFullChunks(chunks: Chunks): AsyncGenerator<Buffer> {
  let copies: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size < CHUNK_BYTES) {
      copies.push(Buffer.from(chunk));
      continue;
    }
    yield copies.length === 0 ? chunk : Buffer.concat([...copies, chunk]);
    copies = [];
    size = 0;
  }
  if (size > 0) yield Buffer.concat(copies);
}

/** Returns the first full chunk of a stream, and the whole stream in full chunks, that first one included. */
export async function peek(stream: Chunks): Promise<{ first: Buffer; chunks: Chunks }> {
  const rest = inFullChunks(stream);
  const first: Buffer = (await rest.next()).value ?? Buffer.alloc(0);
  async function* all(): AsyncGenerator<Buffer> {
    try {
      yield first;
      yield* rest;
    } finally {
      await rest.return(undefined);
    }
  }
  return { first, chunks: all() };
}

/**
 * Does what `source.copy` does. That goes byte by byte where one side is shared between threads, and `fill` does not.
 */
export function copyInto(target: Buffer, offset: number, source: Buffer): void {
  if (source.length > 0) target.fill(source, offset, offset + source.length);
}

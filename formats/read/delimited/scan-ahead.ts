/**
 * Splits the coming chunks of a long file into fields on other threads, while this one converts and places the rows of
 * the chunk at hand.
 *
 * Where a chunk's first row begins is known only once the chunk before it is split, since a quoted field can hold a
 * line break. So this guesses that it begins after the last line break of that chunk. A thread's scan is used only if
 * it is of the very bytes that the tokenizer is then asked to read. Otherwise the tokenizer reads them itself.
 * Everything else happens on this thread and in the file's order, so rows, errors and notices are the same with any
 * number of threads.
 */
import { availableParallelism } from 'node:os';
import { CHUNK_BYTES, type Chunks, copyInto } from '../bytes/chunks.ts';
import { endOfLines, type LongText } from '../bytes/lines.ts';
import { MAX_SCAN_BYTES, newScanMemory, type ScanMemory } from './scan-task.ts';
import { Scanner } from './scanner.ts';
import type { Scan, Tokenizer } from './tokenizer.ts';

/** Less text than this is split before a thread has started and warmed up. */
const MIN_BYTES_FOR_THREADS = 8 * CHUNK_BYTES;
/** Splitting is less than half of a load, so the one thread that places the rows cannot keep up with more. */
const MAX_THREADS = 3;
/** So many chunks wait beyond one for each thread, so that no thread runs out of work while a chunk is placed. */
const SPARE_CHUNKS = 2;

/** The lines that a tokenizer is expected to read next, and what a thread finds in them. */
interface Guess {
  readonly lines: Buffer;
  readonly tokenizer: Tokenizer;
  readonly memory: ScanMemory;
  readonly scanning: Promise<Scan | undefined>;
}

/** A chunk that has been read ahead. */
interface Queued {
  readonly chunk: Buffer;
  /** What decoding it had to tell. */
  readonly notices: readonly string[];
  readonly guess?: Guess;
}

function startScanners(): Scanner[] {
  const count = Math.min(availableParallelism() - 1, MAX_THREADS);
  return Array.from({ length: count }, () => new Scanner());
}

export class ScanAhead {
  private scanners?: readonly Scanner[];
  private taskCount = 0;
  private readonly queue: Queued[] = [];
  private readonly spareMemories: ScanMemory[] = [];
  /** The bytes after the last line break so far. */
  private partialLine: Buffer = Buffer.alloc(0);
  private latestTokenizer?: Tokenizer;
  /** A tokenizer that has read two chunks in a row is expected to read the coming ones too. */
  private tokenizer?: Tokenizer;
  /** The guess for the chunk that was passed on last. */
  private current?: Guess & { readonly scan?: Scan };

  constructor(private readonly text: LongText) {}

  /** Yields the same chunks, and throws the same error after them. It takes them from `chunks` a few turns early. */
  async *passOn(chunks: Chunks): AsyncGenerator<Buffer> {
    try {
      yield* this.readAhead(chunks);
    } finally {
      for (const scanner of this.scanners ?? []) scanner.stop();
    }
  }

  /** Does what `tokenizer.read(bytes)` does, with a thread's scan if that fits. */
  read(tokenizer: Tokenizer, bytes: Buffer): number {
    const { current } = this;
    this.tokenizer = tokenizer === this.latestTokenizer ? tokenizer : undefined;
    this.latestTokenizer = tokenizer;
    this.current = undefined;
    const wasRight = current?.tokenizer === tokenizer && current.lines.equals(bytes);
    if (wasRight && current.scan) return tokenizer.adopt(bytes, current.memory.arrays, current.scan);
    return tokenizer.read(bytes);
  }

  /** Notes that the chunk at hand has needed no tokenizer. The coming ones will probably need none either. */
  rest(): void {
    this.tokenizer = undefined;
    this.latestTokenizer = undefined;
  }

  private async *readAhead(chunks: Chunks): AsyncGenerator<Buffer> {
    const { notices, fileBytes } = this.text;
    let byteCount = 0;
    notices.hold();
    try {
      for await (const chunk of chunks) {
        byteCount += chunk.length;
        const isLong = Math.max(byteCount, fileBytes) >= MIN_BYTES_FOR_THREADS;
        if (isLong && this.tokenizer) this.scanners ??= startScanners();
        const threadCount = this.tokenizer ? (this.scanners?.length ?? 0) : 0;
        if (threadCount > 0) this.enqueue(chunk);
        else this.queue.push({ chunk, notices: notices.take() });
        this.keepPartialLine(chunk);
        yield* this.dequeueDownTo(threadCount > 0 ? threadCount + SPARE_CHUNKS : 0);
      }
    } catch (error) {
      // The rows before the damage may have an error of their own, which comes first.
      yield* this.dequeueAll();
      throw error;
    }
    yield* this.dequeueAll();
  }

  /** Queues a copy of the chunk, since the original is overwritten by the next. A thread is set to work on it. */
  private enqueue(chunk: Buffer): void {
    const { partialLine, tokenizer, scanners } = this;
    const notices = this.text.notices.take();
    const wholeLineBytes = endOfLines(chunk);
    const fits = partialLine.length + chunk.length <= MAX_SCAN_BYTES;
    if (!tokenizer || !scanners || !fits || wholeLineBytes === 0) {
      this.queue.push({ chunk: Buffer.from(chunk), notices });
      return;
    }

    const memory = this.spareMemories.pop() ?? newScanMemory();
    const text = Buffer.from(memory.text.buffer, 0, partialLine.length + chunk.length);
    copyInto(text, 0, partialLine);
    copyInto(text, partialLine.length, chunk);
    const lines = text.subarray(0, partialLine.length + wholeLineBytes);

    const scanner = scanners[this.taskCount++ % scanners.length];
    const { separator, options } = tokenizer;
    const scanning = scanner.scan({ memory, byteCount: lines.length, separator, options });
    const guess = { lines, tokenizer, memory, scanning };
    this.queue.push({ chunk: text.subarray(partialLine.length), notices, guess });
  }

  /** A line that is longer than a chunk loses its beginning here. That only makes the next guess wrong. */
  private keepPartialLine(chunk: Buffer): void {
    this.partialLine = Buffer.from(chunk.subarray(endOfLines(chunk)));
  }

  private async *dequeueDownTo(length: number): AsyncGenerator<Buffer> {
    while (this.queue.length > length) {
      const { chunk, notices, guess } = this.queue.shift() as Queued;
      this.current = guess && { ...guess, scan: await guess.scanning };
      for (const text of notices) this.text.notices.tell(text);
      yield chunk;
      this.current = undefined;
      if (guess) this.spareMemories.push(guess.memory);
    }
  }

  private async *dequeueAll(): AsyncGenerator<Buffer> {
    yield* this.dequeueDownTo(0);
    const { notices } = this.text;
    for (const text of notices.take()) notices.tell(text);
  }
}

/**
 * Long computations that can be interrupted. A worker has one thread for all its jobs, so work on millions of rows is
 * done in chunks, between which other jobs get their turn.
 *
 * Such work is a generator that yields `PAUSE` after each chunk. The loop over a chunk is a plain function, since V8
 * makes slower code of a loop within a generator. A step calls the work with `yield*`. A caller whose input is small,
 * or that cannot pause, uses `atOnce`.
 */

export interface Pause {
  readonly type: 'pause';
}

export const PAUSE: Pause = { type: 'pause' };

/** A local computation that pauses now and then, and gives a `T`. */
export type Chunked<T> = Generator<Pause, T, unknown>;

/** A simple loop takes a millisecond or two over this many rows, if it misses the cache for each. */
export const CHUNK_ROWS = 32_768;

/** The work since the last pause, in chunks. It is counted across calls, since many short loops add up too. */
let chunksSincePause = 0;

/** Calls `doChunk` for consecutive ranges that cover `count` rows. Costly rows call for a smaller `chunkRows`. */
export function* inChunks(
  count: number,
  doChunk: (from: number, to: number) => void,
  chunkRows = CHUNK_ROWS,
): Chunked<void> {
  for (let from = 0; from < count; from += chunkRows) {
    const to = Math.min(from + chunkRows, count);
    doChunk(from, to);
    chunksSincePause += (to - from) / chunkRows;
    if (chunksSincePause < 1) continue;
    chunksSincePause = 0;
    yield PAUSE;
  }
}

/** Does some work for each item in turn, and returns the results. */
export function* mapInChunks<Item, Result>(
  items: Iterable<Item>,
  workFor: (item: Item, index: number) => Chunked<Result>,
): Chunked<Result[]> {
  const results: Result[] = [];
  for (const item of items) results.push(yield* workFor(item, results.length));
  return results;
}

/** Makes work of a value that is ready. */
// biome-ignore lint/correctness/useYield: it has nothing to pause for
export function* ready<T>(value: T): Chunked<T> {
  return value;
}

/** Does all of some work without pausing. */
export function atOnce<T>(work: Chunked<T>): T {
  let next = work.next();
  while (!next.done) next = work.next();
  return next.value;
}

/**
 * Sorts rows by one number each, stably and in linear time. Integers that are close together take a counting sort, and
 * all other numbers a radix sort on their bits.
 */
import { newInts } from './allocation.ts';
import { accumulate, range } from './arrays.ts';
import { type Chunked, inChunks } from './chunks.ts';
import { bucketInChunks } from './lists.ts';

const RADIX_BITS = 11;
const RADIX_MASK = (1 << RADIX_BITS) - 1;
/** Below this many rows, clearing the radix tables costs more than comparing. */
const RADIX_MIN_ROWS = 256;
const SIGN_BIT = 1 << 31;

/** This is `sortByKey` of order.ts. */
export function* sortByKeyInChunks(keys: Float64Array, rows: Int32Array = range(0, keys.length)): Chunked<Int32Array> {
  if (isSorted(keys, rows)) return rows;
  // The difference of two equal infinities is NaN.
  if (rows.length < RADIX_MIN_ROWS) return rows.toSorted((a, b) => keys[a] - keys[b] || 0);
  return (yield* countingSort(keys, rows)) ?? (yield* radixSort(keys, rows));
}

function isSorted(keys: Float64Array, rows: Int32Array): boolean {
  let at = 1;
  while (at < rows.length && keys[rows[at - 1]] <= keys[rows[at]]) at++;
  return at >= rows.length;
}

/** Returns the least and the greatest key, if all are integers and their range is smaller than their number. */
function boundsOfCloseIntegers(keys: Float64Array, rows: Int32Array): { least: number; most: number } | undefined {
  let least = Infinity;
  let most = -Infinity;
  for (let at = 0; at < rows.length; at++) {
    const key = keys[rows[at]];
    if (key < least) least = key;
    if (key > most) most = key;
    const areClose = most - least < rows.length;
    if (!areClose || Math.floor(key) !== key) return undefined;
  }
  return { least, most };
}

function subtractFromKeys(keys: Float64Array, rows: Int32Array, least: number, target: Int32Array): void {
  for (let at = 0; at < rows.length; at++) target[at] = keys[rows[at]] - least;
}

/** Sorts keys that are integers close together, as times often are. Returns undefined for any other keys. */
function* countingSort(keys: Float64Array, rows: Int32Array): Chunked<Int32Array | undefined> {
  const bounds = boundsOfCloseIntegers(keys, rows);
  if (!bounds) return undefined;

  const { least, most } = bounds;
  const aboveLeast = newInts(rows.length);
  yield* inChunks(rows.length, (from, to) =>
    subtractFromKeys(keys, rows.subarray(from, to), least, aboveLeast.subarray(from, to)),
  );
  return (yield* bucketInChunks(aboveLeast, most - least + 1, rows)).items;
}

/** With the sign bit of a positive double flipped, and every bit of a negative one, the bits sort as the doubles do. */
function splitIntoWords(keys: Float64Array, lowWords: Int32Array, highWords: Int32Array): void {
  const float = new Float64Array(1);
  const words = new Int32Array(float.buffer);
  for (let row = 0; row < keys.length; row++) {
    float[0] = keys[row] + 0; // Turns -0 into 0.
    const onesIfNegative = words[1] >> 31;
    lowWords[row] = words[0] ^ onesIfNegative;
    highWords[row] = words[1] ^ (onesIfNegative | SIGN_BIT);
  }
}

/** Sorts doubles by their bits, least significant first. */
function* radixSort(keys: Float64Array, rows: Int32Array): Chunked<Int32Array> {
  const lowWords = newInts(keys.length);
  const highWords = newInts(keys.length);
  yield* inChunks(keys.length, (from, to) =>
    splitIntoWords(keys.subarray(from, to), lowWords.subarray(from, to), highWords.subarray(from, to)),
  );
  return yield* sortByWords(highWords, yield* sortByWords(lowWords, rows));
}

/** One pass of the sort, by the digit of each word that begins at bit `shift`. */
interface Pass {
  readonly words: Int32Array;
  readonly shift: number;
  /** For each digit, where the next row with that digit goes. */
  readonly next: Int32Array;
}

/** Returns the bits in which the word of some row differs from `word`. */
function bitsThatDiffer(words: Int32Array, rows: Int32Array, word: number): number {
  let bits = 0;
  for (let at = 0; at < rows.length; at++) bits |= words[rows[at]] ^ word;
  return bits;
}

function countDigits({ words, shift, next }: Pass, rows: Int32Array): void {
  for (let at = 0; at < rows.length; at++) next[((words[rows[at]] >>> shift) & RADIX_MASK) + 1]++;
}

function moveByDigit({ words, shift, next }: Pass, rows: Int32Array, moved: Int32Array): void {
  for (let at = 0; at < rows.length; at++) {
    const digit = (words[rows[at]] >>> shift) & RADIX_MASK;
    moved[next[digit]++] = rows[at];
  }
}

/** Sorts `rows` stably by their words, read as unsigned. Digits that all the words share are skipped. */
function* sortByWords(words: Int32Array, rows: Int32Array): Chunked<Int32Array> {
  let varyingBits = 0;
  yield* inChunks(rows.length, (from, to) => {
    varyingBits |= bitsThatDiffer(words, rows.subarray(from, to), words[rows[0]]);
  });

  let sorted = rows;
  for (let shift = 0; shift < 32; shift += RADIX_BITS) {
    if (((varyingBits >>> shift) & RADIX_MASK) === 0) continue;

    const pass = { words, shift, next: new Int32Array(RADIX_MASK + 2) };
    yield* inChunks(rows.length, (from, to) => countDigits(pass, rows.subarray(from, to)));
    accumulate(pass.next);

    const moved = newInts(rows.length);
    yield* inChunks(rows.length, (from, to) => moveByDigit(pass, sorted.subarray(from, to), moved));
    sorted = moved;
  }
  return sorted;
}

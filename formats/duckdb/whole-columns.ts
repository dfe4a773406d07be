/**
 * Shortcuts past the DuckDB library's reading of one value at a time. They copy a column of some chunks straight from
 * the memory inside the library's vectors, and make no bigint, string or object for a value. That memory is not part of
 * the library's interface, so each shortcut gives up wherever it is missing.
 */
import type { DuckDBVector } from '@duckdb/node-api';
import { sum } from '../../columns/arrays.ts';
import type { TextColumn } from '../../columns/column.ts';
import { TextsBuilder } from '../../columns/texts.ts';
import { DAY_MS } from '../../columns/time.ts';

interface VectorInternals {
  readonly items?: unknown;
  /** A vector of texts has this in place of `items`. */
  readonly dataView?: unknown;
  /** `data` has one bit for each item, which is 0 for a null. It is itself null if no item is. */
  readonly validity?: { readonly data?: BigUint64Array | null };
}

type Vectors = readonly DuckDBVector[];

/** Writes the items of one vector to `target`. Returns false if it cannot. */
type CopyItems = (items: unknown, target: Float64Array) => boolean;

const ALL_BITS = -1;
/** What the high half of a 64-bit integer counts in. */
const HIGH_UNIT = 2 ** 32;

const itemCountOf = (vectors: Vectors): number => sum(vectors.map(({ itemCount }) => itemCount));

/** Returns the low and then the high 32 bits of each integer. */
const halvesOf = (longs: BigInt64Array | BigUint64Array): Int32Array =>
  new Int32Array(longs.buffer, longs.byteOffset, 2 * longs.length);

/** Returns the rows that are null, ascending, or undefined if the vector does not show them. */
function nullRowsOf(vector: DuckDBVector): number[] | undefined {
  const bits = (vector as VectorInternals).validity?.data;
  if (bits === undefined) return undefined;
  if (bits === null) return [];

  const { itemCount } = vector;
  const words = halvesOf(bits);
  const rows: number[] = [];
  for (let at = 0; at < words.length; at++) {
    if (words[at] === ALL_BITS) continue;
    for (let bit = 0; bit < 32 && 32 * at + bit < itemCount; bit++) {
      if (((words[at] >>> bit) & 1) === 0) rows.push(32 * at + bit);
    }
  }
  return rows;
}

/** Returns the items of all vectors, with NaN for null. */
function copyAll(vectors: Vectors, copyItems: CopyItems): Float64Array | undefined {
  const values = new Float64Array(itemCountOf(vectors));
  let offset = 0;
  for (const vector of vectors) {
    const nullRows = nullRowsOf(vector);
    const target = values.subarray(offset, offset + vector.itemCount);
    if (!nullRows || !copyItems((vector as VectorInternals).items, target)) return undefined;
    for (const row of nullRows) target[row] = Number.NaN;
    offset += target.length;
  }
  return values;
}

// Numbers

const EXACT_ARRAYS = [
  Float64Array,
  Float32Array,
  Int32Array,
  Uint32Array,
  Int16Array,
  Uint16Array,
  Int8Array,
  Uint8Array,
];

function copyLongs(longs: BigInt64Array, target: Float64Array): void {
  const halves = halvesOf(longs);
  for (let row = 0; row < target.length; row++) target[row] = halves[2 * row + 1] * HIGH_UNIT + (halves[2 * row] >>> 0);
}

const copyNumberItems: CopyItems = (items, target) => {
  if (items instanceof BigInt64Array) copyLongs(items, target);
  else if (EXACT_ARRAYS.some((type) => items instanceof type)) target.set(items as ArrayLike<number>);
  else return false;
  return true;
};

function hasUnsafeInteger(values: Float64Array): boolean {
  for (let row = 0; row < values.length; row++) {
    if (Math.abs(values[row]) > Number.MAX_SAFE_INTEGER) return true;
  }
  return false;
}

/** Returns a column of numbers, unless a double may not hold one of them. */
export function copyNumbers(vectors: Vectors): Float64Array | undefined {
  const values = copyAll(vectors, copyNumberItems);
  const areLongs = vectors.some((vector) => (vector as VectorInternals).items instanceof BigInt64Array);
  return values && areLongs && hasUnsafeInteger(values) ? undefined : values;
}

/** Returns false unless all lie from 0 to 2^31 - 1. */
function copySmallItems(items: unknown, target: Int32Array): boolean {
  let excessBits = 0;
  if (items instanceof BigInt64Array) {
    const halves = halvesOf(items);
    for (let row = 0; row < target.length; row++) {
      const low = halves[2 * row];
      excessBits |= halves[2 * row + 1] | (low >>> 31);
      target[row] = low;
    }
  } else if (items instanceof Int32Array) {
    for (let row = 0; row < target.length; row++) excessBits |= items[row] >>> 31;
    target.set(items);
  } else {
    return false;
  }
  return excessBits === 0;
}

/** Returns a column of numbers if they are all integers from 0 to 2^31 - 1, and none is null. */
export function copySmallIntegers(vectors: Vectors): Int32Array | undefined {
  const values = new Int32Array(itemCountOf(vectors));
  let offset = 0;
  for (const vector of vectors) {
    const target = values.subarray(offset, offset + vector.itemCount);
    const hasNoNulls = nullRowsOf(vector)?.length === 0;
    if (!hasNoNulls || !copySmallItems((vector as VectorInternals).items, target)) return undefined;
    offset += target.length;
  }
  return values;
}

// Times

const UNITS_PER_MS = new Map([
  ['TIMESTAMP_MS', 1],
  ['TIMESTAMP', 1000],
  ['TIMESTAMP WITH TIME ZONE', 1000],
  ['TIMESTAMP_NS', 1_000_000],
]);

/** Divides and rounds down. A double cannot hold the nanoseconds since 1970, so each half is divided apart. */
function copyTimestamps(items: unknown, target: Float64Array, unitsPerMs: number): boolean {
  if (!(items instanceof BigInt64Array)) return false;
  const halves = halvesOf(items);
  const msPerHigh = Math.floor(HIGH_UNIT / unitsPerMs);
  const unitsLeftPerHigh = HIGH_UNIT % unitsPerMs;
  for (let row = 0; row < target.length; row++) {
    const low = halves[2 * row] >>> 0;
    const high = halves[2 * row + 1];
    target[row] = high * msPerHigh + Math.floor((high * unitsLeftPerHigh + low) / unitsPerMs);
  }
  return true;
}

const copyDays: CopyItems = (items, target) => {
  if (!(items instanceof Int32Array)) return false;
  for (let row = 0; row < target.length; row++) target[row] = items[row] * DAY_MS;
  return true;
};

/** Returns a column of dates or timestamps as Unix milliseconds. */
export function copyTimes(vectors: Vectors): Float64Array | undefined {
  const duckType = String(vectors[0]?.type);
  if (duckType === 'DATE') return copyAll(vectors, copyDays);
  const unitsPerMs = UNITS_PER_MS.get(duckType);
  return unitsPerMs ? copyAll(vectors, (items, target) => copyTimestamps(items, target, unitsPerMs)) : undefined;
}

// Texts

/**
 * DuckDB has an entry for each text. It holds the length, and then the bytes if they are few, or else their address.
 */
const ENTRY_BYTES = 16;
const LENGTH_BYTES = 4;
const MAX_INLINE_BYTES = ENTRY_BYTES - LENGTH_BYTES;
/** The library drops a byte-order mark, which begins with this byte, from the start of a text. */
const START_OF_MARK = 0xef;

/** Adds the texts of one vector to `texts`, and writes their codes. Returns false if it cannot. */
function copyTextItems(vector: DuckDBVector, texts: TextsBuilder, codes: Int32Array): boolean {
  const { dataView: entries } = vector as VectorInternals;
  const nullRows = nullRowsOf(vector);
  if (!(entries instanceof DataView) || !nullRows) return false;

  const bytes = new Uint8Array(entries.buffer, entries.byteOffset, entries.byteLength);
  for (const row of nullRows) codes[row] = -1;
  for (let row = 0; row < codes.length; row++) {
    if (codes[row] < 0) continue;
    const length = entries.getUint32(row * ENTRY_BYTES, true);
    const from = row * ENTRY_BYTES + LENGTH_BYTES;
    const isAtHand = length <= MAX_INLINE_BYTES && bytes[from] !== START_OF_MARK;
    codes[row] = isAtHand ? texts.addBytes(bytes, from, from + length) : texts.add(String(vector.getItem(row)));
  }
  return true;
}

/** Returns a column of DuckDB's type `VARCHAR`. */
export function copyTexts(vectors: Vectors): TextColumn | undefined {
  if (String(vectors[0]?.type) !== 'VARCHAR') return undefined;
  const texts = new TextsBuilder();
  const codes = new Int32Array(itemCountOf(vectors));
  let offset = 0;
  for (const vector of vectors) {
    if (!copyTextItems(vector, texts, codes.subarray(offset, offset + vector.itemCount))) return undefined;
    offset += vector.itemCount;
  }
  return { type: 'text', codes, dictionary: texts.finish() };
}

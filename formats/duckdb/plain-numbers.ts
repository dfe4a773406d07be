/**
 * A shortcut past the DuckDB library's reading of one value at a time. It copies numbers straight from the typed arrays
 * inside the library's vectors. Those are not part of its interface, so the shortcut gives up wherever they are
 * missing.
 */
import type { DuckDBVector } from '@duckdb/node-api';
import { sum } from '../../columns/arrays.ts';

interface VectorInternals {
  readonly items?: unknown;
  /** `data` has one bit for each item, which is 0 for a null. It is itself null if no item is. */
  readonly validity?: { readonly data?: BigUint64Array | null };
}

const ALL_BITS = -1;

function areAllValid({ buffer, byteOffset }: BigUint64Array, itemCount: number): boolean {
  const words = new Int32Array(buffer, byteOffset, Math.ceil(itemCount / 32));
  const fullWordCount = itemCount >> 5;
  for (let at = 0; at < words.length; at++) {
    const bitsPastEnd = at < fullWordCount ? 0 : ALL_BITS << (itemCount & 31);
    if ((words[at] | bitsPastEnd) !== ALL_BITS) return false;
  }
  return true;
}

function surelyHasNoNulls(vector: DuckDBVector): boolean {
  const bits = (vector as VectorInternals).validity?.data;
  if (bits === undefined) return false;
  return bits === null || areAllValid(bits, vector.itemCount);
}

/**
 * Copies 64-bit integers by their halves, which makes no bigint. Returns false if a double may not hold one of them.
 */
function copyLongs(longs: BigInt64Array, target: Float64Array, offset: number): boolean {
  const halves = new Int32Array(longs.buffer, longs.byteOffset, 2 * longs.length);
  let excessBits = 0;
  for (let at = 0; at < halves.length; at += 2) {
    const low = halves[at] >>> 0;
    const high = halves[at + 1];
    // This is 0 for a high half from -2^20 up to 2^20, and so for a value from -2^52 up to 2^52.
    excessBits |= (high + 0x100000) >>> 21;
    target[offset + (at >> 1)] = high * 0x100000000 + low;
  }
  return excessBits === 0;
}

function copyItems(vector: DuckDBVector, target: Float64Array, offset: number): boolean {
  const { items } = vector as VectorInternals;
  if (items instanceof BigInt64Array) return copyLongs(items, target, offset);
  const fitsDoubles = items instanceof Float64Array || items instanceof Float32Array || items instanceof Int32Array;
  if (fitsDoubles) target.set(items, offset);
  return fitsDoubles;
}

/** Returns the items of all vectors, unless one has a null or cannot be copied exactly. */
export function copyPlainNumbers(vectors: readonly DuckDBVector[]): Float64Array | undefined {
  const values = new Float64Array(sum(vectors.map(({ itemCount }) => itemCount)));
  let offset = 0;
  for (const vector of vectors) {
    if (!surelyHasNoNulls(vector)) return undefined;
    const isCopied = copyItems(vector, values, offset);
    if (!isCopied) return undefined;
    offset += vector.itemCount;
  }
  return values;
}

/**
 * Small operations on typed arrays, from which the larger ones are built: growing, joining, picking and searching.
 *
 * Throughout the engine, an `Int32Array` called `rows` is a selection: row numbers in the order in which they are
 * wanted. Row -1 stands for "no row". A range `from`, `to` includes `from` and excludes `to`.
 */
import { newFloats, newInts, reserve } from './allocation.ts';
import { type Chunked, inChunks } from './chunks.ts';

export type NumberArray = Uint8Array | Int32Array | Uint32Array | Float32Array | Float64Array;
type Constructor<A> = (new (length: number) => A) & { readonly BYTES_PER_ELEMENT: number };

/** Copying values as a block is many times faster than a loop over them, so its chunks are larger. */
const COPIED_CHUNK_VALUES = 1 << 18;

function allocate<A extends NumberArray>(type: Constructor<A>, length: number): A {
  reserve(length * type.BYTES_PER_ELEMENT);
  return new type(length);
}

const allocateLike = <A extends NumberArray>(array: A, length: number): A =>
  allocate(array.constructor as Constructor<A>, length);

/** Returns the array itself if it has room for `length` values, or else a copy that is at least twice as long. */
export function withCapacity<A extends NumberArray>(array: A, length: number): A {
  if (length <= array.length) return array;
  const grown = allocateLike(array, Math.max(length, array.length * 2));
  grown.set(array);
  return grown;
}

export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let at = 0; at < values.length; at++) total += values[at];
  return total;
}

/** Turns counts into running totals, in place. */
export function accumulate(counts: Int32Array): Int32Array {
  for (let at = 1; at < counts.length; at++) counts[at] += counts[at - 1];
  return counts;
}

const totalLengthOf = (arrays: readonly NumberArray[]): number => sum(arrays.map((array) => array.length));

/** Joins arrays end to end. A single array is returned as it is, not copied. */
export function concat<A extends NumberArray>(type: Constructor<A>, arrays: readonly A[]): A {
  if (arrays.length === 1) return arrays[0];
  const joined = allocate(type, totalLengthOf(arrays));
  let at = 0;
  for (const array of arrays) {
    joined.set(array, at);
    at += array.length;
  }
  return joined;
}

/** Does what `concat` does, in chunks. */
export function* concatInChunks<A extends NumberArray>(type: Constructor<A>, arrays: readonly A[]): Chunked<A> {
  if (arrays.length === 1) return arrays[0];
  const joined = allocate(type, totalLengthOf(arrays));
  let at = 0;
  for (const array of arrays) {
    yield* inChunks(array.length, (from, to) => joined.set(array.subarray(from, to), at + from), COPIED_CHUNK_VALUES);
    at += array.length;
  }
  return joined;
}

export const concatInts = (arrays: readonly Int32Array[]): Int32Array => concat<Int32Array>(Int32Array, arrays);
export const concatFloats = (arrays: readonly Float64Array[]): Float64Array =>
  concat<Float64Array>(Float64Array, arrays);

// Integers and floats have a loop each, because a loop shared by both would lose its specialised machine code.

/** Returns the values of the given rows, with -1 for row -1. They are written to `taken`, if that is given. */
export function takeInts(values: Int32Array, rows: Int32Array, taken = newInts(rows.length)): Int32Array {
  for (let at = 0; at < rows.length; at++) taken[at] = rows[at] < 0 ? -1 : values[rows[at]];
  return taken;
}

/** Returns the values of the given rows, with NaN for row -1. They are written to `taken`, if that is given. */
export function takeFloats(values: Float64Array, rows: Int32Array, taken = newFloats(rows.length)): Float64Array {
  for (let at = 0; at < rows.length; at++) taken[at] = rows[at] < 0 ? Number.NaN : values[rows[at]];
  return taken;
}

export function* takeIntsInChunks(values: Int32Array, rows: Int32Array): Chunked<Int32Array> {
  const taken = newInts(rows.length);
  yield* inChunks(rows.length, (from, to) => takeInts(values, rows.subarray(from, to), taken.subarray(from, to)));
  return taken;
}

export function* takeFloatsInChunks(values: Float64Array, rows: Int32Array): Chunked<Float64Array> {
  const taken = newFloats(rows.length);
  yield* inChunks(rows.length, (from, to) => takeFloats(values, rows.subarray(from, to), taken.subarray(from, to)));
  return taken;
}

/** Returns the given rows of an array that has `width` values in each row. */
export function takeVectors<A extends NumberArray>(values: A, width: number, rows: Int32Array): A {
  const taken = allocateLike(values, rows.length * width);
  for (let at = 0; at < rows.length; at++) {
    for (let item = 0; item < width; item++) taken[at * width + item] = values[rows[at] * width + item];
  }
  return taken;
}

export function range(from: number, to: number): Int32Array {
  const values = newInts(to - from);
  for (let at = 0; at < values.length; at++) values[at] = from + at;
  return values;
}

/** Writes the indices in a range that pass the test to `kept`, and returns how many they are. */
function keepIndices(from: number, to: number, test: (index: number) => boolean, kept: Int32Array): number {
  let keptCount = 0;
  for (let index = from; index < to; index++) if (test(index)) kept[keptCount++] = index;
  return keptCount;
}

/** Returns the indices below `count` that pass the test, ascending. */
export function indicesWhere(count: number, test: (index: number) => boolean): Int32Array {
  const kept = newInts(count);
  return kept.subarray(0, keepIndices(0, count, test, kept));
}

/** Does what `indicesWhere` does, in chunks. */
export function* indicesWhereInChunks(count: number, test: (index: number) => boolean): Chunked<Int32Array> {
  const kept = newInts(count);
  let keptCount = 0;
  yield* inChunks(count, (from, to) => {
    keptCount += keepIndices(from, to, test, kept.subarray(keptCount));
  });
  return kept.subarray(0, keptCount);
}

/** Inverts a selection: returns the position in `rows` of each row below `count`, or -1 if it is not selected. */
export function positionsOf(rows: Int32Array, count: number): Int32Array {
  const positions = newInts(count).fill(-1);
  for (let at = 0; at < rows.length; at++) positions[rows[at]] = at;
  return positions;
}

/** Replaces each value by `newNumbers[value]`, in place. A -1 stays as it is. */
export function renumberInPlace(values: Int32Array, newNumbers: Int32Array): void {
  for (let at = 0; at < values.length; at++) if (values[at] >= 0) values[at] = newNumbers[values[at]];
}

/** Binary search: returns the first index in a sorted range whose value is at least `value`, or `to` if none is. */
export function lowerBound(sorted: Int32Array, from: number, to: number, value: number): number {
  let low = from;
  let high = to;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Binary search: returns the first index in a sorted range whose value is above `value`, or `to` if none is. */
export function upperBound(sorted: Float64Array, from: number, to: number, value: number): number {
  let low = from;
  let high = to;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Returns the largest of the values, or minus infinity if there is none. NaN is passed over. */
export function largestOf(values: Float64Array): number {
  let largest = -Infinity;
  for (let at = 0; at < values.length; at++) if (values[at] > largest) largest = values[at];
  return largest;
}

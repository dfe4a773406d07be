/** Building blocks over typed arrays: growing, joining, picking and bucketing. */

export type NumberArray = Uint8Array | Int32Array | Uint32Array | Float32Array | Float64Array;
type Constructor<A> = new (length: number) => A;

const allocateLike = <A extends NumberArray>(array: A, length: number): A =>
  new (array.constructor as Constructor<A>)(length);

/** The array itself if it holds `length` values, else a copy at least twice as long. */
export function withCapacity<A extends NumberArray>(array: A, length: number): A {
  if (length <= array.length) return array;
  const grown = allocateLike(array, Math.max(length, array.length * 2));
  grown.set(array);
  return grown;
}

export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

export function concat<A extends NumberArray>(type: Constructor<A>, pieces: readonly A[]): A {
  if (pieces.length === 1) return pieces[0];
  const joined = new type(sum(pieces.map((piece) => piece.length)));
  let at = 0;
  for (const piece of pieces) {
    joined.set(piece, at);
    at += piece.length;
  }
  return joined;
}

export const concatInts = (pieces: readonly Int32Array[]): Int32Array => concat<Int32Array>(Int32Array, pieces);
export const concatFloats = (pieces: readonly Float64Array[]): Float64Array =>
  concat<Float64Array>(Float64Array, pieces);

// One loop per element type: a loop shared by both would lose its specialised machine code.

/** `values[rows[i]]` for each i, and -1 where the row is -1. */
export function takeInts(values: Int32Array, rows: Int32Array): Int32Array {
  const taken = new Int32Array(rows.length);
  for (let i = 0; i < rows.length; i++) taken[i] = rows[i] < 0 ? -1 : values[rows[i]];
  return taken;
}

/** `values[rows[i]]` for each i, and NaN where the row is -1. */
export function takeFloats(values: Float64Array, rows: Int32Array): Float64Array {
  const taken = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) taken[i] = rows[i] < 0 ? Number.NaN : values[rows[i]];
  return taken;
}

/** For an array with `width` values a row. */
export function takeVectors<A extends NumberArray>(values: A, width: number, rows: Int32Array): A {
  const taken = allocateLike(values, rows.length * width);
  for (let i = 0; i < rows.length; i++)
    for (let at = 0; at < width; at++) taken[i * width + at] = values[rows[i] * width + at];
  return taken;
}

export function range(from: number, to: number): Int32Array {
  const values = new Int32Array(to - from);
  for (let i = 0; i < values.length; i++) values[i] = from + i;
  return values;
}

/** The indices below `count` that pass the test, ascending. */
export function indicesWhere(count: number, test: (index: number) => boolean): Int32Array {
  const kept = new Int32Array(count);
  let size = 0;
  for (let i = 0; i < count; i++) if (test(i)) kept[size++] = i;
  return kept.subarray(0, size);
}

/** The inverse of a selection: each index's position in `rows`, or -1. */
export function positionsOf(rows: Int32Array, count: number): Int32Array {
  const positions = new Int32Array(count).fill(-1);
  for (let i = 0; i < rows.length; i++) positions[rows[i]] = i;
  return positions;
}

/** Replaces each value by `names[value]`, in place. -1 stays. */
export function rename(values: Int32Array, names: Int32Array): void {
  for (let i = 0; i < values.length; i++) if (values[i] >= 0) values[i] = names[values[i]];
}

/** The first place from `low` up to `high` whose item is not below `item`. */
export function seek(items: Int32Array, low: number, high: number, item: number): number {
  let [from, to] = [low, high];
  while (from < to) {
    const middle = (from + to) >>> 1;
    if (items[middle] < item) from = middle + 1;
    else to = middle;
  }
  return from;
}

/** Running totals, in place. */
export function accumulate(counts: Int32Array): Int32Array {
  for (let i = 1; i < counts.length; i++) counts[i] += counts[i - 1];
  return counts;
}

/** Matrices, and their products by the kernels in columns/kernels/dense.ts. Each call copies its arguments into one reused memory. */

import { KERNELS } from './built-kernels.ts';
import type { Lists } from './lists.ts';

export interface Matrix<Values extends Float32Array | Float64Array = Float32Array> {
  readonly rows: number;
  readonly width: number;
  readonly values: Values;
}

export const zeros = (rows: number, width: number): Matrix => ({ rows, width, values: new Float32Array(rows * width) });

export const rowsFrom = <V extends Float32Array | Float64Array>(
  { width, values }: Matrix<V>,
  from: number,
  to: number,
): Matrix<V> => ({
  ...{ rows: to - from, width },
  values: values.subarray(from * width, to * width) as V,
});

export function transposed({ rows, width, values }: Matrix): Matrix {
  const turned = zeros(width, rows);
  for (let row = 0; row < rows; row++)
    for (let at = 0; at < width; at++) turned.values[at * rows + row] = values[row * width + at];
  return turned;
}

interface Kernels {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): void };
  multiply(...addressesAndSizes: number[]): void;
  sumLists(...addressesAndSizes: number[]): void;
}

declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Kernels };
};

let loaded: Kernels | undefined;

/** The kernels, and arrays of these lengths in their memory. */
function arena(...lengths: number[]): [Kernels, Float32Array[]] {
  loaded ??= new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(KERNELS, 'base64'))).exports;
  const { memory } = loaded;
  let end = 64;
  const starts = lengths.map((length) => {
    const start = end;
    end += Math.ceil(length / 16) * 64;
    return start;
  });
  if (end > memory.buffer.byteLength) memory.grow(Math.ceil((end - memory.buffer.byteLength) / 65_536));
  return [loaded, lengths.map((length, at) => new Float32Array(memory.buffer, starts[at], length))];
}

const roundedUp = (count: number, unit: number): number => Math.ceil(count / unit) * unit;

function copyRows(from: Float32Array, fromWidth: number, to: Float32Array, toWidth: number, rows: number): void {
  const width = Math.min(fromWidth, toWidth);
  if (fromWidth === toWidth) to.set(from.subarray(0, rows * width));
  else
    for (let row = 0; row < rows; row++)
      for (let at = 0; at < width; at++) to[row * toWidth + at] = from[row * fromWidth + at];
}

/** Rows of a long matrix that go in at a time, so that they stay in the cache. */
const BLOCK = 256;

/** Adds a × b to `sum`. */
export function times(a: Matrix, b: Matrix, sum = zeros(a.rows, b.width)): Matrix {
  const padded = roundedUp(b.width, 16);
  const [kernels, [left, right, result]] = arena(BLOCK * a.width, b.rows * padded, BLOCK * padded);
  copyRows(b.values, b.width, padded > b.width ? right.fill(0) : right, padded, b.rows);
  if (padded > b.width) result.fill(0);
  for (let first = 0; first < a.rows; first += BLOCK) {
    const [rows, own] = [Math.min(BLOCK, a.rows - first), sum.values.subarray(first * sum.width)];
    left.set(rowsFrom(a, first, first + rows).values);
    copyRows(own, sum.width, result, padded, rows);
    kernels.multiply(
      left.byteOffset,
      4 * a.width,
      4,
      right.byteOffset,
      result.byteOffset,
      roundedUp(rows, 2),
      a.width,
      padded,
    );
    copyRows(result, padded, own, sum.width, rows);
  }
  return sum;
}

/** The transpose of a, times b. */
export function transposeTimes(a: Matrix, b: Matrix): Matrix {
  const [padded, product] = [roundedUp(b.width, 16), zeros(a.width, b.width)];
  const [kernels, [left, right, result]] = arena(BLOCK * a.width + 1, BLOCK * padded, roundedUp(a.width, 2) * padded);
  for (const cells of [right, result]) cells.fill(0);
  for (let first = 0; first < a.rows; first += BLOCK) {
    const rows = Math.min(BLOCK, a.rows - first);
    left.set(rowsFrom(a, first, first + rows).values);
    copyRows(b.values.subarray(first * b.width), b.width, right, padded, rows);
    kernels.multiply(
      left.byteOffset,
      4,
      4 * a.width,
      right.byteOffset,
      result.byteOffset,
      roundedUp(a.width, 2),
      rows,
      padded,
    );
  }
  copyRows(result, padded, product.values, b.width, a.width);
  return product;
}

/** A matrix of mostly zeros: for each row its columns, whose values are 1 unless `factors` has them. */
export interface Sparse extends Lists {
  readonly factors?: Float32Array;
}

/** The lists whose sums are in the kernels' memory at a time. */
const LISTS_AT_ONCE = 4096;

export function sparseTimes({ offsets, items, factors }: Sparse, b: Matrix): Matrix {
  const product = zeros(offsets.length - 1, b.width);
  const [kernels, [starts, columns, weights, source, sums]] = arena(
    offsets.length,
    items.length,
    factors?.length ?? 0,
    b.values.length,
    LISTS_AT_ONCE * b.width,
  );
  new Int32Array(starts.buffer, starts.byteOffset, starts.length).set(offsets);
  new Int32Array(columns.buffer, columns.byteOffset, columns.length).set(items);
  weights.set(factors ?? []);
  source.set(b.values);
  for (let first = 0; first < product.rows; first += LISTS_AT_ONCE) {
    const count = Math.min(LISTS_AT_ONCE, product.rows - first);
    const own = sums.subarray(0, count * b.width).fill(0);
    kernels.sumLists(
      starts.byteOffset + 4 * first,
      columns.byteOffset,
      factors ? weights.byteOffset : 0,
      source.byteOffset,
      own.byteOffset,
      count,
      b.width,
    );
    product.values.set(own, first * b.width);
  }
  return product;
}

/**
 * Matrices of 32-bit floats, and their products. Graph neural networks spend most of their time here.
 *
 * The products are computed by WebAssembly kernels: see kernel-memory.ts.
 */

import { reserve } from './allocation.ts';
import { CELL_BYTES, kernels, roundedUp, scratchArrays } from './kernel-memory.ts';
import type { Lists } from './lists.ts';

/** The values lie row after row: the cell in row `r` and column `c` is `values[r * width + c]`. */
export interface Matrix {
  readonly rows: number;
  readonly width: number;
  readonly values: Float32Array;
}

/** A matrix of mostly zeros. Each list is a row, and its items are the columns that are not zero. */
export interface SparseMatrix extends Lists {
  /** The value for each item. By default all are 1. */
  readonly factors?: Float32Array;
}

export function zeros(rows: number, width: number): Matrix {
  reserve(rows * width * Float32Array.BYTES_PER_ELEMENT);
  return { rows, width, values: new Float32Array(rows * width) };
}

/** Returns the rows from `from` up to `to`. They share their memory with the matrix. */
export function rowRange({ width, values }: Matrix, from: number, to: number): Matrix {
  return { rows: to - from, width, values: values.subarray(from * width, to * width) };
}

export function transposed({ rows, width, values }: Matrix): Matrix {
  const result = zeros(width, rows);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < width; column++) result.values[column * rows + row] = values[row * width + column];
  }
  return result;
}

/** `multiply` works on whole tiles of the result, so matrices are padded to multiples of these. */
const TILE_ROWS = 2;
const TILE_COLUMNS = 16;

/** A long matrix goes to the kernel in blocks of this many rows, so that they stay in the processor's cache. */
const BLOCK_ROWS = 256;
/** A sparse product has this many rows of its result in the kernels' memory at a time. */
const SPARSE_BLOCK_ROWS = 4096;

/** Copies rows between a padded matrix and a plain one, in either direction. Padding is neither read nor written. */
function copyRows(from: Float32Array, fromWidth: number, to: Float32Array, toWidth: number, rows: number): void {
  if (fromWidth === toWidth) {
    to.set(from.subarray(0, rows * fromWidth));
    return;
  }
  const width = Math.min(fromWidth, toWidth);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < width; column++) to[row * toWidth + column] = from[row * fromWidth + column];
  }
}

// Products

/** Adds a × b to `sum`, and returns that. */
export function times(a: Matrix, b: Matrix, sum = zeros(a.rows, b.width)): Matrix {
  const paddedWidth = roundedUp(b.width, TILE_COLUMNS);
  const [left, right, result] = scratchArrays(BLOCK_ROWS * a.width, b.rows * paddedWidth, BLOCK_ROWS * paddedWidth);
  if (paddedWidth > b.width) {
    right.fill(0);
    result.fill(0);
  }
  copyRows(b.values, b.width, right, paddedWidth, b.rows);

  const rowStride = CELL_BYTES * a.width;
  const innerStride = CELL_BYTES;
  for (let first = 0; first < a.rows; first += BLOCK_ROWS) {
    const rows = Math.min(BLOCK_ROWS, a.rows - first);
    const blockOfSum = sum.values.subarray(first * sum.width);
    left.set(rowRange(a, first, first + rows).values);
    copyRows(blockOfSum, sum.width, result, paddedWidth, rows);
    kernels().multiply(
      left.byteOffset,
      rowStride,
      innerStride,
      right.byteOffset,
      result.byteOffset,
      roundedUp(rows, TILE_ROWS),
      a.width,
      paddedWidth,
    );
    copyRows(result, paddedWidth, blockOfSum, sum.width, rows);
  }
  return sum;
}

/** Returns the transpose of a, times b. The transpose is never built: the kernel reads `a` with its strides swapped. */
export function transposeTimes(a: Matrix, b: Matrix): Matrix {
  const paddedRows = roundedUp(a.width, TILE_ROWS);
  const paddedWidth = roundedUp(b.width, TILE_COLUMNS);
  // With a row of padding, the kernel reads one cell past the end of a block of `a`.
  const leftLength = BLOCK_ROWS * a.width + 1;
  const [left, right, result] = scratchArrays(leftLength, BLOCK_ROWS * paddedWidth, paddedRows * paddedWidth);
  right.fill(0);
  result.fill(0);

  const rowStride = CELL_BYTES;
  const innerStride = CELL_BYTES * a.width;
  for (let first = 0; first < a.rows; first += BLOCK_ROWS) {
    const rows = Math.min(BLOCK_ROWS, a.rows - first);
    left.set(rowRange(a, first, first + rows).values);
    copyRows(b.values.subarray(first * b.width), b.width, right, paddedWidth, rows);
    kernels().multiply(
      left.byteOffset,
      rowStride,
      innerStride,
      right.byteOffset,
      result.byteOffset,
      paddedRows,
      rows,
      paddedWidth,
    );
  }

  const product = zeros(a.width, b.width);
  copyRows(result, paddedWidth, product.values, b.width, a.width);
  return product;
}

const asInts = ({ buffer, byteOffset, length }: Float32Array): Int32Array => new Int32Array(buffer, byteOffset, length);

/** Returns a × b. If `a` lists each vertex's neighbours, each row of that is the sum of the neighbours' rows of `b`. */
export function sparseTimes(a: SparseMatrix, b: Matrix): Matrix {
  const [offsets, items, factors, source, sums] = scratchArrays(
    a.offsets.length,
    a.items.length,
    a.factors?.length ?? 0,
    b.values.length,
    SPARSE_BLOCK_ROWS * b.width,
  );
  asInts(offsets).set(a.offsets);
  asInts(items).set(a.items);
  if (a.factors) factors.set(a.factors);
  source.set(b.values);

  const product = zeros(a.offsets.length - 1, b.width);
  for (let first = 0; first < product.rows; first += SPARSE_BLOCK_ROWS) {
    const rows = Math.min(SPARSE_BLOCK_ROWS, product.rows - first);
    const block = sums.subarray(0, rows * b.width).fill(0);
    kernels().sumLists(
      offsets.byteOffset + CELL_BYTES * first,
      items.byteOffset,
      a.factors ? factors.byteOffset : 0,
      source.byteOffset,
      block.byteOffset,
      rows,
      b.width,
    );
    product.values.set(block, first * b.width);
  }
  return product;
}

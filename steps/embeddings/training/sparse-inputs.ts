/**
 * Features are often mostly zeros, such as the counts of words in a text. Training multiplies by them in every epoch,
 * so it pays to list the other cells once, and to skip the zeros from then on.
 */

import { takeInts, takeVectors } from '../../../columns/arrays.ts';
import { IntList } from '../../../columns/growing-lists.ts';
import { bucket, keysOf } from '../../../columns/lists.ts';
import { type Matrix, type SparseMatrix, sparseTimes } from '../../../columns/matrix.ts';
import type { Inputs } from '../layer.ts';

/** If more than this share of the cells are not zero, the dense product is used. */
const MAX_DENSITY = 0.1;

/** Returns undefined as soon as it is clear that the matrix is too dense. */
function sparseRowsOf({ rows, width, values }: Matrix): Required<SparseMatrix> | undefined {
  const offsets = new Int32Array(rows + 1);
  const cells = new IntList();
  for (let row = 0; row < rows; row++) {
    for (let at = row * width; at < (row + 1) * width; at++) {
      if (values[at] !== 0) cells.push(at);
    }
    if (cells.length > MAX_DENSITY * values.length) return undefined;
    offsets[row + 1] = cells.length;
  }
  return { offsets, items: cells.view().map((at) => at % width), factors: takeVectors(values, 1, cells.view()) };
}

function sparseTranspose({ offsets, items, factors }: Required<SparseMatrix>, width: number): SparseMatrix {
  const cellsByColumn = bucket(items, width);
  return {
    offsets: cellsByColumn.offsets,
    items: takeInts(keysOf(offsets), cellsByColumn.items),
    factors: takeVectors(factors, 1, cellsByColumn.items),
  };
}

/** Returns the features with products that skip the zeros, or as they are if they have too few zeros. */
export function withSparseProducts(features: Matrix): Inputs {
  const sparse = sparseRowsOf(features);
  if (!sparse) return features;
  const transpose = sparseTranspose(sparse, features.width);
  return {
    ...features,
    times: (weights) => sparseTimes(sparse, weights),
    transposeTimes: (gradients) => sparseTimes(transpose, gradients),
  };
}

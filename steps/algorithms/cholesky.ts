/** Solves a small system of linear equations by Cholesky's method, for als.ts. Cost: O(size³), with no allocation. */

/**
 * Solves `matrix · x = vector`, and leaves `x` in `vector`. The matrix is symmetric and positive definite, and is
 * stored row by row. Only its lower half is read. That is overwritten with the triangle L for which L·Lᵀ is the matrix.
 */
export function solveInPlace(matrix: Float64Array, vector: Float64Array): void {
  const size = vector.length;
  // Compute each row of L, and with it one more unknown of L·y = vector.
  for (let row = 0; row < size; row++) {
    for (let column = 0; column <= row; column++) {
      let rest = matrix[row * size + column];
      for (let at = 0; at < column; at++) rest -= matrix[row * size + at] * matrix[column * size + at];
      matrix[row * size + column] = column < row ? rest / matrix[column * size + column] : Math.sqrt(rest);
    }
    for (let at = 0; at < row; at++) vector[row] -= matrix[row * size + at] * vector[at];
    vector[row] /= matrix[row * size + row];
  }

  // Solve Lᵀ·x = y, from the last unknown to the first.
  for (let row = size - 1; row >= 0; row--) {
    for (let at = row + 1; at < size; at++) vector[row] -= matrix[at * size + row] * vector[at];
    vector[row] /= matrix[row * size + row];
  }
}

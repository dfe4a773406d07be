/** A vector of 32-bit floats for each of a growing number of vertices. One that was never stored has zeros. */
import { withCapacity } from '../../../columns/arrays.ts';
import { type Matrix, zeros } from '../../../columns/matrix.ts';

export class VectorStore {
  values: Float32Array = new Float32Array(0);

  constructor(readonly width: number) {}

  growTo(rowCount: number): void {
    this.values = withCapacity(this.values, rowCount * this.width);
  }

  /** `vectors` has one for each of the rows. */
  store(rows: Int32Array, vectors: Float32Array): void {
    const { width, values } = this;
    for (let at = 0; at < rows.length; at++) {
      values.set(vectors.subarray(at * width, (at + 1) * width), rows[at] * width);
    }
  }

  take(rows: Int32Array): Matrix {
    const { width, values } = this;
    const taken = zeros(rows.length, width);
    for (let at = 0; at < rows.length; at++) {
      taken.values.set(values.subarray(rows[at] * width, (rows[at] + 1) * width), at * width);
    }
    return taken;
  }
}

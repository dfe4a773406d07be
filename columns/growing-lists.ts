/**
 * Typed arrays that grow at the end, for results whose length is not known in advance. Integers and floats have a
 * class each, so that each `push` sees one type of array and stays fast.
 */
import { withCapacity } from './arrays.ts';

export class IntList {
  private values: Int32Array = new Int32Array(64);
  length = 0;

  push(value: number): void {
    if (this.length === this.values.length) this.values = withCapacity(this.values, this.length + 1);
    this.values[this.length++] = value;
  }

  /** Adds 1 to an entry, which may be the one just past the end. */
  increment(index: number): void {
    if (index === this.length) this.push(1);
    else this.values[index]++;
  }

  at(index: number): number {
    return this.values[index];
  }

  /** Returns the values so far. They are not copied. */
  view(): Int32Array {
    return this.values.subarray(0, this.length);
  }
}

export class FloatList {
  private values: Float64Array = new Float64Array(64);
  length = 0;

  push(value: number): void {
    if (this.length === this.values.length) this.values = withCapacity(this.values, this.length + 1);
    this.values[this.length++] = value;
  }

  /** Returns the values so far. They are not copied. */
  view(): Float64Array {
    return this.values.subarray(0, this.length);
  }
}

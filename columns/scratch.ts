/**
 * Working arrays that a loop over batches uses again and again. Fresh ones would cost page faults, and V8 answers every
 * few megabytes of them with a full garbage collection.
 */
import { withCapacity } from './arrays.ts';

export class Scratch {
  private readonly arrays = new Map<string, Int32Array>();

  /** Returns an array that is valid until its name is asked for again. It still holds its last user's values. */
  ints(name: string, length: number): Int32Array {
    const array = withCapacity(this.arrays.get(name) ?? new Int32Array(0), length);
    this.arrays.set(name, array);
    return array.subarray(0, length);
  }
}

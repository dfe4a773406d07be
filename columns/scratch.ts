/** Working memory that is used again. */
import { withCapacity } from './arrays.ts';

/**
 * Arrays that a loop over batches uses again. Fresh ones would cost page faults, and V8 answers every few megabytes of
 * them with a full collection.
 */
export class Scratch {
  private readonly arrays = new Map<string, Int32Array>();

  /** Holds whatever its last user left, and is good until the name is asked for again. */
  ints(name: string, length: number): Int32Array {
    const array = withCapacity(this.arrays.get(name) ?? new Int32Array(0), length);
    this.arrays.set(name, array);
    return array.subarray(0, length);
  }
}

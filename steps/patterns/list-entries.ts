/**
 * The storage under neighbour-lists.ts: the entries of all lists, laid end to end in parallel arrays that grow.
 * The arrays are replaced when they grow, so read them anew after anything has been added.
 *
 * An entry is one neighbour in one vertex's list. The payload is a table of columns that entries carry, such as the
 * amounts of their edges.
 */

import { newFloats } from '../../columns/allocation.ts';
import { withCapacity } from '../../columns/arrays.ts';

export class ListEntries {
  /** The address of each entry's neighbour. */
  items: Int32Array = new Int32Array(0);
  /** How many times each entry counts. It is made only once some weight is not 1. */
  weights?: Float64Array;
  /** Each entry's row in the payload. It is set exactly if the lists have a payload. */
  payloadRows?: Int32Array;
  size = 0;

  constructor({ hasPayload }: { readonly hasPayload: boolean }) {
    if (hasPayload) this.payloadRows = new Int32Array(0);
  }

  /** Makes room for `count` more entries. `push` and `copyToEnd` rely on that. */
  makeRoom(count: number): void {
    const capacity = this.size + count;
    this.items = withCapacity(this.items, capacity);
    if (this.payloadRows) this.payloadRows = withCapacity(this.payloadRows, capacity);
    if (this.weights) this.weights = withCapacity(this.weights, capacity);
  }

  /**
   * Adds an entry to the list that starts at `listStart` and is being written, in ascending order. Without a payload,
   * an item that repeats adds to the weight of the entry before, and an entry whose weight reaches 0 is dropped.
   */
  push(listStart: number, item: number, weight: number, payloadRow: number): void {
    const at = this.size;
    if (!this.payloadRows && at > listStart && this.items[at - 1] === item) {
      const weights = this.ensureWeights();
      weights[at - 1] += weight;
      if (weights[at - 1] === 0) this.size--;
      return;
    }

    this.items[at] = item;
    if (this.payloadRows) this.payloadRows[at] = payloadRow;
    if (weight !== 1 || this.weights) this.ensureWeights()[at] = weight;
    this.size++;
  }

  /** Adds a copy of the entries `from` up to `to`. */
  copyToEnd(from: number, to: number): void {
    this.items.copyWithin(this.size, from, to);
    this.payloadRows?.copyWithin(this.size, from, to);
    this.weights?.copyWithin(this.size, from, to);
    this.size += to - from;
  }

  private ensureWeights(): Float64Array {
    this.weights ??= newFloats(this.items.length).fill(1);
    return this.weights;
  }
}

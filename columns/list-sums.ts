/**
 * Sums, for each of many lists, the values that its items name. This is the inner loop of PageRank.
 *
 * WebAssembly checks no bounds, and so takes half the time. But copying the lists to it for each sum would use up most
 * of that gain. So long lists are made in the memory of a kernel of their own, which is freed with them.
 */

import { newInts, reserve } from './allocation.ts';
import { type Kernels, tryNewKernels } from './kernel-memory.ts';
import type { Lists } from './lists.ts';

/**
 * List `i` belongs to `owners[i]`.
 * Each number below the count of lists is one owner, and every item is such a number.
 */
export interface OwnedLists extends Lists {
  readonly owners: Int32Array;
}

/** Each kernel takes gigabytes of address space, so short lists do without. */
const MIN_KERNEL_ITEMS = 2 ** 18;

const kernelsByMemory = new WeakMap<ArrayBufferLike, Kernels>();

/** Makes lists with these offsets and owners, whose items are still to be written. */
export function listsToSum(offsets: Int32Array, owners: Int32Array): OwnedLists {
  const count = owners.length;
  const itemCount = offsets[count];
  // The memory begins with room for the values and the sums, which are 64-bit floats.
  const listsAt = 2 * count * Float64Array.BYTES_PER_ELEMENT;
  const byteCount = listsAt + (offsets.length + count + itemCount) * Int32Array.BYTES_PER_ELEMENT;
  const kernels = itemCount >= MIN_KERNEL_ITEMS ? tryNewKernels(byteCount) : undefined;
  if (!kernels) return { offsets, owners, items: newInts(itemCount) };

  reserve(byteCount);
  kernelsByMemory.set(kernels.memory.buffer, kernels);
  const cells = new Int32Array(kernels.memory.buffer, listsAt, offsets.length + count + itemCount);
  cells.set(offsets);
  cells.set(owners, offsets.length);
  return {
    offsets: cells.subarray(0, offsets.length),
    owners: cells.subarray(offsets.length, offsets.length + count),
    items: cells.subarray(offsets.length + count),
  };
}

/** A run of lists, whose owners are the same run of numbers in some order. */
export type ListRange = readonly [from: number, to: number];

/** Writes the sum of each of some lists to its owner's place in `sums`. Both ways add in one order, and round alike. */
export function sumListedValues(lists: OwnedLists, range: ListRange, values: Float64Array, sums: Float64Array): void {
  const { offsets, owners, items } = lists;
  const kernels = kernelsByMemory.get(items.buffer);
  if (!kernels) {
    sumWithoutKernel(lists, range, values, sums);
    return;
  }
  const count = owners.length;
  const floats = new Float64Array(items.buffer, 0, 2 * count);
  floats.set(values);
  const [from, to] = range;
  const [offsetsAt, ownersAt] = [offsets, owners].map((array) => array.subarray(from).byteOffset);
  kernels.sumValues(offsetsAt, items.byteOffset, ownersAt, 0, values.byteLength, to - from);
  sums.set(floats.subarray(count + from, count + to), from);
}

function sumWithoutKernel(
  { offsets, owners, items }: OwnedLists,
  [from, to]: ListRange,
  values: Float64Array,
  sums: Float64Array,
): void {
  let at = offsets[from];
  for (let list = from; list < to; list++) {
    const end = offsets[list + 1];
    let total = 0;
    // Four at a time, since each addition to the total has to wait for the one before.
    for (; at < end - 3; at += 4) {
      total += values[items[at]] + values[items[at + 1]] + (values[items[at + 2]] + values[items[at + 3]]);
    }
    for (; at < end; at++) total += values[items[at]];
    sums[owners[list]] = total;
  }
}

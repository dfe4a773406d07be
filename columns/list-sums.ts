/**
 * Sums, for each of many lists, the values that its items name. This is the inner loop of PageRank. In WebAssembly it
 * checks no bounds, which saves more than it costs to copy the lists there block by block.
 */

import { lowerBound } from './arrays.ts';
import { kernels, scratchArrays } from './kernel-memory.ts';
import type { Lists } from './lists.ts';

/** A block has at most this many lists, and this many items unless one list is longer. It stays in the cache. */
const BLOCK_LENGTH = 32_768;

/** Returns the list after the block that begins with the list `first`. */
function endOfBlock(offsets: Int32Array, first: number): number {
  const last = Math.min(first + BLOCK_LENGTH, offsets.length - 1);
  return lowerBound(offsets, first + 1, last, offsets[first] + BLOCK_LENGTH);
}

/** Writes the sum of list `i` to `sums[owners[i]]`. */
export function sumListedValues(
  { offsets, items }: Lists,
  values: Float64Array,
  owners: Int32Array,
  sums: Float64Array,
): void {
  let first = 0;
  let hasCopiedValues = false;
  while (first < owners.length) {
    const end = endOfBlock(offsets, first);
    const blockItems = items.subarray(offsets[first], offsets[end]);
    // A 64-bit float takes two cells. The values come first, so they stay where they are from block to block.
    const cells = scratchArrays(2 * values.length, 2 * BLOCK_LENGTH, BLOCK_LENGTH + 1, blockItems.length);
    const [valuesAt, sumsAt, offsetsAt, itemsAt] = cells.map(({ byteOffset }) => byteOffset);
    const { memory, sumValues } = kernels();
    if (!hasCopiedValues) new Float64Array(memory.buffer, valuesAt).set(values);
    hasCopiedValues = true;
    new Int32Array(memory.buffer, offsetsAt).set(offsets.subarray(first, end + 1));
    new Int32Array(memory.buffer, itemsAt).set(blockItems);

    sumValues(offsetsAt, itemsAt, valuesAt, sumsAt, end - first);
    const blockSums = new Float64Array(memory.buffer, sumsAt, end - first);
    for (let list = 0; list < blockSums.length; list++) sums[owners[first + list]] = blockSums[list];
    first = end;
  }
}

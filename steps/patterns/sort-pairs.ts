/**
 * Sorts the pairs of a relation by `a` and then by `b`, with counting sorts, as neighbour-lists.ts stores them. Its
 * arrays grow with this shard's pairs and masters, and not with the vertices of the whole graph.
 */

import { takeIntsInChunks } from '../../columns/arrays.ts';
import { type Chunked, inChunks } from '../../columns/chunks.ts';
import { bucketInChunks, offsetsOf } from '../../columns/lists.ts';

const DIGIT_BITS = 16;
const DIGIT_VALUES = 1 << DIGIT_BITS;

/** Returns the rows in the order of their addresses. Few rows among many addresses are sorted in two digits. */
export function* rowsByAddress(addresses: Int32Array, addressCount: number): Chunked<Int32Array> {
  const fitsOneDigit = addressCount <= Math.max(DIGIT_VALUES, addresses.length);
  if (fitsOneDigit) return (yield* bucketInChunks(addresses, addressCount)).items;

  const lowDigits = addresses.map((address) => address % DIGIT_VALUES);
  const byLowDigit = (yield* bucketInChunks(lowDigits, DIGIT_VALUES)).items;
  const highDigits = byLowDigit.map((row) => addresses[row] >> DIGIT_BITS);
  const byHighDigit = (yield* bucketInChunks(highDigits, Math.ceil(addressCount / DIGIT_VALUES))).items;
  return yield* takeIntsInChunks(byLowDigit, byHighDigit);
}

/** Puts each row at the next free place of its slot. */
function placeBySlot(rows: Int32Array, slots: Int32Array, next: Int32Array, order: Int32Array): void {
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    order[next[slots[row]]++] = row;
  }
}

/** Fills `order` with the `rows`, sorted stably by their slots. Returns where each slot begins. */
export function* groupBySlot(
  rows: Int32Array,
  slots: Int32Array,
  slotCount: number,
  order: Int32Array,
): Chunked<Int32Array> {
  const offsets = offsetsOf(slots, slotCount);
  const next = offsets.slice();
  yield* inChunks(rows.length, (from, to) => placeBySlot(rows.subarray(from, to), slots, next, order));
  return offsets;
}

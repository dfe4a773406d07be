/**
 * Copies of neighbour lists on other shards than their own (see neighbour-lists.ts). A shard packs some of its lists,
 * and the receiver joins what all shards have sent into lists that operators can read. A copy never changes.
 *
 * Small relations are copied whole, here. Of large ones, fetch.ts copies what one round of a search reads.
 */

import { newFloats, newInts } from '../../columns/allocation.ts';
import { concatInChunks, range, sum } from '../../columns/arrays.ts';
import type { Chunked } from '../../columns/chunks.ts';
import { concatTablesInChunks, type Table } from '../../columns/table.ts';
import { allGather, cached, type Program } from '../../engine/superstep/program.ts';
import { packRows } from '../../engine/superstep/shuffle.ts';
import type { NeighbourLists, ReadableLists } from './neighbour-lists.ts';

/** Some lists on their way to another shard. The table has a row for each item, with its payload and its weight. */
export interface PackedLists {
  readonly keys: Int32Array;
  readonly lengths: Int32Array;
  readonly items: Int32Array;
  readonly table: Table;
}

/** Gives each key of a copy its slot, which is below `slotCount`. */
export interface Slots {
  readonly slotCount: number;
  slotsOf(keys: Int32Array): Int32Array;
}

type Values = Int32Array | Float64Array;

/** Lists up to this length are copied value by value, which is quicker for them than making a subarray. */
const SHORT_LIST_ENTRIES = 32;

/** Writes what the lists at some slots have in `source` to `target`, end to end. */
function copyEntries<V extends Values>({ from, to }: ReadableLists, slots: Int32Array, source: V, target: V): V {
  let size = 0;
  for (let list = 0; list < slots.length; list++) {
    const start = from[slots[list]];
    const end = to[slots[list]];
    if (end - start > SHORT_LIST_ENTRIES) {
      target.set(source.subarray(start, end), size);
      size += end - start;
    } else {
      for (let at = start; at < end; at++) target[size++] = source[at];
    }
  }
  return target;
}

/** Copies the lists of some of this shard's keys out, to be sent. */
export function* packLists(lists: NeighbourLists, keys: Int32Array): Chunked<PackedLists> {
  const { from, to, entries } = lists;
  const slots = lists.slotsOf(keys);
  const lengths = slots.map((slot) => to[slot] - from[slot]);
  const rowCount = sum(lengths);

  const items = copyEntries(lists, slots, entries.items, newInts(rowCount));
  const weights = entries.weights && copyEntries(lists, slots, entries.weights, newFloats(rowCount));
  const payload = entries.payloadRows
    ? yield* packRows(lists.payload, copyEntries(lists, slots, entries.payloadRows, newInts(rowCount)))
    : { rowCount, columns: new Map() };
  return { keys, lengths, items, table: { ...payload, weights } };
}

/** Joins the lists that the shards have sent. A key that none has sent gets an empty list. */
export function* joinLists(received: readonly PackedLists[], slots: Slots): Chunked<ReadableLists> {
  const from = newInts(slots.slotCount);
  const to = newInts(slots.slotCount);
  let entryCount = 0;
  for (const { keys, lengths } of received) {
    const slotOfList = slots.slotsOf(keys);
    for (let list = 0; list < keys.length; list++) {
      from[slotOfList[list]] = entryCount;
      entryCount += lengths[list];
      to[slotOfList[list]] = entryCount;
    }
  }

  const itemsByShard = received.map((packed) => packed.items);
  const items = yield* concatInChunks<Int32Array>(Int32Array, itemsByShard);
  const { weights, ...payload } = yield* concatTablesInChunks(received.map((packed) => packed.table));
  const payloadRows = payload.columns.size > 0 ? range(0, entryCount) : undefined;
  return { from, to, entries: { items, weights, payloadRows }, payload, slotsOf: (keys) => slots.slotsOf(keys) };
}

/** Gives every shard the lists of all shards. The slot of a key is its address. One superstep. */
export function* copyWhole(lists: NeighbourLists): Program<ReadableLists> {
  const received = yield* allGather(lists.shard, yield* packLists(lists, lists.localKeys()));
  return yield* joinLists(received, { slotCount: lists.addressCount, slotsOf: (keys) => keys });
}

/** Does the same for lists that never change, and keeps the copy for as long as they live. */
export const keptWholeCopyOf = cached(copyWhole);

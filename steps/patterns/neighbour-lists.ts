/**
 * A relation as an index: for each vertex `a`, the *key*, a sorted list of its `b`s, the *items*. Both are addresses.
 * The pairs (0, 2), (0, 1), (2, 1) and (0, 2) are stored as:
 *
 *     slot  0  1  2          entry    0  1  2
 *     from  0  2  2          items    1  2  1
 *     to    2  2  3          weights  1  2  1
 *
 * Without a payload, equal pairs are one entry with a weight, as here. With one, each pair has an entry of its own.
 *
 * A list lives on the shard of its key's master, and each shard has only its own. `from` and `to` are indexed by a
 * key's *slot*, which is its number among those masters. Changed lists are written behind all others, which is why each
 * list has its own `from` and `to`. Their old entries stay where they are, dead, until half of all entries are.
 *
 * A relation is a bag of pairs of vertices (see relation.ts). Its payload is the columns that each pair carries, such
 * as the amount of its edge. An address is the number by which all shards know a vertex (see graph/shard/cut.ts).
 */

import { newInts } from '../../columns/allocation.ts';
import { lowerBound, range, withCapacity } from '../../columns/arrays.ts';
import { type Chunked, inChunks } from '../../columns/chunks.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { GrowingTable } from '../../columns/growing-table.ts';
import { type Table, takeRows } from '../../columns/table.ts';
import { type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { addressOf, type Shard } from '../../graph/shard/cut.ts';
import { ListEntries } from './list-entries.ts';
import type { Relation } from './relation.ts';
import { payloadBytesOf, type RelationSize } from './relation-size.ts';
import { type SlottedPairs, sendToKeys } from './send-pairs.ts';
import { groupBySlot, rowsByAddress } from './sort-pairs.ts';

/** Lists as an operator reads them: this shard's own, or a copy (see list-copies.ts). */
export interface ReadableLists {
  /** For each slot, where its list starts and ends among the entries. */
  readonly from: Int32Array;
  readonly to: Int32Array;
  readonly entries: Readonly<Pick<ListEntries, 'items' | 'weights' | 'payloadRows'>>;
  readonly payload: Table;
  /** Returns the slot of each key. The lists of all the keys must be here. */
  slotsOf(keys: Int32Array): Int32Array;
}

/** This many dead entries are allowed on top of that half, so that small lists are not compacted all the time. */
const SPARE_ENTRIES = 1 << 16;

/** Returns how many times an item is in the list at a slot. */
export function weightIn({ from, to, entries }: ReadableLists, slot: number, item: number): number {
  const { items, weights } = entries;
  const end = to[slot];
  let weight = 0;
  for (let at = lowerBound(items, from[slot], end, item); at < end && items[at] === item; at++) {
    weight += weights ? weights[at] : 1;
  }
  return weight;
}

/** The pairs of new lists. Their rows are in `order`, and those of each slot begin at its offset. */
interface SortedPairs {
  readonly pairs: SlottedPairs;
  readonly order: Int32Array;
  readonly offsets: Int32Array;
}

export class NeighbourLists implements ReadableLists {
  from: Int32Array = new Int32Array(0);
  to: Int32Array = new Int32Array(0);
  readonly entries: ListEntries;
  readonly payload: GrowingTable;
  private deadCount = 0;

  private constructor(
    readonly shard: Shard,
    public addressCount: number,
    payload: Table,
    public size: RelationSize,
  ) {
    this.entries = new ListEntries({ hasPayload: payload.columns.size > 0 });
    this.payload = new GrowingTable(payload);
    this.growTo(addressCount);
  }

  /** Builds lists with at most one entry for each of this shard's masters. With a payload, it takes one superstep. */
  static *ofVertices(shard: Shard, addressCount: number, { a, b, table }: Relation): Program<NeighbourLists> {
    const payloadBytes = table.columns.size > 0 ? yield* sumOfAll(shard, payloadBytesOf(table)) : 0;
    const size = { pairCount: addressCount, crossingCount: 0, payloadBytes };
    const lists = new NeighbourLists(shard, addressCount, table, size);
    yield* lists.fill({ slots: lists.slotsOf(a), items: b, table });
    return lists;
  }

  /** Builds the lists of a relation whose pairs may be on any shard. */
  static *distribute(shard: Shard, addressCount: number, relation: Relation): Program<NeighbourLists> {
    const { pairs, size } = yield* sendToKeys(shard, relation);
    const lists = new NeighbourLists(shard, addressCount, pairs.table, size);
    yield* lists.fill(pairs);
    return lists;
  }

  private *fill(pairs: SlottedPairs): Chunked<void> {
    this.entries.makeRoom(pairs.items.length);

    // To save an array, the rows are sorted in the place where their items will be. That is safe, because an entry is
    // never written ahead of the row that is being read.
    const order = this.entries.items;
    const rowsByItem = yield* rowsByAddress(pairs.items, this.addressCount);
    const offsets = yield* groupBySlot(rowsByItem, pairs.slots, this.slotCount, order);
    let slot = 0;
    yield* inChunks(pairs.items.length, (_, to) => {
      slot = this.writeLists({ pairs, order, offsets }, slot, to);
    });
  }

  /** Writes the lists from `firstSlot` on that begin before the position `end`. Returns the next slot to do. */
  private writeLists({ pairs, order, offsets }: SortedPairs, firstSlot: number, end: number): number {
    const { entries } = this;
    const { items, table } = pairs;
    let slot = firstSlot;
    for (; offsets[slot] < end; slot++) {
      const listStart = entries.size;
      for (let at = offsets[slot]; at < offsets[slot + 1]; at++) {
        const row = order[at];
        entries.push(listStart, items[row], table.weights?.[row] ?? 1, row);
      }
      this.from[slot] = listStart;
      this.to[slot] = entries.size;
    }
    return slot;
  }

  get hasPayload(): boolean {
    return this.entries.payloadRows !== undefined;
  }

  /** Whether a key's master is on this shard. */
  isLocal(key: number): boolean {
    return key % this.shard.count === this.shard.index;
  }

  get slotCount(): number {
    return Math.ceil(this.addressCount / this.shard.count);
  }

  slotOf(key: number): number {
    const { index, count } = this.shard;
    const slot = (key / count) | 0;
    if (slot * count + index !== key) throw new RangeError(`the list of address ${key} is not on shard ${index}`);
    return slot;
  }

  slotsOf(keys: Int32Array): Int32Array {
    if (this.shard.count === 1) return keys;
    const slots = newInts(keys.length);
    for (let row = 0; row < keys.length; row++) slots[row] = this.slotOf(keys[row]);
    return slots;
  }

  /** Returns this shard's keys whose lists are not empty. */
  localKeys(): Int32Array {
    const { from, to, shard, slotCount } = this;
    const keys = new IntList();
    for (let slot = 0; slot < slotCount; slot++) {
      if (from[slot] < to[slot]) keys.push(addressOf(slot, shard.index, shard.count));
    }
    return keys.view();
  }

  /** Makes room for more vertices. */
  growTo(addressCount: number): void {
    this.addressCount = Math.max(this.addressCount, addressCount);
    this.from = withCapacity(this.from, this.slotCount);
    this.to = withCapacity(this.to, this.slotCount);
  }

  /**
   * Applies those of some changes whose `a` has its master here. A weight of 1 adds a pair, and -1 removes one. With a
   * payload, a removal stays as an entry of its own, and the matches of the two cancel out.
   */
  applyChanges({ a, b, table }: Relation): void {
    const { entries } = this;
    const order = range(0, a.length)
      .filter((row) => this.isLocal(a[row]))
      .sort((i, j) => a[i] - a[j] || b[i] - b[j]);
    const firstPayloadRow = this.payload.append(takeRows(table, order));

    let change = 0;
    while (change < order.length) {
      // One key's old entries and its changes are merged into a new list.
      const key = a[order[change]];
      const slot = this.slotOf(key);
      const oldEnd = this.to[slot];
      let oldAt = this.from[slot];
      this.deadCount += oldEnd - oldAt;
      entries.makeRoom(oldEnd - oldAt + order.length - change);

      const listStart = entries.size;
      while (change < order.length && a[order[change]] === key) {
        const row = order[change];
        const firstGreater = lowerBound(entries.items, oldAt, oldEnd, b[row] + 1);
        entries.copyToEnd(oldAt, firstGreater);
        entries.push(listStart, b[row], table.weights?.[row] ?? 1, firstPayloadRow + change);
        oldAt = firstGreater;
        change++;
      }
      entries.copyToEnd(oldAt, oldEnd);
      this.from[slot] = listStart;
      this.to[slot] = entries.size;
    }

    if (2 * this.deadCount > entries.size + SPARE_ENTRIES) this.dropDeadEntries();
  }

  /** Moves the lists to the front in the order in which they lie, so none overwrites another that has yet to move. */
  private dropDeadEntries(): void {
    const { from, to, entries } = this;
    const slots = this.slotsOf(this.localKeys()).sort((a, b) => from[a] - from[b]);
    entries.size = 0;
    this.deadCount = 0;
    for (const slot of slots) {
      const listStart = entries.size;
      entries.copyToEnd(from[slot], to[slot]);
      from[slot] = listStart;
      to[slot] = entries.size;
    }
  }
}

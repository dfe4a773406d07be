/**
 * A relation as an index: for each vertex `a`, the *key*, a sorted list of its `b`s, the *items*. Both are addresses.
 * The pairs (0, 2), (0, 1), (2, 1) and (0, 2) are stored as:
 *
 *     key   0  1  2          entry    0  1  2
 *     from  0  2  2          items    1  2  1
 *     to    2  2  3          weights  1  2  1
 *
 * Without a payload, equal pairs are one entry with a weight, as here. With one, each pair has an entry of its own.
 *
 * A list lives on the shard of its key's master. Another shard that needs it gets a copy, once (see fetch.ts). Copies
 * and changed lists are written behind all others, which is why each list has its own `from` and `to`. The old entries
 * of a changed list stay where they are, dead, until half of all entries are.
 *
 * A relation is a bag of pairs of vertices (see relation.ts). Its payload is the columns that each pair carries, such
 * as the amount of its edge. An address is the number by which all shards know a vertex (see graph/shard/cut.ts).
 */

import { newFloats, newInts, reserve, withoutRefusal } from '../../columns/allocation.ts';
import { lowerBound, range, sum, withCapacity } from '../../columns/arrays.ts';
import { atOnce, type Chunked, inChunks, mapInChunks } from '../../columns/chunks.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { GrowingTable } from '../../columns/growing-table.ts';
import { bucketInChunks, offsetsOf } from '../../columns/lists.ts';
import { type Table, takeRows } from '../../columns/table.ts';
import { exchange, type Program } from '../../engine/superstep/program.ts';
import { packRows, rowsForEachShard } from '../../engine/superstep/shuffle.ts';
import { type Shard, shardsOf } from '../../graph/shard/cut.ts';
import { ListEntries } from './list-entries.ts';
import { concatRelationsInChunks, packPairs, type Relation } from './relation.ts';

/** Some lists on their way to another shard. The table has a row for each item, with its payload and its weight. */
export interface PackedLists {
  readonly keys: Int32Array;
  readonly lengths: Int32Array;
  readonly items: Int32Array;
  readonly table: Table;
}

/** This many dead entries are allowed on top of that half, so that small lists are not compacted all the time. */
const SPARE_ENTRIES = 1 << 16;

/** Puts each row at the next free place of its key. */
function placeByKey(rows: Int32Array, keys: Int32Array, next: Int32Array, order: Int32Array): void {
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    order[next[keys[row]]++] = row;
  }
}

/** Fills `order` with the rows by `a` and then by `b`, in two counting sorts. Returns where each `a` begins. */
function* sortPairs({ a, b }: Relation, addressCount: number, order: Int32Array): Chunked<Int32Array> {
  const rowsByItem = (yield* bucketInChunks(b, addressCount)).items;
  const offsets = offsetsOf(a, addressCount);
  const next = offsets.slice();
  yield* inChunks(a.length, (from, to) => placeByKey(rowsByItem.subarray(from, to), a, next, order));
  return offsets;
}

/** The pairs of new lists. Their rows are in `order`, and those of each key begin at its offset. */
interface SortedPairs {
  readonly pairs: Relation;
  readonly order: Int32Array;
  readonly offsets: Int32Array;
}

export class NeighbourLists {
  /** For each key, where its list starts and ends among the entries. */
  from: Int32Array = new Int32Array(0);
  to: Int32Array = new Int32Array(0);
  readonly entries: ListEntries;
  readonly payload: GrowingTable;
  /** Whether the lists of all shards are here. */
  isComplete: boolean;
  /** For each key, 1 if its list has been fetched from another shard. */
  private isFetched: Uint8Array = new Uint8Array(0);
  private deadCount = 0;

  private constructor(
    readonly shard: Shard,
    public addressCount: number,
    payload: Table,
  ) {
    this.entries = new ListEntries({ hasPayload: payload.columns.size > 0 });
    this.payload = new GrowingTable(payload);
    this.isComplete = shard.count === 1;
    this.growTo(addressCount);
  }

  /** Builds the lists of a relation. The `a` of every pair must have its master on this shard. */
  static of(shard: Shard, addressCount: number, pairs: Relation): NeighbourLists {
    return atOnce(NeighbourLists.build(shard, addressCount, pairs));
  }

  /** Builds the lists of a relation whose pairs may be on any shard. One superstep, or none on a single shard. */
  static *distribute(shard: Shard, addressCount: number, relation: Relation): Program<NeighbourLists> {
    if (shard.count === 1) return yield* NeighbourLists.build(shard, addressCount, relation);
    const rowsByShard = yield* rowsForEachShard(shard, shardsOf(relation.a, shard.count));
    const received = yield* exchange(yield* mapInChunks(rowsByShard, (rows) => packPairs(relation, rows)));
    return yield* NeighbourLists.build(shard, addressCount, yield* concatRelationsInChunks(received));
  }

  private static *build(shard: Shard, addressCount: number, pairs: Relation): Chunked<NeighbourLists> {
    const lists = new NeighbourLists(shard, addressCount, pairs.table);
    lists.entries.makeRoom(pairs.b.length);

    // To save an array, the rows are sorted in the place where their items will be. That is safe, because an entry is
    // never written ahead of the row that is being read.
    const order = lists.entries.items;
    const sorted = { pairs, order, offsets: yield* sortPairs(pairs, addressCount, order) };
    let key = 0;
    yield* inChunks(pairs.b.length, (_, to) => {
      key = lists.writeLists(sorted, key, to);
    });
    return lists;
  }

  /** Writes the lists from `firstKey` on that begin before the position `end`. Returns the next key to do. */
  private writeLists({ pairs, order, offsets }: SortedPairs, firstKey: number, end: number): number {
    const { entries } = this;
    const { b, table } = pairs;
    let key = firstKey;
    for (; offsets[key] < end; key++) {
      const listStart = entries.size;
      for (let at = offsets[key]; at < offsets[key + 1]; at++) {
        const row = order[at];
        entries.push(listStart, b[row], table.weights?.[row] ?? 1, row);
      }
      this.from[key] = listStart;
      this.to[key] = entries.size;
    }
    return key;
  }

  get hasPayload(): boolean {
    return this.entries.payloadRows !== undefined;
  }

  /** Whether a key's master is on this shard. */
  isLocal(key: number): boolean {
    return key % this.shard.count === this.shard.index;
  }

  /** Whether a key's list can be read here. If not, it looks empty. */
  has(key: number): boolean {
    return this.isComplete || this.isFetched[key] === 1 || this.isLocal(key);
  }

  /** Returns this shard's keys whose lists are not empty. */
  localKeys(): Int32Array {
    return this.keysWithItems(this.shard.index, this.shard.count);
  }

  /** Returns all keys whose lists are here and not empty. */
  allKeys(): Int32Array {
    return this.keysWithItems(0, 1);
  }

  /** Returns how many times a pair is in the relation. */
  weightOf(key: number, item: number): number {
    const { items, weights } = this.entries;
    const end = this.to[key];
    let weight = 0;
    for (let at = lowerBound(items, this.from[key], end, item); at < end && items[at] === item; at++) {
      weight += weights ? weights[at] : 1;
    }
    return weight;
  }

  /** Makes room for more vertices. */
  growTo(addressCount: number): void {
    this.addressCount = Math.max(this.addressCount, addressCount);
    this.from = withCapacity(this.from, addressCount);
    this.to = withCapacity(this.to, addressCount);
    this.isFetched = withCapacity(this.isFetched, addressCount);
  }

  /** Copies some lists out, for another shard to `unpack`. */
  *pack(keys: Int32Array): Chunked<PackedLists> {
    const { from, to } = this;
    const { items, weights, payloadRows } = this.entries;
    const lengths = keys.map((key) => to[key] - from[key]);
    const rowCount = sum(lengths);

    function copyInto<Values extends Int32Array | Float64Array>(target: Values, source: Values): Values {
      let size = 0;
      for (let list = 0; list < keys.length; list++) {
        const key = keys[list];
        for (let at = from[key]; at < to[key]; at++) target[size++] = source[at];
      }
      return target;
    }

    // All is copied out of the entries before the first pause, since another job may then add to them.
    const packedItems = copyInto(newInts(rowCount), items);
    const packedWeights = weights && copyInto(newFloats(rowCount), weights);
    const payload = payloadRows
      ? yield* packRows(this.payload, copyInto(newInts(rowCount), payloadRows))
      : { rowCount, columns: new Map() };
    return { keys, lengths, items: packedItems, table: { ...payload, weights: packedWeights } };
  }

  /** Adds lists from another shard. Another job may have fetched some of them meanwhile, and those are replaced. */
  unpack({ keys, lengths, items, table }: PackedLists): void {
    let listStart = this.entries.size;
    // Other jobs read these lists too, so this one must not be stopped with half of them written.
    reserve(this.bytesToAppend(table));
    withoutRefusal(() => this.entries.append(items, table.weights, this.payload.append(table)));
    for (let list = 0; list < keys.length; list++) {
      const key = keys[list];
      this.from[key] = listStart;
      this.to[key] = listStart + lengths[list];
      this.isFetched[key] = 1;
      listStart += lengths[list];
    }
  }

  /** Estimates the memory that more entries take. Arrays that have to grow are copied whole. */
  private bytesToAppend(added: Table): number {
    const { items, weights, size } = this.entries;
    const entryCount = size + added.rowCount;
    if (entryCount <= items.length) return 0;

    const intsPerEntry = this.hasPayload ? 2 : 1;
    const floatsPerEntry = this.payload.columns.size + (weights || added.weights ? 1 : 0);
    const bytesPerEntry = intsPerEntry * Int32Array.BYTES_PER_ELEMENT + floatsPerEntry * Float64Array.BYTES_PER_ELEMENT;
    return Math.max(entryCount, 2 * items.length) * bytesPerEntry;
  }

  /**
   * Applies the changes of all shards to the lists that are here, copies included. A weight of 1 adds a pair, and -1
   * removes one. With a payload, a removal stays as an entry of its own, and the matches of the two cancel out.
   */
  applyChanges({ a, b, table }: Relation): void {
    const { entries } = this;
    const order = range(0, a.length)
      .filter((row) => this.has(a[row]))
      .sort((i, j) => a[i] - a[j] || b[i] - b[j]);
    const firstPayloadRow = this.payload.append(takeRows(table, order));

    let change = 0;
    while (change < order.length) {
      // One key's old entries and its changes are merged into a new list.
      const key = a[order[change]];
      const oldEnd = this.to[key];
      let oldAt = this.from[key];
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
      this.from[key] = listStart;
      this.to[key] = entries.size;
    }

    if (2 * this.deadCount > entries.size + SPARE_ENTRIES) this.dropDeadEntries();
  }

  private keysWithItems(firstKey: number, stride: number): Int32Array {
    const { from, to, addressCount } = this;
    const keys = new IntList();
    for (let key = firstKey; key < addressCount; key += stride) {
      if (from[key] < to[key]) keys.push(key);
    }
    return keys.view();
  }

  /** Moves the lists to the front in the order in which they lie, so none overwrites another that has yet to move. */
  private dropDeadEntries(): void {
    const { from, to, entries } = this;
    const keys = this.allKeys().sort((a, b) => from[a] - from[b]);
    entries.size = 0;
    this.deadCount = 0;
    for (const key of keys) {
      const listStart = entries.size;
      entries.copyToEnd(from[key], to[key]);
      from[key] = listStart;
      to[key] = entries.size;
    }
  }
}

/**
 * A relation as sorted lists: for each vertex `a`, its `b`s. A list lives with its vertex's master, and is copied at most once to
 * another shard that needs it. Without a payload, equal pairs are one entry with a weight. A change writes its lists anew
 * behind the others, so that the base is never touched until half of it is dead.
 */
import { range, seek, sum, withCapacity } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { GrowingTable } from '../../columns/growing-table.ts';
import { bucket, listAt, offsetsOf } from '../../columns/lists.ts';
import { compactTable, type Table, takeRows } from '../../columns/table.ts';
import { exchange, forEachShard, type Program } from '../../engine/superstep/program.ts';
import { type Shard, shardsOf } from '../../graph/shard/cut.ts';
import { concatRelations, type Relation, takeRelation } from './atom-relations.ts';

/** Some lists on their way to another shard. The table has a row for each item. */
export interface Parcel {
  readonly keys: Int32Array;
  readonly sizes: Int32Array;
  readonly items: Int32Array;
  readonly table: Table;
}

/** Fills `order` with the rows by `a` and then `b`. Returns where each `a` begins. */
function sortRows({ a, b }: Relation, addressCount: number, order: Int32Array): Int32Array {
  const [byItem, offsets] = [bucket(b, addressCount).items, offsetsOf(a, addressCount)];
  const next = offsets.slice();
  for (let at = 0; at < byItem.length; at++) order[next[a[byItem[at]]]++] = byItem[at];
  return offsets;
}

const SPARE_ENTRIES = 1 << 16;

export class Lists {
  /** By address: where a list starts and ends among the entries. */
  from: Int32Array = new Int32Array(0);
  to: Int32Array = new Int32Array(0);
  /** For each entry: the other vertex, its weight if any entry's is not 1, and its row in the payload if there is one. */
  items: Int32Array = new Int32Array(0);
  weights?: Float64Array;
  rows?: Int32Array;
  readonly payload: GrowingTable;
  /** Whether every shard's lists are here. */
  isComplete: boolean;
  private isCopied: Uint8Array = new Uint8Array(0);
  private size = 0;
  private deadCount = 0;

  /** All rows of `own` have their `a` on this shard. */
  constructor(
    readonly shard: Shard,
    public addressCount: number,
    own: Relation,
  ) {
    this.isComplete = shard.count === 1;
    this.payload = new GrowingTable(own.table);
    if (own.table.columns.size > 0) this.rows = new Int32Array(0);
    this.reserve(addressCount);
    this.makeRoom(own.a.length);
    // The rows are sorted where their items will be. An entry is never written ahead of its row.
    const { items: order } = this;
    const offsets = sortRows(own, addressCount, order);
    for (let key = 0; key < addressCount; key++) {
      const first = this.size;
      for (let at = offsets[key]; at < offsets[key + 1]; at++)
        this.push(first, own.b[order[at]], own.table.weights?.[order[at]] ?? 1, order[at]);
      this.from[key] = first;
      this.to[key] = this.size;
    }
  }

  /** Sends each row to the master of its `a`. One superstep. */
  static *of(shard: Shard, addressCount: number, relation: Relation): Program<Lists> {
    if (shard.count === 1) return new Lists(shard, addressCount, relation);
    const rows = bucket(shardsOf(relation.a, shard.count), shard.count);
    const frames = forEachShard(shard, (peer) => takeRelation(relation, listAt(rows, peer)));
    const received = yield* exchange(frames.map((frame) => ({ ...frame, table: compactTable(frame.table) })));
    return new Lists(shard, addressCount, concatRelations(received));
  }

  has(address: number): boolean {
    return this.isComplete || this.isCopied[address] === 1 || address % this.shard.count === this.shard.index;
  }

  /** The vertices that have a list that is not empty: of this shard, or of all. */
  keys(ownOnly: boolean): Int32Array {
    const { from, to, addressCount, shard } = this;
    const keys = new IntList();
    for (let key = ownOnly ? shard.index : 0; key < addressCount; key += ownOnly ? shard.count : 1)
      if (from[key] < to[key]) keys.push(key);
    return keys.view();
  }

  /** The sum of the weights of a pair's entries. */
  weightOf(key: number, item: number): number {
    let weight = 0;
    for (
      let at = seek(this.items, this.from[key], this.to[key], item);
      at < this.to[key] && this.items[at] === item;
      at++
    )
      weight += this.weights?.[at] ?? 1;
    return weight;
  }

  reserve(addressCount: number): void {
    this.addressCount = Math.max(this.addressCount, addressCount);
    this.from = withCapacity(this.from, addressCount);
    this.to = withCapacity(this.to, addressCount);
    this.isCopied = withCapacity(this.isCopied, addressCount);
  }

  pack(keys: Int32Array): Parcel {
    const { from, to } = this;
    const sizes = keys.map((key) => to[key] - from[key]);
    const rowCount = sum(sizes);
    const packed = <A extends Int32Array | Float64Array>(entries: A, target: A): A => {
      for (let list = 0, place = 0; list < keys.length; list++)
        for (let at = from[keys[list]]; at < to[keys[list]]; at++) target[place++] = entries[at];
      return target;
    };
    const weights = this.weights && packed(this.weights, new Float64Array(rowCount));
    const table = this.rows
      ? compactTable(takeRows(this.payload, packed(this.rows, new Int32Array(rowCount))))
      : { rowCount, columns: new Map() };
    return { keys, sizes, items: packed(this.items, new Int32Array(rowCount)), table: { ...table, weights } };
  }

  /** Another job may have fetched some of them meanwhile. */
  unpack({ keys, sizes, items, table }: Parcel): void {
    const [first, firstRow] = [this.size, this.payload.append(table)];
    this.makeRoom(items.length);
    this.items.set(items, first);
    this.rows?.set(range(firstRow, firstRow + items.length), first);
    if (table.weights) this.weighted().set(table.weights, first);
    else this.weights?.fill(1, first, first + items.length);
    for (let list = 0; list < keys.length; list++) {
      this.from[keys[list]] = this.size;
      this.size += sizes[list];
      this.to[keys[list]] = this.size;
      this.isCopied[keys[list]] = 1;
    }
  }

  /** Takes in the weighted changes of all shards, as far as they are to lists that are here. */
  patch({ a, b, table }: Relation): void {
    const order = range(0, a.length)
      .filter((row) => this.has(a[row]))
      .sort((i, j) => a[i] - a[j] || b[i] - b[j]);
    const firstRow = this.payload.append(takeRows(table, order));
    for (let at = 0; at < order.length; ) {
      const key = a[order[at]];
      const end = this.to[key];
      let old = this.from[key];
      this.deadCount += end - old;
      this.makeRoom(end - old + order.length - at);
      const first = this.size;
      for (; at < order.length && a[order[at]] === key; at++) {
        old = this.copy(old, seek(this.items, old, end, b[order[at]] + 1));
        this.push(first, b[order[at]], table.weights?.[order[at]] ?? 1, firstRow + at);
      }
      this.copy(old, end);
      this.from[key] = first;
      this.to[key] = this.size;
    }
    if (2 * this.deadCount > this.size + SPARE_ENTRIES) this.dropDead();
  }

  private makeRoom(count: number): void {
    this.items = withCapacity(this.items, this.size + count);
    this.rows &&= withCapacity(this.rows, this.size + count);
    this.weights &&= withCapacity(this.weights, this.size + count);
  }

  private weighted(): Float64Array {
    this.weights ??= new Float64Array(this.items.length).fill(1);
    return this.weights;
  }

  /** Adds an entry to the list that starts at `first` and is being written. */
  private push(first: number, item: number, weight: number, row: number): void {
    const at = this.size;
    if (!this.rows && at > first && this.items[at - 1] === item) {
      const weights = this.weighted();
      weights[at - 1] += weight;
      if (weights[at - 1] === 0) this.size--;
      return;
    }
    this.items[at] = item;
    if (this.rows) this.rows[at] = row;
    if (weight !== 1 || this.weights) this.weighted()[at] = weight;
    this.size++;
  }

  private copy(from: number, to: number): number {
    for (const entries of [this.items, this.rows, this.weights]) entries?.copyWithin(this.size, from, to);
    this.size += to - from;
    return to;
  }

  private dropDead(): void {
    const keys = this.keys(false).sort((x, y) => this.from[x] - this.from[y]);
    [this.size, this.deadCount] = [0, 0];
    for (const key of keys) {
      const first = this.size;
      this.copy(this.from[key], this.to[key]);
      this.from[key] = first;
      this.to[key] = this.size;
    }
  }
}

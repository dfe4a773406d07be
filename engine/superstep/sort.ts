/** A sample sort across the shards: afterwards each is sorted, and holds only rows that follow those of the one before. */
import { indicesWhere, range, sum, takeFloats } from '../../columns/arrays.ts';
import { leadingKeys, rowComparator, type SortKey, sortRows } from '../../columns/order.ts';
import { compactTable, concatTables, sliceRows, type Table, takeRows } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { allGather, exchange, forEachShard, type Program } from './program.ts';

export type KeysOf = (table: Table) => SortKey[];

/** Enough samples from each shard to keep the shares within a few percent of even. */
const SAMPLES = 256;

const sortLocally = (table: Table, keysOf: KeysOf): Table => takeRows(table, sortRows(keysOf(table), table.rowCount));

/** The `count` rows that sort first. Only those that could be among them, going by the first key, are sorted. */
export function firstRows(table: Table, keysOf: KeysOf, count: number): Table {
  if (table.rowCount <= count) return table;
  const leading = leadingKeys(keysOf(table)[0], table.rowCount);
  // At least `count` rows lie at or before the key at that place in a sample.
  const bound = takeFloats(leading, evenlySpaced(table.rowCount, Math.max(SAMPLES, 4 * count))).sort()[count];
  const sorted = sortLocally(
    takeRows(
      table,
      indicesWhere(table.rowCount, (row) => leading[row] <= bound),
    ),
    keysOf,
  );
  return compactTable(sliceRows(sorted, 0, count));
}

const evenlySpaced = (rowCount: number, count: number): Int32Array =>
  range(0, Math.min(count, rowCount)).map((at, _, all) => Math.floor((at * rowCount) / all.length));

/** Two supersteps. */
export function* sortEverywhere(shard: Shard, table: Table, keysOf: KeysOf): Program<Table> {
  const sorted = sortLocally(table, keysOf);
  if (shard.count === 1) return sorted;
  const sample = compactTable(takeRows(sorted, evenlySpaced(sorted.rowCount, SAMPLES)));
  const samples = sortLocally(concatTables(yield* allGather(shard, sample)), keysOf);
  const splitters = takeRows(samples, evenlySpaced(samples.rowCount, shard.count));
  const compare = rowComparator(keysOf(concatTables([sorted, splitters])));
  const firstRowFor = (peer: number): number => {
    if (peer === 0) return 0;
    let low = peer < splitters.rowCount ? 0 : sorted.rowCount;
    for (let high = sorted.rowCount; low < high; ) {
      const middle = (low + high) >>> 1;
      if (compare(middle, sorted.rowCount + peer) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  const runs = forEachShard(shard, (peer) => compactTable(sliceRows(sorted, firstRowFor(peer), firstRowFor(peer + 1))));
  return sortLocally(concatTables(yield* exchange(runs)), keysOf);
}

/** How many rows the shards before this one have, and how many all have. One superstep. */
export function* countRows(shard: Shard, rowCount: number): Program<{ before: number; total: number }> {
  const counts = yield* allGather(shard, rowCount);
  return { before: sum(counts.slice(0, shard.index)), total: sum(counts) };
}

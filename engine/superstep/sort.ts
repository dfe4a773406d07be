/**
 * Sorting across the shards, by sample sort. Each shard sorts its rows and shows all others an evenly spaced sample.
 * From the samples, all pick the same splitters: one row for each shard, at which that shard's range begins. Each row
 * then goes to the shard in whose range it lies. So reading the shards in order gives all rows in order.
 */
import { indicesWhere, range, sum, takeFloats } from '../../columns/arrays.ts';
import { leadingKeys, rowComparator, type SortKey, sortRows } from '../../columns/order.ts';
import { compactTable, concatTables, sliceRows, type Table, takeRows } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { allGather, exchange, forEachShard, type Program } from './program.ts';

/** Gives the keys by which a table's rows are sorted. */
export type KeysOf = (table: Table) => SortKey[];

/** This many rows from each shard keep the ranges within a few percent of even. */
const SAMPLE_ROWS = 256;

const sortLocally = (table: Table, keysOf: KeysOf): Table => takeRows(table, sortRows(keysOf(table), table.rowCount));

/** Picks up to `count` row numbers at even distances, beginning with 0. */
function evenlySpaced(rowCount: number, count: number): Int32Array {
  const pickedCount = Math.min(count, rowCount);
  return range(0, pickedCount).map((at) => Math.floor((at * rowCount) / pickedCount));
}

/**
 * Returns the `count` rows of a local table that sort first. Only the rows that could be among them, going by the
 * first key, are sorted. A table with no more rows than that is returned as it is.
 */
export function firstRows(table: Table, keysOf: KeysOf, count: number): Table {
  if (table.rowCount <= count) return table;
  const leading = leadingKeys(keysOf(table)[0], table.rowCount);
  const sample = takeFloats(leading, evenlySpaced(table.rowCount, Math.max(SAMPLE_ROWS, 4 * count))).sort();
  // The sample alone has `count` rows up to this key, so no row beyond it can be among the first.
  const bound = sample[count];
  const candidates = indicesWhere(table.rowCount, (row) => leading[row] <= bound);

  const sorted = sortLocally(takeRows(table, candidates), keysOf);
  return compactTable(sliceRows(sorted, 0, count));
}

/** Cuts a sorted table into one run for each shard. The run of shard `s` begins at splitter `s`. */
function splitIntoRuns(shard: Shard, sorted: Table, splitters: Table, keysOf: KeysOf): Table[] {
  // A comparator works within one table, so the splitters are put behind the rows.
  const compare = rowComparator(keysOf(concatTables([sorted, splitters])));
  const firstRowFor = (peer: number): number => {
    if (peer === 0) return 0;
    if (peer >= splitters.rowCount) return sorted.rowCount;
    const splitterRow = sorted.rowCount + peer;
    let low = 0;
    let high = sorted.rowCount;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (compare(middle, splitterRow) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  return forEachShard(shard, (peer) => compactTable(sliceRows(sorted, firstRowFor(peer), firstRowFor(peer + 1))));
}

/** Sorts the rows of all shards, and returns this shard's range of them. This takes two supersteps. */
export function* sortEverywhere(shard: Shard, table: Table, keysOf: KeysOf): Program<Table> {
  const sorted = sortLocally(table, keysOf);
  if (shard.count === 1) return sorted;

  const sample = compactTable(takeRows(sorted, evenlySpaced(sorted.rowCount, SAMPLE_ROWS)));
  const allSamples = sortLocally(concatTables(yield* allGather(shard, sample)), keysOf);
  const splitters = takeRows(allSamples, evenlySpaced(allSamples.rowCount, shard.count));

  const runs = yield* exchange(splitIntoRuns(shard, sorted, splitters, keysOf));
  return sortLocally(concatTables(runs), keysOf);
}

/** Returns how many rows the shards before this one have, and how many all have. This takes one superstep. */
export function* countRows(shard: Shard, rowCount: number): Program<{ before: number; total: number }> {
  const counts = yield* allGather(shard, rowCount);
  return { before: sum(counts.slice(0, shard.index)), total: sum(counts) };
}

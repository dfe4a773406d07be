/**
 * Sorting across the shards, by sample sort. Each shard sorts its rows and shows all others an evenly spaced sample.
 * From the samples, all pick the same splitters: one row for each shard, at which that shard's range begins. Each row
 * then goes to the shard in whose range it lies. So reading the shards in order gives all rows in order.
 */
import { indicesWhereInChunks, range, sum, takeFloatsInChunks } from '../../columns/arrays.ts';
import { type Chunked, mapInChunks } from '../../columns/chunks.ts';
import { leadingKeys, rowComparator, type SortKey, sortRowsInChunks } from '../../columns/order.ts';
import { sortByKeyInChunks } from '../../columns/radix-sort.ts';
import { concatTablesInChunks, type Table, takeRows, takeRowsInChunks } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { BATCH_ROWS, oneRoundOf, type Rows } from '../rows.ts';
import { allGather, exchange, forEachShard, type Program } from './program.ts';
import { packRows } from './shuffle.ts';

/** Gives the keys by which a table's rows are sorted. It should only pick columns, since it cannot pause. */
export type KeysOf = (table: Table) => SortKey[];

/** This many rows from each shard keep the ranges within a few percent of even. */
const SAMPLE_ROWS = 256;

/** A table and its row numbers in sorted order. The rows themselves are moved only once it is known where to. */
interface Sorted {
  readonly table: Table;
  readonly order: Int32Array;
}

function* sortLocally(table: Table, keysOf: KeysOf): Chunked<Sorted> {
  return { table, order: yield* sortRowsInChunks(keysOf(table), table.rowCount) };
}

/** Picks up to `count` row numbers at even distances, beginning with 0. */
function evenlySpaced(rowCount: number, count: number): Int32Array {
  const pickedCount = Math.min(count, rowCount);
  return range(0, pickedCount).map((at) => Math.floor((at * rowCount) / pickedCount));
}

/** Returns `count` rows at even distances in the sorted order, or all rows if there are no more. */
function sampleOf({ table, order }: Sorted, count: number): Chunked<Table> {
  const rows = evenlySpaced(table.rowCount, count).map((position) => order[position]);
  return packRows(table, rows);
}

/**
 * Returns the `count` rows of a local table that sort first. Only the rows that could be among them, going by the
 * first key, are sorted. A table with no more rows than that is returned as it is.
 */
export function* firstRows(table: Table, keysOf: KeysOf, count: number): Chunked<Table> {
  if (table.rowCount <= count) return table;
  const leading = yield* leadingKeys(keysOf(table)[0], table.rowCount);
  const sample = yield* takeFloatsInChunks(leading, evenlySpaced(table.rowCount, Math.max(SAMPLE_ROWS, 4 * count)));
  // The sample alone has `count` rows up to this key, so no row beyond it can be among the first.
  const bound = sample[(yield* sortByKeyInChunks(sample))[count]];
  const candidates = yield* indicesWhereInChunks(table.rowCount, (row) => leading[row] <= bound);

  const sorted = yield* sortLocally(yield* takeRowsInChunks(table, candidates), keysOf);
  return yield* packRows(sorted.table, sorted.order.subarray(0, count));
}

/** Cuts the sorted rows into one run for each shard. The run of shard `s` begins at splitter `s`. */
function splitIntoRuns(shard: Shard, { table, order }: Sorted, splitters: Table, keysOf: KeysOf): Int32Array[] {
  const compareWithSplitter = rowComparator(keysOf(table), keysOf(splitters));
  const startOfRun = (peer: number): number => {
    if (peer === 0) return 0;
    if (peer >= splitters.rowCount) return order.length;
    let low = 0;
    let high = order.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (compareWithSplitter(order[middle], peer) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  return forEachShard(shard, (peer) => order.subarray(startOfRun(peer), startOfRun(peer + 1)));
}

/** Sends each row to the shard in whose range it lies, and returns the sorted run that each shard has sent here. */
function* exchangeRuns(shard: Shard, table: Table, keysOf: KeysOf): Program<Table[]> {
  const sorted = yield* sortLocally(table, keysOf);
  const samples = yield* allGather(shard, yield* sampleOf(sorted, SAMPLE_ROWS));
  const sortedSamples = yield* sortLocally(yield* concatTablesInChunks(samples), keysOf);
  const splitters = yield* sampleOf(sortedSamples, shard.count);

  const runs = splitIntoRuns(shard, sorted, splitters, keysOf);
  return yield* exchange(yield* mapInChunks(runs, (rows) => packRows(table, rows)));
}

function* sortAcrossShards(shard: Shard, table: Table, keysOf: KeysOf): Program<Sorted> {
  if (shard.count === 1) return yield* sortLocally(table, keysOf);
  return yield* sortLocally(yield* concatTablesInChunks(yield* exchangeRuns(shard, table, keysOf)), keysOf);
}

/** Sorts the rows of all shards, and returns this shard's range of them. This takes two supersteps. */
export function* sortEverywhere(shard: Shard, table: Table, keysOf: KeysOf): Program<Table> {
  const sorted = yield* sortAcrossShards(shard, table, keysOf);
  return yield* takeRowsInChunks(sorted.table, sorted.order);
}

function* batchesOf({ table, order }: Sorted): Generator<Table> {
  for (let from = 0; from < order.length; from += BATCH_ROWS) {
    yield takeRows(table, order.subarray(from, from + BATCH_ROWS));
  }
}

/** Does what `sortEverywhere` does, but copies each batch only when it is read. */
export function* sortedRows(shard: Shard, table: Table, keysOf: KeysOf): Program<Rows> {
  return oneRoundOf(batchesOf(yield* sortAcrossShards(shard, table, keysOf)));
}

/** Returns how many rows the shards before this one have, and how many all have. This takes one superstep. */
export function* countRows(shard: Shard, rowCount: number): Program<{ before: number; total: number }> {
  const counts = yield* allGather(shard, rowCount);
  return { before: sum(counts.slice(0, shard.index)), total: sum(counts) };
}

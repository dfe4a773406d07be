/**
 * Exchanges that need no cut: each row goes to the shard that its key hashes to, or that its address names.
 *
 * - `shuffle` and its variants move the rows of a table.
 * - `deliver` sends numbers to the masters at given addresses.
 * - `lookUp` fetches values from the masters at given addresses.
 */

import { concatFloats, concatInts, positionsOf, sum, takeInts } from '../../columns/arrays.ts';
import { type Chunked, inChunks, mapInChunks } from '../../columns/chunks.ts';
import { type Column, compact, concatColumns, take } from '../../columns/column.ts';
import { hashRowsInChunks } from '../../columns/grouping.ts';
import { slotOf } from '../../columns/hash.ts';
import { bucket, bucketInChunks, listAt } from '../../columns/lists.ts';
import {
  compactTableInChunks,
  concatTablesInChunks,
  slices,
  type Table,
  takeRowsInChunks,
} from '../../columns/table.ts';
import { mastersOf, type Shard, shardsOf } from '../../graph/shard/cut.ts';
import { BATCH_ROWS, type Rows } from '../rows.ts';
import { exchange, forEachShard, type Program, pause } from './program.ts';
import { takeValues, type Values } from './sync.ts';

/** Copies some rows out of a table, with only the texts that they use, to be sent to another shard. */
export function* packRows(table: Table, rows: Int32Array): Chunked<Table> {
  return yield* compactTableInChunks(yield* takeRowsInChunks(table, rows));
}

/** Lists the rows that go to each shard, given the shard of each row. */
export function* rowsForEachShard(shard: Shard, destinations: Int32Array): Chunked<Int32Array[]> {
  const rows = yield* bucketInChunks(destinations, shard.count);
  return forEachShard(shard, (peer) => listAt(rows, peer));
}

/** Splits a table into one for each shard, given the shard of each row. */
function* splitByShard(shard: Shard, table: Table, destinations: Int32Array): Chunked<Table[]> {
  return yield* mapInChunks(yield* rowsForEachShard(shard, destinations), (rows) => packRows(table, rows));
}

/** Sends each row to the shard given for it, and returns the rows that arrive. This takes one superstep. */
export function* shuffle(shard: Shard, table: Table, destinations: Int32Array): Program<Table> {
  if (shard.count === 1) return table;
  return yield* concatTablesInChunks(yield* exchange(yield* splitByShard(shard, table, destinations)));
}

function replaceBySlots(hashes: Int32Array, slotCount: number): void {
  for (let row = 0; row < hashes.length; row++) hashes[row] = slotOf(hashes[row], slotCount);
}

/** Returns the shard that the key of each row hashes to. */
export function* shardsOfKeys(shard: Shard, keys: readonly Column[], rowCount: number): Chunked<Int32Array> {
  const shards = yield* hashRowsInChunks(keys, rowCount);
  yield* inChunks(rowCount, (from, to) => replaceBySlots(shards.subarray(from, to), shard.count));
  return shards;
}

/** Brings rows with equal keys to the same shard. This takes one superstep. */
export function* shuffleByKey(shard: Shard, table: Table, keys: readonly Column[]): Program<Table> {
  if (shard.count === 1) return table;
  return yield* shuffle(shard, table, yield* shardsOfKeys(shard, keys, table.rowCount));
}

/** A shard collects about this many rows for one exchange of `shuffleInRounds`. */
const ROUND_ROWS = 8 * BATCH_ROWS;

/** Takes batches until they have `ROUND_ROWS` rows, or there are no more. */
function* takeBatches(batches: Iterator<Table>): Program<{ taken: Table[]; isDone: boolean }> {
  const taken: Table[] = [];
  let rowCount = 0;
  while (rowCount < ROUND_ROWS) {
    const next = batches.next();
    yield* pause();
    if (next.done) return { taken, isDone: true };
    if (next.value.rowCount > 0) taken.push(next.value);
    rowCount += next.value.rowCount;
  }
  return { taken, isDone: false };
}

/**
 * Does what `shuffleByKey` does, for rows that may be too many to hold at once.
 * `empty` is a table with their columns and no rows.
 */
export function shuffleInRounds(shard: Shard, rows: Rows, empty: Table, keysOf: (table: Table) => Column[]): Rows {
  if (shard.count === 1) return rows;
  // One round of the input may take several rounds of the output. These are its remaining batches.
  let batches: Iterator<Table> | undefined;
  return {
    *nextRound() {
      batches ??= (yield* rows.nextRound())?.[Symbol.iterator]();
      if (!batches) return undefined;

      const { taken, isDone } = yield* takeBatches(batches);
      const table = yield* concatTablesInChunks([empty, ...taken]);
      const tables = yield* splitByShard(shard, table, yield* shardsOfKeys(shard, keysOf(table), table.rowCount));
      const received = yield* exchange(tables.map((each) => ({ isDone, table: each })));

      if (received.every((frame) => frame.isDone)) batches = undefined;
      return received.flatMap((frame) => [...slices(frame.table, BATCH_ROWS)]);
    },
  };
}

/** Joins arrays that are all of one type. */
export const concatValues = (arrays: Values[]): Values =>
  arrays[0] instanceof Int32Array ? concatInts(arrays as Int32Array[]) : concatFloats(arrays as Float64Array[]);

/**
 * Sends row `r` of the arrays to the master at `addresses[r]`. Returns the rows that arrive here: first the master
 * that each is for, and then the arrays. This takes one superstep.
 *
 *     const [masters, amounts] = yield* deliver(shard, payees, payments);
 */
export function* deliver<const Arrays extends readonly Values[]>(
  shard: Shard,
  addresses: Int32Array,
  ...arrays: Arrays
): Program<[Int32Array, ...Arrays]> {
  const { arrived } = yield* deliverCounting(shard, 0, addresses, ...arrays);
  return arrived;
}

/** Does what `deliver` does, and in the same superstep sums `count` over all shards. */
export function* deliverCounting<const Arrays extends readonly Values[]>(
  shard: Shard,
  count: number,
  addresses: Int32Array,
  ...arrays: Arrays
): Program<{ arrived: [Int32Array, ...Arrays]; total: number }> {
  const columns = [mastersOf(addresses, shard.count), ...arrays];
  const rows = bucket(shardsOf(addresses, shard.count), shard.count);
  const received = yield* exchange(
    forEachShard(shard, (peer) => ({
      count,
      columns: columns.map((values) => takeValues(values, listAt(rows, peer))),
    })),
  );

  const arrived = columns.map((_, column) => concatValues(received.map((frame) => frame.columns[column])));
  return { arrived: arrived as [Int32Array, ...Arrays], total: sum(received.map((frame) => frame.count)) };
}

/**
 * Asks the shards about their masters at some addresses. Returns each shard's answers, and for each address the
 * position of its answer once those are joined.
 */
function* askMasters<Answers>(
  shard: Shard,
  addresses: Int32Array,
  answer: (masters: Int32Array) => Answers,
): Program<{ answers: Answers[]; positions: Int32Array }> {
  const rows = bucket(shardsOf(addresses, shard.count), shard.count);
  const masters = mastersOf(addresses, shard.count);
  const questions = yield* exchange(forEachShard(shard, (peer) => takeInts(masters, listAt(rows, peer))));
  const answers = yield* exchange(questions.map(answer));
  return { answers, positions: positionsOf(rows.items, addresses.length) };
}

/** Returns, for each address, what its master has in that shard's `values`. This takes two supersteps. */
export function* lookUp<V extends Values>(shard: Shard, addresses: Int32Array, values: V): Program<V> {
  const { answers, positions } = yield* askMasters(shard, addresses, (masters) => takeValues(values, masters));
  return takeValues(concatValues(answers) as V, positions);
}

/** Does what `lookUp` does, for a column. */
export function* lookUpColumn<C extends Column>(shard: Shard, addresses: Int32Array, column: C): Program<C> {
  const { answers, positions } = yield* askMasters(shard, addresses, (masters) => compact(take(column, masters)));
  return take(concatColumns(answers), positions);
}

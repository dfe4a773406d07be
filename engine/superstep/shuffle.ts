/** Exchanges that follow no routing table: rows go to the shard that their key or address names. */

import { concatFloats, concatInts, sum, takeInts } from '../../columns/arrays.ts';
import { type Column, compact, concatColumns, take } from '../../columns/column.ts';
import { hashRows } from '../../columns/grouping.ts';
import { slotOf } from '../../columns/hash.ts';
import { bucket, listAt } from '../../columns/lists.ts';
import { compactTable, concatTables, slices, type Table, takeRows } from '../../columns/table.ts';
import { mastersOf, type Shard, shardsOf } from '../../graph/shard/cut.ts';
import { BATCH_ROWS, type Rows } from '../rows.ts';
import { exchange, forEachShard, type Program, pause } from './program.ts';
import { takeValues, type Values } from './sync.ts';

/** Sends each row to the shard given for it. One superstep. */
export function* shuffle(shard: Shard, table: Table, destinations: Int32Array): Program<Table> {
  if (shard.count === 1) return table;
  const rows = bucket(destinations, shard.count);
  return concatTables(
    yield* exchange(forEachShard(shard, (peer) => compactTable(takeRows(table, listAt(rows, peer))))),
  );
}

export const shardsOfKeys = (shard: Shard, keys: readonly Column[], rowCount: number): Int32Array =>
  hashRows(keys, rowCount).map((hash) => slotOf(hash, shard.count));

/** Brings rows with equal keys together. One superstep. */
export const shuffleByKey = (shard: Shard, table: Table, keys: readonly Column[]): Program<Table> =>
  shuffle(shard, table, shardsOfKeys(shard, keys, table.rowCount));

export const concatValues = (pieces: Values[]): Values =>
  pieces[0] instanceof Int32Array ? concatInts(pieces as Int32Array[]) : concatFloats(pieces as Float64Array[]);

/** Sends rows of numbers to the masters at some addresses. Returns the receiving masters, then the arrays. One superstep. */
export function* deliver<const Arrays extends readonly Values[]>(
  shard: Shard,
  addresses: Int32Array,
  ...arrays: Arrays
): Program<[Int32Array, ...Arrays]> {
  return (yield* deliverCounting(shard, 0, addresses, ...arrays))[0];
}

/** The same, and the sum of every shard's `tally`. */
export function* deliverCounting<const Arrays extends readonly Values[]>(
  shard: Shard,
  tally: number,
  addresses: Int32Array,
  ...arrays: Arrays
): Program<[[Int32Array, ...Arrays], number]> {
  const all = [mastersOf(addresses, shard.count), ...arrays];
  const rows = bucket(shardsOf(addresses, shard.count), shard.count);
  const received = yield* exchange(
    forEachShard(shard, (peer) => ({ tally, arrays: all.map((values) => takeValues(values, listAt(rows, peer))) })),
  );
  const joined = all.map((_, at) => concatValues(received.map((frame) => frame.arrays[at])));
  return [joined as [Int32Array, ...Arrays], sum(received.map((frame) => frame.tally))];
}

/** Asks the masters at some addresses. Returns each shard's answers, and where in their sequence each address's is. */
function* ask<Answers>(
  shard: Shard,
  addresses: Int32Array,
  answer: (masters: Int32Array) => Answers,
): Program<[Answers[], Int32Array]> {
  const rows = bucket(shardsOf(addresses, shard.count), shard.count);
  const masters = mastersOf(addresses, shard.count);
  const questions = yield* exchange(forEachShard(shard, (peer) => takeInts(masters, listAt(rows, peer))));
  const positions = new Int32Array(addresses.length);
  for (let at = 0; at < positions.length; at++) positions[rows.items[at]] = at;
  return [yield* exchange(questions.map(answer)), positions];
}

/** For each address, what its master has in `values`. Two supersteps. */
export function* lookUp<V extends Values>(shard: Shard, addresses: Int32Array, values: V): Program<V> {
  const [answers, positions] = yield* ask(shard, addresses, (masters) => takeValues(values, masters));
  return takeValues(concatValues(answers) as V, positions);
}

/** For each address, what its master has in `column`. Two supersteps. */
export function* lookUpColumn<C extends Column>(shard: Shard, addresses: Int32Array, column: C): Program<C> {
  const [answers, positions] = yield* ask(shard, addresses, (masters) => compact(take(column, masters)));
  return take(concatColumns(answers), positions);
}

/** What a shard holds for one exchange of `shuffleInRounds`. */
const ROUND_ROWS = 8 * BATCH_ROWS;

/** The same for rows that may be too many to hold. They look like `empty`. */
export function shuffleInRounds(shard: Shard, rows: Rows, empty: Table, keysOf: (table: Table) => Column[]): Rows {
  if (shard.count === 1) return rows;
  let batches: Iterator<Table> | undefined;
  return {
    *nextRound() {
      batches ??= (yield* rows.nextRound())?.[Symbol.iterator]();
      if (!batches) return undefined;
      const held = [empty];
      let [heldRows, isDone] = [0, false];
      while (!isDone && heldRows < ROUND_ROWS) {
        const next = batches.next();
        isDone = !!next.done;
        if (!next.done) heldRows += held[held.push(next.value) - 1].rowCount;
        yield* pause();
      }
      const table = concatTables(held);
      const lists = bucket(shardsOfKeys(shard, keysOf(table), table.rowCount), shard.count);
      const received = yield* exchange(
        forEachShard(shard, (peer) => ({ isDone, table: compactTable(takeRows(table, listAt(lists, peer))) })),
      );
      if (received.every((frame) => frame.isDone)) batches = undefined;
      return received.map((frame) => frame.table).flatMap((each) => [...slices(each, BATCH_ROWS)]);
    },
  };
}

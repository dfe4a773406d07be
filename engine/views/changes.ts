/**
 * Arithmetic on changes: tables whose rows have weights, of which a positive one adds the row and a negative one
 * removes it.
 */
import { newFloats } from '../../columns/allocation.ts';
import { indicesWhereInChunks, takeFloatsInChunks, takeIntsInChunks } from '../../columns/arrays.ts';
import { atOnce, type Chunked, inChunks } from '../../columns/chunks.ts';
import { groupRowsInChunks } from '../../columns/grouping.ts';
import {
  columnsOf,
  compactTableInChunks,
  concatTables,
  get,
  type Table,
  takeRowsInChunks,
} from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Program } from '../superstep/program.ts';
import { shuffleByKey } from '../superstep/shuffle.ts';

/** The change that undoes this one. A table without weights adds each of its rows once. */
export function negated(table: Table): Table {
  const weights = table.weights?.map((weight) => -weight) ?? newFloats(table.rowCount).fill(-1);
  return { ...table, weights };
}

/**
 * Makes one row of equal rows, with the sum of their weights, and drops it if that is 0.
 * `key` names a column whose values few rows share, so that only that column need be hashed.
 */
export const netted = (table: Table, key?: string): Table => atOnce(nettedInChunks(table, key));

export function* nettedInChunks(table: Table, key?: string): Chunked<Table> {
  const { weights } = table;
  const hashed = key ? [get(table.columns, key)] : undefined;
  const { ofRow, count, firstRows } = yield* groupRowsInChunks(columnsOf(table), table.rowCount, hashed);
  const totals = newFloats(count);
  yield* inChunks(ofRow.length, (from, to) => {
    for (let row = from; row < to; row++) totals[ofRow[row]] += weights ? weights[row] : 1;
  });

  const kept = yield* indicesWhereInChunks(count, (group) => totals[group] !== 0);
  const rows = yield* takeRowsInChunks({ ...table, weights: undefined }, yield* takeIntsInChunks(firstRows, kept));
  return { ...rows, weights: yield* takeFloatsInChunks(totals, kept) };
}

/** The change that leads from one table to another, on this shard. */
export const difference = (after: Table, before: Table): Table => netted(concatTables([after, negated(before)]));

/** Nets the rows of all shards, in one superstep. With a `key`, equal rows are known to be on one shard already. */
export function* nettedEverywhere(shard: Shard, table: Table, key?: string): Program<Table> {
  const local = yield* nettedInChunks(table, key);
  if (key) return local;
  const arrived = yield* shuffleByKey(shard, local, columnsOf(local));
  return yield* compactTableInChunks(yield* nettedInChunks(arrived));
}

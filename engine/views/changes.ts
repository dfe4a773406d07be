/**
 * Arithmetic on changes: tables whose rows have weights, of which a positive one adds the row and a negative one
 * removes it.
 */
import { indicesWhere, takeFloats, takeInts } from '../../columns/arrays.ts';
import { groupRows } from '../../columns/grouping.ts';
import { columnsOf, compactTable, concatTables, get, type Table, takeRows } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { type Program, pause } from '../superstep/program.ts';
import { shuffleByKey } from '../superstep/shuffle.ts';

/** The change that undoes this one. A table without weights adds each of its rows once. */
export function negated(table: Table): Table {
  const weights = table.weights?.map((weight) => -weight) ?? new Float64Array(table.rowCount).fill(-1);
  return { ...table, weights };
}

/**
 * Makes one row of equal rows, with the sum of their weights, and drops it if that is 0.
 * `key` names a column whose values few rows share, so that only that column need be hashed.
 */
export function netted(table: Table, key?: string): Table {
  const hashed = key ? [get(table.columns, key)] : undefined;
  const { ofRow, count, firstRows } = groupRows(columnsOf(table), table.rowCount, hashed);
  const totals = new Float64Array(count);
  for (let row = 0; row < ofRow.length; row++) totals[ofRow[row]] += table.weights ? table.weights[row] : 1;

  const kept = indicesWhere(count, (group) => totals[group] !== 0);
  const rows = takeRows({ ...table, weights: undefined }, takeInts(firstRows, kept));
  return { ...rows, weights: takeFloats(totals, kept) };
}

/** The change that leads from one table to another, on this shard. */
export const difference = (after: Table, before: Table): Table => netted(concatTables([after, negated(before)]));

/** Nets the rows of all shards, in one superstep. With a `key`, equal rows are known to be on one shard already. */
export function* nettedEverywhere(shard: Shard, table: Table, key?: string): Program<Table> {
  const local = netted(table, key);
  if (key) return local;
  yield* pause();
  const arrived = yield* shuffleByKey(shard, local, columnsOf(local));
  return compactTable(netted(arrived));
}

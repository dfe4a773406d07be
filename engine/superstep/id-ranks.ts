/** Labels that must not depend on placement are made of ids. */
import { integers, type TextColumn, take, valuesOf } from '../../columns/column.ts';
import { extremeRows } from '../../columns/grouping.ts';
import { indexOf } from '../../columns/int-index.ts';
import { columnsOf, tableOf } from '../../columns/table.ts';
import { mastersOf, shardsOf } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { cached, type Program } from './program.ts';
import { deliver, lookUpColumn, shuffle } from './shuffle.ts';
import { countRows, sortEverywhere } from './sort.ts';

/** Each master's place among all ids in their order. */
export const ranksOfIds = cached(function* ({ cut, ids }: Graph): Program<Int32Array> {
  const { shard, masterCount } = cut;
  const own = tableOf(masterCount, [ids, integers(cut.addresses.subarray(0, masterCount))]);
  const sorted = yield* sortEverywhere(shard, own, (table) => [{ column: columnsOf(table)[0] }]);
  const { before } = yield* countRows(shard, sorted.rowCount);
  const addresses = new Int32Array(valuesOf(columnsOf(sorted)[1]));
  const [masters, places] = yield* deliver(
    shard,
    addresses,
    addresses.map((_, row) => before + row),
  );
  const placeOf = new Int32Array(masterCount);
  for (let at = 0; at < masters.length; at++) placeOf[masters[at]] = places[at];
  return placeOf;
});

/**
 * Sends a column's values to the addresses given for them, and gives back for each wanted address the least value that
 * it was sent. Here an address is any number that the shards agree on: its owner need not have a vertex there.
 */
export function* leastByAddress(
  { cut: { shard } }: Graph,
  addresses: Int32Array,
  values: TextColumn,
  wanted: Int32Array,
): Program<TextColumn> {
  const arrived = yield* shuffle(
    shard,
    tableOf(addresses.length, [integers(addresses), values]),
    shardsOf(addresses, shard.count),
  );
  const [to, offered] = columnsOf(arrived);
  const ofRow = mastersOf(new Int32Array(valuesOf(to)), shard.count);
  const count = ofRow.reduce((most, slot) => Math.max(most, slot + 1), 0);
  return yield* lookUpColumn(shard, wanted, take(offered as TextColumn, extremeRows(offered, { ofRow, count }, 1)));
}

/** The distinct labels, and each master's place among them. */
export function distinctLabels(labels: Int32Array): { distinct: Int32Array; ofRow: Int32Array } {
  const index = indexOf(labels);
  const ofRow = new Int32Array(labels.length);
  for (let master = 0; master < labels.length; master++) ofRow[master] = index.find(labels[master]);
  return { distinct: index.keys.view(), ofRow };
}

/** For each master, the smallest id among all masters that share its label. */
export function* smallestIds(graph: Graph, labels: Int32Array): Program<TextColumn> {
  const { distinct, ofRow } = distinctLabels(labels);
  const smallestHere = take(graph.ids, extremeRows(graph.ids, { ofRow, count: distinct.length }, 1));
  return take(yield* leastByAddress(graph, distinct, smallestHere, distinct), ofRow);
}

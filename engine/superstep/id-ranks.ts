/**
 * Ways to number and name vertices that do not depend on placement. A vertex's address changes with the number of
 * workers, so no result may depend on it. Its id does not change, and neither does the rank of its id, which is the
 * id's position among all ids in sorted order: with the ids ann, bob and cy, the rank of bob is 1.
 */
import { integers, type TextColumn, take, valuesOf } from '../../columns/column.ts';
import { extremeRows } from '../../columns/grouping.ts';
import { intIndexOf } from '../../columns/int-index.ts';
import { columnsOf, tableOf } from '../../columns/table.ts';
import { mastersOf, type Shard, shardsOf } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { cached, type Program } from './program.ts';
import { deliver, lookUpColumn, shuffle } from './shuffle.ts';
import { countRows, sortEverywhere } from './sort.ts';

/** Returns the rank of each master's id. */
export const ranksOfIds = cached(function* ({ cut, ids }: Graph): Program<Int32Array> {
  const { shard, masterCount } = cut;
  const idsWithAddresses = tableOf(masterCount, [ids, integers(cut.addresses.subarray(0, masterCount))]);
  const sorted = yield* sortEverywhere(shard, idsWithAddresses, (table) => [{ column: columnsOf(table)[0] }]);
  const { before } = yield* countRows(shard, sorted.rowCount);

  // The number of a row among all sorted rows is the rank of its id. Send that back to the master.
  const addresses = new Int32Array(valuesOf(columnsOf(sorted)[1]));
  const rowNumbers = addresses.map((_, row) => before + row);
  const [masters, ranks] = yield* deliver(shard, addresses, rowNumbers);

  const rankOfMaster = new Int32Array(masterCount);
  for (let at = 0; at < masters.length; at++) rankOfMaster[masters[at]] = ranks[at];
  return rankOfMaster;
});

/** Ids, each with a label. A label is any whole number from 0 on that means the same on all shards. */
interface LabelledIds {
  readonly labels: Int32Array;
  readonly ids: TextColumn;
}

/**
 * Returns, for each of the `wanted` labels, the smallest id that any shard offers with that label.
 * Labels are routed as if they were addresses, though the shard that one leads to need not have such a vertex.
 */
export function* smallestIdByLabel(shard: Shard, offers: LabelledIds, wanted: Int32Array): Program<TextColumn> {
  const table = tableOf(offers.labels.length, [integers(offers.labels), offers.ids]);
  const arrived = yield* shuffle(shard, table, shardsOf(offers.labels, shard.count));
  const [labels, ids] = columnsOf(arrived);

  const slotOfRow = mastersOf(new Int32Array(valuesOf(labels)), shard.count);
  const slotCount = slotOfRow.reduce((count, slot) => Math.max(count, slot + 1), 0);
  const smallest = take(ids as TextColumn, extremeRows(ids, { ofRow: slotOfRow, count: slotCount }, 1));
  return yield* lookUpColumn(shard, wanted, smallest);
}

/** Numbers the distinct labels as they are met. For 7, 3, 7, `distinct` is 7, 3 and `ofRow` is 0, 1, 0. */
export function distinctLabels(labels: Int32Array): { distinct: Int32Array; ofRow: Int32Array } {
  const index = intIndexOf(labels);
  const ofRow = new Int32Array(labels.length);
  for (let row = 0; row < labels.length; row++) ofRow[row] = index.find(labels[row]);
  return { distinct: index.keys.view(), ofRow };
}

/** Names groups of vertices. Returns, for each master, the smallest id among all vertices that share its label. */
export function* smallestIds({ cut, ids }: Graph, labels: Int32Array): Program<TextColumn> {
  const { distinct, ofRow } = distinctLabels(labels);
  const smallestHere = take(ids, extremeRows(ids, { ofRow, count: distinct.length }, 1));
  const smallest = yield* smallestIdByLabel(cut.shard, { labels: distinct, ids: smallestHere }, distinct);
  return take(smallest, ofRow);
}

/**
 * The vertices of an attribute zoom (see azoom.ts): one for each group of vertices that have the same keys, which are
 * the values of `--by`. A group's id is made of its keys, and its master is on the shard to which that id hashes. All
 * shards refer to the group by the address of that master.
 */

import { indicesWhere, positionsOf, range, takeInts } from '../../columns/arrays.ts';
import { idOfKey } from '../../columns/cast.ts';
import {
  buildColumn,
  type Column,
  integers,
  isNull,
  type TextColumn,
  take,
  valueAt,
  valuesOf,
} from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import { groupRows } from '../../columns/grouping.ts';
import { bucket, keysOf } from '../../columns/lists.ts';
import { columnsOf, type Table, tableOf } from '../../columns/table.ts';
import type { Aggregation } from '../../engine/expression/aggregation.ts';
import { Directory } from '../../engine/superstep/directory.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { shuffle } from '../../engine/superstep/shuffle.ts';
import { mastersOf, type Shard, shardsOf } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { takeLifetimes, unboundedLifetimes } from '../../graph/time/lifetimes.ts';
import type { States } from '../../graph/time/states.ts';
import { aggregateOverTime } from './aggregate-over-time.ts';

export interface Grouping {
  /** For each row that was grouped, the address of its group, or -1 if it is in none. */
  readonly ofRow: Int32Array;
  /** The id and the keys of each group whose master is on this shard. */
  readonly ids: TextColumn;
  readonly keys: readonly Column[];
}

/** The rows to group: one for each state of a master, or one for each master. */
export interface KeyedRows {
  readonly rowCount: number;
  readonly keys: readonly Column[];
  /** With these, a row with a null key is a group of its own, under its vertex's id. Otherwise it is in no group. */
  readonly vertexIds?: Column;
}

/** The groups that one shard's rows are in. */
interface LocalGroups {
  /** For each row, a number that it shares with the rows that have equal keys. */
  readonly keyOfRow: Int32Array;
  /** For each of those numbers, the group, or -1 if such rows are in none. */
  readonly groupOfKey: Int32Array;
  readonly ids: Column;
  /** All keys are null for a vertex that is a group of its own. */
  readonly keys: readonly Column[];
}

function groupLocally({ rowCount, keys, vertexIds }: KeyedRows): LocalGroups {
  const hasKeys = (row: number): boolean => keys.every((key) => !isNull(key, row));
  // Taking row -1 gives a null.
  const unlessKeyed = (row: number): number => (hasKeys(row) ? -1 : row);
  const ifKeyed = (row: number): number => (hasKeys(row) ? row : -1);

  const ungroupedIds = vertexIds && take(vertexIds, range(0, rowCount).map(unlessKeyed));
  const groups = groupRows(ungroupedIds ? [...keys, ungroupedIds] : keys, rowCount);
  const keptGroups = indicesWhere(groups.count, (group) => !!ungroupedIds || hasKeys(groups.firstRows[group]));
  const firstRows = takeInts(groups.firstRows, keptGroups);

  const idOfRow = (row: number) => (ungroupedIds && valueAt(ungroupedIds, row)) ?? idOfKey(keys, row);
  const keyRows = firstRows.map(ifKeyed);
  return {
    keyOfRow: groups.ofRow,
    groupOfKey: positionsOf(keptGroups, groups.count),
    ids: buildColumn('id', firstRows.length, (group) => idOfRow(firstRows[group])),
    keys: keys.map((key) => take(key, keyRows)),
  };
}

/** Finds the groups of all shards' rows, and gives each group a master. */
export function* groupVertices(shard: Shard, rows: KeyedRows): Program<Grouping> {
  const local = groupLocally(rows);
  const { addresses, added } = yield* new Directory(shard).add(local.ids);

  // Each master learns its keys from every shard that has rows of its group, and keeps those of one.
  const sent = tableOf(addresses.length, [integers(mastersOf(addresses, shard.count)), ...local.keys]);
  const arrived = yield* shuffle(shard, sent, shardsOf(addresses, shard.count));
  const [masterColumn, ...arrivedKeys] = columnsOf(arrived);
  const masterOfRow = new Int32Array(valuesOf(masterColumn));
  const rowOfMaster = positionsOf(masterOfRow, added.addresses.length);

  // A vertex that is a group of its own must not silently join a real group that happens to have its id.
  const isUngrouped = (row: number): boolean => isNull(arrivedKeys[0], row);
  const clash = masterOfRow.find((master, row) => isUngrouped(row) !== isUngrouped(rowOfMaster[master]));
  if (clash !== undefined) {
    throw new InputError(
      `the vertex ${quote(String(valueAt(added.ids, clash)))} has no group, and a group has the same id. Change the key, as in --by "concat('group ', x)"`,
    );
  }

  const addressOfKey = takeInts(addresses, local.groupOfKey);
  return {
    ofRow: takeInts(addressOfKey, local.keyOfRow),
    ids: added.ids as TextColumn,
    keys: arrivedKeys.map((key) => take(key, rowOfMaster)),
  };
}

/**
 * Returns the states of the groups whose masters are on this shard, with the aggregates as their properties.
 * `table` has a row for each state of the graph's vertices, with the columns that the aggregates read.
 */
export function* statesOfGroups(
  { cut: { shard }, vertices }: Graph,
  groups: Grouping,
  table: Table,
  aggregation: Aggregation,
): Program<States> {
  const aggregated = yield* aggregateOverTime(shard, {
    a: groups.ofRow,
    b: groups.ofRow,
    life: vertices.life ?? unboundedLifetimes(vertices.count),
    table,
    aggregates: aggregation.aggregates,
    shardOfGroup: (address) => address % shard.count,
  });

  // States must be in the order of their masters.
  const groupCount = groups.ids.codes.length;
  const { offsets, items: order } = bucket(mastersOf(aggregated.a, shard.count), groupCount);
  const owner = keysOf(offsets);
  const values = aggregated.values.map((column) => take(column, order));
  const keys = groups.keys.map((key) => take(key, owner));
  return {
    count: owner.length,
    owner: owner.length > groupCount ? owner : undefined,
    life: vertices.life && takeLifetimes(aggregated, order),
    properties: aggregation.resultsOf(values, owner.length, keys),
  };
}

/** The groups of an attribute zoom: which one each state of a vertex is in, and which two each state of an edge joins. */
import { indicesWhere, positionsOf, range, rename, takeFloats, takeInts } from '../../columns/arrays.ts';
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
import { IntList } from '../../columns/growing-lists.ts';
import { columnsOf, get, tableOf } from '../../columns/table.ts';
import { align } from '../../engine/history/align.ts';
import { Directory } from '../../engine/superstep/directory.ts';
import { anyOfAll, type Program } from '../../engine/superstep/program.ts';
import { shuffle } from '../../engine/superstep/shuffle.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import { mastersOf, shardsOf } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { ownersOf, type States } from '../../graph/time/states.ts';

export interface Grouping {
  /** The address of each row's group, or -1. */
  readonly ofRow: Int32Array;
  /** For each group whose master is here. */
  readonly ids: TextColumn;
  readonly keys: readonly Column[];
}

/** With `ownIds`, a row with a null key is in a group of that id. */
export function* groupVertices(
  { cut }: Graph,
  keys: readonly Column[],
  rowCount: number,
  ownIds?: Column,
): Program<Grouping> {
  const isKeyed = (row: number): boolean => keys.every((key) => !isNull(key, row));
  const whenKeyed = (rows: Int32Array, keyed: boolean) => rows.map((row) => (isKeyed(row) === keyed ? row : -1));
  const alone = ownIds && take(ownIds, whenKeyed(range(0, rowCount), false));
  const local = groupRows(alone ? [...keys, alone] : keys, rowCount);
  const kept = indicesWhere(local.count, (group) => !!alone || isKeyed(local.firstRows[group]));
  const rows = takeInts(local.firstRows, kept);
  const ids = buildColumn('id', rows.length, (at) => (alone && valueAt(alone, rows[at])) ?? idOfKey(keys, rows[at]));
  const { shard } = cut;
  const { addresses, added } = yield* new Directory(shard).add(ids);
  const masters = integers(mastersOf(addresses, shard.count));
  const named = tableOf(rows.length, [masters, ...keys.map((key) => take(key, whenKeyed(rows, true)))]);
  const [arrivedMasters, ...arrivedKeys] = columnsOf(yield* shuffle(shard, named, shardsOf(addresses, shard.count)));
  const ofArrived = new Int32Array(valuesOf(arrivedMasters));
  const someRow = positionsOf(ofArrived, added.addresses.length);
  const isAlone = (row: number): boolean => isNull(arrivedKeys[0], row);
  const clash = ofArrived.find((master, row) => isAlone(row) !== isAlone(someRow[master]));
  if (clash !== undefined) {
    throw new InputError(
      `the vertex ${quote(String(valueAt(added.ids, clash)))} has no group, and a group has the same id. Change the key, as in --by "concat('group ', x)"`,
    );
  }
  const ofLocal = new Int32Array(local.count).fill(-1);
  kept.forEach((group, at) => {
    ofLocal[group] = addresses[at];
  });
  return {
    ofRow: takeInts(ofLocal, local.ofRow),
    ids: added.ids as TextColumn,
    keys: arrivedKeys.map((key) => take(key, someRow)),
  };
}

export interface Moved {
  readonly states: States;
  /** For each of those, the addresses of the groups of its ends. -1 is no group. */
  readonly src: Int32Array;
  readonly dst: Int32Array;
}

/** An edge exists only while its ends do, so the gaps in a vertex's life need not be told apart from its stays in a group. */
function staysOf(owner: Int32Array, groups: Int32Array): { firsts: Int32Array; lasts: Int32Array } {
  const [firsts, lasts] = [new IntList(), new IntList()];
  for (let row = 0, first = 0; row < owner.length; row++) {
    if (row + 1 < owner.length && owner[row + 1] === owner[row] && groups[row + 1] === groups[row]) continue;
    firsts.push(first);
    lasts.push(row);
    first = row + 1;
  }
  return { firsts: firsts.view(), lasts: lasts.view() };
}

/** Splits `states`, which are those of the graph's edges, wherever an end changes its group. */
export function* moveEdges({ cut, edges, vertices }: Graph, states: States, groups: Int32Array): Program<Moved> {
  const { life } = vertices;
  const { firsts, lasts } = staysOf(ownersOf(vertices), groups);
  const ofStay = takeInts(groups, firsts);
  if (!life || !(yield* anyOfAll(cut.shard, firsts.length > cut.masterCount))) {
    const ofVertex = new Int32Array(cut.vertexCount);
    ofVertex.set(ofStay);
    yield* scatter(cut, ofVertex);
    const [src, dst] = [edges.src, edges.dst].map((end) =>
      takeInts(ofVertex, states.owner ? takeInts(end, states.owner) : end),
    );
    return { states, src, dst };
  }
  const timed = {
    count: firsts.length,
    owner: takeInts(ownersOf(vertices), firsts),
    life: { start: takeFloats(life.start, firsts), end: takeFloats(life.end, lasts) },
    properties: new Map([['group', integers(ofStay)]]),
  };
  const aligned = yield* align(cut, { ...edges, states }, timed, true);
  const ofState = new Int32Array(valuesOf(get(aligned.properties, 'group')));
  for (const ends of [aligned.src, aligned.dst]) rename(ends, ofState);
  return aligned;
}

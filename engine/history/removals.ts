/** Which removal ends a row. A removal ends what began before it; at equal times, what arrived before it. */
import { indicesWhere, range, takeFloats, takeInts } from '../../columns/arrays.ts';
import { cast } from '../../columns/cast.ts';
import {
  type Column,
  concatColumns,
  integers,
  isNull,
  lengthOf,
  numbers,
  type TextColumn,
  take,
  valuesOf,
} from '../../columns/column.ts';
import { groupRows } from '../../columns/grouping.ts';
import { bucket, offsetsOf } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import { columnsOf, tableOf, takeRows } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import { sortByOwnerAndStart } from '../../graph/time/intervals.ts';
import type { Program } from '../superstep/program.ts';
import { scatterRows } from '../superstep/sync.ts';

/** The time of the first removal after a moment, for a vertex or for an edge row; infinity if there is none. */
export type NextRemoval = (subject: number, time: number, arrival: number) => number;

/** Removals have their time in `start`. */
interface Removals {
  readonly start: Float64Array;
  readonly arrival: Float64Array;
}

export interface VertexRemovals extends Removals {
  readonly owner: Int32Array;
}

export interface EdgeRemovals extends Removals {
  /** Addresses, or -1 where the removal names no pair. */
  readonly src: Int32Array;
  readonly dst: Int32Array;
  readonly ids: TextColumn;
  readonly type: Column;
}

function index({ owner, start, arrival }: VertexRemovals, ownerCount: number): NextRemoval {
  const rows = sortByOwnerAndStart(owner, start, ownerCount, sortByKey(arrival));
  const offsets = offsetsOf(owner, ownerCount);
  return (subject, time, arrived) => {
    let low = offsets[subject];
    for (let high = offsets[subject + 1]; low < high; ) {
      const middle = (low + high) >>> 1;
      const row = rows[middle];
      if (start[row] < time || (start[row] === time && arrival[row] < arrived)) low = middle + 1;
      else high = middle;
    }
    return low < offsets[subject + 1] ? start[rows[low]] : Infinity;
  };
}

/** Hands rows that masters hold to every copy of their vertex. */
function* share(
  cut: Cut,
  owner: Int32Array,
  rows: Int32Array,
  columns: readonly Column[],
): Program<[Int32Array, Column[]]> {
  const sorted = bucket(owner, cut.masterCount);
  const table = takeRows(tableOf(rows.length, columns), takeInts(rows, sorted.items));
  const shared = yield* scatterRows(cut, { owner: takeInts(owner, sorted.items), table });
  return [shared.owner, columnsOf(shared.table)];
}

/** For each local vertex. */
export function* nextVertexRemoval(cut: Cut, { owner, start, arrival }: VertexRemovals): Program<NextRemoval> {
  const [owners, columns] = yield* share(cut, owner, range(0, owner.length), [numbers(start), numbers(arrival)]);
  return index({ owner: owners, start: valuesOf(columns[0]), arrival: valuesOf(columns[1]) }, cut.vertexCount);
}

/** Joins removals to the edge rows with equal keys: without the type for those that name none, with it for the others. */
function match(
  edgeKeys: Column[],
  edgeTypes: Column,
  keys: Column[],
  types: Column,
  removals: Removals,
): NextRemoval[] {
  return [false, true].flatMap((typed): NextRemoval[] => {
    const rows = indicesWhere(removals.start.length, (row) => isNull(types, row) !== typed);
    if (rows.length === 0) return [];
    const [ofEdges, ofRemovals] = typed
      ? [
          [...edgeKeys, edgeTypes],
          [...keys, types],
        ]
      : [edgeKeys, keys];
    const joint = ofRemovals.map((column, at) => concatColumns([take(column, rows), ofEdges[at]]));
    const groups = groupRows(joint, rows.length + lengthOf(edgeTypes));
    const owner = groups.ofRow.subarray(0, rows.length);
    const next = index(
      { owner, start: takeFloats(removals.start, rows), arrival: takeFloats(removals.arrival, rows) },
      groups.count,
    );
    return [(row, time, arrival) => next(groups.ofRow[rows.length + row], time, arrival)];
  });
}

export interface EdgeKeys {
  readonly src: Int32Array;
  readonly dst: Int32Array;
  readonly ids?: TextColumn;
  readonly type: Column;
}

/** For each edge row. */
export function* nextEdgeRemoval(
  cut: Cut,
  undirected: boolean,
  edges: EdgeKeys,
  removals: EdgeRemovals,
): Program<NextRemoval> {
  const { start, arrival, ids, type } = removals;
  const edgeTypes = cast(edges.type, 'text');
  const pairOf = (src: Int32Array, dst: Int32Array): Column[] =>
    (undirected
      ? [src.map((a, row) => Math.min(a, dst[row])), src.map((a, row) => Math.max(a, dst[row]))]
      : [src, dst]
    ).map(integers);

  // Any shard with an edge on the pair has a copy of the source, whose master holds the removal.
  const byPair = indicesWhere(start.length, (row) => isNull(ids, row));
  const masters = takeInts(removals.src, byPair).map((address) => address / cut.shard.count);
  const columns = [numbers(start), numbers(arrival), type, ...pairOf(removals.src, removals.dst)];
  const [, [times, arrivals, types, ...pair]] = yield* share(cut, masters, byPair, columns);
  const edgePair = pairOf(takeInts(cut.addresses, edges.src), takeInts(cut.addresses, edges.dst));
  const matches = match(edgePair, edgeTypes, pair, types, { start: valuesOf(times), arrival: valuesOf(arrivals) });

  if (edges.ids) {
    const byId = indicesWhere(start.length, (row) => !isNull(ids, row));
    const named = { start: takeFloats(start, byId), arrival: takeFloats(arrival, byId) };
    matches.push(...match([edges.ids], edgeTypes, [take(ids, byId)], take(type, byId), named));
  }
  return (row, time, arrived) => {
    let first = Infinity;
    for (const next of matches) first = Math.min(first, next(row, time, arrived));
    return first;
  };
}

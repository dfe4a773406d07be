/**
 * Finds the removal that ends a row. A removal ends the rows that began before it, and of those that began at the same
 * time, the ones that arrived before it. Say that these four arrive in this order:
 *
 *     ann from 1       is ended at 5
 *     ann from 5       is ended at 5, and so never holds
 *     remove ann at 5
 *     ann from 5       goes on, since it arrived after the removal
 *
 * A removal is stored in one part, but may end edges in any. So masters first send theirs to their replicas, in one
 * superstep. Each shard then sorts them, and answers for a row with a binary search. row-lifetimes.ts asks, and
 * cuts the lifetimes short.
 */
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
import { type Cut, mastersOf } from '../../graph/shard/cut.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { sortByOwnerAndStart } from '../../graph/time/intervals.ts';
import type { Program } from '../superstep/program.ts';
import { scatterRows } from '../superstep/sync.ts';
import type { EdgeRemovals, VertexRemovals } from './shard-rows.ts';

/**
 * Returns the time of the first removal that ends a row with this start and arrival, or infinity if none does. The
 * subject is a local vertex or an edge row.
 */
export type NextRemoval = (subject: number, start: number, arrival: number) => number;

interface RemovalTimes {
  readonly time: Float64Array;
  readonly arrival: Float64Array;
}

/** Indexes removals by their subjects, which are numbers below `subjectCount`. */
function indexBySubject(subjects: Int32Array, subjectCount: number, { time, arrival }: RemovalTimes): NextRemoval {
  const sorted = sortByOwnerAndStart(subjects, time, subjectCount, sortByKey(arrival));
  const offsets = offsetsOf(subjects, subjectCount);
  return (subject, rowStart, rowArrival) => {
    // This search has two keys, so it cannot be one of those in columns/arrays.ts.
    let low = offsets[subject];
    let high = offsets[subject + 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      const removal = sorted[middle];
      const isBeforeRow = time[removal] < rowStart || (time[removal] === rowStart && arrival[removal] < rowArrival);
      if (isBeforeRow) low = middle + 1;
      else high = middle;
    }
    return low < offsets[subject + 1] ? time[sorted[low]] : Infinity;
  };
}

/** Sends some `rows` of the columns to every copy of a vertex. `masters` has that vertex for each of `rows`. */
function* sendToCopies(
  cut: Cut,
  masters: Int32Array,
  rows: Int32Array,
  columns: readonly Column[],
): Program<{ vertices: Int32Array; columns: Column[] }> {
  const byMaster = bucket(masters, cut.masterCount).items;
  const table = takeRows(tableOf(rows.length, columns), takeInts(rows, byMaster));
  const received = yield* scatterRows(cut, { owner: takeInts(masters, byMaster), table });
  return { vertices: received.owner, columns: columnsOf(received.table) };
}

/** The subjects of the result are local vertices. */
export function* indexVertexRemovals(cut: Cut, removals: VertexRemovals): Program<NextRemoval> {
  const allRows = range(0, removals.owner.length);
  const sent = [numbers(removals.start), numbers(removals.arrival)];
  const received = yield* sendToCopies(cut, removals.owner, allRows, sent);
  const [time, arrival] = received.columns.map(valuesOf);
  return indexBySubject(received.vertices, cut.vertexCount, { time, arrival });
}

/** For each edge row, all that a removal can name it by. The ends are local vertices. */
export interface EdgeKeys {
  readonly src: Int32Array;
  readonly dst: Int32Array;
  readonly ids?: TextColumn;
  readonly type: Column;
}

/** The subjects of the result are edge rows. */
export function* indexEdgeRemovals(
  cut: Cut,
  { undirected }: GraphSchema,
  edges: EdgeKeys,
  removals: EdgeRemovals,
): Program<NextRemoval> {
  const edgeTypes = cast(edges.type, 'text');
  const pairKey = undirected ? unorderedPair : orderedPair;

  const edgePairs = pairKey(takeInts(cut.addresses, edges.src), takeInts(cut.addresses, edges.dst));
  const byPair = yield* removalsByPair(cut, removals, pairKey(removals.src, removals.dst));
  const indexes = joinToEdges({ key: edgePairs, type: edgeTypes }, byPair);
  if (edges.ids) indexes.push(...joinToEdges({ key: [edges.ids], type: edgeTypes }, removalsById(removals)));

  return (row, start, arrival) => {
    let earliest = Infinity;
    for (const nextRemoval of indexes) earliest = Math.min(earliest, nextRemoval(row, start, arrival));
    return earliest;
  };
}

const orderedPair = (src: Int32Array, dst: Int32Array): Column[] => [integers(src), integers(dst)];

function unorderedPair(src: Int32Array, dst: Int32Array): Column[] {
  const lower = src.map((address, row) => Math.min(address, dst[row]));
  const higher = src.map((address, row) => Math.max(address, dst[row]));
  return orderedPair(lower, higher);
}

/** Edge rows, or removals, with what they are matched on: an id or a pair of addresses, and a type as text. */
interface Keyed {
  readonly key: readonly Column[];
  readonly type: Column;
}

type KeyedRemovals = Keyed & RemovalTimes;

/** A removal by id is stored in the part of its edge, so it need not be sent anywhere. */
function removalsById({ ids, type, start, arrival }: EdgeRemovals): KeyedRemovals {
  const rows = indicesWhere(start.length, (row) => !isNull(ids, row));
  return {
    key: [take(ids, rows)],
    type: take(type, rows),
    time: takeFloats(start, rows),
    arrival: takeFloats(arrival, rows),
  };
}

/** A removal by pair is stored with the master of its source. Any shard with such an edge has a copy of that vertex. */
function* removalsByPair(cut: Cut, removals: EdgeRemovals, pairs: readonly Column[]): Program<KeyedRemovals> {
  const rows = indicesWhere(removals.start.length, (row) => isNull(removals.ids, row));
  const masters = mastersOf(takeInts(removals.src, rows), cut.shard.count);
  const sent = [numbers(removals.start), numbers(removals.arrival), removals.type, ...pairs];
  const received = yield* sendToCopies(cut, masters, rows, sent);
  const [time, arrival, type, ...key] = received.columns;
  return { key, type, time: valuesOf(time), arrival: valuesOf(arrival) };
}

/** Returns an index of the removals that name no type and one of those that do, leaving out any that is empty. */
function joinToEdges(edges: Keyed, removals: KeyedRemovals): NextRemoval[] {
  const count = removals.time.length;
  const untyped = indicesWhere(count, (row) => isNull(removals.type, row));
  const typed = indicesWhere(count, (row) => !isNull(removals.type, row));
  const indexes: NextRemoval[] = [];
  if (untyped.length > 0) indexes.push(joinOnKey(edges.key, removals, untyped));
  if (typed.length > 0) {
    const withTypeInKey = { ...removals, key: [...removals.key, removals.type] };
    indexes.push(joinOnKey([...edges.key, edges.type], withTypeInKey, typed));
  }
  return indexes;
}

/** Groups some `rows` of the removals together with all edge rows. The removals in an edge row's group can end it. */
function joinOnKey(edgeKey: readonly Column[], removals: KeyedRemovals, rows: Int32Array): NextRemoval {
  const jointKey = removals.key.map((column, at) => concatColumns([take(column, rows), edgeKey[at]]));
  const groups = groupRows(jointKey, lengthOf(jointKey[0]));
  const groupOfRemoval = groups.ofRow.subarray(0, rows.length);
  const groupOfEdgeRow = groups.ofRow.subarray(rows.length);

  const times = { time: takeFloats(removals.time, rows), arrival: takeFloats(removals.arrival, rows) };
  const nextInGroup = indexBySubject(groupOfRemoval, groups.count, times);
  return (row, start, arrival) => nextInGroup(groupOfEdgeRow[row], start, arrival);
}

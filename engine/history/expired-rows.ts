/**
 * Decides which rows retention can forget: those that change nothing from the horizon on. A row that starts before the
 * horizon may still be needed. With the horizon at 10:
 *
 *     ann [1, 5)   school MIT           goes: it has ended
 *     ann [2, ∞)   school MIT           goes: a later row gives the school for just as long
 *     ann [3, ∞)   school MIT, age 20   stays: no later row gives the age
 *     ann [6, ∞)   school CMU           stays
 *
 * The rows that stay keep the times with which they came, so that late events still fit in between them. The one
 * exception is made by `startsReachingBack`. A removal stays only if it lies after the horizon.
 */
import { indicesWhere, range, takeFloats, takeInts } from '../../columns/arrays.ts';
import { sortByKey } from '../../columns/order.ts';
import { countsByKind } from '../../graph/placement/inventory.ts';
import type { Block, PartDelta, RowKind } from '../../graph/stored/batch.ts';
import { blocksOf, takeBlock } from '../../graph/stored/blocks.ts';
import { type Intervals, sortByOwnerAndStart, union } from '../../graph/time/intervals.ts';
import type { Lifetimes } from '../../graph/time/lifetimes.ts';
import { isStatedBy } from '../../graph/time/overlay.ts';
import { packTimes } from '../../graph/time/packed-times.ts';
import { buildCut } from '../superstep/build-cut.ts';
import type { Program } from '../superstep/program.ts';
import { lifetimesOfRows } from './row-lifetimes.ts';
import {
  addressesOf,
  type PropertyRows,
  type ShardVersion,
  shardRowsOf,
  type TimedRows,
  type VertexRows,
} from './shard-rows.ts';

/** For each kind of row, 1 for each of the shard's rows that stays. */
type KeptRows = Readonly<Record<RowKind, Uint8Array>>;

/** Returns the shard's deltas without the rows that can be forgotten. Cost: about that of resolving the graph. */
export function* withoutExpiredRows(version: ShardVersion, masterCount: number): Program<PartDelta[]> {
  const { deltas, manifest, shard } = version;
  const { horizon, schema } = manifest;
  const edgeBlocks = blocksOf(deltas, 'edge');
  const src = addressesOf(version, edgeBlocks, 'src');
  const dst = addressesOf(version, edgeBlocks, 'dst');
  const cut = yield* buildCut(shard, masterCount, [src, dst]);
  const rows = shardRowsOf(version, edgeBlocks, { src, dst });
  const { vertexRows, edgeOfRow, edgeRowIntervals } = yield* lifetimesOfRows(cut, schema, rows);

  const vertexHistory: History = {
    rows: rows.vertices,
    entityOfRow: vertexRows.owner,
    entityCount: masterCount,
    intervals: { owner: range(0, vertexRows.owner.length), start: vertexRows.start, end: vertexRows.end },
  };
  const edgeHistory: History = {
    rows: rows.edges,
    entityOfRow: edgeOfRow,
    entityCount: edgeOfRow.length,
    intervals: edgeRowIntervals,
  };
  const kept: KeptRows = {
    vertex: neededRows(vertexHistory, horizon),
    edge: neededRows(edgeHistory, horizon),
    'remove-vertex': removalsAfter(rows.vertexRemovals, horizon),
    'remove-edge': removalsAfter(rows.edgeRemovals, horizon),
  };

  const start = startsReachingBack(vertexRows, kept.vertex, masterCount, horizon);
  return takeKeptRows(deltas, kept, { start, end: rows.vertices.end });
}

/** The rows of the vertices, or of the edges, and when they hold. */
interface History {
  /** With the times that they came with. */
  readonly rows: PropertyRows;
  readonly entityOfRow: Int32Array;
  readonly entityCount: number;
  /** When the rows really hold. The owners are rows. */
  readonly intervals: Intervals;
}

const contains = ({ start, end }: Lifetimes, at: number, time: number): boolean => start[at] <= time && time < end[at];

/**
 * Returns 1 for each row that is needed. A row that starts to hold after the horizon always is. A row that holds at the
 * horizon is needed unless later rows hold then too, last as long, and between them state all that it states.
 */
function neededRows(history: History, horizon: number): Uint8Array {
  const { rows, entityOfRow, intervals } = history;
  const isNeeded = new Uint8Array(entityOfRow.length);
  for (let at = 0; at < intervals.owner.length; at++) {
    const isStillToCome = intervals.start[at] > horizon && intervals.end[at] > intervals.start[at];
    if (isStillToCome) isNeeded[intervals.owner[at]] = 1;
  }

  const latestFirst = rowsHoldingAt(history, horizon).reverse();
  /** Of the rows that state one thing, marks those that last longer than all the later ones of their entity. */
  function markOutlasting(statesIt: (row: number) => boolean): void {
    let entity = -1;
    let statedUntil = -Infinity;
    for (const row of latestFirst) {
      if (entityOfRow[row] !== entity) {
        entity = entityOfRow[row];
        statedUntil = -Infinity;
      }
      if (statesIt(row) && rows.end[row] > statedUntil) {
        isNeeded[row] = 1;
        statedUntil = rows.end[row];
      }
    }
  }

  // Every row states that its entity exists.
  markOutlasting(() => true);
  for (const property of rows.properties.values()) markOutlasting((row) => isStatedBy(property, row));
  return isNeeded;
}

/** Returns the rows that hold at a time, sorted by entity, then by start, then by arrival. */
function rowsHoldingAt({ rows, entityOfRow, entityCount, intervals }: History, time: number): Int32Array {
  const current = indicesWhere(intervals.owner.length, (at) => contains(intervals, at, time));
  const currentRows = takeInts(intervals.owner, current);
  const entities = takeInts(entityOfRow, currentRows);
  const starts = takeFloats(intervals.start, current);
  const byArrival = sortByKey(takeFloats(rows.arrival, currentRows));
  return takeInts(currentRows, sortByOwnerAndStart(entities, starts, entityCount, byArrival));
}

const removalsAfter = (removals: TimedRows | undefined, horizon: number): Uint8Array =>
  Uint8Array.from(removals?.start ?? [], (time) => Number(time > horizon));

/**
 * Returns the starts to store for the vertex rows. An edge row without times begins when the rows of its ends do, and
 * that start ranks it among the other rows of its edge. So forgetting rows must not make a vertex begin later, and its
 * first row that stays reaches back over those that go. Among the vertex's own rows, that one ranks last either way.
 */
function startsReachingBack(rows: VertexRows, isKept: Uint8Array, masterCount: number, horizon: number): Float64Array {
  // For each vertex that exists at the horizon, since when its rows have covered it without a gap.
  const existsSince = new Float64Array(masterCount).fill(Infinity);
  const covered = union(rows, masterCount);
  for (let at = 0; at < covered.owner.length; at++) {
    if (contains(covered, at, horizon)) existsSince[covered.owner[at]] = covered.start[at];
  }

  const start = rows.start.slice();
  for (const row of sortByOwnerAndStart(rows.owner, rows.start, masterCount, sortByKey(rows.arrival))) {
    if (!isKept[row]) continue;
    const vertex = rows.owner[row];
    start[row] = Math.min(start[row], existsSince[vertex]);
    // The vertex's later rows stay as they are.
    existsSince[vertex] = Infinity;
  }
  return start;
}

/** Takes the kept rows out of each block, and gives the vertex rows the lifetimes in `vertexTimes`. */
function takeKeptRows(deltas: readonly PartDelta[], kept: KeptRows, vertexTimes: Lifetimes): PartDelta[] {
  const rowsSeen = countsByKind(() => 0);

  function keptOf(block: Block): Block[] {
    const firstRow = rowsSeen[block.kind];
    rowsSeen[block.kind] += block.count;
    const isKept = kept[block.kind];
    const rows = indicesWhere(block.count, (row) => isKept[firstRow + row] === 1);
    if (rows.length === 0) return [];
    if (block.kind !== 'vertex') return [takeBlock(block, rows)];

    const start = packTimes(vertexTimes.start.subarray(firstRow), rows);
    const end = packTimes(vertexTimes.end.subarray(firstRow), rows);
    return [{ ...takeBlock(block, rows), start, end }];
  }
  return deltas.map((delta) => ({ ...delta, blocks: delta.blocks.flatMap(keptOf) }));
}

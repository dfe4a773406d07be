/**
 * Finds when each row really holds, which may be for less time than the row says. This is the first stage of
 * resolve.ts.
 *
 * - A vertex row ends at the next removal of its vertex.
 * - An edge row with times ends at the next removal of the edge or of either end. It also ends when the rows of either
 *   end next run out, and does not come back.
 * - An edge row without times holds whenever the rows of both its ends do, until the next removal.
 *
 * If the rows of `a` cover `[1, 4)` and `[6, 9)`, and `b` has no rows and so sets no bound:
 *
 *     time                   1  2  3  4  5  6  7  8  9
 *     rows of a              [--------)     [--------)
 *     a → b, from 2             [-----)
 *     a → b, without times   [--------)     [--------)
 *
 * Cost: 3 supersteps, and one more if the graph has removals of edges.
 */
import { range } from '../../columns/arrays.ts';
import { type Column, isNull, nullColumn, numbers, take, valuesOf } from '../../columns/column.ts';
import { groupRows } from '../../columns/grouping.ts';
import { offsetsOf } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import { columnsOf, tableOf } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import {
  firstEndingAfter,
  type IntervalLists,
  type Intervals,
  IntervalsBuilder,
  sortByOwnerAndStart,
  union,
} from '../../graph/time/intervals.ts';
import { isStatedBy } from '../../graph/time/overlay.ts';
import { both, locally, type Program } from '../superstep/program.ts';
import { scatter, scatterRows } from '../superstep/sync.ts';
import { indexEdgeRemovals, indexVertexRemovals, type NextRemoval } from './removals.ts';
import type { EdgeRows, ShardRows, VertexRows } from './shard-rows.ts';

export interface RowLifetimes {
  /** The vertex rows, with the ends that removals have given them. */
  readonly vertexRows: VertexRows;
  /** For each edge row, the first row of the same edge. */
  readonly edgeOfRow: Int32Array;
  /** When each edge row holds. The owners are rows, each of which may have any number of intervals. */
  readonly edgeRowIntervals: Intervals;
  /** Whether a removal has cut any row short. */
  readonly hasRemoved: boolean;
}

export function* lifetimesOfRows(cut: Cut, schema: GraphSchema, rows: ShardRows): Program<RowLifetimes> {
  const { vertices, edges, vertexRemovals, edgeRemovals } = rows;

  const edgeOfRow = edgeOfEachRow(edges);
  const [nextVertexRemoval, nextEdgeRemoval] = yield* both<NextRemoval, NextRemoval | undefined>(
    indexVertexRemovals(cut, vertexRemovals),
    edgeRemovals
      ? indexEdgeRemovals(cut, schema, { ...edges, type: typeOfEachRow(edges, edgeOfRow) }, edgeRemovals)
      : locally(undefined),
  );

  const { owner, start, end, arrival } = vertices;
  const newEnd = end.map((until, row) => Math.min(until, nextVertexRemoval(owner[row], start[row], arrival[row])));
  const hasRemovedVertex = newEnd.some((until, row) => start[row] < until && until < end[row]);
  const vertexRows = { ...vertices, end: newEnd };
  const coverage = yield* coverageOf(cut, vertexRows);

  const nextRemovalOfRow: NextRemoval = (row, time, rowArrival) =>
    Math.min(
      nextVertexRemoval(edges.src[row], time, rowArrival),
      nextVertexRemoval(edges.dst[row], time, rowArrival),
      nextEdgeRemoval?.(row, time, rowArrival) ?? Infinity,
    );
  const { intervals, hasRemovedEdge } = clipEdgeRows(edges, coverage, nextRemovalOfRow);

  return { vertexRows, edgeOfRow, edgeRowIntervals: intervals, hasRemoved: hasRemovedVertex || hasRemovedEdge };
}

/** For each local vertex, the maximal intervals that its rows cover. */
interface Coverage extends IntervalLists {
  /** 1 for a vertex that has rows, even if removals have left them no time. */
  readonly hasRows: Int32Array;
}

/** Only masters have rows, so they send their coverage to their replicas. */
function* coverageOf(cut: Cut, vertexRows: Intervals): Program<Coverage> {
  const ofMasters = union(vertexRows, cut.masterCount);
  const table = tableOf(ofMasters.owner.length, [numbers(ofMasters.start), numbers(ofMasters.end)]);
  const hasRows = new Int32Array(cut.vertexCount);
  for (const vertex of vertexRows.owner) hasRows[vertex] = 1;

  const [ofAll] = yield* both(scatterRows(cut, { owner: ofMasters.owner, table }), scatter(cut, hasRows));
  const [start, end] = columnsOf(ofAll.table).map(valuesOf);
  return { offsets: offsetsOf(ofAll.owner, cut.vertexCount), start, end, hasRows };
}

/** Returns the first moment after `time` at which the rows of a vertex run out, or infinity. */
function nextRunOut({ offsets, end }: Coverage, vertex: number, time: number): number {
  const interval = firstEndingAfter(offsets, end, vertex, time);
  return interval < offsets[vertex + 1] ? end[interval] : Infinity;
}

/** Appends to `times` the start and the end of each interval that the rows of both vertices cover. */
function intersectCoverage(coverage: Coverage, src: number, dst: number, times: number[]): void {
  const { offsets, start, end, hasRows } = coverage;
  if (!hasRows[src] && !hasRows[dst]) {
    times.push(-Infinity, Infinity);
    return;
  }

  // An end without rows sets no bound, so the other end is intersected with itself.
  const a = hasRows[src] ? src : dst;
  const b = hasRows[dst] ? dst : src;
  let intervalA = offsets[a];
  let intervalB = offsets[b];
  while (intervalA < offsets[a + 1] && intervalB < offsets[b + 1]) {
    const from = Math.max(start[intervalA], start[intervalB]);
    const to = Math.min(end[intervalA], end[intervalB]);
    if (from < to) times.push(from, to);
    if (end[intervalA] <= end[intervalB]) intervalA++;
    else intervalB++;
  }
}

/** Returns the intervals in which each edge row holds, and whether a removal has cut any of them short. */
function clipEdgeRows(
  rows: EdgeRows,
  coverage: Coverage,
  nextRemoval: NextRemoval,
): { intervals: Intervals; hasRemovedEdge: boolean } {
  const { src, dst, start, end, arrival } = rows;
  const intervals = new IntervalsBuilder();
  let hasRemovedEdge = false;
  // The starts and ends of one row's intervals, in turn, as they would be without removals.
  const times: number[] = [];

  for (let row = 0; row < src.length; row++) {
    const hasNoTimes = start[row] === -Infinity && end[row] === Infinity;
    if (hasNoTimes) {
      times.length = 0;
      intersectCoverage(coverage, src[row], dst[row], times);
      if (times.length === 0) continue;
    } else {
      const srcRunsOut = nextRunOut(coverage, src[row], start[row]);
      const dstRunsOut = nextRunOut(coverage, dst[row], start[row]);
      times.length = 2;
      times[0] = start[row];
      times[1] = Math.min(end[row], srcRunsOut, dstRunsOut);
    }

    const removedAt = nextRemoval(row, times[0], arrival[row]);
    if (times[0] < removedAt && removedAt < times[times.length - 1]) hasRemovedEdge = true;
    for (let at = 0; at < times.length && times[at] < removedAt; at += 2) {
      intervals.add(row, times[at], Math.min(times[at + 1], removedAt));
    }
  }
  return { intervals: intervals.finish(), hasRemovedEdge };
}

/** Rows that share an id are one edge, which is named by the first of them. Any other row is an edge of its own. */
function edgeOfEachRow({ ids, src }: EdgeRows): Int32Array {
  if (!ids) return range(0, src.length);
  const { ofRow, firstRows } = groupRows([ids], src.length);
  return ofRow.map((group, row) => (isNull(ids, row) ? row : firstRows[group]));
}

/** Returns the type that a removal finds on each row: the row's own, or else that of the edge's row before it. */
function typeOfEachRow(rows: EdgeRows, edgeOfRow: Int32Array): Column {
  const rowCount = edgeOfRow.length;
  const type = rows.properties.get('type');
  if (!type) return nullColumn('text', rowCount);

  const sorted = sortByOwnerAndStart(edgeOfRow, rows.start, rowCount, sortByKey(rows.arrival));
  const rowWithType = range(0, rowCount);
  for (let at = 1; at < rowCount; at++) {
    const row = sorted[at];
    const previous = sorted[at - 1];
    if (edgeOfRow[previous] === edgeOfRow[row] && !isStatedBy(type, row)) rowWithType[row] = rowWithType[previous];
  }
  return take(type.values, rowWithType);
}

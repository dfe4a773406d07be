/**
 * The time model: from rows as they arrived to the states of vertices and edges. The result depends on the order of
 * arrival only where times are equal. docs/model.md gives the rules.
 */
import { range, takeFloats, takeInts } from '../../columns/arrays.ts';
import { type Column, isNull, nullColumn, numbers, type TextColumn, take, valuesOf } from '../../columns/column.ts';
import { groupRows } from '../../columns/grouping.ts';
import { offsetsOf } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import { columnsOf, mapValues, tableOf } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Edges } from '../../graph/shard/graph.ts';
import type { Property } from '../../graph/stored/batch.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import {
  firstEndingAfter,
  type Intervals,
  IntervalsBuilder,
  sortByOwnerAndStart,
  union,
} from '../../graph/time/intervals.ts';
import type { Lifetimes } from '../../graph/time/lifetimes.ts';
import { overlay } from '../../graph/time/overlay.ts';
import { dropStateless, type States } from '../../graph/time/states.ts';
import type { Program } from '../superstep/program.ts';
import { scatter, scatterRows } from '../superstep/sync.ts';
import {
  type EdgeRemovals,
  type NextRemoval,
  nextEdgeRemoval,
  nextVertexRemoval,
  type VertexRemovals,
} from './removals.ts';
import { withEdgeStates } from './restrict.ts';

export interface Logged extends Lifetimes {
  readonly arrival: Float64Array;
}

export interface Stated extends Logged {
  readonly properties: ReadonlyMap<string, Property>;
}

export interface EdgeRows extends Stated {
  readonly src: Int32Array;
  readonly dst: Int32Array;
  readonly ids?: TextColumn;
}

/** A shard's rows. Vertices are local ones. */
export interface ShardRows {
  readonly vertices: Stated & { readonly owner: Int32Array };
  readonly edges: EdgeRows;
  readonly vertexRemovals: VertexRemovals;
  readonly edgeRemovals?: EdgeRemovals;
}

/** For each local vertex, the maximal intervals that its rows cover. */
interface Coverage extends Lifetimes {
  readonly offsets: Int32Array;
  /** 1 for a vertex that has rows, even if removals left them no time. */
  readonly declared: Int32Array;
}

function* coverageOf(cut: Cut, rows: Intervals): Program<Coverage> {
  const { owner, start, end } = union(rows, cut.masterCount);
  const shared = yield* scatterRows(cut, { owner, table: tableOf(owner.length, [numbers(start), numbers(end)]) });
  const declared = new Int32Array(cut.vertexCount);
  for (const vertex of rows.owner) declared[vertex] = 1;
  yield* scatter(cut, declared);
  const [starts, ends] = columnsOf(shared.table).map(valuesOf);
  return { offsets: offsetsOf(shared.owner, cut.vertexCount), start: starts, end: ends, declared };
}

/** When a vertex's rows next run out after a time. */
function nextRunOut({ offsets, end }: Coverage, vertex: number, time: number): number {
  const at = firstEndingAfter(offsets, end, vertex, time);
  return at < offsets[vertex + 1] ? end[at] : Infinity;
}

/** Fills `times` with the starts and ends of the intervals in which both vertices exist. One with no rows always does. */
function timesOfBoth({ offsets, start, end, declared }: Coverage, src: number, dst: number, times: number[]): void {
  times.length = 0;
  const [a, b] = [declared[src] ? src : dst, declared[dst] ? dst : src];
  if (!declared[a]) times.push(-Infinity, Infinity);
  for (let i = offsets[a], j = offsets[b]; i < offsets[a + 1] && j < offsets[b + 1]; ) {
    const from = Math.max(start[i], start[j]);
    const to = Math.min(end[i], end[j]);
    if (from < to) times.push(from, to);
    if (end[i] <= end[j]) i++;
    else j++;
  }
}

/** The times at which each edge row holds (`owner` is the row), and whether a removal cut any short. */
function clipEdgeRows(rows: EdgeRows, coverage: Coverage, nextRemoval: NextRemoval): [Intervals, boolean] {
  const pieces = new IntervalsBuilder();
  const times: number[] = [];
  let removed = false;
  for (let row = 0; row < rows.src.length; row++) {
    const start = rows.start[row];
    if (start === -Infinity && rows.end[row] === Infinity) timesOfBoth(coverage, rows.src[row], rows.dst[row], times);
    else {
      times.length = 2;
      times[0] = start;
      times[1] = Math.min(
        rows.end[row],
        nextRunOut(coverage, rows.src[row], start),
        nextRunOut(coverage, rows.dst[row], start),
      );
    }
    if (times.length === 0) continue;
    const removal = nextRemoval(row, times[0], rows.arrival[row]);
    removed ||= times[0] < removal && removal < times[times.length - 1];
    for (let at = 0; at < times.length && times[at] < removal; at += 2)
      pieces.add(row, times[at], Math.min(times[at + 1], removal));
  }
  return [pieces.finish(), removed];
}

/** Rows that share an id are one edge; any other row is an edge of its own. */
function edgeOfEachRow({ ids, src }: EdgeRows): Int32Array {
  if (!ids) return range(0, src.length);
  const { ofRow, firstRows } = groupRows([ids], src.length);
  return ofRow.map((group, row) => (isNull(ids, row) ? row : firstRows[group]));
}

/** The type that a removal finds on each row: its own, or else that of the edge's row before it. */
function typesOf(rows: EdgeRows, edgeOf: Int32Array): Column {
  const type = rows.properties.get('type');
  if (!type) return nullColumn('text', edgeOf.length);
  const source = range(0, edgeOf.length);
  sortByOwnerAndStart(edgeOf, rows.start, edgeOf.length, sortByKey(rows.arrival)).forEach((row, at, sorted) => {
    const silent = isNull(type.values, row) && type.cleared?.[row] !== 1;
    if (silent && at > 0 && edgeOf[sorted[at - 1]] === edgeOf[row]) source[row] = source[sorted[at - 1]];
  });
  return take(type.values, source);
}

function edgeStates(rows: EdgeRows, edgeOf: Int32Array, pieces: Intervals): States {
  const properties = mapValues(rows.properties, ({ values, cleared }) => ({
    values: take(values, pieces.owner),
    cleared: cleared && takeInts(cleared, pieces.owner),
  }));
  const statements = {
    ...pieces,
    owner: takeInts(edgeOf, pieces.owner),
    arrival: takeFloats(rows.arrival, pieces.owner),
    properties,
  };
  return overlay(statements, edgeOf.length);
}

/** When each row holds, now that removals and the ends of edges have had their say. */
export function* lifetimesOfRows(cut: Cut, schema: GraphSchema, log: ShardRows) {
  const ofVertex = yield* nextVertexRemoval(cut, log.vertexRemovals);
  const { owner, start, end, arrival } = log.vertices;
  const vertexRows = {
    ...log.vertices,
    end: end.map((until, row) => Math.min(until, ofVertex(owner[row], start[row], arrival[row]))),
  };
  const coverage = yield* coverageOf(cut, vertexRows);

  const { edges: rows, edgeRemovals } = log;
  const edgeOf = edgeOfEachRow(rows);
  const ofEdge =
    edgeRemovals &&
    (yield* nextEdgeRemoval(cut, schema.undirected, { ...rows, type: typesOf(rows, edgeOf) }, edgeRemovals));
  const [pieces, edgeRemoved] = clipEdgeRows(rows, coverage, (row, time, arrived) =>
    Math.min(
      ofVertex(rows.src[row], time, arrived),
      ofVertex(rows.dst[row], time, arrived),
      ofEdge?.(row, time, arrived) ?? Infinity,
    ),
  );
  const vertexRemoved = vertexRows.end.some((until, row) => start[row] < until && until < end[row]);
  return { vertexRows, edgeOf, pieces, removed: edgeRemoved || vertexRemoved };
}

/** The states of a shard's vertices and edges, with lifetimes even in a graph without time. */
export interface Resolved {
  readonly vertices: States;
  readonly edges: Edges;
  /** For each edge, the first of its rows. */
  readonly firstRows: Int32Array;
  /** Whether a removal has ended anything here. */
  readonly removed: boolean;
}

export function* resolve(cut: Cut, schema: GraphSchema, log: ShardRows): Program<Resolved> {
  const { vertexRows, edgeOf, pieces, removed } = yield* lifetimesOfRows(cut, schema, log);
  const { src, dst, ids } = log.edges;
  const states = edgeStates(log.edges, edgeOf, pieces);
  return {
    vertices: overlay(vertexRows, cut.masterCount),
    edges: withEdgeStates({ src, dst, ids, states }, states),
    firstRows: dropStateless(states).kept,
    removed,
  };
}

/**
 * Aggregates groups of rows at every time. Each shard sweeps over its own rows, and the partial timelines of a group meet on
 * one shard, which sweeps over those. The cost follows the number of changes, and never that of snapshots.
 */
import { concatFloats, concatInts, indicesWhere, sum, takeFloats, takeInts } from '../../columns/arrays.ts';
import {
  type Column,
  compact,
  concatColumns,
  integers,
  isNull,
  nullColumn,
  take,
  valuesOf,
} from '../../columns/column.ts';
import { joinReaches, reachOf, Scale } from '../../columns/exact-sums.ts';
import { groupPairs, groupRows, hashRows } from '../../columns/grouping.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { slotOf } from '../../columns/hash.ts';
import { bucket, listAt } from '../../columns/lists.ts';
import { sliceRows, type Table } from '../../columns/table.ts';
import type { Aggregate } from '../../engine/expression/aggregates.ts';
import { allGather, exchange, forEachShard, type Program, pause } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { union } from '../../graph/time/intervals.ts';
import { always, type Lifetimes, slicesOfLifetimes, takeLifetimes } from '../../graph/time/lifetimes.ts';
import { slotsOf, totalsOver } from '../../graph/time/slots.ts';
import { addingLane, type Lane, mergingLane } from './lanes.ts';

/** A group is a pair of integers that all shards share, such as addresses. Rows with a negative one are left out. */
export interface Grouped extends Lifetimes {
  readonly a: Int32Array;
  readonly b: Int32Array;
}

/** With some columns for each aggregate. */
interface Timeline extends Grouped {
  readonly states: readonly (readonly Column[])[];
}

/** Keeps the temporary arrays small. Rows that came in time order also have few times among so many. */
const CHUNK_ROWS = 1 << 15;

const takeTimeline = (rows: Timeline, chosen: Int32Array): Timeline => ({
  a: takeInts(rows.a, chosen),
  b: takeInts(rows.b, chosen),
  ...takeLifetimes(rows, chosen),
  states: rows.states.map((columns) => columns.map((column) => compact(take(column, chosen)))),
});

const concatTimelines = (all: readonly Timeline[]): Timeline => ({
  a: concatInts(all.map(({ a }) => a)),
  b: concatInts(all.map(({ b }) => b)),
  start: concatFloats(all.map(({ start }) => start)),
  end: concatFloats(all.map(({ end }) => end)),
  states: all[0].states.map((columns, lane) =>
    columns.map((_, at) => concatColumns(all.map(({ states }) => states[lane][at]))),
  ),
});

function* send(shard: Shard, rows: Timeline, destinations: Int32Array): Program<Timeline> {
  if (shard.count === 1) return rows;
  const lists = bucket(destinations, shard.count);
  return concatTimelines(yield* exchange(forEachShard(shard, (peer) => takeTimeline(rows, listAt(lists, peer)))));
}

const TWIN_SLOTS = 4096;

/** Groups rows that have the same keys and lifetime, as far as one cheap pass finds them: within a run of equal lifetimes. */
function findTwins({ a, b, start, end }: Grouped): ReturnType<typeof groupPairs> {
  const [ofRow, firstRows] = [new Int32Array(a.length), new IntList()];
  const latest = new Int32Array(TWIN_SLOTS).fill(-1);
  for (let row = 0, runStart = 0; row < a.length; row++) {
    if (start[row] !== start[runStart] || end[row] !== end[runStart]) runStart = row;
    const slot = (Math.imul(a[row], 67) + b[row]) & (TWIN_SLOTS - 1);
    const twin = latest[slot];
    if (twin >= runStart && a[twin] === a[row] && b[twin] === b[row]) ofRow[row] = ofRow[twin];
    else {
      latest[slot] = row;
      ofRow[row] = firstRows.length;
      firstRows.push(row);
    }
  }
  return { ofRow, count: firstRows.length, firstRows: firstRows.view() };
}

/** The result has each group's rows together and in time order, and none of them overlap. */
function sweep(rows: Timeline, lanes: readonly Lane[]): Timeline {
  const groups = groupPairs(rows.a, rows.b);
  const slots = slotsOf(groups.ofRow, groups.count, rows);
  const covering = totalsOver(slots);
  const [a, b] = [takeInts(rows.a, groups.firstRows), takeInts(rows.b, groups.firstRows)];
  const { group } = slots;
  const kept = indicesWhere(covering.length, (slot) => covering[slot] > 0 && (a[group[slot]] | b[group[slot]]) >= 0);
  const keptGroups = takeInts(group, kept);
  return {
    a: takeInts(a, keptGroups),
    b: takeInts(b, keptGroups),
    start: takeFloats(slots.start, kept),
    end: takeFloats(slots.start.subarray(1), kept),
    states: lanes.map((lane, at) => lane.sweep(rows.states[at], slots).map((column) => take(column, kept))),
  };
}

/** For rows with one column: each value of each group once, for the longest stretches that it is there. */
function eachValueOnce(all: Timeline): Timeline {
  const rows = takeTimeline(
    all,
    indicesWhere(all.a.length, (row) => !isNull(all.states[0][0], row)),
  );
  const { ofRow, count, firstRows } = groupRows([integers(rows.a), integers(rows.b), rows.states[0][0]], rows.a.length);
  const { owner, start, end } = union({ owner: ofRow, start: rows.start, end: rows.end }, count);
  return { ...takeTimeline(rows, takeInts(firstRows, owner)), start, end };
}

function* distinctValues(shard: Shard, rows: Grouped, values: Column): Program<Timeline> {
  const own = eachValueOnce({ ...rows, states: [[values]] });
  const homes = hashRows([integers(own.a), own.states[0][0]], own.a.length).map((hash) => slotOf(hash, shard.count));
  return eachValueOnce(yield* send(shard, own, homes));
}

function* laneOf(shard: Shard, aggregate: Aggregate, chunks: readonly Table[]): Program<Lane> {
  if (!aggregate.adds) return mergingLane(aggregate);
  if (aggregate.adds === 'count') return addingLane(aggregate);
  const own = joinReaches(chunks.map((chunk) => reachOf(valuesOf(aggregate.input.evaluate(chunk)))));
  return addingLane(aggregate, new Scale(joinReaches(yield* allGather(shard, own))));
}

/** `table` has the columns that the aggregates read. A group's rows end up on the shard that `homeOf` names. */
export function* aggregateOverTime(
  shard: Shard,
  keys: readonly [Int32Array, Int32Array],
  life: Lifetimes,
  table: Table,
  aggregates: readonly Aggregate[],
  homeOf: (a: number, b: number) => number,
): Program<Grouped & { readonly values: Column[] }> {
  const chunks = Array.from({ length: Math.ceil(table.rowCount / CHUNK_ROWS) || 1 }, (_, at) =>
    sliceRows(table, at * CHUNK_ROWS, Math.min((at + 1) * CHUNK_ROWS, table.rowCount)),
  );
  const lanes: Lane[] = [];
  for (const aggregate of aggregates) lanes.push(yield* laneOf(shard, aggregate.inner ?? aggregate, chunks));
  // Aggregates pass over nulls. So those over distinct values get rows of their own, which are null to all the others.
  const swept = (grouped: Grouped, valuesFor: (aggregate: Aggregate) => Column | undefined): Timeline => {
    const groups = findTwins(grouped);
    const states = aggregates.map((each, at) =>
      lanes[at].fold(valuesFor(each) ?? nullColumn(each.input.type, grouped.a.length), groups),
    );
    const folded = { ...takeTimeline({ ...grouped, states: [] }, groups.firstRows), states };
    return groups.count < grouped.a.length / 2 ? folded : sweep(folded, lanes);
  };
  const partials: Timeline[] = [];
  const lives = slicesOfLifetimes(life, table.rowCount, CHUNK_ROWS);
  for (const [at, chunk] of chunks.entries()) {
    const [from, to] = [at * CHUNK_ROWS, at * CHUNK_ROWS + chunk.rowCount];
    const [a, b] = keys.map((key) => key.subarray(from, to));
    const grouped = { a, b, ...(lives.next().value ?? always(0)) };
    partials.push(swept(grouped, ({ input, inner }) => (inner ? undefined : input.evaluate(chunk))));
    yield* pause();
  }
  for (const aggregate of aggregates.filter(({ inner }) => inner)) {
    const rows = { a: keys[0], b: keys[1], start: life.start, end: life.end };
    const once = yield* distinctValues(shard, rows, aggregate.input.evaluate(table));
    partials.push(swept(once, (each) => (each === aggregate ? once.states[0][0] : undefined)));
  }
  const hasShrunk =
    shard.count > 1 && partials.length > 1 && sum(partials.map(({ a }) => a.length)) < table.rowCount / 2;
  const own = hasShrunk ? sweep(concatTimelines(partials.splice(0)), lanes) : concatTimelines(partials.splice(0));
  const homes = own.a.map((a, row) => homeOf(a, own.b[row]));
  const { states, ...merged } = sweep(yield* send(shard, own, homes), lanes);
  return { ...merged, values: lanes.map((lane, at) => lane.finish(states[at])) };
}

/**
 * Temporal aggregation: computes the aggregates of each group of rows at every time. `azoom` runs it over vertices, and
 * over edges that merge.
 *
 * A timeline is rows that each have a group, a lifetime and partial results. A sweep turns a group's overlapping rows
 * into rows that follow each other (see timeline.ts).
 *
 * Each shard makes partial timelines of its own rows, chunk by chunk. The partial timelines of a group meet on one
 * shard, which sweeps over them. The cost follows the number of changes, and never the number of snapshots.
 */

import { indicesWhere, sum, takeInts } from '../../columns/arrays.ts';
import { type Column, integers, isNull, nullColumn, valuesOf } from '../../columns/column.ts';
import { joinReaches, reachOf, Scale } from '../../columns/exact-sums.ts';
import { type Groups, groupRows, hashRows } from '../../columns/grouping.ts';
import { slotOf } from '../../columns/hash.ts';
import { Scratch } from '../../columns/scratch.ts';
import { sliceRows, type Table } from '../../columns/table.ts';
import type { Aggregate } from '../../engine/expression/aggregates.ts';
import { allGather, type Program, pause } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { union } from '../../graph/time/intervals.ts';
import { type Lifetimes, slicesOfLifetimes, unboundedLifetimes } from '../../graph/time/lifetimes.ts';
import { addingSweeper, mergingSweeper, type Sweeper } from './sweepers.ts';
import {
  concatTimelines,
  type GroupedRows,
  shuffleTimeline,
  sweepTimeline,
  type Timeline,
  takeTimeline,
} from './timeline.ts';

/** Keeps the temporary arrays small. Rows that came in time order also have few distinct times within a chunk. */
const CHUNK_ROWS = 1 << 15;

/** The size of the cache in which `groupDuplicates` looks for an earlier row. It is a power of two. */
const CACHE_SIZE = 4096;
/** An entry of that cache has a row's `a`, its `b`, and the number that the row got. */
const CACHE_ENTRY_INTS = 3;

export interface TemporalAggregation {
  /** The group of each row, as in `GroupedRows`. */
  readonly a: Int32Array;
  readonly b: Int32Array;
  readonly life: Lifetimes;
  /** The columns that the aggregates read. */
  readonly table: Table;
  readonly aggregates: readonly Aggregate[];
  /** The shard on which a group's results end up. */
  shardOfGroup(a: number, b: number): number;
}

/** Each group's rows are together and in time order, and none of them overlap. */
export interface AggregatedRows extends GroupedRows {
  /** A column for each aggregate. */
  readonly values: Column[];
}

/** Its arrays last until the scratch is used again. */
interface Duplicates extends Groups {
  readonly firstRows: Int32Array;
}

/**
 * Finds rows that have the same group and lifetime, so that they can be folded into one before a sweep. It makes one
 * cheap pass, and may miss some: it looks only within a run of equal lifetimes, and only at the row that it has cached.
 */
function groupDuplicates({ a, b, start, end }: GroupedRows, scratch: Scratch): Duplicates {
  const ofRow = scratch.ints('ofRow', a.length);
  const firstRows = scratch.ints('firstRows', a.length);
  const cache = scratch.ints('cache', CACHE_SIZE * CACHE_ENTRY_INTS).fill(-1);
  let count = 0;
  let firstOfRun = 0;
  for (let row = 0; row < a.length; row++) {
    if (row > 0 && (start[row] !== start[row - 1] || end[row] !== end[row - 1])) firstOfRun = count;
    const entry = ((Math.imul(a[row], 67) + b[row]) & (CACHE_SIZE - 1)) * CACHE_ENTRY_INTS;
    const cached = cache[entry + 2];
    // Whether a row is new cannot be foreseen, so arithmetic takes the place of a branch.
    const isNew = +(cached < firstOfRun) | +(cache[entry] !== a[row]) | +(cache[entry + 1] !== b[row]);
    const number = cached + Math.imul(isNew, count - cached);
    cache[entry] = a[row];
    cache[entry + 1] = b[row];
    cache[entry + 2] = number;
    ofRow[row] = number;
    firstRows[count] = row;
    count += isNew;
  }
  return { ofRow, count, firstRows: firstRows.subarray(0, count) };
}

/** Makes a timeline of input rows. `inputs` has a column for each aggregate. */
function partialTimeline(
  rows: GroupedRows,
  inputs: readonly Column[],
  sweepers: readonly Sweeper[],
  scratch: Scratch,
): Timeline {
  const duplicates = groupDuplicates(rows, scratch);
  const folded = {
    ...takeTimeline({ ...rows, states: [] }, duplicates.firstRows),
    states: sweepers.map((sweeper, at) => sweeper.fold(inputs[at], duplicates)),
  };
  // The last sweep is the only one that is needed. An earlier one just makes fewer rows, which folding may have done.
  const isSmallEnough = duplicates.count < rows.a.length / 2;
  return isSmallEnough ? folded : sweepTimeline(folded, sweepers);
}

/** Before the aggregate over distinct values has seen them, a timeline carries those values as its only state. */
const valuesIn = (timeline: Timeline): Column => timeline.states[0][0];

/** Returns each value of each group once at any time, for the longest stretches that it is there. Nulls are dropped. */
function eachValueOnce(timeline: Timeline): Timeline {
  const values = valuesIn(timeline);
  const rowsWithValue = indicesWhere(timeline.a.length, (row) => !isNull(values, row));
  const rows = takeTimeline(timeline, rowsWithValue);

  const equalRows = groupRows([integers(rows.a), integers(rows.b), valuesIn(rows)], rows.a.length);
  const { owner, start, end } = union({ owner: equalRows.ofRow, start: rows.start, end: rows.end }, equalRows.count);
  return { ...takeTimeline(rows, takeInts(equalRows.firstRows, owner)), start, end };
}

/** Does `eachValueOnce` across all shards, by bringing equal values of a group together. */
function* distinctValues(shard: Shard, rows: GroupedRows, values: Column): Program<Timeline> {
  const local = eachValueOnce({ ...rows, states: [[values]] });
  const hashes = hashRows([integers(local.a), valuesIn(local)], local.a.length);
  const destinations = hashes.map((hash) => slotOf(hash, shard.count));
  return eachValueOnce(yield* shuffleTimeline(shard, local, destinations));
}

/** For a sum, the shards first agree on a scale at which all their values can be added exactly. */
function* sweeperFor(shard: Shard, aggregate: Aggregate, chunks: readonly Table[]): Program<Sweeper> {
  if (!aggregate.additive) return mergingSweeper(aggregate);
  if (aggregate.additive === 'count') return addingSweeper(aggregate);
  const localReach = joinReaches(chunks.map((chunk) => reachOf(valuesOf(aggregate.input.evaluate(chunk)))));
  const scale = new Scale(joinReaches(yield* allGather(shard, localReach)));
  return addingSweeper(aggregate, scale);
}

/** Returns at least one chunk, so that even an empty table gives a timeline with the right columns. */
function chunksOf(table: Table): Table[] {
  const chunkCount = Math.max(1, Math.ceil(table.rowCount / CHUNK_ROWS));
  return Array.from({ length: chunkCount }, (_, at) =>
    sliceRows(table, at * CHUNK_ROWS, Math.min((at + 1) * CHUNK_ROWS, table.rowCount)),
  );
}

/**
 * Returns this shard's partial timelines. An aggregate over distinct values, such as `count(distinct x)`, needs other
 * rows than the rest, so it gets a timeline of its own. Aggregates pass over nulls, so each is given nulls for the rows
 * that are not meant for it.
 */
function* partialTimelines(
  shard: Shard,
  { a, b, life, table, aggregates }: TemporalAggregation,
  chunks: readonly Table[],
  sweepers: readonly Sweeper[],
): Program<Timeline[]> {
  const isOverDistinct = (aggregate: Aggregate): boolean => aggregate.withoutDistinct !== undefined;
  const nullsFor = (aggregate: Aggregate, rowCount: number): Column => nullColumn(aggregate.input.type, rowCount);
  const partials: Timeline[] = [];
  const scratch = new Scratch();

  const lifetimesByChunk = slicesOfLifetimes(life, table.rowCount, CHUNK_ROWS, { reusesMemory: true });
  for (const [at, chunk] of chunks.entries()) {
    const from = at * CHUNK_ROWS;
    const to = from + chunk.rowCount;
    const lifetimes = lifetimesByChunk.next().value ?? unboundedLifetimes(0);
    const rows = { a: a.subarray(from, to), b: b.subarray(from, to), ...lifetimes };
    const inputs = aggregates.map((each) =>
      isOverDistinct(each) ? nullsFor(each, chunk.rowCount) : each.input.evaluate(chunk),
    );
    partials.push(partialTimeline(rows, inputs, sweepers, scratch));
    yield* pause();
  }

  for (const aggregate of aggregates.filter(isOverDistinct)) {
    const rows = { a, b, start: life.start, end: life.end };
    const distinct = yield* distinctValues(shard, rows, aggregate.input.evaluate(table));
    const inputs = aggregates.map((each) =>
      each === aggregate ? valuesIn(distinct) : nullsFor(each, distinct.a.length),
    );
    partials.push(partialTimeline(distinct, inputs, sweepers, scratch));
  }
  return partials;
}

export function* aggregateOverTime(shard: Shard, aggregation: TemporalAggregation): Program<AggregatedRows> {
  const { table, aggregates, shardOfGroup } = aggregation;
  const chunks = chunksOf(table);
  const sweepers: Sweeper[] = [];
  for (const aggregate of aggregates) {
    sweepers.push(yield* sweeperFor(shard, aggregate.withoutDistinct ?? aggregate, chunks));
  }
  const partials = yield* partialTimelines(shard, aggregation, chunks, sweepers);

  // If the chunks have shrunk much, their rows overlap a lot, and one more sweep leaves even less to send.
  const hasShrunk = sum(partials.map(({ a }) => a.length)) < table.rowCount / 2;
  const isWorthSweeping = hasShrunk && shard.count > 1 && partials.length > 1;
  // `splice` empties the list, so that the memory of the partial timelines can be freed.
  let local = concatTimelines(partials.splice(0));
  if (isWorthSweeping) local = sweepTimeline(local, sweepers);

  const destinations = local.a.map((a, row) => shardOfGroup(a, local.b[row]));
  const { states, ...rows } = sweepTimeline(yield* shuffleTimeline(shard, local, destinations), sweepers);
  return { ...rows, values: sweepers.map((sweeper, at) => sweeper.finish(states[at])) };
}

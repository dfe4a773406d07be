/**
 * Timelines: rows that each belong to a group, last for a while, and carry the partial states of some aggregates.
 * aggregate-over-time.ts builds its result from these.
 *
 * The rows of a group may overlap at first. A sweep replaces them by rows that do not: a count over [1, 5) and [3, 8)
 * becomes 1 over [1, 3), 2 over [3, 5) and 1 over [5, 8). A swept timeline can be joined with others and swept again.
 */

import { concatFloats, concatInts, indicesWhere, takeFloats, takeInts } from '../../columns/arrays.ts';
import { type Column, compact, concatColumns, take } from '../../columns/column.ts';
import { groupPairs } from '../../columns/grouping.ts';
import { bucket, listAt } from '../../columns/lists.ts';
import { exchange, forEachShard, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { type Lifetimes, takeLifetimes } from '../../graph/time/lifetimes.ts';
import { slotsOf, totalsOver } from '../../graph/time/slots.ts';
import type { Sweeper } from './sweepers.ts';

/**
 * Rows with a group and a lifetime. A group is a pair of integers that mean the same on all shards, such as the
 * addresses of an edge's ends. A row with a negative one is in no group, and a sweep leaves it out.
 */
export interface GroupedRows extends Lifetimes {
  readonly a: Int32Array;
  readonly b: Int32Array;
}

export interface Timeline extends GroupedRows {
  /** For each aggregate, the columns of its state. */
  readonly states: readonly (readonly Column[])[];
}

export function takeTimeline(timeline: Timeline, rows: Int32Array): Timeline {
  return {
    a: takeInts(timeline.a, rows),
    b: takeInts(timeline.b, rows),
    ...takeLifetimes(timeline, rows),
    states: timeline.states.map((columns) => columns.map((column) => compact(take(column, rows)))),
  };
}

export function concatTimelines(timelines: readonly Timeline[]): Timeline {
  const concatState = (aggregate: number, column: number): Column =>
    concatColumns(timelines.map(({ states }) => states[aggregate][column]));
  return {
    a: concatInts(timelines.map(({ a }) => a)),
    b: concatInts(timelines.map(({ b }) => b)),
    start: concatFloats(timelines.map(({ start }) => start)),
    end: concatFloats(timelines.map(({ end }) => end)),
    states: timelines[0].states.map((columns, aggregate) => columns.map((_, at) => concatState(aggregate, at))),
  };
}

/** Sends each row to the shard given for it. One superstep, or none if there is only one shard. */
export function* shuffleTimeline(shard: Shard, timeline: Timeline, destinations: Int32Array): Program<Timeline> {
  if (shard.count === 1) return timeline;
  const rowsByShard = bucket(destinations, shard.count);
  const frames = forEachShard(shard, (peer) => takeTimeline(timeline, listAt(rowsByShard, peer)));
  return concatTimelines(yield* exchange(frames));
}

/** Returns a timeline that has each group's rows together and in time order, and in which none of them overlap. */
export function sweepTimeline(timeline: Timeline, sweepers: readonly Sweeper[]): Timeline {
  const groups = groupPairs(timeline.a, timeline.b);
  const a = takeInts(timeline.a, groups.firstRows);
  const b = takeInts(timeline.b, groups.firstRows);
  const slots = slotsOf(groups.ofRow, groups.count, timeline);
  const groupOfSlot = slots.group;

  const coveringRowCounts = totalsOver(slots);
  const keptSlots = indicesWhere(coveringRowCounts.length, (slot) => {
    const group = groupOfSlot[slot];
    return coveringRowCounts[slot] > 0 && a[group] >= 0 && b[group] >= 0;
  });
  const keptGroups = takeInts(groupOfSlot, keptSlots);
  const sweptStates = (sweeper: Sweeper, at: number): Column[] =>
    sweeper.sweep(timeline.states[at], slots).map((column) => take(column, keptSlots));
  return {
    a: takeInts(a, keptGroups),
    b: takeInts(b, keptGroups),
    start: takeFloats(slots.start, keptSlots),
    // A slot ends where the next one starts.
    end: takeFloats(slots.start.subarray(1), keptSlots),
    states: sweepers.map(sweptStates),
  };
}

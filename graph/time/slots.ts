/**
 * Prepares rows with lifetimes for aggregating over time. Each group's time is split wherever one of its rows starts or
 * ends. The stretches in between are its slots, and within a slot no aggregate can change. For one group with the rows
 * `[1, 6)` and `[4, 9)`:
 *
 *     slot     0   1   2   3
 *     start    1   4   6   9       the first row covers slots 0 and 1, and the second 1 and 2
 *     rows     1   2   1   0       as `totalsOver` counts them
 *
 * The cost is linear in the rows, however many times there are.
 */
import { concatFloats, concatInts, takeInts } from '../../columns/arrays.ts';
import { FloatList, IntList } from '../../columns/growing-lists.ts';
import { bucket } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import type { Lifetimes } from './lifetimes.ts';

/** Slots are numbered by group and then by time. */
export interface Slots {
  /** Each slot's group and start. A slot ends where the next starts, and a group's last slot only marks an end. */
  readonly group: Int32Array;
  readonly start: Float64Array;
  /** Each row covers the slots from `from[row]` up to `to[row]`. */
  readonly from: Int32Array;
  readonly to: Int32Array;
}

/** A table with a cell for every value is used in place of sorting if it has at most this many cells for each row. */
const CELLS_PER_ROW = 4;

export function slotsOf(groupOfRow: Int32Array, groupCount: number, lifetimes: Lifetimes): Slots {
  const ranks = rankTimes(lifetimes);
  const isDense = groupCount * ranks.count <= CELLS_PER_ROW * groupOfRow.length;
  return isDense ? slotsByTable(groupOfRow, groupCount, ranks) : slotsBySorting(groupOfRow, groupCount, ranks);
}

/** Returns for each slot the sum of the values of the rows that cover it, which must be integers. By default, 1s. */
export function totalsOver({ group, from, to }: Slots, values?: Float64Array): Float64Array {
  const totals = new Float64Array(group.length);
  for (let row = 0; row < from.length; row++) {
    const value = values ? values[row] : 1;
    totals[from[row]] += value;
    totals[to[row]] -= value;
  }
  for (let slot = 1; slot < totals.length; slot++) totals[slot] += totals[slot - 1];
  return totals;
}

// First, times become small integers.

/** A rank for each row's start and end. Ranks are in the order of their times, and not every one need be in use. */
interface TimeRanks {
  readonly from: Int32Array;
  readonly to: Int32Array;
  /** All ranks are below this. */
  readonly count: number;
  timeOf(rank: number): number;
}

function rankTimes(lifetimes: Lifetimes): TimeRanks {
  const { least, most } = finiteRangeOf(lifetimes);
  const areClose = most - least <= CELLS_PER_ROW * lifetimes.start.length;
  return areClose ? rankByDistance(lifetimes, least, most) : rankBySorting(lifetimes);
}

/** Returns the least and the greatest finite time, or zeros if there is none. */
function finiteRangeOf({ start, end }: Lifetimes): { least: number; most: number } {
  let least = Infinity;
  let most = -Infinity;
  for (let row = 0; row < start.length; row++) {
    const earliest = start[row] > -Infinity ? start[row] : end[row];
    const latest = end[row] < Infinity ? end[row] : start[row];
    if (earliest < least) least = earliest;
    if (latest > most) most = latest;
  }
  return least > most ? { least: 0, most: 0 } : { least, most };
}

/** Gives every integer from `least` to `most` a rank. The first and the last rank are for the two infinities. */
function rankByDistance({ start, end }: Lifetimes, least: number, most: number): TimeRanks {
  const count = most - least + 3;
  const from = new Int32Array(start.length);
  const to = new Int32Array(start.length);
  for (let row = 0; row < start.length; row++) {
    from[row] = start[row] > -Infinity ? start[row] - least + 1 : 0;
    to[row] = end[row] < Infinity ? end[row] - least + 1 : count - 1;
  }

  function timeOf(rank: number): number {
    if (rank === 0) return -Infinity;
    return rank === count - 1 ? Infinity : least + rank - 1;
  }
  return { from, to, count, timeOf };
}

function rankBySorting({ start, end }: Lifetimes): TimeRanks {
  const times = concatFloats([start, end]);
  const order = sortByKey(times);
  const ranks = new Int32Array(times.length);
  const distinct = new FloatList();
  for (let at = 0; at < order.length; at++) {
    if (at === 0 || times[order[at]] !== times[order[at - 1]]) distinct.push(times[order[at]]);
    ranks[order[at]] = distinct.length - 1;
  }

  const timeByRank = distinct.view();
  return {
    from: ranks.subarray(0, start.length),
    to: ranks.subarray(start.length),
    count: timeByRank.length,
    timeOf: (rank) => timeByRank[rank],
  };
}

// Then each pair of a group and a rank that is in use becomes a slot.

/** Uses a table with a cell for every group and rank. `from` and `to` are overwritten: with cells, then with slots. */
function slotsByTable(groupOfRow: Int32Array, groupCount: number, { from, to, count, timeOf }: TimeRanks): Slots {
  const cells = new Int32Array(groupCount * count);
  for (let row = 0; row < groupOfRow.length; row++) {
    from[row] += groupOfRow[row] * count;
    to[row] += groupOfRow[row] * count;
    cells[from[row]] = 1;
    cells[to[row]] = 1;
  }

  // Each marked cell gets the number of its slot.
  const slotGroups = new IntList();
  const slotStarts = new FloatList();
  for (let cell = 0; cell < cells.length; cell++) {
    if (cells[cell] === 0) continue;
    cells[cell] = slotGroups.length;
    slotGroups.push((cell / count) | 0);
    slotStarts.push(timeOf(cell % count));
  }

  for (let row = 0; row < groupOfRow.length; row++) {
    from[row] = cells[from[row]];
    to[row] = cells[to[row]];
  }
  return { group: slotGroups.view(), start: slotStarts.view(), from, to };
}

/** Sorts all starts and ends by rank and then by group, with two counting sorts. */
function slotsBySorting(groupOfRow: Int32Array, groupCount: number, { from, to, count, timeOf }: TimeRanks): Slots {
  // These are the starts and then the ends. Each holds its rank at first, and its slot in the end.
  const endpoints = concatInts([from, to]);
  const groupOfEndpoint = concatInts([groupOfRow, groupOfRow]);
  const byRank = bucket(endpoints, count).items;
  const { offsets, items } = bucket(takeInts(groupOfEndpoint, byRank), groupCount, byRank);

  const slotGroups = new IntList();
  const slotStarts = new FloatList();
  for (let group = 0; group < groupCount; group++) {
    let previousRank = -1;
    for (let at = offsets[group]; at < offsets[group + 1]; at++) {
      const rank = endpoints[items[at]];
      if (rank !== previousRank) {
        slotGroups.push(group);
        slotStarts.push(timeOf(rank));
        previousRank = rank;
      }
      endpoints[items[at]] = slotGroups.length - 1;
    }
  }
  return {
    group: slotGroups.view(),
    start: slotStarts.view(),
    from: endpoints.subarray(0, from.length),
    to: endpoints.subarray(from.length),
  };
}

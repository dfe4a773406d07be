/** Cuts each group's time wherever one of its rows starts or ends. The pieces are slots, numbered by group and then by time. */
import { concatFloats, concatInts, takeInts } from '../../columns/arrays.ts';
import { FloatList, IntList } from '../../columns/growing-lists.ts';
import { bucket } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import type { Lifetimes } from './lifetimes.ts';

export interface Slots {
  /** For each slot. It ends where the next starts; a group's last slot only marks an end. */
  readonly group: Int32Array;
  readonly start: Float64Array;
  /** Each row covers the slots from `from` up to `to`. */
  readonly from: Int32Array;
  readonly to: Int32Array;
}

/** A table with a cell for every value is used in place of sorting while it has no more cells than this for each row. */
const CELLS_PER_ROW = 4;

/** Small integers for the starts and the ends, in the order of their times. Not every one need be in use. */
interface Ranked extends Pick<Slots, 'from' | 'to'> {
  readonly count: number;
  timeOf(rank: number): number;
}

function rankBySorting({ start, end }: Lifetimes): Ranked {
  const all = concatFloats([start, end]);
  const [order, ranks, times] = [sortByKey(all), new Int32Array(all.length), new FloatList()];
  for (let at = 0; at < order.length; at++) {
    if (at === 0 || all[order[at]] !== all[order[at - 1]]) times.push(all[order[at]]);
    ranks[order[at]] = times.length - 1;
  }
  const distinct = times.view();
  const [from, to] = [ranks.subarray(0, start.length), ranks.subarray(start.length)];
  return { from, to, count: distinct.length, timeOf: (rank) => distinct[rank] };
}

function rankTimes(life: Lifetimes): Ranked {
  const { start, end } = life;
  let [least, most] = [Infinity, -Infinity];
  for (let row = 0; row < start.length; row++) {
    const early = start[row] > -Infinity ? start[row] : end[row];
    const late = end[row] < Infinity ? end[row] : start[row];
    if (early < least) least = early;
    if (late > most) most = late;
  }
  if (least > most) [least, most] = [0, 0];
  if (most - least > CELLS_PER_ROW * start.length) return rankBySorting(life);
  // The first and the last rank are for the two infinities.
  const count = most - least + 3;
  const [from, to] = [new Int32Array(start.length), new Int32Array(start.length)];
  for (let row = 0; row < start.length; row++) {
    from[row] = start[row] > -Infinity ? start[row] - least + 1 : 0;
    to[row] = end[row] < Infinity ? end[row] - least + 1 : count - 1;
  }
  return {
    from,
    to,
    count,
    timeOf: (rank) => (rank === 0 ? -Infinity : rank === count - 1 ? Infinity : least + rank - 1),
  };
}

function slotsByTable(ofRow: Int32Array, groupCount: number, { from, to, count, timeOf }: Ranked): Slots {
  const cells = new Int32Array(groupCount * count);
  for (let row = 0; row < ofRow.length; row++) {
    from[row] += ofRow[row] * count;
    to[row] += ofRow[row] * count;
    cells[from[row]] = 1;
    cells[to[row]] = 1;
  }
  const [group, start] = [new IntList(), new FloatList()];
  for (let cell = 0; cell < cells.length; cell++) {
    if (cells[cell] === 0) continue;
    cells[cell] = group.length;
    group.push((cell / count) | 0);
    start.push(timeOf(cell % count));
  }
  for (let row = 0; row < ofRow.length; row++) {
    from[row] = cells[from[row]];
    to[row] = cells[to[row]];
  }
  return { group: group.view(), start: start.view(), from, to };
}

function slotsBySorting(ofRow: Int32Array, groupCount: number, { from, to, count, timeOf }: Ranked): Slots {
  const [ranks, groups] = [concatInts([from, to]), concatInts([ofRow, ofRow])];
  const byTime = bucket(ranks, count).items;
  const { offsets, items } = bucket(takeInts(groups, byTime), groupCount, byTime);
  const [group, start] = [new IntList(), new FloatList()];
  for (let each = 0; each < groupCount; each++) {
    for (let at = offsets[each], before = -1; at < offsets[each + 1]; at++) {
      if (ranks[items[at]] !== before) {
        before = ranks[items[at]];
        group.push(each);
        start.push(timeOf(before));
      }
      ranks[items[at]] = group.length - 1;
    }
  }
  return {
    group: group.view(),
    start: start.view(),
    from: ranks.subarray(0, from.length),
    to: ranks.subarray(from.length),
  };
}

/** Linear in the rows, however many times there are. */
export function slotsOf(ofRow: Int32Array, groupCount: number, life: Lifetimes): Slots {
  const ranked = rankTimes(life);
  const isDense = groupCount * ranked.count <= CELLS_PER_ROW * ofRow.length;
  return (isDense ? slotsByTable : slotsBySorting)(ofRow, groupCount, ranked);
}

/** For each slot, the sum of the integers of the rows that cover it, or the number of those rows. */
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

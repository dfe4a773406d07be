/** The histories of vertices or of edges. Both are "entities" here, numbered from 0. */
import { bucket, FloatList, IntList, indicesWhere, keysOf, range, takeFloats, takeInts } from '../../columns/arrays.ts';
import { comparator, firstDifference, sortByKey } from '../../columns/order.ts';
import { type Columns, takeColumns } from '../../columns/table.ts';
import type { Windows } from './windows.ts';

/** Lifetimes `[start, end)`. An unbounded side is infinite. */
export interface Lifetimes {
  readonly start: Float64Array;
  readonly end: Float64Array;
  /** Where the arrays are only built on first use: the same lifetimes in short runs, each good until the next is read. */
  readonly runs?: () => Iterable<Lifetimes>;
  /** Set where every lifetime is known to be a stretch of these windows. */
  readonly windows?: Windows;
}

/** For one pass over lifetimes that need not all be in memory. */
export const runsOf = (life: Lifetimes): Iterable<Lifetimes> => life.runs?.() ?? [life];

/** Lifetimes that are made run by run, and whole only if something asks for that. */
export function lazyLifetimes(count: number, runs: () => Iterable<Lifetimes>, windows?: Windows): Lifetimes {
  const whole: { start?: Float64Array; end?: Float64Array } = {};
  const side = (name: 'start' | 'end'): Float64Array => {
    if (whole[name]) return whole[name];
    const times = new Float64Array(count);
    let at = 0;
    for (const run of runs()) {
      times.set(run[name], at);
      at += run.start.length;
    }
    whole[name] = times;
    return times;
  };
  return {
    runs,
    windows,
    get start() {
      return side('start');
    },
    get end() {
      return side('end');
    },
  };
}

/** The lifetimes in slices of `size`, the last of which may be shorter. Each is in memory of its own. */
export function* slicesOfLifetimes(life: Lifetimes, count: number, size: number): Generator<Lifetimes> {
  let [slice, filled, left]: [Lifetimes | undefined, number, number] = [undefined, 0, count];
  for (const { start, end } of runsOf(life)) {
    for (let at = 0; at < start.length; ) {
      slice ??= { start: new Float64Array(Math.min(size, left)), end: new Float64Array(Math.min(size, left)) };
      const taken = Math.min(start.length - at, slice.start.length - filled);
      slice.start.set(start.subarray(at, at + taken), filled);
      slice.end.set(end.subarray(at, at + taken), filled);
      [at, filled, left] = [at + taken, filled + taken, left - taken];
      if (filled < slice.start.length) continue;
      yield slice;
      [slice, filled] = [undefined, 0];
    }
  }
}

export interface Intervals extends Lifetimes {
  readonly owner: Int32Array;
}

/** States sorted by entity, then by time. Those of one entity never overlap. */
export interface States {
  readonly count: number;
  /** Each state's entity. Left out where state `i` is the only state of entity `i`, for every entity. */
  readonly owner?: Int32Array;
  /** Left out in a graph without time. */
  readonly life?: Lifetimes;
  readonly properties: Columns;
}

export const ownersOf = (states: States): Int32Array => states.owner ?? range(0, states.count);

export const always = (count: number): Lifetimes => ({
  start: new Float64Array(count).fill(-Infinity),
  end: new Float64Array(count).fill(Infinity),
});

export const takeLifetimes = ({ start, end }: Lifetimes, rows: Int32Array): Lifetimes => ({
  start: takeFloats(start, rows),
  end: takeFloats(end, rows),
});

/** For rows in ascending order. It leaves a lazy life as it is. */
export function pickLifetimes(life: Lifetimes, rows: Int32Array): Lifetimes {
  const picked = { start: new Float64Array(rows.length), end: new Float64Array(rows.length) };
  let [at, first] = [0, 0];
  for (const { start, end } of runsOf(life)) {
    for (; at < rows.length && rows[at] - first < start.length; at++) {
      picked.start[at] = start[rows[at] - first];
      picked.end[at] = end[rows[at] - first];
    }
    first += start.length;
  }
  return picked;
}

export const takeStates = (states: States, rows: Int32Array): States => ({
  count: rows.length,
  owner: states.owner ? takeInts(states.owner, rows) : rows,
  life: states.life && takeLifetimes(states.life, rows),
  properties: takeColumns(states.properties, rows),
});

export class IntervalsBuilder {
  private readonly owner = new IntList();
  private readonly start = new FloatList();
  private readonly end = new FloatList();

  add(owner: number, start: number, end: number): void {
    this.owner.push(owner);
    this.start.push(start);
    this.end.push(end);
  }

  finish(): Intervals {
    return { owner: this.owner.view(), start: this.start.view(), end: this.end.view() };
  }
}

/** Row numbers by owner, then by start. Ties keep the order of `rows`. */
export function sortByOwnerAndStart(
  owner: Int32Array,
  start: Float64Array,
  ownerCount: number,
  rows?: Int32Array,
): Int32Array {
  const byStart = sortByKey(start, rows);
  return bucket(takeInts(owner, byStart), ownerCount, byStart).items;
}

/** For each owner, the maximal intervals that its intervals cover together, sorted. A row may have `also` a second owner. */
export function union({ owner, start, end }: Intervals, ownerCount: number, also?: Int32Array): Intervals {
  const rows = sortByKey(start);
  // In the order of time, an owner has one interval that can still grow. This has its start and end.
  const open = new Float64Array(2 * ownerCount).fill(Number.NaN);
  const closed = new IntervalsBuilder();
  const add = (to: number, from: number, until: number): void => {
    if (from <= open[2 * to + 1]) {
      if (until > open[2 * to + 1]) open[2 * to + 1] = until;
      return;
    }
    if (open[2 * to] < open[2 * to + 1]) closed.add(to, open[2 * to], open[2 * to + 1]);
    open[2 * to] = from;
    open[2 * to + 1] = until;
  };
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    add(owner[row], start[row], end[row]);
    if (also) add(also[row], start[row], end[row]);
  }
  for (let each = 0; each < ownerCount; each++) add(each, Number.NaN, Number.NaN);
  const all = closed.finish();
  const { offsets, items } = bucket(all.owner, ownerCount);
  return { owner: keysOf(offsets), ...takeLifetimes(all, items) };
}

/** Joins neighbouring states that hold the same values, so that each state is maximal. */
export function coalesce(states: States): States {
  const { owner, life, count } = states;
  if (!owner || !life) return states;
  const compare = firstDifference([...states.properties.values()].map((column) => comparator(column)));
  const firsts = indicesWhere(
    count,
    (row) =>
      row === 0 ||
      owner[row] !== owner[row - 1] ||
      life.start[row] !== life.end[row - 1] ||
      compare(row - 1, row) !== 0,
  );
  if (firsts.length === count) return states;
  const lasts = firsts.map((_, at) => (at + 1 < firsts.length ? firsts[at + 1] : count) - 1);
  return {
    ...takeStates(states, firsts),
    life: { start: takeFloats(life.start, firsts), end: takeFloats(life.end, lasts) },
  };
}

/** Numbers the entities that have a state anew, without gaps. `kept` holds their old numbers. */
export function dropStateless(states: States): { states: States; kept: Int32Array } {
  const old = ownersOf(states);
  let repeat = 1;
  while (repeat < old.length && old[repeat] !== old[repeat - 1]) repeat++;
  if (repeat >= old.length) return { states: { ...states, owner: undefined }, kept: old };
  const [kept, owner] = [new IntList(), new Int32Array(old.length)];
  for (let row = 0; row < old.length; row++) {
    if (row === 0 || old[row] !== old[row - 1]) kept.push(old[row]);
    owner[row] = kept.length - 1;
  }
  return { states: { ...states, owner }, kept: kept.view() };
}

/** Each entity once, with its last values, from its first start to its last end. One with no state gets nulls. */
export function flattenStates(states: States, entityCount: number): States {
  const { owner, life } = states;
  if (!owner) return states;
  const first = new Int32Array(entityCount).fill(-1);
  const last = new Int32Array(entityCount).fill(-1);
  for (let row = 0; row < owner.length; row++) {
    if (first[owner[row]] < 0) first[owner[row]] = row;
    last[owner[row]] = row;
  }
  return {
    count: entityCount,
    life: life && { start: takeFloats(life.start, first), end: takeFloats(life.end, last) },
    properties: takeColumns(states.properties, last),
  };
}

/** The first of an owner's sorted intervals that ends after a time, or the end of its intervals. */
export function firstEndingAfter(offsets: Int32Array, end: Float64Array, owner: number, time: number): number {
  let low = offsets[owner];
  for (let high = offsets[owner + 1]; low < high; ) {
    const middle = (low + high) >>> 1;
    if (end[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Lifetimes that belong to vertices or edges. */
import { takeInts } from '../../columns/arrays.ts';
import { FloatList, IntList } from '../../columns/growing-lists.ts';
import { bucket, keysOf } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import { type Lifetimes, takeLifetimes } from './lifetimes.ts';

export interface Intervals extends Lifetimes {
  readonly owner: Int32Array;
}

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

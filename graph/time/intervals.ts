/**
 * Lifetimes that each belong to an owner, which is the number of a vertex, an edge or a row. Unlike states, intervals
 * have no properties, may come in any order, and may overlap.
 */
import { takeInts, upperBound } from '../../columns/arrays.ts';
import { FloatList, IntList } from '../../columns/growing-lists.ts';
import { bucket, keysOf } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import { type Lifetimes, takeLifetimes } from './lifetimes.ts';

export interface Intervals extends Lifetimes {
  readonly owner: Int32Array;
}

/**
 * Intervals that are sorted by owner and then by time, where those of one owner do not overlap. They run from
 * `offsets[owner]` up to `offsets[owner + 1]`.
 */
export interface IntervalLists extends Lifetimes {
  readonly offsets: Int32Array;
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

/** Returns `rows` (by default, all) sorted by owner and then by start. Rows that tie keep their order. */
export function sortByOwnerAndStart(
  owner: Int32Array,
  start: Float64Array,
  ownerCount: number,
  rows?: Int32Array,
): Int32Array {
  const byStart = sortByKey(start, rows);
  return bucket(takeInts(owner, byStart), ownerCount, byStart).items;
}

/**
 * Merges the intervals of each owner that overlap or touch: `[1, 4)`, `[3, 5)`, `[5, 6)` and `[8, 9)` become `[1, 6)`
 * and `[8, 9)`. The result is sorted by owner and then by time, and has no empty interval. With `secondOwner`, each
 * interval counts for two owners, as an edge does for its ends.
 */
export function union({ owner, start, end }: Intervals, ownerCount: number, secondOwner?: Int32Array): Intervals {
  // The rows are visited in the order of time, so each owner has one open interval that can still grow. Its start and
  // end lie side by side here. They are NaN at first, which fails every comparison.
  const open = new Float64Array(2 * ownerCount).fill(Number.NaN);
  const closed = new IntervalsBuilder();

  const add = (entity: number, from: number, to: number): void => {
    const openStart = 2 * entity;
    const openEnd = 2 * entity + 1;
    if (from <= open[openEnd]) {
      if (to > open[openEnd]) open[openEnd] = to;
      return;
    }
    if (open[openStart] < open[openEnd]) closed.add(entity, open[openStart], open[openEnd]);
    open[openStart] = from;
    open[openEnd] = to;
  };

  const rows = sortByKey(start);
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    add(owner[row], start[row], end[row]);
    if (secondOwner) add(secondOwner[row], start[row], end[row]);
  }
  // NaN continues no interval, so adding it closes the one that is still open.
  for (let entity = 0; entity < ownerCount; entity++) add(entity, Number.NaN, Number.NaN);

  const merged = closed.finish();
  const { offsets, items } = bucket(merged.owner, ownerCount);
  return { owner: keysOf(offsets), ...takeLifetimes(merged, items) };
}

/** In `IntervalLists`, returns the owner's first interval that ends after a time, or else `offsets[owner + 1]`. */
export const firstEndingAfter = (offsets: Int32Array, end: Float64Array, owner: number, time: number): number =>
  upperBound(end, offsets[owner], offsets[owner + 1], time);

/** The earliest and latest times of many lifetimes. They let a step skip the rows that lie outside its time. */
import { IntList } from '../../columns/growing-lists.ts';
import { type Lifetimes, runsOf } from './lifetimes.ts';

/**
 * The first and the last moment at which something is known to happen, both included. An unbounded side does not count,
 * so `[2, 5)` and `[7, ∞)` together span 2 to 7. If there is no such moment, `first` is above `last`.
 */
export interface Span {
  readonly first: number;
  readonly last: number;
}

export interface Bounds extends Span {
  /** The earliest start and the latest end, which may be infinite. */
  readonly from: number;
  readonly to: number;
}

const NO_BOUNDS: Bounds = { first: Infinity, last: -Infinity, from: Infinity, to: -Infinity };

export const joinBounds = (all: readonly Bounds[]): Bounds =>
  all.reduce(
    (a, b) => ({
      first: Math.min(a.first, b.first),
      last: Math.max(a.last, b.last),
      from: Math.min(a.from, b.from),
      to: Math.max(a.to, b.to),
    }),
    NO_BOUNDS,
  );

function boundsOfRows({ start, end }: Lifetimes, fromRow: number, toRow: number): Bounds {
  let first = Infinity;
  let last = -Infinity;
  let from = Infinity;
  let to = -Infinity;
  for (let row = fromRow; row < toRow; row++) {
    const rowStart = start[row];
    const rowEnd = end[row];
    if (rowStart < from) from = rowStart;
    if (rowEnd > to) to = rowEnd;

    const firstMoment = rowStart > -Infinity ? rowStart : rowEnd;
    const lastMoment = rowEnd < Infinity ? rowEnd - 1 : rowStart;
    if (firstMoment < first) first = firstMoment;
    if (lastMoment > last) last = lastMoment;
  }
  return { first, last, from, to };
}

const boundsCache = new WeakMap<Lifetimes, Bounds>();

export function boundsOf(lifetimes: Lifetimes): Bounds {
  const cached = boundsCache.get(lifetimes);
  if (cached) return cached;
  const bounds = joinBounds(Array.from(runsOf(lifetimes), (run) => boundsOfRows(run, 0, run.start.length)));
  boundsCache.set(lifetimes, bounds);
  return bounds;
}

/** A zone map, as in column stores, has the bounds of each zone of this many consecutive rows. */
const ZONE_ROWS = 1024;
const zoneMapCache = new WeakMap<Lifetimes, Bounds[]>();

function zoneMapOf(lifetimes: Lifetimes): Bounds[] {
  const cached = zoneMapCache.get(lifetimes);
  if (cached) return cached;
  const rowCount = lifetimes.start.length;
  const zoneMap: Bounds[] = [];
  for (let firstRow = 0; firstRow < rowCount; firstRow += ZONE_ROWS) {
    zoneMap.push(boundsOfRows(lifetimes, firstRow, Math.min(firstRow + ZONE_ROWS, rowCount)));
  }
  zoneMapCache.set(lifetimes, zoneMap);
  return zoneMap;
}

/** Returns the rows that overlap `[from, to)`. If the rows came in time order, most others are skipped unread. */
export function rowsDuring(lifetimes: Lifetimes, from: number, to: number): Int32Array {
  const { start, end } = lifetimes;
  const rows = new IntList();
  if (from >= to) return rows.view();

  for (const [zone, bounds] of zoneMapOf(lifetimes).entries()) {
    if (bounds.from >= to || bounds.to <= from) continue;
    const endRow = Math.min((zone + 1) * ZONE_ROWS, start.length);
    for (let row = zone * ZONE_ROWS; row < endRow; row++) {
      if (start[row] < to && end[row] > from) rows.push(row);
    }
  }
  return rows.view();
}

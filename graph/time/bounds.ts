/** The bounds of runs of lifetimes, which let a step pass over the runs that lie outside its time. */
import { IntList } from '../../columns/growing-lists.ts';
import { type Lifetimes, runsOf } from './lifetimes.ts';

/** The first and the last moment at which something is known to happen. Without any, `first` is above `last`. */
export interface Span {
  readonly first: number;
  readonly last: number;
}

export interface Bounds extends Span {
  /** The earliest start and the latest end, which may be infinite. */
  readonly from: number;
  readonly to: number;
}

export const joinBounds = (all: readonly Bounds[]): Bounds =>
  all.reduce(
    (a, b) => ({
      first: Math.min(a.first, b.first),
      last: Math.max(a.last, b.last),
      from: Math.min(a.from, b.from),
      to: Math.max(a.to, b.to),
    }),
    { first: Infinity, last: -Infinity, from: Infinity, to: -Infinity },
  );

function measure({ start, end }: Lifetimes, fromRow: number, toRow: number): Bounds {
  let [first, last, from, to] = [Infinity, -Infinity, Infinity, -Infinity];
  for (let row = fromRow; row < toRow; row++) {
    const opens = start[row];
    const closes = end[row];
    if (opens < from) from = opens;
    if (closes > to) to = closes;
    const early = opens > -Infinity ? opens : closes;
    const late = closes < Infinity ? closes - 1 : opens;
    if (early < first) first = early;
    if (late > last) last = late;
  }
  return { first, last, from, to };
}

const wholes = new WeakMap<Lifetimes, Bounds>();

export function boundsOf(life: Lifetimes): Bounds {
  if (!wholes.has(life))
    wholes.set(life, joinBounds(Array.from(runsOf(life), (run) => measure(run, 0, run.start.length))));
  return wholes.get(life) as Bounds;
}

const ZONE_ROWS = 1024;
const zoneMaps = new WeakMap<Lifetimes, Bounds[]>();

/** The rows that overlap `[from, to)`. Rows that came in time order are mostly passed over unread. */
export function rowsDuring(life: Lifetimes, from: number, to: number): Int32Array {
  const { start, end } = life;
  const endOf = (zone: number): number => Math.min((zone + 1) * ZONE_ROWS, start.length);
  const zones =
    zoneMaps.get(life) ??
    Array.from({ length: Math.ceil(start.length / ZONE_ROWS) }, (_, at) => measure(life, at * ZONE_ROWS, endOf(at)));
  zoneMaps.set(life, zones);
  const rows = new IntList();
  for (const [at, zone] of zones.entries()) {
    if (zone.from >= to || zone.to <= from || from >= to) continue;
    for (let row = at * ZONE_ROWS, stop = endOf(at); row < stop; row++)
      if (start[row] < to && end[row] > from) rows.push(row);
  }
  return rows.view();
}

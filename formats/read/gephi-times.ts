/**
 * The times of Gephi, in GEXF and in its tables. Its `end` is the last moment of an interval, where ours is the first
 * moment after it, so `start="1" end="4"` is our interval from 1 to 5. `startopen` and `endopen` leave their own moment
 * out, and a `timestamp` is both the start and the end.
 */
import { parseNumber } from '../../columns/cast.ts';
import { InputError, quote } from '../../columns/errors.ts';
import { DAY_MS, formatTime, UTC, type Zone } from '../../columns/time.ts';
import { type BracketedList, parseLists } from './gephi-lists.ts';
import { parseStatedTime } from './typed-cells.ts';

/** It includes its start, and not its end. */
export interface Interval {
  readonly start: number;
  readonly end: number;
}

export const ALWAYS: Interval = { start: -Infinity, end: Infinity };

/** The texts that bound an interval, under the names that GEXF has for them. */
type Bounds = Readonly<Partial<Record<'start' | 'startopen' | 'end' | 'endopen' | 'timestamp', string>>>;

/** A fault in how times are written. The reader that catches it adds the file and the line. */
export class TimeFault extends InputError {}

/** Returns the lists in a cell or an attribute. One that is missing has none. */
export function listsIn(text: string | null | undefined): BracketedList[] {
  const lists = parseLists(text ?? '');
  if (!lists) throw new TimeFault(`${quote(String(text))} is no list of times. Write it like <[4, 14]; [21, 30]>`);
  return lists;
}

/** Sorts intervals by their starts, and joins those that overlap. */
export function disjoint(intervals: readonly Interval[]): Interval[] {
  const joined: Interval[] = [];
  // The difference of two infinite starts is NaN.
  for (const interval of intervals.toSorted((a, b) => a.start - b.start || 0)) {
    const last = joined.at(-1);
    // An interval that ends before it starts is kept as it is, so that its row is rejected.
    if (last && interval.start < last.end && interval.start < interval.end) {
      joined[joined.length - 1] = { start: last.start, end: Math.max(last.end, interval.end) };
    } else {
      joined.push(interval);
    }
  }
  return joined;
}

/** Returns the index of the first of the sorted spells that ends after the time, by binary search. */
function firstEndingAfter(spells: readonly Interval[], time: number): number {
  let low = 0;
  let high = spells.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (spells[middle].end > time) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Yields what an interval has in common with each of the sorted, disjoint spells that it meets. */
export function* overlaps({ start, end }: Interval, spells: readonly Interval[]): Generator<Interval> {
  for (let at = firstEndingAfter(spells, start); at < spells.length && spells[at].start < end; at++) {
    yield { start: Math.max(start, spells[at].start), end: Math.min(end, spells[at].end) };
  }
}

export class GephiTimes {
  /** Whether any time so far was written as a date. */
  private isDated = false;

  /** `zone` is that of the dates with no offset. */
  constructor(private readonly zone: Zone) {}

  /** Returns the interval, if it is bounded on either side. */
  intervalOf({ start, startopen, end, endopen, timestamp }: Bounds): Interval | undefined {
    const from = this.momentOf(start ?? timestamp)?.start ?? this.momentOf(startopen)?.end;
    const to = this.momentOf(end ?? timestamp)?.end ?? this.momentOf(endopen)?.start;
    if (from === undefined && to === undefined) return undefined;
    return { start: from ?? -Infinity, end: to ?? Infinity };
  }

  /** Reads a list like `[4, 14]` or `[4, 14)` as an interval. */
  intervalIn({ items, isStartOpen, isEndOpen }: BracketedList): Interval {
    if (items.length !== 2) {
      throw new TimeFault(`${quote(items.join(', '))} is no interval. Write a start and an end, like [4, 14]`);
    }
    const bounds = { [isStartOpen ? 'startopen' : 'start']: items[0], [isEndOpen ? 'endopen' : 'end']: items[1] };
    return this.intervalOf(bounds) ?? ALWAYS;
  }

  /** Reads each item of a list like `[4, 14, 21]` as a moment. */
  momentsIn({ items }: BracketedList): Interval[] {
    return items.map((timestamp) => this.intervalOf({ timestamp }) ?? ALWAYS);
  }

  /** Returns a time as the text of a cell, or null if it is infinite. */
  format(time: number): string | null {
    if (!Number.isFinite(time)) return null;
    return this.isDated ? formatTime(time) : String(time);
  }

  /** Returns the tick, the millisecond or the whole day that a text names, unless it is missing or infinite. */
  private momentOf(text: string | undefined): Interval | undefined {
    if (!text || /^[-+]?inf/i.test(text)) return undefined;
    const number = parseNumber(text);
    if (!Number.isNaN(number)) return { start: number, end: number + 1 };

    const start = parseStatedTime(text, this.zone);
    if (Number.isNaN(start)) {
      throw new TimeFault(`${quote(text)} is no time. Write a number, or a date like 2024-02-29`);
    }
    this.isDated = true;
    const hasTimeOfDay = text.includes(':');
    // A day on which the clocks change is longer or shorter than the others.
    return { start, end: hasTimeOfDay ? start + 1 : this.zone(parseStatedTime(text, UTC) + DAY_MS) };
  }
}

/**
 * Lengths of time that may follow the calendar, and the times that lie whole lengths from an origin. The boundaries of
 * windows are found this way. A month has no fixed number of days, and where the clocks change, a day has no fixed
 * number of hours. So a length keeps its months, days and milliseconds apart.
 */
import { DAY_MS, parseDurationMs, type Zone } from '../../columns/time.ts';
import { type ZoneOffsets, zoneOf } from './zone.ts';

/** Only one of the three is above zero, unless the length is a sum of others. Ticks count as `ms`. */
export interface Length {
  readonly months: number;
  readonly days: number;
  readonly ms: number;
}

/** A length as a user wrote it. The unit of `10 min` is one minute. A bare number has no unit. */
export interface WrittenLength extends Length {
  readonly unit?: Length;
}

const ZERO_LENGTH: Length = { months: 0, days: 0, ms: 0 };
const MEAN_DAYS_PER_MONTH = 30.436875;

export const fixedLength = (ms: number): Length => ({ ...ZERO_LENGTH, ms });

/** Returns `a + times * b`. */
export const addLengths = (a: Length, b: Length, times = 1): Length => ({
  months: a.months + times * b.months,
  days: a.days + times * b.days,
  ms: a.ms + times * b.ms,
});

export const repeated = (length: Length, times: number): Length => addLengths(ZERO_LENGTH, length, times);

/** Returns the milliseconds that a length has on average. */
export const meanMs = ({ months, days, ms }: Length): number => (months * MEAN_DAYS_PER_MONTH + days) * DAY_MS + ms;

const MONTH_UNITS = [
  { names: /^(mo|months?)$/, months: 1 },
  { names: /^quarters?$/, months: 3 },
  { names: /^(y|yrs?|years?)$/, months: 12 },
];

function parseUnit(name: string): Length | undefined {
  const monthUnit = MONTH_UNITS.find(({ names }) => names.test(name));
  if (monthUnit) return { ...ZERO_LENGTH, months: monthUnit.months };
  const ms = parseDurationMs(`1${name}`);
  if (Number.isNaN(ms)) return undefined;
  return ms >= DAY_MS ? { ...ZERO_LENGTH, days: ms / DAY_MS } : fixedLength(ms);
}

/** Reads `3`, `10 min`, `1.5 hours`, `month` or `2 years`. Returns undefined for a text that is no length. */
export function parseLength(text: string): WrittenLength | undefined {
  const match = /^(\d+(?:\.\d+)?)? *([a-z]*)$/.exec(text.trim().toLowerCase());
  if (!match || match[0] === '') return undefined;
  const [, digits = '1', unitName] = match;
  const count = Number(digits);
  if (unitName === '') return Number.isSafeInteger(count) ? fixedLength(count) : undefined;

  const unit = parseUnit(unitName);
  if (!unit) return undefined;
  if (Number.isInteger(count)) return { ...repeated(unit, count), unit };
  // A fraction of a unit is a fixed length, which a month does not have.
  return unit.months > 0 ? undefined : { ...fixedLength(Math.round(count * meanMs(unit))), unit };
}

/** Rounds down to `origin` plus a multiple of `step`. */
export const floorTo = (value: number, step: number, origin = 0): number =>
  Math.floor((value - origin) / step) * step + origin;

/** Rounds a wall-clock time down to the start of a month whose number, counted from 0, is a multiple of the count. */
export function floorToMonths(wallClockMs: number, monthCount: number): number {
  const date = new Date(floorTo(wallClockMs, DAY_MS));
  return date.setUTCMonth(floorTo(date.getUTCMonth(), monthCount), 1);
}

/** The first Monday of 1970. */
export const MONDAY_MS = 4 * DAY_MS;

/** If the month that is reached is too short for the day, its last day is taken. */
function addMonths(wallClockMs: number, months: number): number {
  const date = new Date(wallClockMs);
  const day = date.getUTCDate();
  date.setUTCMonth(date.getUTCMonth() + months);
  const hasOverflowed = date.getUTCDate() !== day;
  // Day 0 is the last day of the month before.
  if (hasOverflowed) date.setUTCDate(0);
  return date.getTime();
}

/**
 * Rounds a wall-clock time down to a boundary of a length's unit. Weeks start on Monday. A length that divides a day or
 * a year keeps to its own multiples, so ten minutes start at ten past, and three months start with a quarter.
 */
function floorToBoundary(wallClockMs: number, length: Length, unit: Length): number {
  if (unit.months > 0) {
    const monthStep = 12 % length.months === 0 ? length.months : unit.months;
    return floorToMonths(wallClockMs, monthStep);
  }
  const dividesDay = unit.ms > 0 && DAY_MS % length.ms === 0;
  if (dividesDay) return floorTo(wallClockMs, length.ms);
  return floorTo(wallClockMs, meanMs(unit), MONDAY_MS);
}

/** Measures lengths off from an origin, in one time zone. */
export class Ruler {
  private readonly zone: Zone;

  /** `originWallClock` needs to be given only if it may be a reading that the zone skips. */
  constructor(
    private readonly origin: number,
    offsetAt: ZoneOffsets,
    private readonly originWallClock = origin + offsetAt(origin),
  ) {
    this.zone = zoneOf(offsetAt);
  }

  /** Returns a ruler whose origin is the last boundary of the length's unit at or before a time. */
  static alignedTo(time: number, length: WrittenLength, offsetAt: ZoneOffsets): Ruler {
    const { unit = fixedLength(1) } = length;
    const wallClockMs = time + offsetAt(time);
    const boundary = floorToBoundary(wallClockMs, length, unit);
    if (unit.ms > 0) {
      const elapsedMs = wallClockMs - boundary;
      return new Ruler(time - elapsedMs, offsetAt);
    }
    const zone = zoneOf(offsetAt);
    return new Ruler(zone(boundary), offsetAt, boundary);
  }

  /** Returns the time that lies a length after the origin. Months and days follow the clocks, and `ms` just elapse. */
  after({ months, days, ms }: Length): number {
    if (months === 0 && days === 0) return this.origin + ms;
    return this.zone(addMonths(this.originWallClock, months) + days * DAY_MS) + ms;
  }

  /** Returns how many whole steps lead from the origin up to a time. It is negative for a time before the origin. */
  stepsTo(time: number, step: Length): number {
    // An estimate is corrected one step at a time, unless it is too large to count with.
    let steps = Math.floor((time - this.origin) / meanMs(step));
    if (!Number.isSafeInteger(2 * steps)) return steps;
    while (this.after(repeated(step, steps)) > time) steps--;
    while (this.after(repeated(step, steps + 1)) <= time) steps++;
    return steps;
  }
}

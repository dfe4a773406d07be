/** Lengths of time that may follow the calendar, and times that lie whole lengths from an origin. */
import { DAY_MS, parseDurationMs, type Zone } from '../../columns/time.ts';
import { type Offsets, zoneOf } from './zone.ts';

/** One of the three is above zero, unless the length is a sum of others. Ticks count as `ms`. */
export interface Length {
  readonly months: number;
  readonly days: number;
  readonly ms: number;
}

/** As a user wrote it. A bare number has no unit. */
export interface WrittenLength extends Length {
  readonly unit?: Length;
}

const NONE: Length = { months: 0, days: 0, ms: 0 };
export const fixedLength = (ms: number): Length => ({ ...NONE, ms });

export const plus = (a: Length, b: Length, times = 1): Length => ({
  months: a.months + times * b.months,
  days: a.days + times * b.days,
  ms: a.ms + times * b.ms,
});

export const repeated = (length: Length, times: number): Length => plus(NONE, length, times);

export const meanMs = ({ months, days, ms }: Length): number => (months * 30.436875 + days) * DAY_MS + ms;

const MONTHS_IN: readonly (readonly [RegExp, number])[] = [
  [/^(mo|months?)$/, 1],
  [/^quarters?$/, 3],
  [/^(y|yrs?|years?)$/, 12],
];

/** Reads `3`, `10 min`, `1.5 hours`, `month` or `2 years`. */
export function parseLength(text: string): WrittenLength | undefined {
  const [, digits = '1', name] = /^(\d+(?:\.\d+)?)? *([a-z]*)$/.exec(text.trim().toLowerCase()) ?? [];
  const count = Number(digits);
  if (name === '') return Number.isSafeInteger(count) && text.trim() ? fixedLength(count) : undefined;
  const months = MONTHS_IN.find(([names]) => names.test(name))?.[1];
  const ms = parseDurationMs(`1${name}`);
  if (months ? !Number.isInteger(count) : Number.isNaN(ms)) return undefined;
  const unit = months ? { ...NONE, months } : ms >= DAY_MS ? { ...NONE, days: ms / DAY_MS } : fixedLength(ms);
  return { ...(Number.isInteger(count) ? repeated(unit, count) : fixedLength(Math.round(count * ms))), unit };
}

const floorTo = (value: number, step: number): number => Math.floor(value / step) * step;

/** The first Monday of 1970. */
const MONDAY_MS = 4 * DAY_MS;

/** A month that is too short for the day gives its last. */
function addMonths(wall: number, months: number): number {
  const date = new Date(wall);
  const day = date.getUTCDate();
  date.setUTCMonth(date.getUTCMonth() + months);
  return date.getUTCDate() === day ? date.getTime() : date.setUTCDate(0);
}

export class Ruler {
  private readonly zone: Zone;

  /** `wall` is the origin as a clock reading, which may be one that the zone skips. */
  constructor(
    private readonly origin: number,
    offsetAt: Offsets,
    private readonly wall = origin + offsetAt(origin),
  ) {
    this.zone = zoneOf(offsetAt);
  }

  /**
   * From the last boundary of a length's unit up to a time. A length that divides a day or a year keeps to its own
   * multiples, so ten minutes start at ten past, and three months with a quarter.
   */
  static alignedTo(time: number, length: WrittenLength, offsetAt: Offsets): Ruler {
    const { unit = fixedLength(1) } = length;
    const wall = time + offsetAt(time);
    let floor = floorTo(wall - MONDAY_MS, meanMs(unit)) + MONDAY_MS;
    if (unit.ms > 0) {
      floor = DAY_MS % length.ms === 0 ? floorTo(wall, length.ms) : floor;
      return new Ruler(time - (wall - floor), offsetAt);
    }
    if (unit.months > 0) {
      const date = new Date(floorTo(wall, DAY_MS));
      floor = date.setUTCMonth(floorTo(date.getUTCMonth(), 12 % length.months === 0 ? length.months : unit.months), 1);
    }
    return new Ruler(zoneOf(offsetAt)(floor), offsetAt, floor);
  }

  /** Months and days follow the zone's clocks, and the rest is elapsed time. */
  after({ months, days, ms }: Length): number {
    if (months === 0 && days === 0) return this.origin + ms;
    return this.zone(addMonths(this.wall, months) + days * DAY_MS) + ms;
  }

  /** How many whole steps, perhaps fewer than none, lead from the origin up to a time. */
  stepsTo(time: number, step: Length): number {
    let steps = Math.floor((time - this.origin) / meanMs(step));
    if (!Number.isSafeInteger(2 * steps)) return steps;
    while (this.after(repeated(step, steps)) > time) steps--;
    while (this.after(repeated(step, steps + 1)) <= time) steps++;
    return steps;
  }
}

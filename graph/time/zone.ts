/** Time zones, from the runtime's own tables. The host's zone plays no part. */
import { InputError, quote } from '../../columns/errors.ts';
import { DAY_MS, MAX_DATED_MS, offsetMs, type Zone } from '../../columns/time.ts';

/** Returns how many milliseconds a zone's clocks are ahead of UTC at a time. */
export type ZoneOffsets = (ms: number) => number;

const FIXED_OFFSET = /^(UTC|Z|[+-]\d\d(:?\d\d)?)$/i;
/** How a formatted date ends: with `GMT`, `GMT+05:30` or, in old times, `GMT-04:56:02`. */
const FORMATTED_OFFSET = /GMT(?:(.)(\d\d):(\d\d)(?::(\d\d))?)?$/;

/** Looks up a zone by a name such as `Europe/Paris`, `UTC` or `+05:30`. */
export function zoneOffsetsOf(name = 'UTC'): ZoneOffsets {
  const fixedMs = FIXED_OFFSET.test(name) ? offsetMs(name) : Number.NaN;
  if (!Number.isNaN(fixedMs)) return () => fixedMs;

  // The runtime tells an offset only as part of a formatted date.
  const format = formatFor(name);
  return (ms) => {
    const text = format.format(Math.max(-MAX_DATED_MS, Math.min(ms, MAX_DATED_MS)));
    const [, sign = '+', hours = 0, minutes = 0, seconds = 0] = FORMATTED_OFFSET.exec(text) ?? [];
    const totalSeconds = 3600 * Number(hours) + 60 * Number(minutes) + Number(seconds);
    return (sign === '+' ? 1000 : -1000) * totalSeconds;
  };
}

function formatFor(name: string): Intl.DateTimeFormat {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
  } catch {
    throw new InputError(`${quote(name)} is not a time zone. Write it like Europe/Paris, UTC or +05:30`);
  }
}

const MAX_CACHED_DAYS = 1 << 20;

/**
 * Returns the function that reads wall-clock times in a zone. When the clocks are set back, a reading that occurs twice
 * means the earlier time. When they are set forward, a reading that is skipped moves forward with them.
 */
export function zoneOf(offsetAt: ZoneOffsets): Zone {
  // Asking the runtime is slow, so the offset at the start of each day is cached.
  const offsetByDay = new Map<number, number>();
  function offsetOn(day: number): number {
    const cached = offsetByDay.get(day);
    if (cached !== undefined) return cached;
    if (offsetByDay.size > MAX_CACHED_DAYS) offsetByDay.clear();
    const offset = offsetAt(day * DAY_MS);
    offsetByDay.set(day, offset);
    return offset;
  }

  return (wallClockMs) => {
    const day = Math.floor(wallClockMs / DAY_MS);
    const offsetBefore = offsetOn(day - 1);
    const offsetAfter = offsetOn(day + 2);
    if (offsetBefore === offsetAfter) return wallClockMs - offsetBefore;

    // The clocks change near this day. An offset fits if it is in force at the time that it leads to.
    const fits = (offset: number): boolean => offsetAt(wallClockMs - offset) === offset;
    const isAfterChange = !fits(offsetBefore) && fits(offsetAfter);
    return wallClockMs - (isAfterChange ? offsetAfter : offsetBefore);
  };
}

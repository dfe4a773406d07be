/** Time zones, from the runtime's own tables. The host's zone plays no part. */
import { InputError, quote } from '../../columns/errors.ts';
import { DAY_MS, MAX_DATED_MS, offsetMs, type Zone } from '../../columns/time.ts';

/** How far a zone's clocks are ahead of UTC at a time. */
export type Offsets = (ms: number) => number;

export function offsetsOf(name = 'UTC'): Offsets {
  const fixed = /^(UTC|Z|[+-]\d\d(:?\d\d)?)$/i.test(name) ? offsetMs(name) : Number.NaN;
  if (!Number.isNaN(fixed)) return () => fixed;
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
  } catch {
    throw new InputError(`${quote(name)} is not a time zone. Write it like Europe/Paris, UTC or +05:30`);
  }
  return (ms) => {
    const text = format.format(Math.max(-MAX_DATED_MS, Math.min(ms, MAX_DATED_MS)));
    const [, sign, hours = 0, minutes = 0, seconds = 0] = /GMT(?:(.)(\d\d):(\d\d)(?::(\d\d))?)?$/.exec(text) ?? [];
    return (sign === '+' || !sign ? 1000 : -1000) * (3600 * +hours + 60 * +minutes + +seconds);
  };
}

const MAX_REMEMBERED_DAYS = 1 << 20;

/** A clock reading that occurs twice means the earlier time, and one that is skipped moves forward. */
export function zoneOf(offsetAt: Offsets): Zone {
  const days = new Map<number, number>();
  const offsetOn = (day: number): number => {
    if (days.size > MAX_REMEMBERED_DAYS) days.clear();
    return days.get(day) ?? (days.set(day, offsetAt(day * DAY_MS)).get(day) as number);
  };
  return (wall) => {
    const day = Math.floor(wall / DAY_MS);
    const [before, after] = [offsetOn(day - 1), offsetOn(day + 2)];
    if (before === after) return wall - before;
    return wall - (offsetAt(wall - before) !== before && offsetAt(wall - after) === after ? after : before);
  };
}

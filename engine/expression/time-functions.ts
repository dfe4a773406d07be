/**
 * The built-in functions on times, which are milliseconds since 1970. Those that read the calendar or the clock do so
 * in UTC, unless their last argument names a zone, as in `hour(start, 'Europe/Paris')`.
 */
import { InputError, unknownName } from '../../columns/errors.ts';
import { DAY_MS, MAX_DATED_MS, parseTime } from '../../columns/time.ts';
import { floorTo, floorToMonths, MONDAY_MS } from '../../graph/time/calendar.ts';
import { type ZoneOffsets, zoneOf, zoneOffsetsOf } from '../../graph/time/zone.ts';
import { type CallCompiler, checkArity, type Expression } from './expression.ts';
import { typedFunction } from './row-wise.ts';

const TRUNCATIONS = new Map<string, (wallClockMs: number) => number>([
  ['second', (ms) => floorTo(ms, 1000)],
  ['minute', (ms) => floorTo(ms, 60_000)],
  ['hour', (ms) => floorTo(ms, 3_600_000)],
  ['day', (ms) => floorTo(ms, DAY_MS)],
  ['week', (ms) => floorTo(ms, 7 * DAY_MS, MONDAY_MS)],
  ['month', (ms) => floorToMonths(ms, 1)],
  ['quarter', (ms) => floorToMonths(ms, 3)],
  ['year', (ms) => floorToMonths(ms, 12)],
]);
const CLOCK_UNITS = ['second', 'minute', 'hour'];

/** Returns the offsets of the zone that an argument names, or those of UTC if there is no such argument. */
function offsetsNamedBy(zone: Expression | undefined, name: string): ZoneOffsets {
  if (!zone) return () => 0;
  const zoneName = zone.literal?.value;
  if (typeof zoneName !== 'string') {
    throw new InputError(`the last argument of ${name} is a zone in single quotes, such as 'Europe/Paris'`);
  }
  const offsetAt = zoneOffsetsOf(zoneName);
  // An open end is infinite, and no zone has an offset there.
  return (ms) => (Math.abs(ms) <= MAX_DATED_MS ? offsetAt(ms) : 0);
}

const dateTrunc: CallCompiler = (args, name) => {
  checkArity(args, name, 2, 3);
  const unit = String(args[0].literal?.value ?? '').toLowerCase();
  const truncate = TRUNCATIONS.get(unit);
  if (!truncate) throw new InputError(unknownName('unit', unit, TRUNCATIONS.keys()));
  if (args.length === 2) return typedFunction(['time'], 'time', truncate)([args[1]], name);

  const offsetAt = offsetsNamedBy(args[2], name);
  const zone = zoneOf(offsetAt);
  // An hour that the clocks repeat is two hours, so the units of the clock keep the offset of their time.
  const keepsOffset = CLOCK_UNITS.includes(unit);
  const truncateInZone = (ms: number): number => {
    const offsetMs = offsetAt(ms);
    const boundary = truncate(ms + offsetMs);
    return keepsOffset ? boundary - offsetMs : zone(boundary);
  };
  return typedFunction(['time'], 'time', truncateInZone)([args[1]], name);
};

function datePart(read: (wallClock: Date) => number): CallCompiler {
  return (args, name) => {
    checkArity(args, name, 1, 2);
    const offsetAt = offsetsNamedBy(args[1], name);
    return typedFunction(['time'], 'number', (ms) => read(new Date(ms + offsetAt(ms))))([args[0]], name);
  };
}

/** `in_zone('2024-03-01', 'Europe/Paris')` stays text, and is read in that zone where it stands for a time. */
const inZone: CallCompiler = (args, name) => {
  checkArity(args, name, 2);
  const time = parseTime(String(args[0].literal?.value), zoneOf(offsetsNamedBy(args[1], name)));
  if (Number.isNaN(time)) throw new InputError(`${name} needs a date in single quotes, such as '2024-02-29'`);
  return { ...args[0], asTime: time };
};

function microsecondsIn(text: string): number {
  const belowMs = /:\d\d[.,]\d{3}(\d{1,3})/.exec(text)?.[1] ?? '';
  return parseTime(text) * 1000 + Number(belowMs.padEnd(3, '0'));
}

/** A time has only milliseconds, but its text may have more digits. */
const epochMicroseconds: CallCompiler = (args, name) =>
  args[0]?.type === 'text' && args[0].asTime === undefined
    ? typedFunction(['text'], 'number', microsecondsIn)(args, name)
    : typedFunction(['time'], 'number', (ms) => ms * 1000)(args, name);

export const timeFunctions: Readonly<Record<string, CallCompiler>> = {
  year: datePart((date) => date.getUTCFullYear()),
  quarter: datePart((date) => Math.floor(date.getUTCMonth() / 3) + 1),
  month: datePart((date) => date.getUTCMonth() + 1),
  day: datePart((date) => date.getUTCDate()),
  dayofweek: datePart((date) => date.getUTCDay()),
  hour: datePart((date) => date.getUTCHours()),
  minute: datePart((date) => date.getUTCMinutes()),
  second: datePart((date) => date.getUTCSeconds()),
  date_trunc: dateTrunc,
  in_zone: inZone,

  epoch: typedFunction(['time'], 'number', (ms) => ms / 1000),
  epoch_ms: typedFunction(['time'], 'number', (ms) => ms),
  epoch_us: epochMicroseconds,
  to_timestamp: typedFunction(['number'], 'time', (seconds) => Math.round(seconds * 1000)),
};

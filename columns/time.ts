/** Times and durations as text. A time is an integer: milliseconds since 1970 in UTC, or plain ticks. */

export type TimeKind = 'none' | 'ticks' | 'dated';

/** What a number means as a time. */
export const TIME_UNITS = ['tick', 's', 'ms', 'us', 'ns'] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

export const DAY_MS = 86_400_000;

/** The range of `Date`. */
export const MAX_DATED_MS = 8.64e15;

export const formatTime = (ms: number): string =>
  Math.abs(ms) <= MAX_DATED_MS ? new Date(ms).toISOString() : String(ms);

/** Year, month from 1, day, hour, minute, second, millisecond. */
export type DateFields = [number, number, number, number, number, number, number];

/** Turns a clock reading, written as if it were UTC, into the time that it means in some zone. */
export type Zone = (wallClockMs: number) => number;
export const UTC: Zone = (wallClockMs) => wallClockMs;

/** The fields read as UTC, or NaN if the calendar has no such moment. */
export function wallClock([year, month, day, hour, minute, second, ms]: DateFields): number {
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const days = month === 2 ? (leap ? 29 : 28) : 30 + ((month + (month >> 3)) & 1);
  if (month < 1 || month > 12 || day < 1 || day > days || hour > 23 || minute > 59 || second > 59) return Number.NaN;
  // `Date.UTC` takes years below 100 for 19xx, so go one 400-year cycle of 146,097 days up and back.
  return Date.UTC(year + 400, month - 1, day, hour, minute, second, ms) - 146_097 * 86_400_000;
}

export const fractionMs = (digits: string): number => Number(digits.padEnd(3, '0').slice(0, 3));

/** The milliseconds that `Z`, `+02`, `-0530` or `+05:30` is ahead of UTC. */
export function offsetMs(offset: string): number {
  if (offset[0] !== '+' && offset[0] !== '-') return 0;
  const digits = offset.slice(1).replace(':', '');
  const [hours, minutes] = [Number(digits.slice(0, 2)), Number(digits.slice(2))];
  return hours > 23 || minutes > 59 ? Number.NaN : (offset[0] === '-' ? -60_000 : 60_000) * (hours * 60 + minutes);
}

const YEAR_FIRST =
  /^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?$/i;

/** Reads ISO 8601 and its close, year-first relatives. NaN for anything else. The host's zone plays no part. */
export function parseTime(text: string, zone: Zone = UTC): number {
  const match = YEAR_FIRST.exec(text);
  if (!match) return Number.NaN;
  const [, year, month, day, hour = 0, minute = 0, second = 0, fraction, offset] = match;
  const wall = wallClock([+year, +month, +day, +hour, +minute, +second, fraction ? fractionMs(fraction) : 0]);
  if (Number.isNaN(wall)) return wall;
  return offset === undefined ? zone(wall) : wall - offsetMs(offset);
}

const UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];

/** The milliseconds in `20s` or `1.5 hours`, or NaN. Months and years have no fixed length, so they give NaN. */
export function parseDurationMs(text: string): number {
  const match = /^(\d+(?:\.\d+)?) *([a-z]+)$/.exec(text.trim().toLowerCase());
  const unit = match && UNITS.find(([names]) => names.test(match[2]));
  return unit ? Math.round(Number(match[1]) * unit[1]) : Number.NaN;
}

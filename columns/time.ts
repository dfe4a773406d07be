/**
 * Reading and writing times and durations as text. A time is an integer: milliseconds since 1970 in UTC, or plain
 * ticks. A wall-clock time is what the clocks of some zone show, held as the milliseconds that it would mean in UTC.
 */

/** Whether a graph has no time, counts plain ticks, or has dates. */
export type TimeKind = 'none' | 'ticks' | 'dated';

/** What a number means as a time. */
export const TIME_UNITS = ['tick', 's', 'ms', 'us', 'ns'] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

/** A file may also have Excel's day numbers. They are no unit of a graph, since a zone is needed to read them. */
export const FILE_TIME_UNITS = [...TIME_UNITS, 'excel'] as const;
export type FileTimeUnit = (typeof FILE_TIME_UNITS)[number];

export const DAY_MS = 86_400_000;

/** The range of `Date`. */
export const MAX_DATED_MS = 8.64e15;

/**
 * The dates of some days that were written lately. `Date` is slow, and the times of a result tend to lie close
 * together.
 */
const recentDates = Array.from({ length: 64 }, () => ({ day: Number.NaN, text: '' }));

function dateOf(day: number): string {
  const recent = recentDates[Math.abs(day) % recentDates.length];
  if (recent.day !== day) {
    recent.day = day;
    recent.text = new Date(day * DAY_MS).toISOString().slice(0, -'T00:00:00.000Z'.length);
  }
  return recent.text;
}

const twoDigits = (count: number): string => (count < 10 ? `0${count}` : `${count}`);

/** Returns a time as ISO 8601 text, or as its digits if it lies outside the range of `Date`. */
export function formatTime(ms: number): string {
  if (!(Math.abs(ms) <= MAX_DATED_MS)) return String(ms);
  const wholeMs = Math.trunc(ms);
  const msOfDay = ((wholeMs % DAY_MS) + DAY_MS) % DAY_MS;
  const date = dateOf((wholeMs - msOfDay) / DAY_MS);
  const hour = twoDigits(Math.floor(msOfDay / 3_600_000));
  const minute = twoDigits(Math.floor(msOfDay / 60_000) % 60);
  const second = twoDigits(Math.floor(msOfDay / 1000) % 60);
  return `${date}T${hour}:${minute}:${second}.${String(msOfDay % 1000).padStart(3, '0')}Z`;
}

/** The month and the day count from 1. */
export type DateFields = [
  year: number,
  month: number,
  day: number,
  hour: number,
  minute: number,
  second: number,
  ms: number,
];

/** Turns a wall-clock time into the time that it means in some zone. */
export type Zone = (wallClockMs: number) => number;
export const UTC: Zone = (wallClockMs) => wallClockMs;

const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
/** The calendar repeats every 400 years. */
const CYCLE_YEARS = 400;
const CYCLE_MS = 146_097 * DAY_MS;

function daysIn(year: number, month: number): number {
  const isLeapYear = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  return month === 2 && isLeapYear ? 29 : DAYS_IN_MONTH[month - 1];
}

/** Returns the wall-clock time that the fields spell, or NaN if the calendar has no such moment. */
export function wallClock([year, month, day, hour, minute, second, ms]: DateFields): number {
  if (month < 1 || month > 12) return Number.NaN;
  if (day < 1 || day > daysIn(year, month)) return Number.NaN;
  if (hour > 23 || minute > 59 || second > 59) return Number.NaN;
  // `Date.UTC` takes years below 100 for 19xx, so go one cycle up and back.
  return Date.UTC(year + CYCLE_YEARS, month - 1, day, hour, minute, second, ms) - CYCLE_MS;
}

/** Returns the whole milliseconds in the digits after a second's decimal point: 500 for `5`, and 123 for `123456`. */
export const fractionMs = (digits: string): number => Number(digits.padEnd(3, '0').slice(0, 3));

/** Returns the milliseconds by which `Z`, `+02`, `-0530` or `+05:30` is ahead of UTC, or NaN if it is out of range. */
export function offsetMs(offset: string): number {
  if (offset[0] !== '+' && offset[0] !== '-') return 0;
  const digits = offset.slice(1).replace(':', '');
  const hours = Number(digits.slice(0, 2));
  const minutes = Number(digits.slice(2));
  if (hours > 23 || minutes > 59) return Number.NaN;
  const sign = offset[0] === '-' ? -1 : 1;
  return sign * (hours * 60 + minutes) * 60_000;
}

/** A date such as `2024-03-01` or `2024/3/1`, perhaps with a time such as `T09:30:15.25`, and then an offset. */
const YEAR_FIRST =
  /^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?$/i;

/**
 * Reads ISO 8601 and its close relatives that begin with the year, and returns NaN for anything else. A text without an
 * offset is read in `zone`. The host's zone plays no part.
 */
export function parseTime(text: string, zone: Zone = UTC): number {
  const match = YEAR_FIRST.exec(text);
  if (!match) return Number.NaN;
  const [, year, month, day, hour = 0, minute = 0, second = 0, fraction, offset] = match;
  const ms = fraction ? fractionMs(fraction) : 0;
  const wallClockMs = wallClock([+year, +month, +day, +hour, +minute, +second, ms]);
  if (Number.isNaN(wallClockMs)) return Number.NaN;
  return offset === undefined ? zone(wallClockMs) : wallClockMs - offsetMs(offset);
}

const DURATION_UNITS = [
  { names: /^(ms|milliseconds?)$/, ms: 1 },
  { names: /^(s|secs?|seconds?)$/, ms: 1000 },
  { names: /^(m|mins?|minutes?)$/, ms: 60_000 },
  { names: /^(h|hrs?|hours?)$/, ms: 3_600_000 },
  { names: /^(d|days?)$/, ms: DAY_MS },
  { names: /^(w|weeks?)$/, ms: 7 * DAY_MS },
];

/** Returns the milliseconds in `20s` or `1.5 hours`, or NaN. Months and years have no fixed length, and give NaN. */
export function parseDurationMs(text: string): number {
  const match = /^(\d+(?:\.\d+)?) *([a-z]+)$/.exec(text.trim().toLowerCase());
  if (!match) return Number.NaN;
  const [, count, unitName] = match;
  const unit = DURATION_UNITS.find(({ names }) => names.test(unitName));
  return unit ? Math.round(Number(count) * unit.ms) : Number.NaN;
}

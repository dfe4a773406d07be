/** Zones and calendar windows against Temporal, and exact sums against big integers. */
import fc from 'fast-check';
import { Temporal } from 'temporal-polyfill';
import { expect, test } from 'vitest';
import { reachOf, Scale } from '../columns/exact-sums.ts';
import { windowsOver } from '../engine/time/grid.ts';
import { parseLength, Ruler } from '../graph/time/calendar.ts';
import { offsetsOf, zoneOf } from '../graph/time/zone.ts';
import { check } from './support/cluster.ts';

/** They change at midnight, by half an hour, or by a whole day. */
const ZONES = [
  'UTC',
  'Europe/Paris',
  'America/Sao_Paulo',
  'Australia/Lord_Howe',
  'Pacific/Apia',
  'Asia/Kathmandu',
  '-03:30',
];
const anyZone = fc.constantFrom(...ZONES);
const anyTime = fc
  .integer({ min: Date.UTC(1960, 0), max: Date.UTC(2030, 0) })
  .chain((time) => fc.constantFrom(time, Date.UTC(2011, 11, 29)));
const inZone = (ms, zone) => Temporal.Instant.fromEpochMilliseconds(ms).toZonedDateTimeISO(zone);

test('a clock reading means the same as in Temporal, around changes of offset too', () =>
  check(
    fc.property(anyZone, anyTime, fc.integer({ min: -60, max: 60 }), (zone, time, quarters) => {
      const change = inZone(time, zone).getTimeZoneTransition('next') ?? inZone(time, zone);
      const wall = change.toPlainDateTime().add({ minutes: 15 * quarters });
      expect(zoneOf(offsetsOf(zone))(wall.toZonedDateTime('UTC').epochMilliseconds)).toBe(
        wall.toZonedDateTime(zone).epochMilliseconds,
      );
    }),
    300,
  ));

test('days, weeks, months, quarters and years start where the calendar has them', () =>
  check(
    fc.property(anyZone, anyTime, fc.constantFrom('day', 'week', 'month', 'quarter', 'year'), (zone, first, unit) => {
      const last = first + 400 * 86_400_000;
      const date = inZone(first, zone).toPlainDate();
      const [opening, step] = {
        day: [date, { days: 1 }],
        week: [date.subtract({ days: date.dayOfWeek - 1 }), { weeks: 1 }],
        month: [date.with({ day: 1 }), { months: 1 }],
        quarter: [date.with({ day: 1, month: date.month - ((date.month - 1) % 3) }), { months: 3 }],
        year: [date.with({ day: 1, month: 1 }), { years: 1 }],
      }[unit];
      const expected = [];
      for (let day = opening; !(expected.at(-1) > last); day = day.add(step))
        expected.push(day.toZonedDateTime(zone).epochMilliseconds);
      const width = parseLength(`1 ${unit}`);
      const windows = windowsOver(
        { first, last },
        Ruler.alignedTo(first, width, offsetsOf(zone)),
        width,
        zone === 'UTC',
      );
      expect(Array.from({ length: windows.count + 1 }, (_, at) => windows.startOf(at))).toEqual([...new Set(expected)]);
    }),
    60,
  ));

test('a sum through limbs is the exact sum to the last digit or two, and a single term comes back unchanged', () =>
  check(
    fc.property(
      fc.array(
        fc.oneof(
          fc.double({ min: -1e300, max: 1e300, noNaN: true }),
          fc.integer().map((cents) => cents / 100),
        ),
        { minLength: 1 },
      ),
      (terms) => {
        const values = Float64Array.from(terms);
        const scale = new Scale(reachOf(values));
        const limbs = scale.split(values);
        expect([...scale.join(limbs)]).toEqual(terms.map((term) => term + 0));
        const exactly = (value) => {
          let doublings = 0;
          for (; !Number.isInteger(value); doublings++) value *= 2;
          return BigInt(value) << BigInt(1074 - doublings);
        };
        const [sum] = scale.join(limbs.map((limb) => Float64Array.of(limb.reduce((a, b) => a + b))));
        const exact = terms.reduce((total, term) => total + exactly(term), 0n);
        expect(((exactly(sum) - exact) << 51n) ** 2n <= exact ** 2n).toBe(true);
      },
    ),
    300,
  ));

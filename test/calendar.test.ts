/** Zones and calendar windows against Temporal, and exact sums against big integers. */
import fc from 'fast-check';
import { Temporal } from 'temporal-polyfill';
import { expect, test } from 'vitest';
import { reachOf, Scale } from '../columns/exact-sums.ts';
import { windowsOver } from '../engine/time/grid.ts';
import { parseLength, Ruler } from '../graph/time/calendar.ts';
import { zoneOf, zoneOffsetsOf } from '../graph/time/zone.ts';
import { forAll, many } from './support/property.ts';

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

/** Samoa left out the day after this one. */
const BEFORE_THE_MISSING_DAY = Date.UTC(2011, 11, 29);
const anyTime = fc.oneof(
  fc.integer({ min: Date.UTC(1960, 0), max: Date.UTC(2030, 0) }),
  fc.constant(BEFORE_THE_MISSING_DAY),
);
const inZone = (ms, zone) => Temporal.Instant.fromEpochMilliseconds(ms).toZonedDateTimeISO(zone);

/** Most lie within an hour and a quarter, where readings are skipped or repeated. */
const anyQuarterHours = fc.oneof(
  fc.integer({ min: -5, max: 4 }),
  fc.integer({ min: -5, max: 4 }),
  fc.integer({ min: -110, max: 60 }),
);

test('a clock reading means the same as in Temporal, around changes of offset too', () =>
  forAll(
    fc.tuple(anyZone, anyTime, anyQuarterHours),
    { cases: 400, inSome: ['a reading that is skipped or repeated'] },
    ([zone, time, quarterHours], saw) => {
      const change = inZone(time, zone).getTimeZoneTransition('next') ?? inZone(time, zone);
      const reading = change.toPlainDateTime().add({ minutes: 15 * quarterHours });
      const meaning = (disambiguation) => reading.toZonedDateTime(zone, { disambiguation }).epochMilliseconds;
      saw('a reading that is skipped or repeated', meaning('earlier') !== meaning('later'));
      const readingAsUtc = reading.toZonedDateTime('UTC').epochMilliseconds;
      expect(zoneOf(zoneOffsetsOf(zone))(readingAsUtc)).toBe(meaning('compatible'));
    },
  ));

/** For each unit: the first day of the one that holds a date, and its length. */
const UNITS = {
  day: { firstDay: (date) => date, length: { days: 1 } },
  week: { firstDay: (date) => date.subtract({ days: date.dayOfWeek - 1 }), length: { weeks: 1 } },
  month: { firstDay: (date) => date.with({ day: 1 }), length: { months: 1 } },
  quarter: {
    firstDay: (date) => date.with({ day: 1, month: date.month - ((date.month - 1) % 3) }),
    length: { months: 3 },
  },
  year: { firstDay: (date) => date.with({ day: 1, month: 1 }), length: { years: 1 } },
};

test.each(Object.keys(UNITS))('each %s starts where the calendar has it', (unit) =>
  forAll(fc.tuple(anyZone, anyTime), { cases: 12, inSome: ['a change of offset'] }, ([zone, first], saw) => {
    const last = first + 400 * 86_400_000;
    const { firstDay, length } = UNITS[unit];
    const expected = [];
    for (let day = firstDay(inZone(first, zone).toPlainDate()); !(expected.at(-1) > last); day = day.add(length)) {
      expected.push(day.toZonedDateTime(zone).epochMilliseconds);
    }
    saw('a change of offset', inZone(first, zone).getTimeZoneTransition('next')?.epochMilliseconds < last);

    const width = parseLength(`1 ${unit}`);
    const ruler = Ruler.alignedTo(first, width, zoneOffsetsOf(zone));
    const windows = windowsOver({ first, last }, ruler, width, zone === 'UTC');
    const starts = Array.from({ length: windows.count + 1 }, (_, at) => windows.startOf(at));
    expect(starts).toEqual([...new Set(expected)]);
  }),
);

/** A number as a whole multiple of the least double, 2^-1074. */
function exactly(number) {
  let whole = number;
  let doublings = 0;
  while (!Number.isInteger(whole)) {
    whole *= 2;
    doublings++;
  }
  return BigInt(whole) << BigInt(1074 - doublings);
}

const isWithinLastDigits = (sum, exact) => ((exactly(sum) - exact) << 51n) ** 2n <= exact ** 2n;

const anyCents = fc.integer().map((cents) => cents / 100);
const anyDouble = fc.double({ min: -1e300, max: 1e300, noNaN: true });

/** Some terms are taken out again at the end, which is where adding in order goes wrong. */
const anyTerms = fc
  .tuple(many(fc.oneof(anyCents, anyDouble), 1, 10), many(anyDouble, 0, 3))
  .map(([staying, passing]) => [...passing, ...staying, ...passing.map((term) => -term)])
  .filter((terms) => terms.length > 0);

test('a sum through limbs is the exact sum to the last digit or two, and a single term comes back unchanged', () =>
  forAll(anyTerms, { cases: 200, biased: true, inSome: ['terms that plain addition gets wrong'] }, (terms, saw) => {
    const values = Float64Array.from(terms);
    const scale = new Scale(reachOf(values));
    const limbs = scale.split(values);
    // Adding 0 turns -0 into 0.
    expect([...scale.join(limbs)]).toEqual(terms.map((term) => term + 0));

    const add = (a, b) => a + b;
    const exact = terms.map(exactly).reduce(add);
    const [sum] = scale.join(limbs.map((limb) => Float64Array.of(limb.reduce(add))));
    saw('terms that plain addition gets wrong', !isWithinLastDigits(terms.reduce(add), exact));
    expect(isWithinLastDigits(sum, exact)).toBe(true);
  }));

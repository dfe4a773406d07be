/** Times are written without `Date` for the most part, and must read as `Date` writes them. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DAY_MS, formatTime, MAX_DATED_MS } from '../columns/time.ts';
import { forAll, many } from './support/property.ts';

const within = (ms) => fc.integer({ min: -ms, max: ms });
const edgeCases = fc.constantFrom(0, -1, -0.5, 1.5, -DAY_MS, DAY_MS - 1, MAX_DATED_MS, -MAX_DATED_MS);
const anyTimes = many(fc.oneof(within(40 * DAY_MS), within(MAX_DATED_MS), edgeCases), 100);

test('a time is written as ISO 8601', () =>
  forAll(anyTimes, { cases: 20, inMost: ['a year of six digits'] }, (times, saw) => {
    const expected = times.map((ms) => new Date(ms).toISOString());
    expect(times.map(formatTime)).toEqual(expected);
    saw(
      'a year of six digits',
      expected.some((text) => text.startsWith('+')),
    );
  }));

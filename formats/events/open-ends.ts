/** The far-off dates that databases write as the end of what has not ended. */
import { DAY_MS } from '../../columns/time.ts';

/** The dates that stand for "no end" besides those of 9999: the last of pandas, two round ones, and Oracle's. */
const SENTINEL_DAYS = [Date.UTC(2262, 3, 11), Date.UTC(2999, 11, 31), Date.UTC(3000, 0, 1), Date.UTC(4712, 11, 31)];
const START_OF_9999 = Date.UTC(9999, 0);
const END_OF_9999 = Date.UTC(10_000, 0);

/** Whether a time stands for "no end". A zone may have moved it by up to a day. */
export function isOpenEnd(ms: number): boolean {
  if (!(ms > SENTINEL_DAYS[0] - DAY_MS)) return false;
  if (ms > START_OF_9999 - DAY_MS) return ms < END_OF_9999 + DAY_MS;
  return SENTINEL_DAYS.some((day) => ms > day - DAY_MS && ms < day + 2 * DAY_MS);
}

/** Whether a number is an open end in 9999, as seconds or as milliseconds. It is no guide to the unit of others. */
export const isOpenUnixEnd = (value: number): boolean =>
  [value * 1000, value].some((ms) => ms > START_OF_9999 - DAY_MS && isOpenEnd(ms));

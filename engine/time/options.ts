/**
 * Times and lengths of time as options of steps. What they mean depends on the graph: `3` is three ticks on a graph
 * that counts ticks, and three milliseconds on a dated one, which also takes `2024-02-29` and `'10 min'`.
 */

import * as z from 'zod';
import { InputError, quote } from '../../columns/errors.ts';
import { formatTime, MAX_DATED_MS, parseTime, UTC, type Zone } from '../../columns/time.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { meanMs, parseLength, type WrittenLength } from '../../graph/time/calendar.ts';
import { inOption, option } from '../options.ts';
import type { Planner } from '../step.ts';

/** A time: a date as text, or a whole number. The library may also pass a `Date`. */
export const timeOption = z.preprocess(
  (time: string | number | Date) => (time instanceof Date ? time.toJSON() : time),
  z.union([z.string().min(1), z.number()]),
);

/** A length of time, such as `3` or `'1 month'`. */
export const lengthOption = z.union([z.string().min(1), z.number()]);

/** The options that say where windows begin. grid.ts reads them. */
export const gridOptions = {
  origin: timeOption
    .optional()
    .describe("A time at which a window starts; by default the first time, or on a dated graph its unit's boundary"),
  zone: option.text.optional().describe('The time zone of the calendar, such as Europe/Paris; by default UTC'),
};

const NO_TIME = 'the graph has no time here';

/** A bare number before this time is probably a year or a count of seconds, so the user is told what it means. */
const YEAR_1990_MS = Date.UTC(1990, 0);

/** Ten thousand years keep every window within the range of dates. */
const LONGEST_DATED_MS = 3.2e14;

/** Refuses a graph without time, for a step that makes no sense on one. */
export function requireTime({ time }: GraphSchema): void {
  if (time !== 'none') return;
  throw new InputError(
    `${NO_TIME}. Name its time column with --time or --start, or move this step before \`at\`, \`current\` or \`diff\``,
  );
}

/** Tells the user if the graph has no time, for a step that then leaves it as it is. */
export function noteIfTimeless({ time }: GraphSchema, { notify }: Planner): void {
  if (time === 'none') notify(`${NO_TIME}, so all of it exists at every time. --time or --start names a time column`);
}

/** Returns the whole number that a text spells, unless it is outside the graph's range of times. */
function parseWholeTime(text: string, schema: GraphSchema): number | undefined {
  if (!/^[+-]?\d+$/.test(text)) return undefined;
  const limit = schema.time === 'dated' ? MAX_DATED_MS : Number.MAX_SAFE_INTEGER - 1;
  // Adding 0 turns -0 into 0.
  const time = Number(text) + 0;
  return Math.abs(time) <= limit ? time : undefined;
}

/** Reads a date, or a month such as 2024-02, which stands for its first day. */
function parseDate(text: string, zone: Zone): number {
  const isMonth = /^\d{4}-\d\d$/.test(text);
  const time = parseTime(isMonth ? `${text}-01` : text, zone);
  if (Number.isNaN(time)) {
    throw new InputError(`${quote(text)} is not a time. Write it like 2024-02-29 or 2024-02-29T20:00:00+01:00`);
  }
  return time;
}

/** Reads the option `name` as a time, in ticks or milliseconds. A date without an offset is read in `zone`. */
export function readTime(
  name: string,
  given: string | number,
  schema: GraphSchema,
  { notify }: Planner,
  zone: Zone = UTC,
): number {
  return inOption(name, () => {
    const text = String(given).trim();
    const time = parseWholeTime(text, schema);
    if (time !== undefined) {
      if (schema.time === 'dated' && time > 0 && time < YEAR_1990_MS) {
        notify(`${text} counts milliseconds on a dated graph, and so means ${formatTime(time)}. A date is clearer`);
      }
      return time;
    }

    if (schema.time === 'ticks') {
      throw new InputError(
        `${quote(text)} is no whole number, and this graph counts ticks. Write one, or load the times as dates with --time-unit`,
      );
    }
    return parseDate(text, zone);
  });
}

/** Reads the option `name` as a length of time, which must suit the graph's kind of time. */
export function readLength(
  name: string,
  given: string | number,
  schema: GraphSchema,
  { notify }: Planner,
): WrittenLength {
  return inOption(name, () => {
    const text = String(given);
    const length = parseLength(text);
    const advice =
      schema.time === 'ticks' ? 'a whole number of ticks, like 3' : "it like 90s, '10 min', '1 day' or '1 month'";

    if (!length) throw new InputError(`${quote(text)} is no length of time. Write ${advice}`);
    if (meanMs(length) < 1) throw new InputError(`it must be longer than zero. Write ${advice}`);
    if (length.unit && schema.time === 'ticks') {
      throw new InputError(
        `${quote(text)} has a unit, but this graph counts ticks. Write ${advice}, or load the times as dates with --time-unit`,
      );
    }
    if (schema.time === 'dated' && meanMs(length) > LONGEST_DATED_MS) {
      throw new InputError(`${quote(text)} is over 10,000 years. Write something shorter`);
    }

    if (!length.unit && schema.time === 'dated') {
      notify(`a bare ${text} means milliseconds on a dated graph. Write ${text}s for seconds`);
    }
    return length;
  });
}

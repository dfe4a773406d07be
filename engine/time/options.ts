/** Times and lengths of time as options. What they mean depends on whether the graph is dated. */
import * as z from 'zod';
import { InputError, quote } from '../../columns/errors.ts';
import { formatTime, MAX_DATED_MS, parseTime, UTC, type Zone } from '../../columns/time.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { meanMs, parseLength, type WrittenLength } from '../../graph/time/calendar.ts';
import { inOption, option } from '../options.ts';
import type { Planner } from '../step.ts';

export const timeOption = z.preprocess(
  (time: string | number | Date) => (time instanceof Date ? time.toJSON() : time),
  z.union([z.string().min(1), z.number()]),
);

export const lengthOption = z.union([z.string().min(1), z.number()]);

export const gridOptions = {
  origin: timeOption
    .optional()
    .describe("A time at which a window starts; by default the first time, or on a dated graph its unit's boundary"),
  zone: option.text.optional().describe('The time zone of the calendar, such as Europe/Paris; by default UTC'),
};

const NO_TIME = 'the graph has no time here';
const YEAR_1990 = Date.UTC(1990, 0);

export function needTime({ time }: GraphSchema): void {
  if (time === 'none')
    throw new InputError(
      `${NO_TIME}. Name its time column with --time or --start, or move this step before \`at\`, \`current\` or \`diff\``,
    );
}

export function noteIfTimeless({ time }: GraphSchema, { notify }: Planner): void {
  if (time === 'none') notify(`${NO_TIME}, so all of it exists at every time. --time or --start names a time column`);
}

export const readTime = (
  name: string,
  given: string | number,
  { time: kind }: GraphSchema,
  { notify }: Planner,
  zone: Zone = UTC,
): number =>
  inOption(name, () => {
    const text = String(given).trim();
    if (/^[+-]?\d+$/.test(text) && Math.abs(+text) <= (kind === 'dated' ? MAX_DATED_MS : Number.MAX_SAFE_INTEGER - 1)) {
      if (kind === 'dated' && +text > 0 && +text < YEAR_1990)
        notify(`${text} counts milliseconds on a dated graph, and so means ${formatTime(+text)}. A date is clearer`);
      return +text + 0;
    }
    if (kind === 'ticks')
      throw new InputError(
        `${quote(text)} is no whole number, and this graph counts ticks. Write one, or load the times as dates with --time-unit`,
      );
    const time = parseTime(/^\d{4}-\d\d$/.test(text) ? `${text}-01` : text, zone);
    if (Number.isNaN(time))
      throw new InputError(`${quote(text)} is not a time. Write it like 2024-02-29 or 2024-02-29T20:00:00+01:00`);
    return time;
  });

/** Ten thousand years keep every window within the range of dates. */
const LONGEST_DATED_MS = 3.2e14;

export const readLength = (
  name: string,
  given: string | number,
  schema: GraphSchema,
  { notify }: Planner,
): WrittenLength =>
  inOption(name, () => {
    const text = String(given);
    const length = parseLength(text);
    const form =
      schema.time === 'ticks' ? 'a whole number of ticks, like 3' : "it like 90s, '10 min', '1 day' or '1 month'";
    if (!length) throw new InputError(`${quote(text)} is no length of time. Write ${form}`);
    if (meanMs(length) < 1) throw new InputError(`it must be longer than zero. Write ${form}`);
    if (length.unit && schema.time === 'ticks')
      throw new InputError(
        `${quote(text)} has a unit, but this graph counts ticks. Write ${form}, or load the times as dates with --time-unit`,
      );
    if (schema.time === 'dated' && meanMs(length) > LONGEST_DATED_MS)
      throw new InputError(`${quote(text)} is over 10,000 years. Write something shorter`);
    if (!length.unit && schema.time === 'dated')
      notify(`a bare ${text} means milliseconds on a dated graph. Write ${text}s for seconds`);
    return length;
  });

/**
 * The times in GEXF. Its `end` is the last moment of an interval, where ours is the first moment after it, so
 * `start="1" end="4"` is our interval from 1 to 5. `startopen` and `endopen` leave their own moment out, and a
 * `timestamp` is both the start and the end.
 */
import { parseNumber } from '../../../columns/cast.ts';
import { InputError, quote } from '../../../columns/errors.ts';
import { DAY_MS, formatTime, type Zone } from '../../../columns/time.ts';
import { zoneNamed } from '../../events/date-format.ts';
import type { FileRequest } from '../../events/request.ts';
import { parseStatedTime } from '../typed-cells.ts';
import type { XmlElement } from './parser.ts';

/** It includes its start, and not its end. */
export interface Interval {
  readonly start: number;
  readonly end: number;
}

export const ALWAYS: Interval = { start: -Infinity, end: Infinity };

export class GexfTimes {
  private readonly file: string;
  private readonly zone: Zone;
  /** Whether any time so far was written as a date. */
  private isDated = false;

  constructor({ file, options }: FileRequest) {
    this.file = file;
    this.zone = zoneNamed(options.zone);
  }

  /** Returns the interval in an element's attributes, if they bound it on either side. */
  intervalOf({ attributes, line }: XmlElement): Interval | undefined {
    const { start, startopen, end, endopen, timestamp } = attributes;
    const from = this.momentOf(start ?? timestamp, line)?.start ?? this.momentOf(startopen, line)?.end;
    const to = this.momentOf(end ?? timestamp, line)?.end ?? this.momentOf(endopen, line)?.start;
    if (from === undefined && to === undefined) return undefined;
    return { start: from ?? -Infinity, end: to ?? Infinity };
  }

  /** Returns a time as the text of a cell. */
  format(time: number): string {
    return this.isDated ? formatTime(time) : String(time);
  }

  /** Returns the tick, the millisecond or the whole day that a text names, unless it is missing or infinite. */
  private momentOf(text: string | undefined, line: number): Interval | undefined {
    if (!text || /^-?inf/i.test(text)) return undefined;
    const number = parseNumber(text);
    if (!Number.isNaN(number)) return { start: number, end: number + 1 };

    this.isDated = true;
    const time = parseStatedTime(text, this.zone);
    if (Number.isNaN(time)) {
      throw new InputError(
        `${this.file}:${line}: ${quote(text)} is no time. Write a number, or a date like 2024-02-29`,
      );
    }
    const hasTimeOfDay = text.includes(':');
    return { start: time, end: time + (hasTimeOfDay ? 1 : DAY_MS) };
  }
}

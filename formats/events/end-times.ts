/**
 * Says what a file's ends mean. A graph's end is the first time after a lifetime. A file may instead give the last day
 * or tick within it (`--inclusive-end`), and may write a far-off date such as 9999-12-31 where there is no end yet.
 */
import { quote } from '../../columns/errors.ts';
import { DAY_MS, type FileTimeUnit } from '../../columns/time.ts';
import { isOpenEnd } from './open-ends.ts';
import type { RawTable } from './raw-table.ts';
import type { FileRequest } from './request.ts';
import type { TimeCells } from './time-cells.ts';
import type { TimeBasis } from './time-reader.ts';

const HAS_TIME_OF_DAY = /\d:\d\d/;
const HAS_WHOLE_SECONDS = /\d:\d\d:\d\d(?![.,]\d)/;

export class EndTimes {
  private hasToldOfOpenEnd = false;
  /** Whether the first ends are all at midnight, as dates are that a program has written as times. */
  private areAllDays?: boolean;

  constructor(
    private readonly request: FileRequest,
    private readonly basis: TimeBasis,
  ) {}

  /** Changes the ends in place, from what the file wrote to what it means. */
  interpret(ends: Float64Array, cells: TimeCells, table: RawTable, unit?: FileTimeUnit): void {
    const { isLive, description, options } = this.request;
    if (isLive) return;
    // An exported graph means just what it says.
    const meansWhatItSays = description !== undefined || options.keepFarEnds;
    if (this.basis.kind === 'dated' && !meansWhatItSays) this.openSentinels(ends, cells, table.lines);
    const areConverted = table.hasConvertedEnds && options.end === undefined;
    if (!options.inclusiveEnd || areConverted) return;

    for (let row = 0; row < ends.length; row++) {
      if (!Number.isFinite(ends[row])) continue;
      if (unit === 'tick') {
        ends[row]++;
      } else {
        this.areAllDays ??= ends.every((end) => !Number.isFinite(end) || this.nextMidnight(end) !== undefined);
        ends[row] = this.firstTimeAfter(ends[row], cells.text(row) ?? '', unit);
      }
    }
  }

  private openSentinels(ends: Float64Array, cells: TimeCells, lines: ArrayLike<number>): void {
    for (let row = 0; row < ends.length; row++) {
      if (!isOpenEnd(ends[row])) continue;
      ends[row] = Infinity;
      if (this.hasToldOfOpenEnd) continue;
      this.hasToldOfOpenEnd = true;
      const { file, notify } = this.request;
      const choice = `the end ${quote(cells.text(row) ?? '')} is read as an open end, so such rows never end`;
      notify(`${file}:${lines[row]}: ${choice}. An empty end says the same. To keep it as a date, add --keep-far-ends`);
    }
  }

  /** Returns the end of the day, second or millisecond that a cell names. */
  private firstTimeAfter(last: number, text: string, unit?: FileTimeUnit): number {
    const isUnixTime = unit !== undefined && unit !== 'excel' && /^[-\d.,]+$/.test(text);
    const namesDay = this.areAllDays || !(isUnixTime || HAS_TIME_OF_DAY.test(text));
    const endOfDay = namesDay ? this.nextMidnight(last) : undefined;
    if (endOfDay !== undefined) return endOfDay;

    const namesSecond = isUnixTime ? unit === 's' && !/[.,]/.test(text) : HAS_WHOLE_SECONDS.test(text);
    return last + (namesSecond ? 1000 : 1);
  }

  /** If a time is a midnight in the file's zone, returns the next one, which need not be 24 hours later. */
  private nextMidnight(time: number): number | undefined {
    const { zone } = this.basis;
    const utcMidnight = Math.floor(time / DAY_MS) * DAY_MS;
    const wallClockMs = [utcMidnight, utcMidnight + DAY_MS].find((midnight) => zone(midnight) === time);
    return wallClockMs === undefined ? undefined : zone(wallClockMs + DAY_MS);
  }
}

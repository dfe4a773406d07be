/**
 * Reads the time columns of one input, table by table. It joins a time of day to its date, has time-reader.ts parse the
 * cells, and has end-times.ts say what the ends mean.
 */
import { DatesWithoutTime } from './dates-without-time.ts';
import { EndTimes } from './end-times.ts';
import type { RawTable, RejectRow } from './raw-table.ts';
import type { FileRequest } from './request.ts';
import type { RoleColumns } from './role-columns.ts';
import { normalize } from './role-names.ts';
import { describeTie } from './roles.ts';
import { type TimeColumn, timeColumnsOf } from './time-cells.ts';
import { type TimeBasis, TimeReader } from './time-reader.ts';

export class TimeColumns {
  private readonly reader: TimeReader;
  private readonly ends: EndTimes;
  private readonly datesWithoutTime = new DatesWithoutTime();

  constructor(
    private readonly request: FileRequest,
    basis: TimeBasis,
  ) {
    this.reader = new TimeReader(request, basis);
    this.ends = new EndTimes(request, basis);
  }

  read(table: RawTable, reject: RejectRow): Pick<RoleColumns, 'time' | 'start' | 'end'> {
    const columns = timeColumnsOf(table, this.request);
    this.reader.detectFormat(table, columns);

    const times: { time?: Float64Array; start?: Float64Array; end?: Float64Array } = {};
    for (const column of columns) {
      const values = this.reader.read(column, reject);
      if (column.role === 'end') this.ends.interpret(values, column.cells, table, this.reader.unit);
      times[column.role] = values;
      if (column.dateName === undefined) this.warnOfUnusedDate(column, table);
      else this.countDatesWithoutTime(column, column.dateName, table);
    }
    return times;
  }

  /** Returns how long an instant lasts, in ticks or milliseconds. */
  instantDuration(): number {
    return this.reader.instantDuration();
  }

  /** Gives the notices that count rows. Call it after the last raw table. */
  finish(): void {
    for (const text of this.datesWithoutTime.notices(this.request.file)) this.request.notify(text);
  }

  /** `start_time` and `start_date` both have a usual name for the start. Unless they are joined, one has lost. */
  private warnOfUnusedDate({ role, name }: TimeColumn, { properties, rowCount }: RawTable): void {
    const { file, options, notify } = this.request;
    if (rowCount === 0 || options[role] !== undefined || normalize(name) !== `${role}time`) return;
    const dateName = [...properties.keys()].find((other) => normalize(other) === `${role}date`);
    if (dateName !== undefined) notify(`${file}: ${describeTie(role, [name, dateName])}`);
  }

  private countDatesWithoutTime({ role, name, cells }: TimeColumn, dateName: string, table: RawTable): void {
    const timesOfDay = table.roles.get(role);
    const dates = table.properties.get(dateName);
    for (let row = 0; row < table.rowCount; row++) {
      if (timesOfDay?.text(row) !== null || dates?.text(row) === null) continue;
      const text = cells.text(row);
      // An empty end is an open one, and an inclusive end lasts through its day.
      const isMeant = role === 'end' && (text === null || this.request.options.inclusiveEnd);
      // The column of dates may have a time of day of its own.
      if (isMeant || text?.includes(':')) continue;
      const outcome = text === null ? `the ${role} is empty` : `the ${role} is midnight, as that day begins`;
      this.datesWithoutTime.add({ dateName, clockName: name, outcome }, table.lines[row]);
    }
  }
}

/**
 * Reads the time columns of one input, table by table. It joins a time of day to its date, has time-reader.ts parse the
 * cells, and has end-times.ts say what the ends mean.
 */
import { EndTimes } from './end-times.ts';
import type { RawTable, RejectRow } from './raw-table.ts';
import type { FileRequest } from './request.ts';
import type { RoleColumns } from './role-columns.ts';
import { timeColumnsOf } from './time-cells.ts';
import { type TimeBasis, TimeReader } from './time-reader.ts';

export class TimeColumns {
  private readonly reader: TimeReader;
  private readonly ends: EndTimes;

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
      if (column.role === 'end') this.ends.interpret(values, column.cells, table.lines, this.reader.unit);
      times[column.role] = values;
    }
    return times;
  }

  /** Returns how long an instant lasts, in ticks or milliseconds. */
  instantDuration(): number {
    return this.reader.instantDuration();
  }
}

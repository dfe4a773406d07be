/**
 * Reads the properties that `--types` declares as times in every spelling that a time column may have. That takes more
 * than one cell can show: `--time-format`, or the order of day and month that other rows of the column settle.
 */
import { buildColumn, isNull } from '../../columns/column.ts';
import { mapValues } from '../../columns/table.ts';
import { formatTime, type Zone } from '../../columns/time.ts';
import type { DeclaredTypes } from '../../graph/stored/declarations.ts';
import { DateReader } from '../events/date-spellings.ts';
import type { Cells, RawTable } from '../events/raw-table.ts';
import type { FileRequest } from '../events/request.ts';
import { withChangedProperty } from './changed-cells.ts';

/** Rewrites each date that it can read as ISO 8601. Any other cell is left for the batcher to convert or reject. */
function withIsoDates(cells: Cells, dates: DateReader, rowCount: number): Cells {
  dates.detectOrder(rowCount, (row) => cells.text(row));
  return withChangedProperty(cells, (property, rows) => {
    if (property.values.type === 'time' || property.values.type === 'null') return property;
    const values = buildColumn('text', rows.length, (at) => {
      const text = isNull(property.values, at) ? null : cells.text(rows[at]);
      const time = text === null ? Number.NaN : dates.parse(text.trim());
      return Number.isNaN(time) ? text : formatTime(time);
    });
    return { values, cleared: property.cleared };
  });
}

/** The declared times of one input. */
export class DeclaredTimes {
  private readonly readers = new Map<string, DateReader>();

  constructor({ options }: FileRequest, zone: Zone, declaredTypes: DeclaredTypes = new Map()) {
    for (const [name, type] of declaredTypes) {
      if (type === 'time') this.readers.set(name, new DateReader(zone, options.timeFormat));
    }
  }

  applyTo(table: RawTable): RawTable {
    if (this.readers.size === 0) return table;
    const properties = mapValues(table.properties, (cells, name) => {
      const dates = this.readers.get(name);
      return dates ? withIsoDates(cells, dates, table.rowCount) : cells;
    });
    return { ...table, properties };
  }
}

/**
 * Finds the cells that hold a raw table's times. Where a column has times of day, and its namesake has their dates, as
 * `date` and `time` or `start_date` and `start_time` do, the two are read as one.
 */
import { type Cells, NOT_INTEGER, type RawTable } from './raw-table.ts';
import type { FileRequest } from './request.ts';
import { findPicked, normalize, TIME_ROLES, USUAL_NAMES } from './role-names.ts';

type TimeRole = (typeof TIME_ROLES)[number];
export type TimeCells = Pick<Cells, 'text' | 'integers' | 'statedTimes' | 'nanosBelowMs'>;

export interface TimeColumn {
  readonly role: TimeRole;
  /** The column's name in the file. */
  readonly name: string;
  /** The name of the column with its dates, if it has only times of day. */
  readonly dateName?: string;
  readonly cells: TimeCells;
}

export const isTimeOfDay = (text: string): boolean => /^\d\d?:\d\d\S*( [ap]m)?$/i.test(text);

/** A format that states types gives a date as its midnight. */
const STATED_MIDNIGHT = /T00:00:00\.000Z$/;

function nameOf(role: TimeRole, { names, properties }: RawTable, { options }: FileRequest): string {
  const withRoles = names.filter((name) => !properties.has(name));
  const wanted = [options[role] ?? role, ...USUAL_NAMES[role]];
  return wanted.map((name) => findPicked(withRoles, name)).find(Boolean) ?? withRoles.at(-1) ?? role;
}

function firstText(cells: Cells, rowCount: number): string {
  for (let row = 0; row < rowCount; row++) {
    const text = cells.text(row);
    if (text !== null) return text;
  }
  return '';
}

/** Returns the name and cells of `start_date` or `start_day` for `start_time`, and so on. */
function datesFor(name: string, { properties }: RawTable): [string, Cells] | undefined {
  const stem = normalize(name).replace('time', '');
  const namesakes = [...properties].filter(([other]) => {
    const otherStem = normalize(other).replace(/date|day/, '');
    return otherStem === stem && otherStem !== normalize(other);
  });
  return namesakes.find(([other]) => /date/i.test(other)) ?? namesakes[0];
}

function joined(dates: Cells, timesOfDay: Cells, rowCount: number): TimeCells {
  return {
    text(row) {
      const date = dates.text(row)?.replace(STATED_MIDNIGHT, '');
      return [date, timesOfDay.text(row)].filter(Boolean).join(' ') || null;
    },
    integers: () => new Float64Array(rowCount).fill(NOT_INTEGER),
  };
}

/** With `date,start_time,end_time`, both times are on that date. An empty one stays empty. */
function onSharedDate(column: TimeColumn, cells: Cells, { properties, rowCount }: RawTable): TimeColumn {
  const dates = [...properties].find(([name]) => normalize(name) === 'date');
  if (!dates) return column;
  const [dateName, dateCells] = dates;
  const { text, integers } = joined(dateCells, cells, rowCount);
  return { ...column, dateName, cells: { integers, text: (row) => (cells.text(row) === null ? null : text(row)) } };
}

export function timeColumnsOf(table: RawTable, request: FileRequest): TimeColumn[] {
  const { timeFormat } = request.options;
  const formatHasDate = timeFormat === undefined || /y|%[FD]/i.test(timeFormat);
  return TIME_ROLES.flatMap((role) => {
    const cells = table.roles.get(role);
    if (!cells) return [];
    if (request.isLive) return { role, name: role, cells };

    const name = nameOf(role, table, request);
    const column = { role, name, cells };
    if (!formatHasDate) return column;

    const first = firstText(cells, table.rowCount);
    const dates = datesFor(name, table);
    if (!dates) return isTimeOfDay(first) ? onSharedDate(column, cells, table) : column;
    // If no row has a time of day, the dates still hold.
    if (first !== '' && !isTimeOfDay(first)) return column;
    const [dateName, dateCells] = dates;
    return { role, name, dateName, cells: joined(dateCells, cells, table.rowCount) };
  });
}

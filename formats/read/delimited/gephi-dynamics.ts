/**
 * Gephi's tables of a graph that changes. One column says when each row exists, and others may hold changing values:
 *
 *     Source,Target,Id,timeset,Weight
 *     a,b,7,"<[1, 4]; [8, 9]>","<[1, 2, 0.5]; [3, 9, 2.0]>"
 *
 * As in GEXF, that gives a row for each spell, and a row for each timed value within each spell that it meets.
 */
import { InputError, quote } from '../../../columns/errors.ts';
import { zoneNamed } from '../../events/date-format.ts';
import type { Cells, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { normalize } from '../../events/role-names.ts';
import { freshNames } from '../../fresh-names.ts';
import { type BracketedList, parseLists } from '../gephi-lists.ts';
import { ALWAYS, disjoint, GephiTimes, type Interval, listsIn, overlaps, TimeFault } from '../gephi-times.ts';
import type { NamedColumn } from '../named-columns.ts';
import { typedCells } from '../typed-cells.ts';

const SPELLS_NAME = /^(timeset|(time)?intervals?|timestamps?)$/;
/** The start of a cell in Gephi's notation. */
const DYNAMIC_CELL = /^<(empty>|[[(]\s*[-+]?(\d|Inf))/;

export interface Rows {
  readonly columns: readonly NamedColumn[];
  readonly lines: ArrayLike<number>;
}

export interface Chunk extends Rows {
  readonly bytes: Uint8Array;
  /** Returns the same columns with only these rows, in which a row may come several times. */
  readonly columnsOfRows: (rows: Int32Array) => readonly NamedColumn[];
}

/** One of the rows that a row of the file becomes. */
interface TimedRow extends Interval {
  readonly sourceRow: number;
  /** What the row has in the columns of changing values, by their names. */
  readonly values: ReadonlyMap<string, string>;
}

function holdsLists(cells: Cells, rowCount: number): boolean {
  for (let row = 0; row < rowCount; row++) {
    if (DYNAMIC_CELL.test(cells.text(row) ?? '')) return true;
  }
  return false;
}

/** Values are numbers or booleans if they all can be, and otherwise text. A code like `007` is no number. */
function valueCells(texts: readonly (string | null)[]): Cells {
  const isBoolean = texts.some(Boolean) && texts.every((text) => text === null || /^(true|false)$/.test(text));
  if (isBoolean) return typedCells(texts.length, (row) => texts[row], 'boolean');
  const hasCode = texts.some((text) => /^0\d/.test(text ?? ''));
  return typedCells(texts.length, (row) => texts[row], hasCode ? 'text' : 'number');
}

export class GephiDynamics {
  private readonly times: GephiTimes;
  /** The column that says when rows exist, once it has shown Gephi's notation. */
  private spellsName?: string;
  /** The other columns that have shown it. */
  private readonly valueNames = new Set<string>();
  /** Whether the lists in the column of spells are timestamps, and not intervals. The first chunk settles that. */
  private areTimestamps?: boolean;

  constructor(
    private readonly request: FileRequest,
    private readonly reject: RejectLine,
  ) {
    this.times = new GephiTimes(zoneNamed(request.options.zone));
  }

  /** Returns rows with a start and an end, or the chunk itself if it has nothing in Gephi's notation. */
  expand(chunk: Chunk): Rows {
    this.findDynamicColumns(chunk);
    if (this.spellsName === undefined && this.valueNames.size === 0) return chunk;
    this.areTimestamps ??= this.holdsTimestamps(chunk);

    const rows: TimedRow[] = [];
    for (let row = 0; row < chunk.lines.length; row++) {
      try {
        for (const timed of this.timedRowsOf(chunk, row)) rows.push(timed);
      } catch (error) {
        if (!(error instanceof TimeFault)) throw error;
        this.reject(chunk.lines[row], error.message);
      }
    }
    return { columns: this.columnsOf(chunk, rows), lines: rows.map(({ sourceRow }) => chunk.lines[sourceRow]) };
  }

  private findDynamicColumns({ columns, lines, bytes }: Chunk): void {
    const { kind, options } = this.request;
    if (kind === 'table' || options.timeless) return;
    if (!columns.some(({ name }) => /^(source|id)$/i.test(name) || SPELLS_NAME.test(normalize(name)))) return;
    this.warnOfBareIntervals({ columns, lines });
    // This one search spares a plain file a look at each of its cells.
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    if (!buffer.includes('<[') && !buffer.includes('<(') && !buffer.includes('<empty>')) return;

    const dynamic = columns.filter(({ cells }) => holdsLists(cells, lines.length));
    const picked = [options.time, options.start, options.end].flatMap((name) => (name ? normalize(name) : []));
    const pickedLists = dynamic.find(({ name }) => picked.includes(normalize(name)));
    if (pickedLists) {
      const cause = `${quote(pickedLists.name)} holds Gephi's lists of times, which no flag picks`;
      throw new InputError(`${this.request.file}: ${cause}. Name the column timeset, and leave the flag out`);
    }
    // Where a flag picks a plain column of times, that one counts.
    if (columns.some(({ name }) => picked.includes(normalize(name)))) return;
    for (const { name } of dynamic) {
      if (SPELLS_NAME.test(normalize(name))) this.spellsName ??= name;
      if (name !== this.spellsName) this.valueNames.add(name);
    }
  }

  /** Without the angle brackets, `[4, 14]` is a vector. */
  private warnOfBareIntervals({ columns, lines }: Rows): void {
    const column = columns.find(({ name }) => /^(timeset|timeinterval)$/.test(normalize(name)));
    if (!column || lines.length === 0 || !/^[[(]/.test(column.cells.text(0) ?? '')) return;
    const choice = `${quote(column.name)} is read as a property. If it says when rows exist, write it like <[4, 14]>`;
    this.request.notify(`${this.request.file}: ${choice}`);
  }

  /** `<[4, 14]>` can be an interval or two timestamps. The column's name tells, or else the other cells do. */
  private holdsTimestamps({ columns, lines }: Chunk): boolean | undefined {
    const spells = columns.find(({ name }) => name === this.spellsName);
    if (!spells) return undefined;
    if (normalize(spells.name) !== 'timeset') return /stamp/i.test(spells.name);

    const listsByRow = Array.from(lines, (_, row) => parseLists(spells.cells.text(row) ?? '') ?? []);
    if (listsByRow.some((lists) => lists.length > 1)) return false;
    if (listsByRow.flat().some(({ items }) => items.length !== 2)) return true;
    const valueLists = columns
      .filter(({ name }) => this.valueNames.has(name))
      .flatMap(({ cells }) => Array.from(lines, (_, row) => parseLists(cells.text(row) ?? '') ?? []).flat());
    if (valueLists.length > 0) return valueLists[0].items.length === 2;

    const { file, notify } = this.request;
    const choice = `each pair of times in ${quote(spells.name)} is read as an interval`;
    notify(`${file}: ${choice}. If they are two moments, name the column timestamps`);
    return false;
  }

  private spellsIn(text: string | null): Interval[] {
    const { times, areTimestamps } = this;
    const spells = listsIn(text).flatMap((list) => (areTimestamps ? times.momentsIn(list) : times.intervalIn(list)));
    return spells.length > 0 ? disjoint(spells) : [ALWAYS];
  }

  /** A timed value is a list of its timestamp, or of its start and end, and then the value. */
  private timedValueIn(list: BracketedList): { interval: Interval; value: string } {
    const timeList = { ...list, items: list.items.slice(0, -1) };
    const interval = timeList.items.length === 1 ? this.times.momentsIn(timeList)[0] : this.times.intervalIn(timeList);
    return { interval, value: list.items[list.items.length - 1] };
  }

  private timedRowsOf({ columns }: Chunk, sourceRow: number): TimedRow[] {
    const spells = this.spellsIn(columns.find(({ name }) => name === this.spellsName)?.cells.text(sourceRow) ?? null);
    const fixedValues = new Map<string, string>();
    const rows: TimedRow[] = spells.map((spell) => ({ ...spell, sourceRow, values: fixedValues }));
    for (const { name, cells } of columns) {
      const text = this.valueNames.has(name) ? cells.text(sourceRow) : null;
      if (text === null) continue;
      if (!DYNAMIC_CELL.test(text)) {
        fixedValues.set(name, text);
        continue;
      }
      for (const { interval, value } of listsIn(text).map((list) => this.timedValueIn(list))) {
        if (value === 'null') continue;
        const values = new Map([[name, value]]);
        for (const overlap of overlaps(interval, spells)) rows.push({ ...overlap, sourceRow, values });
      }
    }
    return rows;
  }

  private columnsOf(chunk: Chunk, rows: readonly TimedRow[]): NamedColumn[] {
    const timeCells = (bound: 'start' | 'end'): Cells =>
      typedCells(rows.length, (row) => this.times.format(rows[row][bound]), 'text');
    const freshName = freshNames(['start', 'end', 'time']);
    const columns = chunk
      .columnsOfRows(Int32Array.from(rows, ({ sourceRow }) => sourceRow))
      .filter(({ name }) => name !== this.spellsName)
      .map(({ name, cells }) => ({
        name: freshName(name),
        cells: this.valueNames.has(name) ? valueCells(rows.map(({ values }) => values.get(name) ?? null)) : cells,
      }));
    columns.push({ name: 'start', cells: timeCells('start') }, { name: 'end', cells: timeCells('end') });

    const lacksIds = this.request.kind === 'edge' && !columns.some(({ name }) => normalize(name) === 'id');
    const isRepeated = (row: number): boolean =>
      rows[row - 1]?.sourceRow === rows[row].sourceRow || rows[row + 1]?.sourceRow === rows[row].sourceRow;
    if (!lacksIds || !rows.some((_, row) => isRepeated(row))) return columns;

    // Several rows are one edge only if they share an id.
    const madeUpId = (row: number): string | null =>
      isRepeated(row) ? `${this.request.file}:${chunk.lines[rows[row].sourceRow]}` : null;
    return [...columns, { name: 'id', cells: typedCells(rows.length, madeUpId, 'text') }];
  }
}

/**
 * The last stage of reading: from the raw tables of one input to batches. It parses the ids and times, rejects the bad
 * rows, sorts the others by kind (vertex, edge or removal), and gives each property its type.
 */

import { Scratch } from '../../columns/scratch.ts';
import { TextsBuilder } from '../../columns/texts.ts';
import { type Batch, type BatchRows, NO_ID, type Property, ROW_KINDS, type RowKind } from '../../graph/stored/batch.ts';
import type { DeclaredTypes } from '../../graph/stored/declarations.ts';
import { allRows } from './all-rows.ts';
import { asText, describeUnfit } from './declared-types.ts';
import { NumbersInTexts } from './numbers-in-texts.ts';
import type { RawTable, RejectLine, RejectRow } from './raw-table.ts';
import type { FileRequest } from './request.ts';
import { lifetimesOf, type RoleColumns, takeRoleRows } from './role-columns.ts';
import { RowKinds } from './row-kinds.ts';
import { TimeColumns } from './time-columns.ts';
import type { TimeBasis } from './time-reader.ts';

/** The cause that is given for an edge row whose id the graph already has between other ends. */
export const OTHER_ENDS = 'an earlier row gave this id to an edge between other vertices. Give each edge its own id';

export interface BatchWithLines {
  readonly batch: Batch;
  /** The line of each edge row, where edges have ids. The sequencer may yet reject such a row with `OTHER_ENDS`. */
  readonly edgeLines: ArrayLike<number>;
}

/** A batch, and what was found out about each row of its raw table. */
export interface ConvertedTable extends BatchWithLines {
  readonly roleColumns: RoleColumns;
  readonly kinds: RowKinds;
}

/** Whether no row says anything of a property, not even that it is null, and the file states no type for it. */
function isUnused({ values, cleared, isStated, spelled }: Property): boolean {
  return values.type === 'null' && !cleared && !isStated && !spelled;
}

export class Batcher {
  private readonly times: TimeColumns;
  private readonly numbersInTexts: NumbersInTexts;
  /** The columns that the user has been warned of. */
  private readonly warnedColumns = new Set<string>();
  private readonly scratch = new Scratch();

  constructor(
    private readonly request: FileRequest,
    private readonly timeBasis: TimeBasis,
    private readonly rejectLine: RejectLine,
    private readonly declaredTypes: DeclaredTypes = new Map(),
  ) {
    this.numbersInTexts = new NumbersInTexts(request);
    this.times = new TimeColumns(request, timeBasis);
  }

  convert(table: RawTable): ConvertedTable {
    const kinds = new RowKinds(table, this.request, this.rejectLine);
    kinds.readOps();
    const ids = new TextsBuilder();
    const columns = this.parseRoleColumns(table, ids, kinds.reject);
    kinds.check(columns);
    this.rejectUnfitValues(table, kinds);
    this.warnOfEmptyTime(table, columns, kinds);

    const rowsByKind: BatchRows[] = [];
    let edgeLines: ArrayLike<number> = [];
    for (const kind of ROW_KINDS) {
      const count = kinds.countOf(kind);
      // Even with no rows, a file's header says which properties there are.
      const isKindOfFile = kind === kinds.defaultKind && !table.roles.has('op');
      if (count === 0 && !isKindOfFile) continue;

      const isWholeTable = count === table.rowCount;
      const rows = isWholeTable ? allRows(count) : this.scratch.ints('rows', count);
      if (!isWholeTable) kinds.listRows(kind, rows);
      const columnsOfKind = isWholeTable ? columns : takeRoleRows(columns, rows);
      const idsAndTimes = this.idsAndTimesOf(kind, columnsOfKind, count);
      if (kind === 'edge' && idsAndTimes.id) edgeLines = Array.from(rows, (row) => table.lines[row]);
      rowsByKind.push({
        ...idsAndTimes,
        order: kinds.hasRemovals ? rows.slice() : undefined,
        properties: this.propertiesOf(table, kind, rows),
      });
    }
    return { batch: { ids: ids.finish(), rows: rowsByKind }, edgeLines, roleColumns: columns, kinds };
  }

  /** Call it after the last raw table. */
  finish(): void {
    this.times.finish();
  }

  /** Rejects the rows with a value that is not of its declared type. Any value can be text. */
  private rejectUnfitValues(table: RawTable, kinds: RowKinds): void {
    const { zone } = this.timeBasis;
    for (const [name, type] of this.declaredTypes) {
      const cells = table.properties.get(name);
      if (!cells || type === 'text') continue;
      for (const kind of ['vertex', 'edge'] as const) {
        const rows = new Int32Array(kinds.countOf(kind));
        if (rows.length === 0) continue;
        kinds.listRows(kind, rows);
        for (const at of this.numbersInTexts.convert(name, cells.property(rows, zone), type, zone).unfitRows) {
          kinds.rejectCounted(rows[at], describeUnfit(name, type, cells.text(rows[at]) ?? ''));
        }
      }
    }
  }

  private parseRoleColumns(table: RawTable, ids: TextsBuilder, reject: RejectRow): RoleColumns {
    const { roles } = table;
    const id = roles.get('id')?.ids(ids, reject);
    const src = roles.get('src')?.ids(ids, reject);
    const dst = roles.get('dst')?.ids(ids, reject);
    const { time, start, end } = this.times.read(table, reject);
    return { id, src, dst, time, start, end };
  }

  private idsAndTimesOf(kind: RowKind, columns: RoleColumns, count: number): Omit<BatchRows, 'properties'> {
    const { id, src, dst } = columns;
    const lifetimes = lifetimesOf(columns, kind, count, () => this.times.instantDuration());
    if (kind === 'vertex' || kind === 'remove-vertex') return { kind, count, id, ...lifetimes };

    const hasAnyId = id?.some((code) => code !== NO_ID);
    return { kind, count, id: hasAnyId ? id : undefined, src, dst, ...lifetimes };
  }

  private propertiesOf(table: RawTable, kind: RowKind, rows: Int32Array): Map<string, Property> {
    const properties = new Map<string, Property>();
    if (kind === 'remove-vertex') return properties;

    const mayMixKinds = table.roles.has('op') || table.isSparse;
    for (const [name, cells] of table.properties) {
      const isLabel = name === 'type';
      if (kind === 'remove-edge' && !isLabel) continue;
      const property = cells.property(rows, this.timeBasis.zone);
      // Where kinds of row share a file, a column that one kind never fills belongs to the other.
      if (mayMixKinds && isUnused(property)) continue;

      const declaredType = this.declaredTypes.get(name);
      if (isLabel) {
        // A label is text, even where it looks like a number.
        properties.set(name, asText(property));
      } else if (declaredType) {
        properties.set(name, this.numbersInTexts.convert(name, property, declaredType, this.timeBasis.zone).property);
      } else {
        this.numbersInTexts.warn(table, name, rows, property);
        properties.set(name, property);
      }
    }
    return properties;
  }

  /** In a plain list of timed edges, an empty time is more likely a slip than an edge that always exists. */
  private warnOfEmptyTime(table: RawTable, { time, start, end }: RoleColumns, kinds: RowKinds): void {
    if (!time || start || end) return;
    if (table.isSparse || table.roles.has('op')) return;
    if (this.warnedColumns.has('time') || !time.includes(Number.NaN)) return;

    const emptyRow = time.findIndex((value, row) => Number.isNaN(value) && kinds.isEdge(row));
    if (emptyRow < 0) return;
    this.warnedColumns.add('time');
    const { file, notify } = this.request;
    notify(`${file}:${table.lines[emptyRow]}: the time is empty, so this edge and any like it exist at all times`);
  }
}

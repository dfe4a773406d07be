/** Finds the kind of each row of a raw table, and rejects the rows that lack what their kind needs. */
import { listNames, quote } from '../../columns/errors.ts';
import { NO_ID, ROW_KINDS, type RowKind } from '../../graph/stored/batch.ts';
import type { RawTable, RejectLine, RejectRow } from './raw-table.ts';
import type { FileRequest } from './request.ts';
import { type RoleColumns, timeAt } from './role-columns.ts';
import type { FileKind, Role } from './role-names.ts';

// The code of a kind is its index in `ROW_KINDS`. One more code marks the rows that were rejected.
const VERTEX = 0;
const EDGE = 1;
const REMOVE_VERTEX = 2;
const REMOVE_EDGE = 3;
const REJECTED = ROW_KINDS.length;

const EMPTY_LIFETIME = 'the end equals the start, so the row never exists: an end is the first time after it';

const hasId = (ids: Int32Array | undefined, row: number): boolean => ids !== undefined && ids[row] !== NO_ID;
const hasAllIds = (ids: Int32Array | undefined): boolean => ids !== undefined && !ids.includes(NO_ID);

/** Returns the role that a row needs and lacks, if any. An edge is removed by its id or by its ends. */
function missingRole({ id, src, dst }: RoleColumns, code: number, row: number): Role | undefined {
  if (code === VERTEX || code === REMOVE_VERTEX) return hasId(id, row) ? undefined : 'id';
  if (code !== EDGE && hasId(id, row)) return undefined;
  if (!hasId(src, row)) return 'src';
  return hasId(dst, row) ? undefined : 'dst';
}

/** Returns what is wrong with a row's times, if anything. */
function faultInTimes(columns: RoleColumns, code: number, row: number): string | undefined {
  const time = timeAt(columns.time, row);
  const start = timeAt(columns.start, row);
  const hasBoth = !Number.isNaN(time) && !Number.isNaN(start);
  if (hasBoth && time !== start) return 'the row has both a time and a different start. Keep one';

  const from = Number.isNaN(start) ? time : start;
  if (code >= REMOVE_VERTEX) return Number.isNaN(from) ? 'a removal needs a time. Add one' : undefined;

  const end = timeAt(columns.end, row);
  if (end < from) return 'the end is before the start. Swap or correct them';
  return end === from ? EMPTY_LIFETIME : undefined;
}

/** The kinds of the rows of one raw table. */
export class RowKinds {
  /** The kind of a row that has no `op`. */
  readonly defaultKind: FileKind;
  private readonly codes: Uint8Array;
  /** How many rows have each code. `check` fills it. */
  private readonly counts = new Int32Array(REJECTED + 1);

  constructor(
    private readonly table: RawTable,
    private readonly request: FileRequest,
    private readonly rejectLine: RejectLine,
  ) {
    this.defaultKind = table.kind ?? request.kind;
    this.codes = new Uint8Array(table.rowCount).fill(this.defaultKind === 'vertex' ? VERTEX : EDGE);
  }

  /** Leaves a row out of the batch. Only its first fault is reported. */
  readonly reject: RejectRow = (row, cause) => {
    if (this.codes[row] !== REJECTED) this.rejectLine(this.table.lines[row], cause);
    this.codes[row] = REJECTED;
  };

  /** Takes the kinds from the column `op`, if there is one. */
  readOps(): void {
    const { table, codes } = this;
    const ops = table.roles.get('op');
    if (!ops) return;

    const hint = table.isSparse ? '' : '. If the column is a property, give it another name with --columns';
    for (let row = 0; row < table.rowCount; row++) {
      const op = ops.text(row);
      if (op === null) continue;
      const code = ROW_KINDS.indexOf(op.toLowerCase() as RowKind);
      if (code >= 0) codes[row] = code;
      else this.reject(row, `op ${quote(op)} is not known. Use one of ${listNames(ROW_KINDS)}${hint}`);
    }
  }

  /** Rejects the rows with missing ids or impossible times, and counts the others. */
  check(columns: RoleColumns): void {
    const { codes, counts } = this;
    const timesCanClash = columns.start !== undefined || columns.end !== undefined;
    if (!timesCanClash && this.isPlainEdgeList(columns)) {
      counts[EDGE] = codes.length;
      return;
    }
    for (let row = 0; row < codes.length; row++) {
      const code = codes[row];
      const role = missingRole(columns, code, row);
      const fault = timesCanClash || code >= REMOVE_VERTEX ? faultInTimes(columns, code, row) : undefined;
      if (role) this.reject(row, this.describeMissing(role));
      else if (fault) this.reject(row, fault === EMPTY_LIFETIME ? this.describeEmptyLifetime() : fault);
      counts[codes[row]]++;
    }
  }

  /** Rejects a row after `check` has counted it. */
  rejectCounted(row: number, cause: string): void {
    this.counts[this.codes[row]]--;
    this.reject(row, cause);
    this.counts[REJECTED]++;
  }

  /** The row must not have been rejected. */
  kindOf(row: number): RowKind {
    return ROW_KINDS[this.codes[row]];
  }

  countOf(kind: RowKind): number {
    return this.counts[ROW_KINDS.indexOf(kind)];
  }

  get hasRemovals(): boolean {
    return this.counts[REMOVE_VERTEX] + this.counts[REMOVE_EDGE] > 0;
  }

  isEdge(row: number): boolean {
    return this.codes[row] === EDGE;
  }

  /** Writes the rows of a kind into `rows`, whose length must be their count. */
  listRows(kind: RowKind, rows: Int32Array): void {
    const { codes } = this;
    const code = ROW_KINDS.indexOf(kind);
    let listed = 0;
    for (let row = 0; listed < rows.length; row++) {
      if (codes[row] === code) rows[listed++] = row;
    }
  }

  /** Whether all rows are edges with both ends. That is the common case, and it needs no look at each row. */
  private isPlainEdgeList({ src, dst }: RoleColumns): boolean {
    const { codes } = this;
    const areAllEdges = !this.table.roles.has('op') && codes[0] === EDGE && !codes.includes(REJECTED);
    return areAllEdges && hasAllIds(src) && hasAllIds(dst);
  }

  private describeEmptyLifetime(): string {
    const { isLive, options } = this.request;
    if (options.inclusiveEnd) return 'the end is before the start. Swap or correct them';
    if (isLive) return `${EMPTY_LIFETIME}. Leave the end out, or move it`;
    return `${EMPTY_LIFETIME}. If an end is the last day or tick, add --inclusive-end`;
  }

  private describeMissing(role: Role): string {
    const { isSparse, roles, names } = this.table;
    if (!isSparse && roles.has(role)) return `${role} is empty or null, but the row needs one. Fill it in`;
    if (this.request.isLive) return `the event has no ${role}. Add one`;
    return `the row has no ${role}; the columns are ${listNames(names)}. Add one, or pick one with --${role}`;
  }
}

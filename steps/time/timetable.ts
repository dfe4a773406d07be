/**
 * A listing of vertices or edges, one row a state, in which one stretch of time can be replaced.
 *
 * Say that it holds a group with size 2 from 0 to 10, and that a new listing of the time from 4 to 6 has size 3. The
 * old row is then removed, and three are added: 2 from 0 to 4, 3 from 4 to 6, and 2 from 6 to 10. Had the new size been
 * 2, the three would be merged into the old row again, and nothing would change.
 */
import { indicesWhere, takeInts } from '../../columns/arrays.ts';
import type { Column } from '../../columns/column.ts';
import { groupRows } from '../../columns/grouping.ts';
import { sortByKey } from '../../columns/order.ts';
import { RowIndex } from '../../columns/row-index.ts';
import {
  compactTable,
  concatTables,
  emptyTable,
  pick,
  type Table,
  takeColumns,
  takeRows,
} from '../../columns/table.ts';
import { edgeSchema, shownTimes, timeType, tripletTable, vertexSchema, vertexTable } from '../../engine/elements.ts';
import { lifetimesIn } from '../../engine/history/from-tables.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { shuffleByKey } from '../../engine/superstep/shuffle.ts';
import { difference, netted } from '../../engine/views/changes.ts';
import { bySign } from '../../engine/views/operators.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Element, GraphSchema } from '../../graph/stored/manifest.ts';
import { boundsOf } from '../../graph/time/bounds.ts';
import { sortByOwnerAndStart } from '../../graph/time/intervals.ts';
import { type Lifetimes, takeLifetimes } from '../../graph/time/lifetimes.ts';
import { coalesce } from '../../graph/time/states.ts';

/** The columns that tell whose state a row is. After a zoom that merges edges, a pair of groups has only one. */
export const KEY_COLUMNS = { vertices: ['id'], edges: ['src', 'dst'] };

/** A change copies the pages that it touches, and looks only at the bounds of the others. */
const PAGE_ROWS = 1024;

/** Some rows, with their earliest start and their latest end. */
interface Page {
  readonly rows: Table;
  readonly from: number;
  readonly to: number;
}

/** Rows that end at about the same time share a page, so a change to the present touches no page of the past. */
function pagesOf(table: Table): Page[] {
  const order = sortByKey(lifetimesIn(table).end);
  const pages: Page[] = [];
  for (let first = 0; first < order.length; first += PAGE_ROWS) {
    const rows = compactTable(takeRows(table, order.subarray(first, first + PAGE_ROWS)));
    const { from, to } = boundsOf(lifetimesIn(rows));
    pages.push({ rows, from, to });
  }
  return pages;
}

const rowsWhere = (table: Table, test: (row: number) => boolean): Table =>
  takeRows(table, indicesWhere(table.rowCount, test));

/** The rows that have gone, and those that have come in their place. */
interface Replaced {
  readonly before: Table;
  readonly after: Table;
}

export class Timetable {
  private readonly empty: Table;
  /** All rows of one vertex or edge are on the shard that its key hashes to. */
  private pages: readonly Page[] = [];
  /** The pages when the changes were last forgotten, and the changes since. */
  private oldPages: readonly Page[] = [];
  private changes: Table[] = [];

  constructor(
    private readonly element: Element,
    private readonly schema: GraphSchema,
  ) {
    this.empty = emptyTable(element === 'edges' ? edgeSchema(schema) : vertexSchema(schema));
  }

  allRows(): Table {
    return this.rowsIn(this.pages);
  }

  forgetChanges(): void {
    this.oldPages = this.pages;
    this.changes = [];
  }

  /** Returns the rows that have changed since `forgetChanges`. */
  changedRows(): Replaced {
    const { removed, added } = bySign(netted(concatTables([this.empty, ...this.changes])));
    return { before: removed, after: added };
  }

  /** Reads all pages for the rows of the vertices or edges that have changed, or that exist within `alsoDuring`. */
  changedHistories(alsoDuring: readonly TimeRange[]): Replaced {
    const rows = this.allRows();
    const changed = new RowIndex(this.keysOf(rows).map(({ type }) => type));
    const existing = alsoDuring.map((range) => this.clipped(rows, ...range));
    for (const table of [...this.changes, ...existing]) changed.add(this.keysOf(table), table.rowCount);
    const rowsOfChanged = (table: Table): Table => {
      const found = changed.find(this.keysOf(table), table.rowCount);
      return rowsWhere(table, (row) => found[row] >= 0);
    };
    return { before: rowsOfChanged(this.rowsIn(this.oldPages)), after: rowsOfChanged(rows) };
  }

  /** Replaces a stretch of time by the listing of `graph`, which must lie within it. */
  *replace(shard: Shard, graph: Graph, [from, to]: TimeRange): Program<void> {
    const listed = yield* this.listingOf(graph);
    const fresh = yield* shuffleByKey(shard, listed, this.keysOf(listed));

    // A row that only borders on the stretch counts too, since it may merge with a fresh one.
    const meets = (start: number, end: number): boolean => start <= to && end >= from;
    // A page that is half empty is taken along, so that such pages do not pile up.
    const isOpened = (page: Page): boolean => meets(page.from, page.to) || page.rows.rowCount < PAGE_ROWS / 2;
    const opened = this.rowsIn(this.pages.filter(isOpened));
    const { start, end } = lifetimesIn(opened);
    const touched = rowsWhere(opened, (row) => meets(start[row], end[row]));
    const untouched = rowsWhere(opened, (row) => !meets(start[row], end[row]));

    const earlier = this.clipped(touched, -Infinity, from);
    const later = this.clipped(touched, to, Infinity);
    const replacement = this.coalesced(concatTables([earlier, fresh, later]));
    const closed = this.pages.filter((page) => !isOpened(page));
    this.pages = [...closed, ...pagesOf(concatTables([untouched, replacement]))];
    this.changes.push(difference(replacement, touched));
  }

  private rowsIn(pages: readonly Page[]): Table {
    return concatTables([this.empty, ...pages.map(({ rows }) => rows)]);
  }

  private *listingOf(graph: Graph): Program<Table> {
    const names = new Set(this.empty.columns.keys());
    if (this.element === 'vertices') return vertexTable(graph, this.schema, names);
    return (yield* tripletTable(graph, this.schema, names)).table;
  }

  private keysOf(table: Table): Column[] {
    return [...pick(table.columns, KEY_COLUMNS[this.element]).values()];
  }

  private withLifetimes(table: Table, { start, end }: Lifetimes): Table {
    const type = timeType(this.schema);
    const columns = new Map(table.columns);
    columns.set('start', shownTimes(start, type));
    columns.set('end', shownTimes(end, type));
    return { ...table, columns };
  }

  /** What is left of the rows between two times. */
  private clipped(table: Table, from: number, to: number): Table {
    const lifetimes = lifetimesIn(table);
    const start = lifetimes.start.map((time) => Math.max(time, from));
    const end = lifetimes.end.map((time) => Math.min(time, to));
    return rowsWhere(this.withLifetimes(table, { start, end }), (row) => start[row] < end[row]);
  }

  /** Merges the adjacent rows of one vertex or edge that have equal values. */
  private coalesced(table: Table): Table {
    const owners = groupRows(this.keysOf(table), table.rowCount);
    const lifetimes = lifetimesIn(table);
    const order = sortByOwnerAndStart(owners.ofRow, lifetimes.start, owners.count);
    const valueNames = [...table.columns.keys()].filter((name) => name !== 'start' && name !== 'end');
    const states = coalesce({
      count: order.length,
      owner: takeInts(owners.ofRow, order),
      life: takeLifetimes(lifetimes, order),
      properties: takeColumns(pick(table.columns, valueNames), order),
    });
    const merged = this.withLifetimes({ rowCount: states.count, columns: states.properties }, states.life as Lifetimes);
    return { ...merged, columns: pick(merged.columns, table.columns.keys()) };
  }
}

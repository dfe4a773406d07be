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
import { difference } from '../../engine/views/changes.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Element, GraphSchema } from '../../graph/stored/manifest.ts';
import { sortByOwnerAndStart } from '../../graph/time/intervals.ts';
import { type Lifetimes, takeLifetimes } from '../../graph/time/lifetimes.ts';
import { coalesce } from '../../graph/time/states.ts';

/** The columns that tell whose state a row is. After a zoom that merges edges, a pair of groups has only one. */
export const KEY_COLUMNS = { vertices: ['id'], edges: ['src', 'dst'] };

export class Timetable {
  /** All rows of one vertex or edge are on the shard that its key hashes to. */
  rows: Table;
  /** The rows when the changes were last forgotten, and the changes since. */
  private oldRows: Table;
  private changes: Table[] = [];

  constructor(
    private readonly element: Element,
    private readonly schema: GraphSchema,
  ) {
    this.rows = emptyTable(element === 'edges' ? edgeSchema(schema) : vertexSchema(schema));
    this.oldRows = this.rows;
  }

  forgetChanges(): void {
    this.oldRows = this.rows;
    this.changes = [];
  }

  /** Returns all rows of the vertices or edges that have changed since `forgetChanges`, as they were and as they are. */
  changedHistories(): { before: Table; after: Table } {
    const changed = new RowIndex(this.keysOf(this.rows).map(({ type }) => type));
    for (const changes of this.changes) changed.add(this.keysOf(changes), changes.rowCount);
    const rowsOfChanged = (table: Table): Table => {
      const found = changed.find(this.keysOf(table), table.rowCount);
      return takeRows(
        table,
        indicesWhere(table.rowCount, (row) => found[row] >= 0),
      );
    };
    return { before: rowsOfChanged(this.oldRows), after: rowsOfChanged(this.rows) };
  }

  /** Replaces a stretch of time by the listing of `graph`, which must lie within it. */
  *replace(shard: Shard, graph: Graph, [from, to]: TimeRange): Program<void> {
    const { rows } = this;
    const listed = yield* this.listingOf(graph);
    const fresh = yield* shuffleByKey(shard, listed, this.keysOf(listed));

    // A row that only borders on the stretch counts too, since it may merge with a fresh one.
    const { start, end } = lifetimesIn(rows);
    const isTouched = (row: number): boolean => start[row] <= to && end[row] >= from;
    const touched = takeRows(rows, indicesWhere(rows.rowCount, isTouched));
    const untouched = takeRows(
      rows,
      indicesWhere(rows.rowCount, (row) => !isTouched(row)),
    );

    const earlier = this.clipped(touched, -Infinity, from);
    const later = this.clipped(touched, to, Infinity);
    const replacement = this.coalesced(concatTables([earlier, fresh, later]));
    this.rows = compactTable(concatTables([untouched, replacement]));
    this.changes.push(difference(replacement, touched));
  }

  private *listingOf(graph: Graph): Program<Table> {
    const names = new Set(this.rows.columns.keys());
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
    const remaining = indicesWhere(table.rowCount, (row) => start[row] < end[row]);
    return takeRows(this.withLifetimes(table, { start, end }), remaining);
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

/**
 * Reads the rows of a table as edges, for `to-graph` and `union`. Two columns hold the ends. The columns `start` and
 * `end`, or `time`, give the edges lifetimes, and `id` gives them ids. All other columns become properties.
 */

import { indicesWhereInChunks } from '../../columns/arrays.ts';
import { castInChunks } from '../../columns/cast.ts';
import { atOnce, type Chunked } from '../../columns/chunks.ts';
import { type Column, isNull, nullColumn, numbers, valuesOf } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import { get, pick, type Schema, type Table, takeRowsInChunks } from '../../columns/table.ts';
import { edgeSchema } from '../../engine/elements.ts';
import { describeType } from '../../engine/expression/expression.ts';
import { quotedName } from '../../engine/expression/trees.ts';
import { lifetimesIn } from '../../engine/history/from-tables.ts';
import { readableColumns, type TableSchema } from '../../engine/planning/data.ts';
import { notify, type Program } from '../../engine/superstep/program.ts';
import { type GraphSchema, RESERVED_NAMES } from '../../graph/stored/manifest.ts';
import type { Lifetimes } from '../../graph/time/lifetimes.ts';

/** The names of the two columns that hold the ends. */
interface EndColumns {
  readonly src: string;
  readonly dst: string;
}

export interface RowsAsEdges {
  /** The schema of a graph with just these edges. */
  readonly schema: GraphSchema;
  /** Checks one shard's rows, and returns them in the columns of `edgeSchema`. */
  read(table: Table): Program<Table>;
}

/** Returns a table with exactly the columns and types of a schema. A column that it lacked is null. */
export const conformTo = (schema: Schema, table: Table): Table => atOnce(conformInChunks(schema, table));

function* conformInChunks(schema: Schema, { rowCount, columns }: Table): Chunked<Table> {
  const conformed = new Map<string, Column>();
  for (const [name, type] of schema) {
    const column = columns.get(name);
    conformed.set(name, column ? yield* castInChunks(column, type) : nullColumn(type, rowCount));
  }
  return { rowCount, columns: conformed };
}

/** Returns the columns among `names` that give lifetimes. Beside a `start`, `time` is an ordinary property. */
function lifetimeColumnsIn(names: readonly string[]): string[] {
  const candidates = names.includes('start') ? ['start', 'end'] : ['end', 'time'];
  return candidates.filter((name) => names.includes(name));
}

function kindOfTime(columns: Schema, lifetimeColumns: readonly string[]): GraphSchema['time'] {
  const types = new Set(lifetimeColumns.map((name) => get(columns, name)));
  types.delete('null');
  if (types.size === 0) return 'none';
  if (types.size === 1 && types.has('time')) return 'dated';
  if (types.size === 1 && types.has('number')) return 'ticks';
  throw new InputError(
    `the column ${lifetimeColumns.map(quote).join(' or ')} has ${[...types].map(describeType).join(' and ')}. Give lifetimes as times or as ticks, or rename it`,
  );
}

/** Adds the columns under the names that edges have. A `time` is a start, and without an `end` it lasts one tick. */
function withEdgeNames(table: Table, ends: EndColumns, lifetimeColumns: readonly string[]): Table {
  const columns = new Map(table.columns);
  columns.set('src', get(table.columns, ends.src));
  columns.set('dst', get(table.columns, ends.dst));
  if (lifetimeColumns.includes('time')) {
    const times = valuesOf(get(table.columns, 'time'));
    columns.set('start', numbers(times));
    if (!lifetimeColumns.includes('end')) columns.set('end', numbers(times.map((time) => time + 1)));
  }
  return { ...table, columns };
}

function hasNull(column: Column, rowCount: number): boolean {
  for (let row = 0; row < rowCount; row++) {
    if (isNull(column, row)) return true;
  }
  return false;
}

const isWholeOrInfinite = (time: number): boolean => Math.floor(time) === time;

function checkLifetimes({ start, end }: Lifetimes): void {
  for (let row = 0; row < start.length; row++) {
    if (start[row] < end[row] && isWholeOrInfinite(start[row]) && isWholeOrInfinite(end[row])) continue;
    throw new InputError(
      `a row would last from ${start[row]} to ${end[row]}. Lifetimes are whole numbers, and end after they start`,
    );
  }
}

/** The ends may be any readable columns of the input. Only the columns that it shows become part of the edges. */
export function planRowsAsEdges(input: Pick<TableSchema, 'columns' | 'extra'>, ends: EndColumns): RowsAsEdges {
  const columns = readableColumns({ ...input, sorted: false });
  const missing = [ends.src, ends.dst].find((name) => !columns.has(name));
  if (missing !== undefined) {
    throw new InputError(`${unknownName('column', missing, columns.keys())}. An edge needs its two ends`);
  }

  const otherNames = [...input.columns.keys()].filter((name) => name !== ends.src && name !== ends.dst);
  const lifetimeColumns = lifetimeColumnsIn(otherNames);
  const reserved: readonly string[] = [...RESERVED_NAMES.edges, ...lifetimeColumns];
  const propertyNames = otherNames.filter((name) => !reserved.includes(name));
  const schema: GraphSchema = {
    time: kindOfTime(columns, lifetimeColumns),
    undirected: false,
    hasEdgeIds: otherNames.includes('id'),
    vertices: new Map(),
    edges: pick(columns, propertyNames),
  };

  const startColumn = lifetimeColumns.find((name) => name !== 'end');

  function* read(table: Table): Program<Table> {
    const edges = yield* conformInChunks(edgeSchema(schema), withEdgeNames(table, ends, lifetimeColumns));
    checkLifetimes(lifetimesIn(edges));
    if (startColumn && hasNull(get(table.columns, startColumn), table.rowCount)) {
      const cause = `rows with a null ${quote(startColumn)} make edges that have always existed`;
      yield* notify(
        `${cause}. To leave them out, filter the rows first: where '${quotedName(startColumn)} is not null'`,
      );
    }

    const src = get(edges.columns, 'src');
    const dst = get(edges.columns, 'dst');
    const withBothEnds = yield* indicesWhereInChunks(edges.rowCount, (row) => !isNull(src, row) && !isNull(dst, row));
    if (withBothEnds.length < edges.rowCount) {
      yield* notify(`rows with a null ${quote(ends.src)} or ${quote(ends.dst)} make no edge`);
    }
    return yield* takeRowsInChunks(edges, withBothEnds);
  }
  return { schema, read };
}

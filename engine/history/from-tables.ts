/** Makes a graph of listings of vertices and edges that may lie on any shard. */
import { range, takeInts } from '../../columns/arrays.ts';
import { type Column, concatColumns, integers, isNull, type TextColumn, take, valuesOf } from '../../columns/column.ts';
import { groupRows, hashRows } from '../../columns/grouping.ts';
import { slotOf } from '../../columns/hash.ts';
import { get, mapValues, pick, type Schema, type Table } from '../../columns/table.ts';
import { mastersOf, type Shard, shardsOf } from '../../graph/shard/cut.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { always, type Lifetimes } from '../../graph/time/lifetimes.ts';
import { overlay } from '../../graph/time/overlay.ts';
import type { States } from '../../graph/time/states.ts';
import { buildCut } from '../superstep/build-cut.ts';
import { Directory } from '../superstep/directory.ts';
import type { Program } from '../superstep/program.ts';
import { shuffle } from '../superstep/shuffle.ts';
import { withEdgeStates, withoutTime } from './restrict.ts';

/** In the columns of `vertexSchema` and `edgeSchema`. */
export interface Listings {
  readonly vertices: Table;
  readonly edges: Table;
  /** Rows that agree in these columns are states of one edge. Without them, each row is an edge. */
  readonly sameBy?: readonly string[];
}

/** A column that no property can clash with. It numbers edges whose states are on one shard already, and is null for the others. */
export const LOCAL_EDGE = '\0edge';

/** A null, or a missing column, is no bound. */
export function lifeIn({ rowCount, columns }: Table): Lifetimes {
  const unbounded = always(rowCount);
  const side = (name: 'start' | 'end'): Float64Array => {
    const times = columns.has(name) ? valuesOf(get(columns, name)) : undefined;
    return times?.map((time, row) => (Number.isNaN(time) ? unbounded[name][row] : time)) ?? unbounded[name];
  };
  return { start: side('start'), end: side('end') };
}

const statesIn = (table: Table, schema: Schema, owner: Int32Array, count: number): States =>
  overlay(
    { owner, ...lifeIn(table), properties: mapValues(pick(table.columns, schema.keys()), (values) => ({ values })) },
    count,
  );

const withColumns = (table: Table, added: Record<string, Column>): Table => ({
  ...table,
  columns: new Map([...table.columns, ...Object.entries(added)]),
});
const addressesIn = ({ columns }: Table, name: string): Int32Array => new Int32Array(valuesOf(get(columns, name)));

/** The ends of the table, and of the result, are addresses. */
function* edgesIn(shard: Shard, schema: GraphSchema, given: Table, sameBy?: readonly string[]): Program<Edges> {
  const keysOf = ({ columns }: Table): Column[] => [...pick(columns, sameBy ?? []).values()];
  const local = given.columns.get(LOCAL_EDGE);
  const homeOf = (hash: number, row: number): number =>
    local && !isNull(local, row) ? shard.index : slotOf(hash, shard.count);
  const table = sameBy ? yield* shuffle(shard, given, hashRows(keysOf(given), given.rowCount).map(homeOf)) : given;
  const { rowCount, columns } = table;
  const groups = sameBy && groupRows(keysOf(table), rowCount);
  const firstRows = groups?.firstRows ?? range(0, rowCount);
  const states = groups
    ? statesIn(table, schema.edges, groups.ofRow, groups.count)
    : { count: rowCount, life: lifeIn(table), properties: pick(columns, schema.edges.keys()) };
  const [src, dst] = ['src', 'dst'].map((end) => takeInts(addressesIn(table, end), firstRows));
  const ids = schema.hasEdgeIds ? take(get(columns, 'id') as TextColumn, firstRows) : undefined;
  return withEdgeStates({ src, dst, ids, states }, states);
}

/** Rows of one vertex or edge may overlap. Then a later one's values win, unless they are null. */
export function* graphFromTables(
  shard: Shard,
  schema: GraphSchema,
  { vertices, edges, sameBy }: Listings,
): Program<Graph> {
  const named = [get(vertices.columns, 'id'), get(edges.columns, 'src'), get(edges.columns, 'dst')];
  const { addresses, added } = yield* new Directory(shard).add(concatColumns(named));
  const [own, ends] = [addresses.subarray(0, vertices.rowCount), addresses.subarray(vertices.rowCount)];
  const declared = yield* shuffle(shard, withColumns(vertices, { id: integers(own) }), shardsOf(own, shard.count));
  const masterCount = added.addresses.length;
  const [src, dst] = [ends.subarray(0, edges.rowCount), ends.subarray(edges.rowCount)].map(integers);
  const built = yield* edgesIn(shard, schema, withColumns(edges, { src, dst }), sameBy);
  const graph = {
    cut: yield* buildCut(shard, masterCount, [built.src, built.dst]),
    ids: added.ids as TextColumn,
    vertices: statesIn(declared, schema.vertices, mastersOf(addressesIn(declared, 'id'), shard.count), masterCount),
    edges: built,
    undirected: schema.undirected,
    impliesVertices: true,
    holdsRemoved: false,
  };
  return schema.time === 'none' ? withoutTime(graph) : graph;
}

/**
 * Makes a graph of a table of vertices and a table of edges, whose rows may lie on any shard. Steps that compute a new
 * graph use it, and so do views. Unlike stored rows, these name their vertices by id, and have no removals.
 *
 * Each id gets a master, and the rows of a vertex are sent there. An edge stays on the shard that has its row, unless
 * it may have several rows. Those are first brought together on one shard.
 */
import { newFloats } from '../../columns/allocation.ts';
import { range, takeInts } from '../../columns/arrays.ts';
import {
  type Column,
  concatColumnsInChunks,
  integers,
  isNull,
  nullColumn,
  type TextColumn,
  take,
  valuesOf,
} from '../../columns/column.ts';
import { groupRows, hashRows } from '../../columns/grouping.ts';
import { slotOf } from '../../columns/hash.ts';
import { emptyTable, get, mapValues, pick, type Schema, type Table } from '../../columns/table.ts';
import { mastersOf, type Shard, shardsOf } from '../../graph/shard/cut.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import type { Lifetimes } from '../../graph/time/lifetimes.ts';
import { overlay } from '../../graph/time/overlay.ts';
import type { States } from '../../graph/time/states.ts';
import { buildCut, masterAddressesOf } from '../superstep/build-cut.ts';
import { Directory } from '../superstep/directory.ts';
import { forEachShard, type Program, pause } from '../superstep/program.ts';
import { shuffle } from '../superstep/shuffle.ts';
import { withEdgeStates, withoutTime } from './restrict.ts';

/** The tables have the columns of `vertexSchema` and `edgeSchema` in engine/elements.ts. */
export interface Listings {
  readonly vertices: Table;
  readonly edges: Table;
  /** Edge rows that agree in these columns are states of one edge. Without them, each row is an edge. */
  readonly sameBy?: readonly string[];
}

/**
 * The name of an optional column of the edges, with which no property can clash. It numbers the edges whose rows are on
 * one shard already, and so need not move. It is null for the others.
 */
export const LOCAL_EDGE = '\0edge';

/** Rows of one vertex or edge may overlap. Then the values of the one that starts later win, unless they are null. */
export function* graphFromTables(shard: Shard, schema: GraphSchema, listings: Listings): Program<Graph> {
  const { vertices, edges, sameBy } = listings;

  const allIds = yield* concatColumnsInChunks([
    get(vertices.columns, 'id'),
    get(edges.columns, 'src'),
    get(edges.columns, 'dst'),
  ]);
  const { addresses, added } = yield* new Directory(shard).add(allIds);
  const masterCount = added.addresses.length;
  const vertexAddresses = addresses.subarray(0, vertices.rowCount);
  const srcAddresses = addresses.subarray(vertices.rowCount, vertices.rowCount + edges.rowCount);
  const dstAddresses = addresses.subarray(vertices.rowCount + edges.rowCount);

  const addressedVertices = withColumns(vertices, { id: integers(vertexAddresses) });
  const vertexRows = yield* shuffle(shard, addressedVertices, shardsOf(vertexAddresses, shard.count));
  const masterOfRow = mastersOf(addressesIn(vertexRows, 'id'), shard.count);

  const addressedEdges = withColumns(edges, { src: integers(srcAddresses), dst: integers(dstAddresses) });
  const edgeRows = sameBy ? yield* bringTogether(shard, addressedEdges, sameBy) : addressedEdges;
  yield* pause();
  const builtEdges = edgesIn(edgeRows, schema, sameBy);
  // This turns the ends of the edges from addresses into local vertices.
  const cut = yield* buildCut(shard, masterCount, [builtEdges.src, builtEdges.dst]);

  const graph = {
    cut,
    ids: added.ids as TextColumn,
    vertices: statesIn(vertexRows, schema.vertices, masterOfRow, masterCount),
    edges: builtEdges,
    undirected: schema.undirected,
    impliesVertices: true,
    holdsRemoved: false,
  };
  return schema.time === 'none' ? withoutTime(graph) : graph;
}

/**
 * Makes a graph without edges of a table that has one row for each vertex. Each vertex gets its master where its row is,
 * so this takes no superstep. The graph has only those properties that the table has.
 */
export function graphOfVertices(shard: Shard, schema: GraphSchema, table: Table): Graph {
  const { rowCount: masterCount, columns } = table;
  const hasTime = schema.time !== 'none';
  const none = new Int32Array(0);
  const cut = {
    shard,
    masterCount,
    vertexCount: masterCount,
    replicaOffsets: new Int32Array(shard.count + 1).fill(masterCount),
    mirrored: forEachShard(shard, () => none),
    addresses: masterAddressesOf(shard, masterCount),
  };
  const properties = new Map([...columns].filter(([name]) => schema.vertices.has(name)));
  const noEdges = emptyTable(schema.edges);
  return {
    cut,
    ids: get(columns, 'id') as TextColumn,
    vertices: { count: masterCount, life: hasTime ? lifetimesIn(table) : undefined, properties },
    edges: {
      src: none,
      dst: none,
      ids: schema.hasEdgeIds ? (nullColumn('id', 0) as TextColumn) : undefined,
      states: { count: 0, life: hasTime ? lifetimesIn(noEdges) : undefined, properties: noEdges.columns },
    },
    undirected: schema.undirected,
    impliesVertices: false,
    holdsRemoved: false,
  };
}

/** Reads the columns `start` and `end`. A null, or a missing column, is no bound. */
export function lifetimesIn({ rowCount, columns }: Table): Lifetimes {
  function timesIn(name: string, unbounded: number): Float64Array {
    const column = columns.get(name);
    if (!column) return newFloats(rowCount).fill(unbounded);
    return valuesOf(column).map((time) => (Number.isNaN(time) ? unbounded : time));
  }
  return { start: timesIn('start', -Infinity), end: timesIn('end', Infinity) };
}

const withColumns = (table: Table, replacements: Record<string, Column>): Table => ({
  ...table,
  columns: new Map([...table.columns, ...Object.entries(replacements)]),
});

const addressesIn = ({ columns }: Table, name: string): Int32Array => new Int32Array(valuesOf(get(columns, name)));

const columnsNamed = ({ columns }: Table, names: readonly string[]): Column[] => [...pick(columns, names).values()];

/** Merges the rows of each entity into states. `owner` has each row's entity. */
function statesIn(table: Table, schema: Schema, owner: Int32Array, entityCount: number): States {
  const properties = mapValues(pick(table.columns, schema.keys()), (values) => ({ values }));
  return overlay({ owner, ...lifetimesIn(table), properties }, entityCount);
}

/** Moves the rows of each edge to one shard. */
function bringTogether(shard: Shard, table: Table, keyNames: readonly string[]): Program<Table> {
  const localEdges = table.columns.get(LOCAL_EDGE);
  const destinations = hashRows(columnsNamed(table, keyNames), table.rowCount).map((hash, row) => {
    const staysHere = localEdges && !isNull(localEdges, row);
    return staysHere ? shard.index : slotOf(hash, shard.count);
  });
  return shuffle(shard, table, destinations);
}

/** The ends in the table, and in the result, are addresses. */
function edgesIn(table: Table, schema: GraphSchema, keyNames?: readonly string[]): Edges {
  const { rowCount, columns } = table;
  const groups = keyNames && groupRows(columnsNamed(table, keyNames), rowCount);
  const firstRows = groups?.firstRows ?? range(0, rowCount);
  const states = groups
    ? statesIn(table, schema.edges, groups.ofRow, groups.count)
    : { count: rowCount, life: lifetimesIn(table), properties: pick(columns, schema.edges.keys()) };

  const src = takeInts(addressesIn(table, 'src'), firstRows);
  const dst = takeInts(addressesIn(table, 'dst'), firstRows);
  const ids = schema.hasEdgeIds ? take(get(columns, 'id') as TextColumn, firstRows) : undefined;
  return withEdgeStates({ src, dst, ids, states }, states);
}

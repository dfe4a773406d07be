/**
 * Computes the relation that a `RelationSpec` describes, from the edges that one shard stores. It lists the edges with
 * the columns that the spec reads, turns them round if the term has no direction, and keeps those that pass its
 * predicates.
 *
 * A term is one edge of a pattern, and its relation is the pairs of vertices that satisfy it. atoms.ts has the specs. A
 * triplet is an edge together with its two ends, and has columns such as `src.x`, `edge.x` and `dst.x`.
 */

import { indicesWhere, takeInts } from '../../columns/arrays.ts';
import { nullColumn, numbers, valuesOf } from '../../columns/column.ts';
import { type Columns, get, pick, prefixed, type Table } from '../../columns/table.ts';
import { tripletTable, vertexTable } from '../../engine/elements.ts';
import { rowsWhere } from '../../engine/expression/compile.ts';
import { align } from '../../engine/history/align.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { withEdgeStates } from '../../engine/history/restrict.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { unboundedLifetimes } from '../../graph/time/lifetimes.ts';
import { coalesce, ownersOf, type States, takeStates } from '../../graph/time/states.ts';
import type { Predicate, RelationSpec } from './atoms.ts';
import { fieldOf, ownerOf, TIME_COLUMNS } from './column-names.ts';
import { concatRelations, type Relation, takeRelation, unaryRelation } from './relation.ts';

/** Returns the graph in which patterns are matched: with every vertex's states if `concurrent`, and else flattened. */
export function graphToSearch(input: Graph, { concurrent }: { readonly concurrent: boolean }): Program<Graph> {
  return concurrent ? withImpliedVertices(input) : flatten(input);
}

/** Returns the columns of triplets that a spec tests or carries. */
function columnsReadBy({ predicates, payload }: RelationSpec): string[] {
  return [...new Set([...predicates.flatMap(({ reads }) => reads), ...payload])];
}

/** Returns the column that has these values when an edge is seen the other way round: `dst.x` for `src.x`. */
function mirroredName(column: string): string {
  if (column === 'edge.src') return 'edge.dst';
  if (column === 'edge.dst') return 'edge.src';
  return column.replace(/^(src|dst)\./, (end) => (end === 'src.' ? 'dst.' : 'src.'));
}

/** Returns the columns that `selectRelation` needs of the edges. */
export function edgeColumnsFor(spec: RelationSpec): string[] {
  const columns = columnsReadBy(spec);
  return spec.bothWays ? [...columns, ...columns.map(mirroredName)] : columns;
}

const timeColumnsFor = ({ isTimed }: RelationSpec): readonly string[] => (isTimed ? TIME_COLUMNS : []);

/** Returns the edges in each direction in which the spec sees them. A loop is seen only once. */
function directionsOf(spec: RelationSpec, edges: Relation): Relation[] {
  const names = [...columnsReadBy(spec), ...timeColumnsFor(spec)];
  const tableBy = (sourceOf: (name: string) => string): Table => ({
    ...edges.table,
    columns: new Map(names.map((name) => [name, get(edges.table.columns, sourceOf(name))])),
  });
  const { a, b } = edges;
  const forward = { a, b, table: tableBy((name) => name) };

  if (spec.ends === 'loop') {
    const loops = indicesWhere(a.length, (row) => a[row] === b[row]);
    return [takeRelation(forward, loops)];
  }
  if (!spec.bothWays) return [forward];

  const backward = { a: b, b: a, table: tableBy(mirroredName) };
  const nonLoops = indicesWhere(a.length, (row) => a[row] !== b[row]);
  return [forward, takeRelation(backward, nonLoops)];
}

/** Picks a spec's relation out of edges that have `edgeColumnsFor` it, and their times if it is timed. */
export function selectRelation(spec: RelationSpec, edges: Relation): Relation {
  const selected = directionsOf(spec, edges).map((direction) => {
    let passing = direction;
    for (const predicate of spec.predicates) passing = takeRelation(passing, rowsWhere(predicate, passing.table));

    const columns = pick(passing.table.columns, [...spec.payload, ...timeColumnsFor(spec)]);
    return {
      a: spec.ends === 'dst' ? passing.b : passing.a,
      b: spec.ends === 'src' ? passing.a : passing.b,
      table: { ...passing.table, columns },
    };
  });
  return concatRelations(selected);
}

export function lifetimeColumns({ life, count }: States): Columns {
  const { start, end } = life ?? unboundedLifetimes(count);
  return new Map([
    ['start', numbers(start)],
    ['end', numbers(end)],
  ]);
}

interface EdgeRows {
  readonly table: Table;
  /** The edge of each row. Without it, each edge has one row. */
  readonly edgeOfRow?: Int32Array;
}

/**
 * Lists a graph's edges with some columns of `tripletSchema`. If `isTimed`, a state is split wherever one of its ends
 * changes, and the columns `start` and `end` hold the lifetime of each row.
 */
export function* listEdges(
  graph: Graph,
  schema: GraphSchema,
  names: readonly string[],
  { isTimed }: { readonly isTimed: boolean },
): Program<EdgeRows> {
  // The edge's own columns are made before any state is split, so that `edge.start` and `edge.end` are those of the
  // whole state. They go through the split as its properties.
  const isOfEdge = (name: string): boolean => ownerOf(name) === 'edge';
  const edgeNames = names.filter((name) => isOfEdge(name) && (name !== 'edge.id' || schema.hasEdgeIds));
  const { table: edgeTable } = yield* tripletTable(graph, schema, new Set(edgeNames));
  const edges = { ...graph.edges, states: { ...graph.edges.states, properties: edgeTable.columns } };

  const endNames = names.filter((name) => !isOfEdge(name));
  const triplets = yield* tripletTable({ ...graph, edges }, schema, new Set(endNames));
  const available = new Map([...triplets.states.properties, ...triplets.table.columns]);
  if (names.includes('edge.id') && !schema.hasEdgeIds) {
    available.set('edge.id', nullColumn('id', triplets.states.count));
  }
  const states = { ...triplets.states, properties: pick(available, names) };
  if (!isTimed) return { edgeOfRow: states.owner, table: { rowCount: states.count, columns: states.properties } };

  const { states: split } = yield* align(graph.cut, { ...graph.edges, states }, coalesce(graph.vertices), {
    containEdges: true,
  });
  const columns = new Map([...split.properties, ...lifetimeColumns(split)]);
  return { edgeOfRow: split.owner, table: { rowCount: split.count, columns } };
}

/** The bits that say that a vertex cannot be the source of a matching edge, or its target. */
const FAILS_AS = { src: 1, dst: 2 };

function predicatesOnEnd({ predicates }: RelationSpec, end: 'src' | 'dst'): Predicate[] {
  return predicates.filter(({ reads }) => reads.length > 0 && reads.every((name) => ownerOf(name) === end));
}

/** Returns an array over all local vertices, in which each master has its `FAILS_AS` bits. */
function testMasters(graph: Graph, schema: GraphSchema, spec: RelationSpec): Int32Array {
  const failures = new Int32Array(graph.cut.vertexCount);
  for (const end of ['src', 'dst'] as const) {
    const bit = FAILS_AS[end];
    for (const predicate of predicatesOnEnd(spec, end)) {
      const { rowCount, columns } = vertexTable(graph, schema, predicate.reads.map(fieldOf));
      const holds = valuesOf(predicate.evaluate({ rowCount, columns: prefixed(`${end}.`, columns) }));
      for (let master = 0; master < rowCount; master++) {
        if (holds[master] !== 1) failures[master] |= bit;
      }
    }
  }
  return failures;
}

/**
 * Drops the edges whose ends fail a predicate that reads only that end. Such a predicate is tested once for each vertex
 * here. Where it is as narrow as `a = 'ann'`, few edges are left for which columns have to be made.
 */
function* prefilterByEnds(graph: Graph, schema: GraphSchema, spec: RelationSpec): Program<Graph> {
  if (predicatesOnEnd(spec, 'src').length === 0 && predicatesOnEnd(spec, 'dst').length === 0) return graph;
  const failures = testMasters(graph, schema, spec);
  yield* scatter(graph.cut, failures);

  const { src, dst, states } = graph.edges;
  const { bothWays } = spec;
  const passes = (from: number, to: number): boolean =>
    ((failures[from] & FAILS_AS.src) | (failures[to] & FAILS_AS.dst)) === 0;
  const mayMatch = (edge: number): boolean =>
    passes(src[edge], dst[edge]) || (bothWays && passes(dst[edge], src[edge]));
  return { ...graph, edges: withEdgeStates(graph.edges, takeStates(states, indicesWhere(src.length, mayMatch))) };
}

/** For the term of a lone vertex, each state of a master is taken as a loop. */
function loneVertexRelation(graph: Graph, schema: GraphSchema, spec: RelationSpec): Relation {
  const { rowCount, columns } = vertexTable(graph, schema, columnsReadBy(spec).map(fieldOf));
  const times = spec.isTimed ? lifetimeColumns(graph.vertices) : [];
  const table = { rowCount, columns: new Map([...prefixed('src.', columns), ...times]) };
  return selectRelation(spec, unaryRelation(takeInts(graph.cut.addresses, ownersOf(graph.vertices)), table));
}

/** Returns this shard's share of a spec's relation. The graph comes from `graphToSearch`. */
export function* relationIn(graph: Graph, schema: GraphSchema, spec: RelationSpec): Program<Relation> {
  if (spec.kind === 'vertex') return loneVertexRelation(graph, schema, spec);

  const narrowed = spec.isTimed ? graph : yield* prefilterByEnds(graph, schema, spec);
  const { edgeOfRow, table } = yield* listEdges(narrowed, schema, edgeColumnsFor(spec), spec);
  const addressesOf = (ends: Int32Array): Int32Array =>
    takeInts(graph.cut.addresses, edgeOfRow ? takeInts(ends, edgeOfRow) : ends);
  return selectRelation(spec, { a: addressesOf(narrowed.edges.src), b: addressesOf(narrowed.edges.dst), table });
}

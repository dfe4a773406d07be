/** The rows of a term's relation, from the edges that a shard has. */
import { concatInts, indicesWhere, range, takeInts } from '../../columns/arrays.ts';
import { type Column, nullColumn, numbers, valuesOf } from '../../columns/column.ts';
import { concatTables, get, pick, prefixed, type Table, takeRows } from '../../columns/table.ts';
import { tripletTable, vertexTable } from '../../engine/elements.ts';
import { rowsWhere } from '../../engine/expression/compile.ts';
import { align } from '../../engine/history/align.ts';
import { withEdgeStates } from '../../engine/history/restrict.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { always } from '../../graph/time/lifetimes.ts';
import { coalesce, ownersOf, type States, takeStates } from '../../graph/time/states.ts';
import type { RelationSpec, Test } from './atoms.ts';
import { fieldOf, ownerOf, TIMES } from './shape.ts';

/** Pairs of addresses, and for each a row of the table, which may have weights. */
export interface Relation {
  readonly a: Int32Array;
  readonly b: Int32Array;
  readonly table: Table;
}

export const takeRelation = ({ a, b, table }: Relation, rows: Int32Array): Relation => ({
  a: takeInts(a, rows),
  b: takeInts(b, rows),
  table: takeRows(table, rows),
});

export const concatRelations = (all: readonly Relation[]): Relation => ({
  a: concatInts(all.map(({ a }) => a)),
  b: concatInts(all.map(({ b }) => b)),
  table: concatTables(all.map(({ table }) => table)),
});

export const turned = ({ a, b, table }: Relation): Relation => ({ a: b, b: a, table });

/** The columns of triplets that a relation is made from. */
const readsOf = ({ tests, payload }: RelationSpec): string[] => [
  ...new Set([...tests.flatMap(({ reads }) => reads), ...payload]),
];

const OTHER_END = new Map([
  ['edge.src', 'edge.dst'],
  ['edge.dst', 'edge.src'],
]);
const mirrored = (name: string): string =>
  OTHER_END.get(name) ?? name.replace(/^(src|dst)\./, (end) => (end === 'src.' ? 'dst.' : 'src.'));

/** The same with those that are needed to see each edge the other way round. */
export const readsBothWays = (spec: RelationSpec): string[] => [
  ...readsOf(spec),
  ...(spec.bothWays ? readsOf(spec).map(mirrored) : []),
];

/** From all edges, with the columns of `readsBothWays`, and the times if the spec has them. */
export function relationOf(spec: RelationSpec, edges: Relation): Relation {
  const times = spec.isTimed ? TIMES : [];
  const keep = (all: Relation, test: (row: number) => boolean) => takeRelation(all, indicesWhere(all.a.length, test));
  const named = (nameOf: (name: string) => string): Table => ({
    ...edges.table,
    columns: new Map([...readsOf(spec), ...times].map((name) => [name, get(edges.table.columns, nameOf(name))])),
  });
  const isLoop = (row: number): boolean => edges.a[row] === edges.b[row];
  const forward = { ...edges, table: named((name) => name) };
  const ways = [spec.ends === 'loop' ? keep(forward, isLoop) : forward];
  if (spec.bothWays && spec.ends !== 'loop')
    ways.push(keep({ ...turned(edges), table: named(mirrored) }, (row) => !isLoop(row)));
  const passed = ways.map((way) => {
    const { a, b, table } = spec.tests.reduce((left, test) => takeRelation(left, rowsWhere(test, left.table)), way);
    const columns = pick(table.columns, [...spec.payload, ...times]);
    return { a: spec.ends === 'dst' ? b : a, b: spec.ends === 'src' ? a : b, table: { ...table, columns } };
  });
  return concatRelations(passed);
}

const timesOf = ({ life, count }: States): [string, Column][] =>
  TIMES.map((name) => [name, numbers((life ?? always(count))[name])]);

/** The columns of a graph's edges, with `start` and `end` if `isTimed`: then a state is split wherever one of its ends changes. */
export function* edgeColumns(graph: Graph, schema: GraphSchema, names: readonly string[], isTimed: boolean) {
  // An edge's own columns come first, so that its start and end are not those of a piece of it.
  const isOwn = (name: string): boolean => ownerOf(name) === 'edge' && (name !== 'edge.id' || schema.hasEdgeIds);
  const own = (yield* tripletTable(graph, schema, new Set(names.filter(isOwn)))).table.columns;
  const laden = { ...graph, edges: { ...graph.edges, states: { ...graph.edges.states, properties: own } } };
  const triplets = yield* tripletTable(laden, schema, new Set(names.filter((name) => ownerOf(name) !== 'edge')));
  const noIds = names.includes('edge.id') ? [['edge.id', nullColumn('id', triplets.states.count)] as const] : [];
  let states: States = {
    ...triplets.states,
    properties: pick(new Map([...noIds, ...triplets.states.properties, ...triplets.table.columns]), names),
  };
  if (isTimed) {
    ({ states } = yield* align(graph.cut, { ...graph.edges, states }, coalesce(graph.vertices), true));
    states = { ...states, properties: new Map([...states.properties, ...timesOf(states)]) };
  }
  return { owner: states.owner, table: { rowCount: states.count, columns: states.properties } };
}

/** Tests of one end are made once for each vertex, which leaves few edges for the tests proper where a pattern has an anchor. */
function* nearTests(graph: Graph, schema: GraphSchema, { tests, bothWays }: RelationSpec): Program<Graph> {
  const { cut, edges } = graph;
  const ofEnd = (end: string): Test[] =>
    tests.filter(({ reads }) => reads.length > 0 && reads.every((name) => ownerOf(name) === end));
  if (ofEnd('src').length + ofEnd('dst').length === 0) return graph;
  const fails = new Int32Array(cut.vertexCount);
  for (const [bit, end] of ['src', 'dst'].entries()) {
    for (const test of ofEnd(end)) {
      const { rowCount, columns } = vertexTable(graph, schema, test.reads.map(fieldOf));
      const holds = valuesOf(test.evaluate({ rowCount, columns: prefixed(`${end}.`, columns) }));
      for (let master = 0; master < rowCount; master++) if (holds[master] !== 1) fails[master] |= 1 << bit;
    }
  }
  yield* scatter(cut, fails);
  const passes = (from: number, to: number): boolean => ((fails[from] & 1) | (fails[to] & 2)) === 0;
  const { src, dst } = edges;
  const kept = indicesWhere(
    src.length,
    (edge) => passes(src[edge], dst[edge]) || (bothWays && passes(dst[edge], src[edge])),
  );
  return { ...graph, edges: withEdgeStates(edges, takeStates(edges.states, kept)) };
}

/** The graph is flat, unless the spec is timed. Then its vertices are spelled out. */
export function* relationIn(whole: Graph, schema: GraphSchema, spec: RelationSpec): Program<Relation> {
  const { addresses } = whole.cut;
  if (spec.kind === 'vertex') {
    const { rowCount, columns } = vertexTable(whole, schema, readsOf(spec).map(fieldOf));
    const a = takeInts(addresses, ownersOf(whole.vertices));
    const table = {
      rowCount,
      columns: new Map([...prefixed('src.', columns), ...(spec.isTimed ? timesOf(whole.vertices) : [])]),
    };
    return relationOf(spec, { a, b: a, table });
  }
  const graph = spec.isTimed ? whole : yield* nearTests(whole, schema, spec);
  const { owner, table } = yield* edgeColumns(graph, schema, readsBothWays(spec), spec.isTimed);
  const [a, b] = [graph.edges.src, graph.edges.dst].map((end) =>
    takeInts(addresses, owner ? takeInts(end, owner) : end),
  );
  return relationOf(spec, { a, b, table });
}

/** Each master with some of its columns. The graph is flat, or only the id is asked for. */
export function vertexRelation(graph: Graph, schema: GraphSchema, fields: readonly string[]): Relation {
  const { masterCount, addresses } = graph.cut;
  const vertices = fields.every((field) => field === 'id')
    ? { count: masterCount, properties: new Map() }
    : graph.vertices;
  const a = takeInts(addresses, range(0, masterCount));
  return { a, b: a, table: vertexTable({ ...graph, vertices }, schema, fields) };
}

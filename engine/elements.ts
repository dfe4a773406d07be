/** Vertices and edges as tables, one row a state: what expressions read, and what listings show. */

import { takeInts } from '../columns/arrays.ts';
import { type Column, numbers, take, type ValueType } from '../columns/column.ts';
import { InputError, quote } from '../columns/errors.ts';
import { type Columns, get, prefixed, type Schema, type Table } from '../columns/table.ts';
import type { Graph } from '../graph/shard/graph.ts';
import type { GraphSchema } from '../graph/stored/manifest.ts';
import { type Element, RESERVED_NAMES } from '../graph/stored/manifest.ts';
import { coalesce, type States } from '../graph/time/states.ts';
import { type Aligned, align } from './history/align.ts';
import { withImpliedVertices } from './history/implied.ts';
import type { Program } from './superstep/program.ts';
import { scatterColumn } from './superstep/sync.ts';

/** The schema with more properties, which replace any of the same name. */
export function withProperties(schema: GraphSchema, element: Element, added: Schema): GraphSchema {
  const reserved = RESERVED_NAMES[element].find((name) => added.has(name));
  if (reserved) throw new InputError(`a property cannot be called ${quote(reserved)}. Give it another name with "as"`);
  return { ...schema, [element]: new Map([...schema[element], ...added]) };
}

export const addProperties = (states: States, added: Columns): States => ({
  ...states,
  properties: new Map([...states.properties, ...added]),
});

export const timeType = ({ time }: GraphSchema): 'time' | 'number' => (time === 'dated' ? 'time' : 'number');

const ofType = (type: ValueType, names: readonly string[]) => names.map((name) => [name, type] as const);
const timeFields = (schema: GraphSchema) => ofType(timeType(schema), schema.time === 'none' ? [] : ['start', 'end']);

export const vertexSchema = (schema: GraphSchema): Schema =>
  new Map([...ofType('id', ['id']), ...timeFields(schema), ...schema.vertices]);

export const edgeSchema = (schema: GraphSchema): Schema =>
  new Map([
    ...ofType('id', schema.hasEdgeIds ? ['id', 'src', 'dst'] : ['src', 'dst']),
    ...timeFields(schema),
    ...schema.edges,
  ]);

/** What an expression about an edge can read: `x` or `edge.x`, `src.x` and `dst.x`. */
export const tripletSchema = (schema: GraphSchema): Schema =>
  new Map([
    ...prefixed('src.', vertexSchema(schema)),
    ...prefixed('dst.', vertexSchema(schema)),
    ...prefixed('edge.', edgeSchema(schema)),
    ...edgeSchema(schema),
  ]);

/** An unbounded side is null. */
export function shownTimes(times: Float64Array, type: ValueType): Column {
  let shown = times;
  for (let row = 0; row < times.length; row++) {
    if (Number.isFinite(times[row])) continue;
    if (shown === times) shown = times.slice();
    shown[row] = Number.NaN;
  }
  return numbers(shown, type === 'time' ? type : 'number');
}

const perState = (states: States, ofEntity: Column): Column => (states.owner ? take(ofEntity, states.owner) : ofEntity);

function stateColumn(states: States, ids: Column | undefined, name: string, schema: GraphSchema): Column | undefined {
  if (name === 'id') return ids && perState(states, ids);
  if (name === 'start' || name === 'end') return states.life && shownTimes(states.life[name], timeType(schema));
  return states.properties.get(name);
}

function build(rowCount: number, names: Iterable<string>, columnNamed: (name: string) => Column | undefined): Table {
  return { rowCount, columns: new Map([...names].map((name) => [name, columnNamed(name) as Column])) };
}

/** The named columns of `vertexSchema`, for a graph whose vertices are all spelled out. */
export const vertexTable = ({ vertices, ids }: Graph, schema: GraphSchema, names: Iterable<string>): Table =>
  build(vertices.count, names, (name) => stateColumn(vertices, ids, name, schema));

export interface Triplets {
  /** The edges' states, split further wherever a property that is read of an end changes. */
  readonly states: States;
  /** A row for each of those states. */
  readonly table: Table;
  /** The same rows with the ends swapped. */
  swapped(): Table;
}

/** The named columns of `tripletSchema`. */
export function* tripletTable(graph: Graph, schema: GraphSchema, names: ReadonlySet<string>): Program<Triplets> {
  const { cut, edges } = graph;
  const own = edgeSchema(schema);
  const path = (name: string): readonly [string, string] => {
    if (name === 'src' || name === 'dst') return [name, 'id'];
    return own.has(name) ? ['edge', name] : [name.slice(0, name.indexOf('.')), name.slice(name.indexOf('.') + 1)];
  };
  const pathOf = (name: string) => (path(name)[0] === 'edge' ? path(path(name)[1]) : path(name));
  const ofEnds = new Set([...names].map(pathOf).flatMap(([subject, field]) => (subject === 'edge' ? [] : [field])));
  const ids = ofEnds.delete('id') ? yield* scatterColumn(cut, graph.ids) : undefined;

  let aligned: Aligned | undefined;
  if (ofEnds.size > 0) {
    const whole = yield* withImpliedVertices(graph);
    aligned = yield* align(
      cut,
      edges,
      coalesce({ ...whole.vertices, properties: vertexTable(whole, schema, ofEnds).columns }),
    );
  }
  const states = aligned?.states ?? edges.states;
  const table = (ends: Readonly<Record<string, 'src' | 'dst'>>): Table =>
    build(states.count, names, (name) => {
      const [subject, field] = pathOf(name);
      if (subject === 'edge') return stateColumn(states, edges.ids, field, schema);
      const end = ends[subject];
      if (field !== 'id') return aligned && take(get(aligned.properties, field), aligned[end]);
      return ids && take(ids, states.owner ? takeInts(edges[end], states.owner) : edges[end]);
    });
  return { states, table: table({ src: 'src', dst: 'dst' }), swapped: () => table({ src: 'dst', dst: 'src' }) };
}

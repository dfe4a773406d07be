/**
 * Vertices and edges as tables, with one row for each state. These are the columns that expressions read and that
 * listings show. A triplet is an edge together with its two ends, as in GraphX:
 *
 *     vertex    id, start, end, and its properties
 *     edge      id, src, dst, start, end, and its properties
 *     triplet   each column x of the edge as `x` and `edge.x`, and each of a vertex as `src.x` and `dst.x`
 *
 * A graph without time has no `start` and `end`, and one without edge ids has no `id` for edges.
 */
import { type Column, numbers, take, type ValueType } from '../columns/column.ts';
import { InputError, quote } from '../columns/errors.ts';
import { type Columns, get, prefixed, type Schema, type Table } from '../columns/table.ts';
import type { Graph } from '../graph/shard/graph.ts';
import { type Element, type GraphSchema, RESERVED_NAMES } from '../graph/stored/manifest.ts';
import { coalesce, intsPerState, type States } from '../graph/time/states.ts';
import { type Aligned, align } from './history/align.ts';
import { withImpliedVertices } from './history/implied.ts';
import type { Program } from './superstep/program.ts';
import { scatterColumn } from './superstep/sync.ts';

// Schemas

/** Returns the schema with more properties, which replace any of the same name. */
export function withProperties(schema: GraphSchema, element: Element, added: Schema): GraphSchema {
  const reserved = RESERVED_NAMES[element].find((name) => added.has(name));
  if (reserved) throw new InputError(`a property cannot be called ${quote(reserved)}. Give it another name with "as"`);
  return { ...schema, [element]: new Map([...schema[element], ...added]) };
}

/** Returns the states with more properties, which replace any of the same name. */
export const addProperties = (states: States, added: Columns): States => ({
  ...states,
  properties: new Map([...states.properties, ...added]),
});

/** Returns the type of the columns `start` and `end`. Ticks are shown as plain numbers. */
export const timeType = ({ time }: GraphSchema): 'time' | 'number' => (time === 'dated' ? 'time' : 'number');

const columnsOfType = (type: ValueType, names: readonly string[]): Schema => new Map(names.map((name) => [name, type]));

const timeColumns = (schema: GraphSchema): Schema =>
  columnsOfType(timeType(schema), schema.time === 'none' ? [] : ['start', 'end']);

export const vertexSchema = (schema: GraphSchema): Schema =>
  new Map([...columnsOfType('id', ['id']), ...timeColumns(schema), ...schema.vertices]);

export function edgeSchema(schema: GraphSchema): Schema {
  const idNames = schema.hasEdgeIds ? ['id', 'src', 'dst'] : ['src', 'dst'];
  return new Map([...columnsOfType('id', idNames), ...timeColumns(schema), ...schema.edges]);
}

/** Returns all that an expression about an edge can read. */
export const tripletSchema = (schema: GraphSchema): Schema =>
  new Map([
    ...prefixed('src.', vertexSchema(schema)),
    ...prefixed('dst.', vertexSchema(schema)),
    ...prefixed('edge.', edgeSchema(schema)),
    ...edgeSchema(schema),
  ]);

// Tables

/** Returns starts or ends as a column, with null for an unbounded side. They are copied only if there is one. */
export function shownTimes(times: Float64Array, type: ValueType): Column {
  let shown = times;
  for (let row = 0; row < times.length; row++) {
    if (Number.isFinite(times[row])) continue;
    if (shown === times) shown = times.slice();
    shown[row] = Number.NaN;
  }
  return numbers(shown, type === 'time' ? type : 'number');
}

/** Returns the column `id`, `start` or `end`, or a property. `ids` has a row for each entity. */
function stateColumn(states: States, ids: Column | undefined, name: string, schema: GraphSchema): Column | undefined {
  if (name === 'id') return ids && states.owner ? take(ids, states.owner) : ids;
  if (name === 'start' || name === 'end') return states.life && shownTimes(states.life[name], timeType(schema));
  return states.properties.get(name);
}

/** Planning has checked the names, so `columnNamed` finds them all. */
function buildTable(
  rowCount: number,
  names: Iterable<string>,
  columnNamed: (name: string) => Column | undefined,
): Table {
  return { rowCount, columns: new Map([...names].map((name) => [name, columnNamed(name) as Column])) };
}

/** Returns the named columns of `vertexSchema`. The graph must have been through `withImpliedVertices`. */
export const vertexTable = ({ vertices, ids }: Graph, schema: GraphSchema, names: Iterable<string>): Table =>
  buildTable(vertices.count, names, (name) => stateColumn(vertices, ids, name, schema));

export interface Triplets {
  /** The edges' states, split further wherever a property that is read of an end changes. */
  readonly states: States;
  /** A row for each of those states. */
  readonly table: Table;
  /** Returns the same rows with the source and the target swapped. */
  swapped(): Table;
}

type End = 'src' | 'dst';

/** What a column of `tripletSchema` shows: `src.age` is the field `age` of the subject `src`. */
interface TripletField {
  readonly subject: End | 'edge';
  readonly field: string;
}

function parseTripletName(name: string, edgeColumns: Schema): TripletField {
  // The edge's columns `src` and `dst` are the ids of its ends.
  if (name === 'src' || name === 'dst') return { subject: name, field: 'id' };
  // This comes before the split, since the name of a property may have a dot in it.
  if (edgeColumns.has(name)) return { subject: 'edge', field: name };

  const dot = name.indexOf('.');
  const subject = name.slice(0, dot);
  const field = name.slice(dot + 1);
  return subject === 'edge' ? parseTripletName(field, edgeColumns) : { subject: subject as End, field };
}

/** Returns the named columns of `tripletSchema`. Only what is named of the ends is sent to their replicas. */
export function* tripletTable(graph: Graph, schema: GraphSchema, names: ReadonlySet<string>): Program<Triplets> {
  const { cut, edges } = graph;
  const edgeColumns = edgeSchema(schema);
  const fields = new Map([...names].map((name) => [name, parseTripletName(name, edgeColumns)]));
  const fieldsOfEnds = [...fields.values()].filter(({ subject }) => subject !== 'edge').map(({ field }) => field);

  // An id never changes, so only the other fields need the edges to be lined up with their ends.
  const vertexIds = fieldsOfEnds.includes('id') ? yield* scatterColumn(cut, graph.ids) : undefined;
  const changingFields = new Set(fieldsOfEnds.filter((field) => field !== 'id'));
  const aligned = changingFields.size > 0 ? yield* alignWithFields(graph, schema, changingFields) : undefined;
  const states = aligned?.states ?? edges.states;

  /** `ends` says which end of the stored edge is shown as `src`, and which as `dst`. */
  const tableWith = (ends: Readonly<Record<End, End>>): Table =>
    buildTable(states.count, names, (name) => {
      const { subject, field } = get(fields, name);
      if (subject === 'edge') return stateColumn(states, edges.ids, field, schema);
      const end = ends[subject];
      if (field === 'id') return vertexIds && take(vertexIds, intsPerState(states, edges[end]));
      return aligned && take(get(aligned.properties, field), aligned[end]);
    });
  return { states, table: tableWith({ src: 'src', dst: 'dst' }), swapped: () => tableWith({ src: 'dst', dst: 'src' }) };
}

/** Lines the edges up with some fields of their ends. A change in any other field splits no edge. */
function* alignWithFields(graph: Graph, schema: GraphSchema, fields: ReadonlySet<string>): Program<Aligned> {
  const complete = yield* withImpliedVertices(graph);
  const properties = vertexTable(complete, schema, fields).columns;
  return yield* align(graph.cut, graph.edges, coalesce({ ...complete.vertices, properties }));
}

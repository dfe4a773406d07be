/** The steps that make edges of rows: `to-graph` and `union`. */
import { indicesWhere, range } from '../../columns/arrays.ts';
import { cast, widen } from '../../columns/cast.ts';
import { type Column, isNull, nullColumn, numbers, type ValueType, valuesOf } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import {
  concatTables,
  emptyTable,
  get,
  mapValues,
  type Schema,
  sliceRows,
  type Table,
  takeRows,
} from '../../columns/table.ts';
import { edgeSchema, tripletTable, vertexSchema, vertexTable } from '../../engine/elements.ts';
import { describeType } from '../../engine/expression/expression.ts';
import { graphFromTables, LOCAL_EDGE, lifeIn } from '../../engine/history/from-tables.ts';
import { inOption, option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { collect, type Rows } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { notify, type Program } from '../../engine/superstep/program.ts';
import { literalTable, needOne, schemaOfTable, stepsOption, tableOption } from '../../engine/tables/second-input.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { RESERVED_NAMES } from '../../graph/stored/manifest.ts';
import { ownersOf } from '../../graph/time/states.ts';

/** How a table is read as edges. `start` and `end`, or `time`, give them lifetimes, and `id` ids. */
function planEdges(columns: Schema, shown: Iterable<string>, src: string, dst: string) {
  const missing = [src, dst].find((name) => !columns.has(name));
  if (missing !== undefined)
    throw new InputError(`${unknownName('column', missing, columns.keys())}. An edge needs its two ends`);
  const others = [...shown].filter((name) => name !== src && name !== dst);
  const times = ['start', 'end', ...(others.includes('start') ? [] : ['time'])].filter((name) => others.includes(name));
  const kinds = new Set(times.map((name) => get(columns, name)).filter((type) => type !== 'null'));
  const [kind] = kinds;
  if (kinds.size > 1 || (kind && kind !== 'time' && kind !== 'number'))
    throw new InputError(
      `the column ${times.join(' or ')} has ${[...kinds].map(describeType).join(' and ')}. Give lifetimes as times or as ticks, or rename it`,
    );
  const reserved: readonly string[] = [...RESERVED_NAMES.edges, ...times];
  const schema: GraphSchema = {
    time: kind === 'time' ? 'dated' : kind ? 'ticks' : 'none',
    undirected: false,
    hasEdgeIds: others.includes('id'),
    vertices: new Map(),
    edges: new Map(others.filter((name) => !reserved.includes(name)).map((name) => [name, get(columns, name)])),
  };
  function* listed(table: Table): Program<Table> {
    const instants = times.includes('time') ? valuesOf(get(table.columns, 'time')) : undefined;
    const named = new Map([...table.columns, ['src', get(table.columns, src)], ['dst', get(table.columns, dst)]]);
    if (instants) named.set('start', numbers(instants));
    if (instants && !times.includes('end')) named.set('end', numbers(instants.map((time) => time + 1)));
    const edges = conformed({ ...table, columns: named }, edgeSchema(schema));
    const [{ start, end }, ends] = [lifeIn(edges), [get(edges.columns, 'src'), get(edges.columns, 'dst')]];
    const bad = start.findIndex(
      (time, row) => time >= end[row] || Math.floor(time) !== time || Math.floor(end[row]) !== end[row],
    );
    if (bad >= 0)
      throw new InputError(
        `a row would last from ${start[bad]} to ${end[bad]}. Lifetimes are whole numbers, and end after they start`,
      );
    const sound = indicesWhere(edges.rowCount, (row) => !ends.some((column) => isNull(column, row)));
    if (sound.length < edges.rowCount) yield* notify(`rows with a null ${quote(src)} or ${quote(dst)} make no edge`);
    return takeRows(edges, sound);
  }
  return { schema, listed };
}

function conformed({ rowCount, columns }: Table, schema: Schema): Table {
  const columnOf = (type: ValueType, name: string): Column =>
    columns.has(name) ? cast(get(columns, name), type) : nullColumn(type, rowCount);
  return { rowCount, columns: mapValues(schema, columnOf) };
}

export const toGraph = defineStep({
  name: 'to-graph',
  from: 'table',
  to: 'graph',
  summary:
    'Makes a graph with an edge for each row. Columns start and end, or time, give its lifetime, and the others properties.',
  example: '--src dst --dst src then pagerank',
  options: {
    src: option.text.default('src').describe('The column with the sources'),
    dst: option.text.default('dst').describe('The column with the targets'),
  },
  plan({ src, dst }, input) {
    const { schema, listed } = planEdges(readableColumns(input), input.columns.keys(), src, dst);
    const needed = new Map([
      ...input.columns,
      ...[src, dst].map((name) => [name, get(readableColumns(input), name)] as const),
    ]);
    return {
      schema,
      method: 'edges stay where their rows are, and each id gets a master by its hash',
      needs: () => needed.keys(),
      *run(rows, { shard }) {
        const edges = yield* listed(yield* collect(rows, needed));
        return yield* graphFromTables(shard, schema, { vertices: emptyTable(vertexSchema(schema)), edges });
      },
    };
  },
});

function united(a: GraphSchema, b: GraphSchema): GraphSchema {
  if (a.time !== b.time && a.time !== 'none' && b.time !== 'none')
    throw new InputError('one side has dates and the other ticks. Give both the same kind of time');
  const both = (x: Schema, y: Schema): Schema =>
    mapValues(new Map([...x, ...y]), (type, name) => widen(x.get(name) ?? 'null', type));
  return {
    time: a.time === 'none' ? b.time : a.time,
    undirected: a.undirected,
    hasEdgeIds: a.hasEdgeIds || b.hasEdgeIds,
    vertices: both(a.vertices, b.vertices),
    edges: both(a.edges, b.edges),
  };
}

/** The rows of a graph, and for each edge row the number of its edge. */
function* listingsOf(graph: Graph, schema: GraphSchema) {
  const { table, states } = yield* tripletTable(graph, schema, new Set(edgeSchema(schema).keys()));
  return { vertices: vertexTable(graph, schema, vertexSchema(schema).keys()), edges: table, owner: ownersOf(states) };
}

export const union = defineStep({
  name: 'union',
  from: 'graph',
  to: 'graph',
  summary:
    "Adds a table's rows as edges, or another chain's graph. What has the same id is joined, and the added values win.",
  example: `--steps '[{"op":"reverse"}]' then stats`,
  options: {
    table: tableOption.optional().describe('A file with the columns src and dst; on the wire, its rows'),
    steps: stepsOption
      .optional()
      .describe('Or another chain on the same graph, in its wire form, that gives a graph or such a table'),
  },
  plan(options, own, planner) {
    needOne(options);
    const { table: rows, steps } = options;
    const literal =
      rows === undefined ? undefined : literalTable(rows?.length === 0 ? [{ src: null, dst: null }] : rows);
    const chain = steps && inOption('steps', () => planner.planNested(steps, 'either'));
    const result = chain?.stages.at(-1)?.schema ?? planner.stored;
    const columns = literal ? schemaOfTable(literal) : 'columns' in result ? result.columns : undefined;
    const asEdges = columns && planEdges(columns, columns.keys(), 'src', 'dst');
    const other = asEdges?.schema ?? (result as GraphSchema);
    const schema = united(own, other);
    return {
      schema,
      method: 'vertices, and edges with ids, meet by id; other edges stay where they are',
      *run(graph, job) {
        const { shard } = job;
        const data = chain && (yield* job.run(chain));
        const sides = [yield* listingsOf(graph, own)];
        if (!asEdges || !columns) sides.push(yield* listingsOf(data as Graph, other));
        else {
          const share = literal && sliceRows(literal, 0, shard.index === 0 && rows?.length ? literal.rowCount : 0);
          const edges = yield* asEdges.listed(share ?? (yield* collect(data as Rows, columns)));
          sides.push({ vertices: emptyTable(vertexSchema(other)), edges, owner: range(0, edges.rowCount) });
        }
        const edges = sides.map(({ edges: table, owner }, side) => {
          const ids = table.columns.get('id');
          const local = Float64Array.from(owner, (edge, row) =>
            ids && !isNull(ids, row) ? Number.NaN : 2 * edge + side,
          );
          const { rowCount, columns: fitted } = conformed(table, edgeSchema(schema));
          return { rowCount, columns: new Map([...fitted, [LOCAL_EDGE, numbers(local)]]) };
        });
        return yield* graphFromTables(shard, schema, {
          vertices: concatTables(sides.map(({ vertices }) => conformed(vertices, vertexSchema(schema)))),
          edges: concatTables(edges),
          sameBy: [LOCAL_EDGE, 'src', 'dst', ...(schema.hasEdgeIds ? ['id'] : [])],
        });
      },
    };
  },
});

/** The steps that list a graph's vertices or edges, one row a state. */

import { pick, prefixed, type Schema } from '../../columns/table.ts';
import { edgeSchema, shownTimes, timeType, tripletTable, vertexSchema, vertexTable } from '../../engine/elements.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { BATCH_ROWS, mapBatches, rowsOf } from '../../engine/rows.ts';
import { defineStep, type Planned, type Step } from '../../engine/step.ts';
import { notify } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { type Lifetimes, slicesOfLifetimes } from '../../graph/time/lifetimes.ts';

export const SEVERAL_ROWS =
  'some vertices have several rows, one for each stretch of their history. Add the step `flatten` for one row each';

function listVertices(schema: GraphSchema, asked: boolean): Planned<'graph', 'table'> {
  const columns = vertexSchema(schema);
  return {
    schema: { columns, sorted: false },
    method: `a row for each state, at the masters${asked ? '' : ' (a graph stands for its vertices)'}`,
    lists: 'vertices',
    standsForGraph: !asked,
    live: ({ columns: wanted }) => ({
      of: 'vertices',
      *list(graph) {
        return vertexTable(yield* withImpliedVertices(graph), schema, wanted);
      },
    }),
    *run(input, _, { columns: wanted }) {
      const graph = yield* withImpliedVertices(input);
      if (!asked && graph.vertices.count > graph.cut.masterCount) {
        yield* notify(SEVERAL_ROWS);
      }
      return rowsOf(vertexTable(graph, schema, wanted));
    },
  };
}

/** A row ends where any of the columns `ofEnds` changes, whether or not they are read. */
const listEdges = (
  schema: GraphSchema,
  columns: Schema,
  ofEnds = [...columns.keys()].filter((name) => !edgeSchema(schema).has(name)),
): Planned<'graph', 'table'> => ({
  schema: { columns, sorted: false },
  method: 'masters send what is shown of them to their replicas; then a row for each state, where the edge is stored',
  live: ({ columns: wanted }) => ({
    of: 'edges',
    readsEnds: ofEnds.length > 0,
    *list(graph) {
      const { rowCount, columns: all } = (yield* tripletTable(graph, schema, new Set([...wanted, ...ofEnds]))).table;
      return { rowCount, columns: pick(all, wanted) };
    },
  }),
  *run(graph: Graph, _, { columns: wanted }) {
    const times = (['start', 'end'] as const).filter((name) => schema.time !== 'none' && wanted.has(name));
    const others = new Set([...wanted, ...ofEnds].filter((name) => !times.some((time) => time === name)));
    const { states, table } = yield* tripletTable(graph, schema, others);
    if (!states.life || times.length === 0) return rowsOf(table);
    // Times stay packed but for the batch at hand.
    const lives = slicesOfLifetimes(states.life, states.count, BATCH_ROWS);
    return mapBatches(rowsOf(table), (batch) => {
      const life = lives.next().value as Lifetimes;
      const all = new Map([
        ...batch.columns,
        ...times.map((name) => [name, shownTimes(life[name], timeType(schema))] as const),
      ]);
      return { ...batch, columns: pick(all, wanted) };
    });
  },
});

export const vertices = defineStep({
  name: 'vertices',
  from: 'graph',
  to: 'table',
  summary: 'Lists the vertices: id, start and end where the graph has time, and properties.',
  example: '',
  options: {},
  plan: (_, schema) => listVertices(schema, true),
});

/** What the planner puts in where a graph meets a table step or ends the chain. */
export const impliedVerticesStep: Step = {
  ...vertices,
  plan: (_, schema) => listVertices(schema as GraphSchema, false),
};

export const edges = defineStep({
  name: 'edges',
  from: 'graph',
  to: 'table',
  summary: 'Lists the edges: id where they have one, src, dst, start and end where the graph has time, and properties.',
  example: '',
  options: {},
  plan: (_, schema) => ({ ...listEdges(schema, edgeSchema(schema)), lists: 'edges' as const }),
});

export const triplets = defineStep({
  name: 'triplets',
  from: 'graph',
  to: 'table',
  summary:
    'Lists the edges with the properties of their ends as src.x and dst.x. A row ends where any of them changes.',
  example: "then where 'src.country != dst.country'",
  options: {},
  plan: (_, schema) =>
    listEdges(
      schema,
      new Map([...edgeSchema(schema), ...prefixed('src.', schema.vertices), ...prefixed('dst.', schema.vertices)]),
    ),
});

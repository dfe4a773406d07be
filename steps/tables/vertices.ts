/** `vertices` lists a graph's vertices, with a row for each state. Each shard lists its masters. */

import type { Table } from '../../columns/table.ts';
import { vertexSchema, vertexTable } from '../../engine/elements.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { vertexLookup } from '../../engine/planning/lookup.ts';
import { rowsOf } from '../../engine/rows.ts';
import { defineStep, type Planned, type Step } from '../../engine/step.ts';
import { notify, type Program } from '../../engine/superstep/program.ts';
import { listingOperator } from '../../engine/views/operators.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { countedStatesNotice } from './counted-states.ts';

/** The notice for a user who did not ask for a listing of states, and may expect one row for each vertex. */
export const SEVERAL_ROWS_NOTICE =
  'some vertices have several rows, one for each stretch of their history. Add the step `flatten` for one row each';

interface ListingOptions {
  /** Whether the planner has put the step in, and the user did not write it. */
  readonly standsForGraph: boolean;
  /** What to tell the user if some vertex has several rows. */
  readonly notice?: string;
}

function planVertexListing(schema: GraphSchema, { standsForGraph, notice }: ListingOptions): Planned<'graph', 'table'> {
  return {
    schema: { columns: vertexSchema(schema), sorted: false },
    method: `a row for each state, at the masters${standsForGraph ? ' (a graph stands for its vertices)' : ''}`,
    lists: 'vertices',
    standsForGraph,
    lookup: ({ input, conditions }) => (input.vertices ? vertexLookup(conditions) : undefined),
    operator({ input, demand: { columns: wanted } }) {
      function* list(graph: Graph): Program<Table> {
        return vertexTable(yield* withImpliedVertices(graph), schema, wanted);
      }
      const hasOneRowEach = schema.time === 'none' || !!input.flatVertices;
      const isKeyedById = hasOneRowEach && wanted.has('id');
      return input.vertices ? listingOperator('vertices', list, isKeyedById) : undefined;
    },
    *run(input, _, { columns: wanted }) {
      const graph = yield* withImpliedVertices(input);
      if (notice && graph.vertices.count > graph.cut.masterCount) yield* notify(notice);
      return rowsOf(vertexTable(graph, schema, wanted));
    },
  };
}

export const vertices = defineStep({
  name: 'vertices',
  from: 'graph',
  to: 'table',
  summary: 'Lists the vertices: id, start and end where the graph has time, and properties.',
  example: '',
  options: {},
  plan: (_, schema, planner) =>
    planVertexListing(schema, { standsForGraph: false, notice: countedStatesNotice('vertices', planner) }),
});

/** The step that the planner puts in where a graph meets a table step or ends the chain. */
export const graphAsTable: Step = {
  ...vertices,
  plan: (_, schema) => planVertexListing(schema as GraphSchema, { standsForGraph: true, notice: SEVERAL_ROWS_NOTICE }),
};

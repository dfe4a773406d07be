/** Filters a graph state by state, so a vertex or edge stays for just the times at which it meets its condition. */

import { indicesWhere } from '../../columns/arrays.ts';
import { valuesOf } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { tripletSchema, tripletTable, vertexSchema, vertexTable } from '../../engine/elements.ts';
import { rowsWhere, Scope } from '../../engine/expression/compile.ts';
import { align } from '../../engine/history/align.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { withStates } from '../../engine/history/restrict.ts';
import { inOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { localityOf } from '../../engine/views/incremental.ts';
import { coalesce, takeStates } from '../../graph/time/states.ts';

export const subgraph = defineStep({
  name: 'subgraph',
  from: 'graph',
  to: 'graph',
  summary:
    'Keeps what meets the conditions, for as long as it does. Edges that lose an end go; vertices that lose their edges stay.',
  example: "--edges 'amount > 100 and src.country = dst.country' then stats",
  options: {
    vertices: option.text.optional().describe('A condition on a vertex'),
    edges: option.text
      .optional()
      .describe(
        'A condition on an edge, which can read src.x and dst.x; an undirected edge may meet it either way round',
      ),
  },
  plan({ vertices, edges }, schema, { plugins }) {
    if (!vertices && !edges)
      throw new InputError("there is no condition. Give --vertices or --edges, as in --edges 'amount > 100'");
    const vertexScope = new Scope(vertexSchema(schema), plugins);
    const edgeScope = new Scope(tripletSchema(schema), plugins);
    const vertexTest = vertices && inOption('vertices', () => vertexScope.condition(vertices));
    const edgeTest = edges && inOption('edges', () => edgeScope.condition(edges));
    return {
      schema,
      method: 'masters test their states and tell their replicas; edges are tested where they are stored',
      locality: localityOf(vertexScope.used, edgeScope.used, !!vertexTest),
      *run(input) {
        const graph = yield* withImpliedVertices(input);
        const kept = vertexTest
          ? takeStates(graph.vertices, rowsWhere(vertexTest, vertexTable(graph, schema, vertexScope.used)))
          : undefined;
        let { states } = graph.edges;
        if (edgeTest) {
          const triplets = yield* tripletTable(graph, schema, edgeScope.used);
          const holds = valuesOf(edgeTest.evaluate(triplets.table));
          const holdsSwapped = schema.undirected ? valuesOf(edgeTest.evaluate(triplets.swapped())) : holds;
          states = takeStates(
            triplets.states,
            indicesWhere(holds.length, (row) => holds[row] === 1 || holdsSwapped[row] === 1),
          );
        }
        if (kept)
          states = (yield* align(graph.cut, { ...graph.edges, states }, { ...kept, properties: new Map() })).states;
        return yield* withStates(graph, kept ?? graph.vertices, coalesce(states));
      },
    };
  },
});

/**
 * `subgraph` filters a graph state by state, so a vertex or edge stays for just the times at which it meets its
 * condition. An edge is also cut to the times at which both its ends stay.
 */

import { indicesWhere } from '../../columns/arrays.ts';
import { valuesOf } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import type { Schema } from '../../columns/table.ts';
import { tripletSchema, tripletTable, vertexSchema, vertexTable } from '../../engine/elements.ts';
import { rowsWhere, Scope } from '../../engine/expression/compile.ts';
import type { Expression } from '../../engine/expression/expression.ts';
import { align } from '../../engine/history/align.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { withStates } from '../../engine/history/restrict.ts';
import { inOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { localityOf } from '../../engine/views/incremental.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Element, GraphSchema } from '../../graph/stored/manifest.ts';
import { coalesce, type States, takeStates } from '../../graph/time/states.ts';

/** A compiled condition, with the columns that it reads. */
interface Condition {
  readonly test: Expression;
  readonly used: ReadonlySet<string>;
}

function passingVertexStates(graph: Graph, schema: GraphSchema, { test, used }: Condition): States {
  return takeStates(graph.vertices, rowsWhere(test, vertexTable(graph, schema, used)));
}

/** An undirected edge passes if it meets the condition either way round. */
function* passingEdgeStates(graph: Graph, schema: GraphSchema, { test, used }: Condition): Program<States> {
  const triplets = yield* tripletTable(graph, schema, used);
  const holds = valuesOf(test.evaluate(triplets.table));
  const holdsSwapped = schema.undirected ? valuesOf(test.evaluate(triplets.swapped())) : holds;
  const passing = indicesWhere(holds.length, (row) => holds[row] === 1 || holdsSwapped[row] === 1);
  return takeStates(triplets.states, passing);
}

/** Cuts states of the graph's edges to the times at which both ends are among `vertexStates`. */
function* whileEndsExist({ cut, edges }: Graph, edgeStates: States, vertexStates: States): Program<States> {
  const aligned = yield* align(cut, { ...edges, states: edgeStates }, { ...vertexStates, properties: new Map() });
  return aligned.states;
}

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
  plan(options, schema, { plugins }) {
    if (!options.vertices && !options.edges) {
      throw new InputError("there is no condition. Give --vertices or --edges, as in --edges 'amount > 100'");
    }

    function conditionOn(element: Element, columns: Schema): Condition | undefined {
      const source = options[element];
      if (!source) return undefined;
      const scope = new Scope(columns, plugins);
      return { test: inOption(element, () => scope.condition(source)), used: scope.used };
    }
    const onVertices = conditionOn('vertices', vertexSchema(schema));
    const onEdges = conditionOn('edges', tripletSchema(schema));
    const cutsEdges = onVertices !== undefined;

    return {
      schema,
      method: 'masters test their states and tell their replicas; edges are tested where they are stored',
      locality: localityOf(onVertices?.used ?? [], onEdges?.used ?? [], cutsEdges),
      *run(input) {
        const graph = yield* withImpliedVertices(input);
        const vertexStates = onVertices ? passingVertexStates(graph, schema, onVertices) : graph.vertices;
        let edgeStates = onEdges ? yield* passingEdgeStates(graph, schema, onEdges) : graph.edges.states;
        if (cutsEdges) edgeStates = yield* whileEndsExist(graph, edgeStates, vertexStates);
        return yield* withStates(graph, vertexStates, coalesce(edgeStates));
      },
    };
  },
});

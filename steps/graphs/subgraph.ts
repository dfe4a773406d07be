/**
 * `subgraph` filters a graph state by state, so a vertex or edge stays for just the times at which it meets its
 * condition. An edge is also cut to the times at which both its ends stay.
 */

import { InputError } from '../../columns/errors.ts';
import { type Condition, conditionOn, passingEdgeStates } from '../../engine/conditions.ts';
import { vertexTable } from '../../engine/elements.ts';
import { rowsWhere } from '../../engine/expression/compile.ts';
import { align } from '../../engine/history/align.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { withStates } from '../../engine/history/restrict.ts';
import { option } from '../../engine/options.ts';
import { edgeLookup, vertexLookup } from '../../engine/planning/lookup.ts';
import { defineStep } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { localityOf } from '../../engine/views/locality.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { coalesce, type States, takeStates } from '../../graph/time/states.ts';

function passingVertexStates(graph: Graph, schema: GraphSchema, { test, used }: Condition): States {
  return takeStates(graph.vertices, rowsWhere(test, vertexTable(graph, schema, used)));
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

    const onVertices = conditionOn('vertices', options.vertices, schema, plugins);
    const onEdges = conditionOn('edges', options.edges, schema, plugins);
    const cutsEdges = onVertices !== undefined;

    return {
      schema,
      method: 'masters test their states and tell their replicas; edges are tested where they are stored',
      locality: localityOf(onVertices?.used ?? [], onEdges?.used ?? [], cutsEdges),
      passesLookups: true,
      edgesLeft: edgeLookup(onEdges ? [onEdges.node] : [], schema, { eitherWayRound: schema.undirected }),
      lookup({ input }) {
        const isInputRight = input.vertices && input.edges && input.ends;
        return onVertices && isInputRight ? vertexLookup([onVertices.node]) : undefined;
      },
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

/** Plans the steps that run a network and make a property of its embeddings, for a query and for a view. */
import { planAlgorithm } from '../../engine/algorithm.ts';
import { addProperties, withProperties } from '../../engine/elements.ts';
import { flatten } from '../../engine/history/flatten.ts';
import type { Planned } from '../../engine/step.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { scatterMatrix } from './forward.ts';
import { EdgeOperator, type EdgeProperty } from './live/edge-operator.ts';
import { canFollow } from './live/live-model.ts';
import { VertexOperator, type VertexProperty } from './live/vertex-operator.ts';
import { NETWORK_METHOD, type Network } from './network.ts';
import { edgePairs } from './outputs.ts';

type PlannedStep = Planned<'graph', 'graph'>;

export function planVertexProperty(network: Network, schema: GraphSchema, property: VertexProperty): PlannedStep {
  const planned = planAlgorithm(schema, [[property.name, property.type]], NETWORK_METHOD, function* (graph) {
    return [property.columnOf(yield* network.embed(graph), graph.ids)];
  });
  return {
    ...planned,
    operator: (context) =>
      canFollow(schema, context.input) ? new VertexOperator(context, network, schema, property) : undefined,
  };
}

export function planEdgeProperty(network: Network, schema: GraphSchema, property: EdgeProperty): PlannedStep {
  const { name, type } = property;
  return {
    schema: { ...withProperties(schema, 'edges', new Map([[name, type]])), loose: false },
    takesLoose: true,
    method: `flattens; ${NETWORK_METHOD}`,
    operator: ({ shard, input }) =>
      canFollow(schema, input) ? new EdgeOperator(shard, network, schema, property) : undefined,
    *run(input) {
      const graph = yield* flatten(input);
      const embeddings = yield* scatterMatrix(graph.cut, yield* network.embed(graph));
      const added = new Map([[name, property.columnOf(embeddings, edgePairs(graph))]]);
      return { ...graph, edges: { ...graph.edges, states: addProperties(graph.edges.states, added) } };
    },
  };
}

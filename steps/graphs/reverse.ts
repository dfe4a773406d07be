/** `reverse` turns every edge around. It swaps the arrays of sources and targets, so nothing is copied or sent. */

import { defineStep } from '../../engine/step.ts';
import { locally } from '../../engine/superstep/program.ts';
import { LOCAL } from '../../engine/views/locality.ts';
import type { Graph } from '../../graph/shard/graph.ts';

function reversed(graph: Graph): Graph {
  const { edges } = graph;
  return { ...graph, edges: { ...edges, src: edges.dst, dst: edges.src } };
}

export const reverse = defineStep({
  name: 'reverse',
  from: 'graph',
  to: 'graph',
  summary: 'Turns every edge around.',
  example: 'then pagerank',
  options: {},
  plan: (_, schema) => ({
    schema,
    method: 'swaps two columns, in place',
    takesLoose: true,
    locality: { ...LOCAL, keepsExistence: true },
    run: (graph) => locally(reversed(graph)),
  }),
});

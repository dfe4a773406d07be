/** What the planner puts in before the first step that needs maximal states, after steps that do not make them. */

import { coalesce } from '../../graph/time/states.ts';
import { defineStep } from '../step.ts';
import { locally } from '../superstep/program.ts';
import { LOCAL } from '../views/incremental.ts';

export const coalesceStep = defineStep({
  name: '(coalesce)',
  from: 'graph',
  to: 'graph',
  summary: '',
  example: '',
  options: {},
  plan: (_, schema) => ({
    schema: { ...schema, loose: false },
    method: 'joins neighbouring states with equal values, in place',
    takesLoose: true,
    locality: LOCAL,
    run: (graph) =>
      locally({
        ...graph,
        vertices: coalesce(graph.vertices),
        edges: { ...graph.edges, states: coalesce(graph.edges.states) },
      }),
  }),
});

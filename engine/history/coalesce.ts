/**
 * The step that `--explain` shows as `(coalesce)`. A zoom can leave two adjacent states with equal values, such as
 * `[0, 3)` at MIT and `[3, 6)` at MIT. The planner puts this step in before the first step whose result would differ
 * because of that, and it merges them into `[0, 6)`. Users cannot ask for it, so it has no summary or example.
 */
import { coalesce } from '../../graph/time/states.ts';
import { defineStep } from '../step.ts';
import { locally } from '../superstep/program.ts';
import { LOCAL } from '../views/locality.ts';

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

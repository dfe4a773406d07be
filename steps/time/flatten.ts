/** `flatten` shows users the graph that algorithms without time work on. engine/history/flatten.ts does the work. */

import { flatten } from '../../engine/history/flatten.ts';
import { defineStep } from '../../engine/step.ts';
import { LOCAL } from '../../engine/views/locality.ts';

export const flattenStep = defineStep({
  name: 'flatten',
  from: 'graph',
  to: 'graph',
  summary: 'Gives each vertex and edge one state: its last values, from its first start to its last end.',
  example: '',
  options: {},
  plan: (_, schema) => ({
    schema: { ...schema, loose: false },
    method: 'masters gather the first and last times of their edges',
    takesLoose: true,
    locality: { ...LOCAL, snapshots: false, mixesVertices: schema.time !== 'none' },
    passesLookups: true,
    run: flatten,
  }),
});

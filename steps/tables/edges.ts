/** `edges` lists a graph's edges, with a row for each state. */

import { edgeSchema } from '../../engine/elements.ts';
import { defineStep } from '../../engine/step.ts';
import { countedStatesNotice } from './counted-states.ts';
import { planEdgeListing } from './edge-listing.ts';

export const edges = defineStep({
  name: 'edges',
  from: 'graph',
  to: 'table',
  summary: 'Lists the edges: id where they have one, src, dst, start and end where the graph has time, and properties.',
  example: '',
  options: {},
  plan: (_, schema, planner) => ({
    ...planEdgeListing(schema, edgeSchema(schema), countedStatesNotice('edges', planner)),
    lists: 'edges' as const,
  }),
});

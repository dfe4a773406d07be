/** `triplets` lists each edge together with the properties of its two ends. The name is that of GraphX. */

import { prefixed } from '../../columns/table.ts';
import { edgeSchema } from '../../engine/elements.ts';
import { defineStep } from '../../engine/step.ts';
import { countedStatesNotice } from './counted-states.ts';
import { planEdgeListing } from './edge-listing.ts';

export const triplets = defineStep({
  name: 'triplets',
  from: 'graph',
  to: 'table',
  summary:
    'Lists the edges with the properties of their ends as src.x and dst.x. A row ends where any of them changes.',
  example: "then where 'src.country != dst.country'",
  options: {},
  plan(_, schema, planner) {
    const columns = new Map([
      ...edgeSchema(schema),
      ...prefixed('src.', schema.vertices),
      ...prefixed('dst.', schema.vertices),
    ]);
    return planEdgeListing(schema, columns, countedStatesNotice('triplets', planner));
  },
});

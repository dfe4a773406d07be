/** `undirected` only sets a flag on the graph. Each edge stays stored once, and later steps follow it both ways. */

import { originOf } from '../../engine/history/origin.ts';
import { defineStep } from '../../engine/step.ts';
import { LOCAL } from '../../engine/views/locality.ts';
import { warnOfPairsBothWays } from './pairs-both-ways.ts';

export const undirected = defineStep({
  name: 'undirected',
  from: 'graph',
  to: 'graph',
  summary: 'Makes later steps follow each edge both ways.',
  example: 'then degrees',
  options: {},
  plan: (_, schema, { earlier, later }) => ({
    schema: { ...schema, undirected: true },
    method: 'each edge stays stored once',
    takesLoose: true,
    locality: { ...LOCAL, keepsExistence: true },
    passesLookups: true,
    *run(graph) {
      const origin = earlier.length === 0 ? originOf(graph) : undefined;
      if (!schema.undirected) yield* warnOfPairsBothWays(graph, later, origin);
      return { ...graph, undirected: true };
    },
  }),
});

/** `during` keeps one stretch of a graph's history. `during 3 6` cuts a lifetime [1, 5) to [3, 5), and drops [6, 9). */

import { InputError } from '../../columns/errors.ts';
import { clip } from '../../engine/history/restrict.ts';
import { defineStep } from '../../engine/step.ts';
import { noteIfTimeless, readTime, timeOption } from '../../engine/time/options.ts';
import { LOCAL } from '../../engine/views/locality.ts';
import { SKIPS_OTHER_BLOCKS } from './slicing.ts';

export const during = defineStep({
  name: 'during',
  from: 'graph',
  to: 'graph',
  summary: 'Clips every lifetime to a stretch of time.',
  example: '2024-03-01 2024-03-05 then edges',
  options: {
    from: timeOption.optional().describe('Its first time'),
    to: timeOption.optional().describe('The time at which it ends, which is not part of it'),
  },
  positional: ['from', 'to'],
  plan(options, schema, planner) {
    if (options.from === undefined && options.to === undefined) {
      throw new InputError('no time is given. Write it like: during 2024-03-01 2024-04-01');
    }
    noteIfTimeless(schema, planner);

    const from = options.from === undefined ? -Infinity : readTime('from', options.from, schema, planner);
    const to = options.to === undefined ? Infinity : readTime('to', options.to, schema, planner);
    if (to < from) throw new InputError(`the end, ${options.to}, is before the start, ${options.from}. Swap them`);

    return {
      schema,
      method: `each shard clips its states, and ${SKIPS_OTHER_BLOCKS}`,
      takesLoose: true,
      reads: () => [from, to],
      locality: { ...LOCAL, keepsExistence: true },
      passesLookups: true,
      run: (graph) => clip(graph, from, to),
    };
  },
});

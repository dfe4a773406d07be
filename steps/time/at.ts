/** `at` gives the snapshot of a graph at one time. Times are whole numbers, so that is the range [time, time + 1). */

import { defineStep } from '../../engine/step.ts';
import { noteIfTimeless, readTime, timeOption } from '../../engine/time/options.ts';
import { planSnapshot } from './slicing.ts';

export const at = defineStep({
  name: 'at',
  from: 'graph',
  to: 'graph',
  summary: 'Keeps what exists at a time, as a graph without time.',
  example: '2024-03-04T11:00Z then edges',
  options: { time: timeOption.describe('A date, or a number of ticks') },
  positional: ['time'],
  plan(options, schema, planner) {
    noteIfTimeless(schema, planner);
    const time = readTime('time', options.time, schema, planner);
    return planSnapshot(schema, [time, time + 1]);
  },
});

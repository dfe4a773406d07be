/** `current` gives the snapshot after every finite time, in which only the states without an end exist. */

import type { TimeRange } from '../../engine/planning/data.ts';
import { defineStep } from '../../engine/step.ts';
import { planSnapshot } from './slicing.ts';

const END_OF_TIME: TimeRange = [Number.MAX_VALUE, Infinity];

export const current = defineStep({
  name: 'current',
  from: 'graph',
  to: 'graph',
  summary: 'Keeps what has not ended, as a graph without time.',
  example: 'then degrees',
  options: {},
  plan: (_, schema) => planSnapshot(schema, END_OF_TIME),
});

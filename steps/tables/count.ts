/** `count` is short for `aggregate --values 'count(*) as count'`. */

import { defineStep } from '../../engine/step.ts';
import { planAggregate } from './aggregate.ts';

export const count = defineStep({
  name: 'count',
  from: 'table',
  to: 'table',
  summary: 'Counts the rows.',
  example: '',
  options: {},
  plan: (_, schema, planner) => planAggregate({ by: [], values: ['count(*) as count'] }, schema, planner),
});

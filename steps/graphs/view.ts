/** `view` starts a chain from what a view holds. The planner looks the view up, and engine/views/read.ts reads it. */

import { InputError } from '../../columns/errors.ts';
import { option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';

export const view = defineStep({
  name: 'view',
  from: 'graph',
  to: 'graph',
  summary:
    "Starts from a view's current content, a graph or a table. It is the first step, in a query on the view's graph.",
  example: 'tidegraph query payments view cycles then count',
  options: { name: option.text.describe('The name of the view') },
  positional: ['name'],
  viewName: ({ name }) => name,
  plan() {
    throw new InputError('it can only be the first step of a query');
  },
});

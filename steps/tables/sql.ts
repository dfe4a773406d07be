/** The one step that no worker runs. The client takes it off the chain, and gives the rows before it to DuckDB. */

import { InputError } from '../../columns/errors.ts';
import { option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';

export const sql = defineStep({
  name: 'sql',
  from: 'table',
  to: 'table',
  summary: 'Runs DuckDB in the client, over the table "result". It is the last step.',
  example: "'select src, median(amount) as usual from result group by all order by all'",
  options: { query: option.text.describe('The SQL') },
  positional: ['query'],
  plan() {
    throw new InputError(
      'it runs only in the command line or the library, as the last step of a query, and never in the service',
    );
  },
});

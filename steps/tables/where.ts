/** `where` filters rows. It also shows the planner its condition, for a `match` or an index to act on. */

import { takeRows } from '../../columns/table.ts';
import { conditionSyntax } from '../../engine/conditions.ts';
import { rowsWhere, Scope } from '../../engine/expression/compile.ts';
import { inOption, option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { defineStep } from '../../engine/step.ts';
import { rowByRow } from './row-by-row.ts';

export const where = defineStep({
  name: 'where',
  from: 'table',
  to: 'table',
  summary: 'Keeps the rows for which a condition is true.',
  example: "'amount > 100 and hour(start) < 6'",
  options: { condition: option.text.describe('The condition') },
  positional: ['condition'],
  plan({ condition }, schema, { plugins }) {
    const scope = new Scope(readableColumns(schema), plugins);
    const test = inOption('condition', () => scope.condition(condition));
    return {
      schema,
      needs: (wanted) => [...wanted, ...scope.used],
      condition: conditionSyntax(condition, scope.schema),
      ...rowByRow((batch) => takeRows(batch, rowsWhere(test, batch)), { keepsIds: true }),
    };
  },
});

/** `where` filters rows. It also shows the planner its condition, so that a `match` before it can take that over. */

import { type Schema, takeRows } from '../../columns/table.ts';
import { rowsWhere, Scope } from '../../engine/expression/compile.ts';
import type { SyntaxNode } from '../../engine/expression/nodes.ts';
import { parseExpression } from '../../engine/expression/parser.ts';
import { inOption, option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { defineStep } from '../../engine/step.ts';
import { rowByRow } from './row-by-row.ts';

/** A condition that is exactly the name of a column means that column, even if it would parse as something else. */
function syntaxOf(condition: string, columns: Schema): SyntaxNode {
  return columns.has(condition) ? { kind: 'column', name: condition, at: 0 } : parseExpression(condition).node;
}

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
      condition: syntaxOf(condition, scope.schema),
      ...rowByRow((batch) => takeRows(batch, rowsWhere(test, batch))),
    };
  },
});

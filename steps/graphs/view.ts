/** `view` starts a chain from what a view holds. The planner looks the name up, and calls `planReading`. */

import { InputError } from '../../columns/errors.ts';
import { emptyTable, takeRows } from '../../columns/table.ts';
import { rowsWhere, Scope } from '../../engine/expression/compile.ts';
import type { Expression } from '../../engine/expression/expression.ts';
import type { Plan } from '../../engine/planning/plan.ts';
import type { Plugins } from '../../engine/plugins.ts';
import { mapBatches, type Rows, rowsOf } from '../../engine/rows.ts';
import { defineStep, type KnownView, option, type Planned, type TableSchema } from '../../engine/step.ts';
import { anyOfAll } from '../../engine/superstep/program.ts';

export const view = defineStep({
  name: 'view',
  from: 'graph',
  to: 'graph',
  summary:
    "Starts from a view's current content, a graph or a table. It is the first step, in a query on the view's graph.",
  example: 'tidegraph query payments view cycles then count',
  options: { name: option.text.describe('The name of the view') },
  positional: ['name'],
  plan() {
    throw new InputError('it can only be the first step of a query');
  },
});

/** Without a plan, the view is waiting for its graph's first events. */
export function planReading({ id, name }: KnownView, plugins: Plugins, plan?: Plan): Planned<'graph', 'table'> {
  const { columns = new Map(), sorted = false } = (plan?.stages.at(-1)?.schema ?? {}) as Partial<TableSchema>;
  const tests: Expression[] = [];
  return {
    schema: { columns, sorted },
    method: `each shard reads what it holds of the view ${name}`,
    readsNothing: true,
    absorb: (node) => tests.push(new Scope(columns, plugins).compile({ node, source: '' })),
    *run(_, job, demand) {
      if (!plan) return rowsOf(emptyTable(columns));
      const content = job.contentOf(id);
      if (!(yield* anyOfAll(job.shard, !content)) && content)
        return yield* tests.reduce((left, test) => left.where((table) => rowsWhere(test, table)), content).read(demand);
      // A query that had to wait, or has recovered, may read a version that the workers no longer have.
      return tests.reduce(
        (rows, test) => mapBatches(rows, (batch) => takeRows(batch, rowsWhere(test, batch))),
        (yield* job.run(plan)) as Rows,
      );
    },
  };
}

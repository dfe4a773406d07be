/** Reads the rows of a view, as the first stage of a query. */
import { emptyTable, type Schema, takeRows } from '../../columns/table.ts';
import { rowsWhere, Scope } from '../expression/compile.ts';
import type { Expression } from '../expression/expression.ts';
import type { TableSchema } from '../planning/data.ts';
import type { Plugins } from '../plugins.ts';
import { mapBatches, type Rows, rowsOf } from '../rows.ts';
import type { KnownView, Plan, Planned } from '../step.ts';
import { anyOfAll, type Program } from '../superstep/program.ts';

/** `viewPlan` is the plan of the view's own chain. It is missing while the view waits for its graph's first events. */
export function planViewReading(view: KnownView, plugins: Plugins, viewPlan?: Plan): Planned<'graph', 'table'> {
  const result = viewPlan?.stages.at(-1)?.schema as TableSchema | undefined;
  const columns: Schema = result?.columns ?? new Map();
  const conditions: Expression[] = [];
  return {
    schema: { columns, sorted: result?.sorted ?? false },
    method: `each shard reads what it holds of the view ${view.name}`,
    readsNothing: true,
    absorb(node) {
      conditions.push(new Scope(columns, plugins).compile({ node, source: '' }));
    },
    *run(_, job, demand) {
      if (!viewPlan) return rowsOf(emptyTable(columns));

      let content = job.contentOf(view.id);
      const someShardLacksIt = yield* anyOfAll(job.shard, !content);
      if (content && !someShardLacksIt) {
        for (const condition of conditions) content = yield* content.where((table) => rowsWhere(condition, table));
        return yield* content.read(demand);
      }

      // A query that had to wait, or has recovered, may read a version that the workers no longer hold.
      const computed = (yield* withoutSavingModels(job.run(viewPlan))) as Rows;
      let rows: Rows = { nextRound: () => withoutSavingModels(computed.nextRound()) };
      for (const condition of conditions) {
        rows = mapBatches(rows, (batch) => takeRows(batch, rowsWhere(condition, batch)));
      }
      return rows;
    },
  };
}

/** Reading a view must not replace the model that the view has trained. */
function* withoutSavingModels<T>(program: Program<T>): Program<T> {
  let next = program.next();
  while (!next.done) next = program.next(next.value.type === 'model' ? undefined : yield next.value);
  return next.value;
}

/** Reads the rows of a view, as the first stage of a query. */
import type { ValueType } from '../../columns/column.ts';
import { emptyTable, type Schema, takeRows } from '../../columns/table.ts';
import { rowsWhere, Scope } from '../expression/compile.ts';
import type { Expression } from '../expression/expression.ts';
import type { SyntaxNode } from '../expression/nodes.ts';
import type { TableSchema } from '../planning/data.ts';
import { describeKeys, type Keys, keysOf } from '../planning/keys.ts';
import type { Plugins } from '../plugins.ts';
import { mapBatches, type Rows, rowsOf } from '../rows.ts';
import type { KnownView, Plan, Planned } from '../step.ts';
import { anyOfAll, type Program } from '../superstep/program.ts';
import type { ColumnLookup } from './row-indexes.ts';

/** The types that can be looked up by. The earlier a type comes, the fewer rows tend to share a value. */
const KEY_TYPES: readonly ValueType[] = ['id', 'text', 'number'];

/** Returns the alternatives of the conditions that an index can find, each narrowed to its most telling column. */
function keysOfView(conditions: readonly SyntaxNode[], columns: Schema): Keys[] | undefined {
  const rankOf = (column: string): number => KEY_TYPES.indexOf(columns.get(column) ?? 'null');
  const alternatives = keysOf(conditions, (column) => (rankOf(column) >= 0 ? column : undefined));
  return alternatives?.map((keys) => new Map([...keys].sort(([a], [b]) => rankOf(a) - rankOf(b)).slice(0, 1)));
}

function lookupsOf(alternatives: readonly Keys[], columns: Schema): ColumnLookup[] {
  return alternatives
    .flatMap((keys) => [...keys])
    .map(([column, texts]) => ({ column, values: columns.get(column) === 'number' ? texts.map(Number) : texts }));
}

/** `viewPlan` is the plan of the view's own chain. It is missing while the view waits for its graph's first events. */
export function planViewReading(view: KnownView, plugins: Plugins, viewPlan?: Plan): Planned<'graph', 'table'> {
  const result = viewPlan?.stages.at(-1)?.schema as TableSchema | undefined;
  const columns: Schema = result?.columns ?? new Map();
  const conditions: Expression[] = [];
  const absorbed: SyntaxNode[] = [];
  return {
    schema: { columns, sorted: result?.sorted ?? false },
    method: `each shard reads what it holds of the view ${view.name}`,
    readsNothing: true,
    absorb(node) {
      conditions.push(new Scope(columns, plugins).compile({ node, source: '' }));
      absorbed.push(node);
    },
    foundByIndex() {
      const keys = keysOfView(absorbed, columns);
      return keys && `rows by ${describeKeys(keys)}`;
    },
    *run(_, job, demand) {
      if (!viewPlan) return rowsOf(emptyTable(columns));

      let content = job.contentOf(view.id);
      const someShardLacksIt = yield* anyOfAll(job.shard, !content);
      if (content && !someShardLacksIt) {
        const keys = keysOfView(absorbed, columns);
        if (keys) content = yield* content.find(lookupsOf(keys, columns));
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

/** Sorting a table. Ties fall to all its columns, left to right, so that the order never depends on placement. */

import { columnsOf, pick, type Table } from '../../columns/table.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { parseOrdered, refusePositions } from '../../engine/expression/parser.ts';
import { inOption, option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { collect, mapBatches, rowsOf } from '../../engine/rows.ts';
import type { CheckedStep } from '../../engine/step.ts';
import { defineStep } from '../../engine/step.ts';
import { firstRows, type KeysOf, sortEverywhere } from '../../engine/superstep/sort.ts';

/** The most rows that will be read, if a `limit` follows. `select` keeps every row, so a limit reaches back through it. */
function limitAfter(later: readonly CheckedStep[]): number | undefined {
  const next = later.find(({ step }) => step.name !== 'select');
  return next?.step.name === 'limit' ? (next.options.rows as number) : undefined;
}

export const sort = defineStep({
  name: 'sort',
  from: 'table',
  to: 'table',
  summary: 'Sorts the rows. Nulls come last, and ties fall to the remaining columns.',
  example: "'amount desc' src",
  options: { by: option.texts.describe('Expressions, each perhaps with "desc" and "nulls first"') },
  positional: ['by'],
  plan({ by }, schema, { plugins, later }) {
    const rowsWanted = limitAfter(later);
    const scope = new Scope(readableColumns(schema), plugins);
    const keys = inOption('by', () =>
      refusePositions(parseOrdered(by, scope.schema)).map((item) => ({ ...item, expression: scope.compile(item) })),
    );
    const keysOf: KeysOf = (table) => [
      ...keys.map(({ expression, descending, nullsFirst }) => ({
        column: expression.evaluate(table),
        descending,
        nullsFirst,
      })),
      ...columnsOf(table).map((column) => ({ column })),
    ];
    const needs = (wanted: Iterable<string>) =>
      new Set([...schema.columns.keys(), ...[...wanted, ...scope.used].sort()]);
    const shrink = rowsWanted === undefined ? undefined : (table: Table) => firstRows(table, keysOf, rowsWanted);
    return {
      schema: { ...schema, sorted: true },
      method: `${shrink ? `each shard keeps its first ${rowsWanted} rows, then a` : 'a'} sample sort across the shards`,
      needs,
      *run(rows, { shard }, { columns }) {
        return rowsOf(
          yield* sortEverywhere(
            shard,
            yield* collect(shrink ? mapBatches(rows, shrink) : rows, pick(scope.schema, needs(columns)), shrink),
            keysOf,
          ),
        );
      },
    };
  },
});

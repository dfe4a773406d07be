/**
 * `sort` orders a table across all shards, with the sample sort of engine/superstep/sort.ts. Ties are broken by all
 * its columns from left to right, so that the order never depends on which shard a row came from.
 *
 * If a `limit` follows, each shard keeps only that many of its first rows while it reads them.
 */

import type { SortKey } from '../../columns/order.ts';
import { columnsOf, pick, type Table } from '../../columns/table.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { parseOrdered, refusePositions } from '../../engine/expression/parser.ts';
import { inOption, option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { collect, mapBatches, rowsOf } from '../../engine/rows.ts';
import { type CheckedStep, defineStep } from '../../engine/step.ts';
import { firstRows, sortEverywhere } from '../../engine/superstep/sort.ts';

/** Returns the row count of a `limit` that follows. Steps that keep every row may stand in between. */
function limitAfter(later: readonly CheckedStep[]): number | undefined {
  const next = later.find(({ step }) => !step.keepsRows);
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
    const scope = new Scope(readableColumns(schema), plugins);
    const keys = inOption('by', () => {
      const items = refusePositions(parseOrdered(by, scope.schema));
      return items.map((item) => ({ ...item, expression: scope.compile(item) }));
    });

    function sortKeysOf(table: Table): SortKey[] {
      const asked = keys.map(({ expression, descending, nullsFirst }) => ({
        column: expression.evaluate(table),
        descending,
        nullsFirst,
      }));
      const tieBreakers = columnsOf(table).map((column) => ({ column }));
      return [...asked, ...tieBreakers];
    }

    /** Every shown column breaks ties, so all are needed. The others break ties after them, by order of name. */
    function needs(wanted: Iterable<string>): Set<string> {
      const others = [...wanted, ...scope.used].sort();
      return new Set([...schema.columns.keys(), ...others]);
    }

    const maxRows = limitAfter(later);
    const keepFirst = maxRows === undefined ? undefined : (table: Table) => firstRows(table, sortKeysOf, maxRows);
    return {
      schema: { ...schema, sorted: true },
      method: `${keepFirst ? `each shard keeps its first ${maxRows} rows, then a` : 'a'} sample sort across the shards`,
      needs,
      *run(rows, { shard }, { columns }) {
        const candidates = keepFirst ? mapBatches(rows, keepFirst) : rows;
        const local = yield* collect(candidates, pick(scope.schema, needs(columns)), keepFirst);
        return rowsOf(yield* sortEverywhere(shard, local, sortKeysOf));
      },
    };
  },
});

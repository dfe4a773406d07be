/**
 * `sort` orders a table across all shards, with the sample sort of engine/superstep/sort.ts. Ties are broken by all
 * its columns from left to right, so that the order never depends on which shard a row came from.
 *
 * If a `limit` follows, each shard keeps only that many of its first rows while it reads them.
 */

import type { SortKey } from '../../columns/order.ts';
import { emptyTable, get, pick, type Schema, type Table } from '../../columns/table.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { parseOrdered, refusePositions } from '../../engine/expression/parser.ts';
import { inOption, option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { collect, mapBatches } from '../../engine/rows.ts';
import { type CheckedStep, defineStep } from '../../engine/step.ts';
import { firstRows, sortedRows } from '../../engine/superstep/sort.ts';

/** Returns the row count of a `limit` that follows. Steps that keep every row may stand in between. */
function limitAfter(later: readonly CheckedStep[]): number | undefined {
  const next = later.find(({ step }) => !step.keepsRows);
  return next?.step.name === 'limit' ? (next.options.rows as number) : undefined;
}

/** Returns a name for a column of the step's own, which no column of the input has. */
const unusedName = (name: string, schema: Schema): string => (schema.has(name) ? unusedName(`${name}'`, schema) : name);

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
      return items.map((item, at) => ({
        ...item,
        expression: scope.compile(item),
        keyName: unusedName(`key ${at}`, scope.schema),
      }));
    });
    const computedKeys = keys.filter(({ node }) => node.kind !== 'column');
    const keyNames = new Set(computedKeys.map(({ keyName }) => keyName));

    /** Keys are computed batch by batch, and then travel with their rows. */
    function withComputedKeys(batch: Table): Table {
      const computed = computedKeys.map(({ keyName, expression }) => [keyName, expression.evaluate(batch)] as const);
      return { ...batch, columns: new Map([...batch.columns, ...computed]) };
    }

    function sortKeysOf(table: Table): SortKey[] {
      const asked = keys.map(({ keyName, expression, descending, nullsFirst }) => ({
        column: keyNames.has(keyName) ? get(table.columns, keyName) : expression.evaluate(table),
        descending,
        nullsFirst,
      }));
      const tieBreakers = [...table.columns].flatMap(([name, column]) => (keyNames.has(name) ? [] : { column }));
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
        const empty = withComputedKeys(emptyTable(pick(scope.schema, needs(columns))));
        const shrinking = { shrink: keepFirst, shrinkBatch: keepFirst };
        const local = yield* collect(mapBatches(rows, withComputedKeys), empty, shrinking);
        return yield* sortedRows(shard, local, sortKeysOf);
      },
    };
  },
});

/** `select` makes new columns of expressions over the old ones, like the list after SQL's SELECT. */

import { mapValues, type Schema, type Table } from '../../columns/table.ts';
import { byName } from '../../engine/expression/aggregation.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { type Item, isStar } from '../../engine/expression/nodes.ts';
import { parseNamed } from '../../engine/expression/parser.ts';
import { inOption, option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { defineStep } from '../../engine/step.ts';
import { rowByRow } from './row-by-row.ts';

/** Replaces `*` by an item for each column that the input shows. */
function expandStar(item: Item, shown: Schema): Item[] {
  if (!isStar(item.node)) return [item];
  return [...shown.keys()].map((name) => ({ ...item, name, node: { kind: 'column', name, at: item.node.at } }));
}

export const select = defineStep({
  name: 'select',
  from: 'table',
  to: 'table',
  summary: 'Picks, computes and names columns.',
  example: "src dst 'round(amount) as euros'",
  options: { columns: option.texts.describe('Expressions, each perhaps with "as name"; * stands for all columns') },
  positional: ['columns'],
  keepsRows: true,
  namingOptions: ['columns'],
  plan({ columns }, schema, { plugins }) {
    const scope = new Scope(readableColumns(schema), plugins);
    const items = inOption('columns', () =>
      parseNamed(columns, scope.schema).flatMap((item) => expandStar(item, schema.columns)),
    );
    const expressions = inOption('columns', () => byName(items, (item) => scope.compile(item)));
    const keepsIds = items.some(({ name, node }) => name === 'id' && node.kind === 'column' && node.name === 'id');
    const evaluate = (batch: Table): Table => ({
      ...batch,
      columns: mapValues(expressions, (expression) => expression.evaluate(batch)),
    });
    return {
      schema: { columns: mapValues(expressions, (expression) => expression.type), sorted: schema.sorted },
      needs: () => scope.used,
      ...rowByRow(evaluate, { keepsIds }),
    };
  },
});

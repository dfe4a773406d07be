/** The table steps that let rows stream through. */
import * as z from 'zod';
import { concatTables, emptyTable, mapValues, sliceRows, slices, type Table, takeRows } from '../../columns/table.ts';
import { byName } from '../../engine/expression/aggregation.ts';
import { rowsWhere, Scope } from '../../engine/expression/compile.ts';
import { type Item, isStar, parseExpression, parseNamed } from '../../engine/expression/parser.ts';
import { inOption, option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { BATCH_ROWS, mapBatches, type Rows } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { locally, pause } from '../../engine/superstep/program.ts';
import { countRows } from '../../engine/superstep/sort.ts';

/** What changes each row by itself does the same to the changes of rows. */
function rowByRow(change: (batch: Table) => Table) {
  const run = (rows: Rows) => locally(mapBatches(rows, change));
  return { method: 'batch by batch, in place', weights: 'passes', run, operator: () => ({ push: run }) } as const;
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
      condition: scope.schema.has(condition)
        ? { kind: 'column', name: condition, at: 0 }
        : parseExpression(condition).node,
      ...rowByRow((batch) => takeRows(batch, rowsWhere(test, batch))),
    };
  },
});

export const select = defineStep({
  name: 'select',
  from: 'table',
  to: 'table',
  summary: 'Picks, computes and names columns.',
  example: "src dst 'round(amount) as euros'",
  options: { columns: option.texts.describe('Expressions, each perhaps with "as name"; * stands for all columns') },
  positional: ['columns'],
  plan({ columns }, schema, { plugins }) {
    const scope = new Scope(readableColumns(schema), plugins);
    const spread = (item: Item): Item[] =>
      isStar(item.node)
        ? [...schema.columns.keys()].map((name) => ({
            ...item,
            name,
            node: { kind: 'column', name, at: item.node.at },
          }))
        : [item];
    const picked = inOption('columns', () =>
      byName(parseNamed(columns, scope.schema).flatMap(spread), (item) => scope.compile(item)),
    );
    return {
      schema: { columns: mapValues(picked, (expression) => expression.type), sorted: schema.sorted },
      needs: () => scope.used,
      ...rowByRow((batch) => ({ ...batch, columns: mapValues(picked, (expression) => expression.evaluate(batch)) })),
    };
  },
});

export const limit = defineStep({
  name: 'limit',
  from: 'table',
  to: 'table',
  summary: 'Keeps the first rows. Without a sort before it, which ones is not defined.',
  example: '10',
  options: { rows: z.int().min(0).describe('How many rows to keep') },
  positional: ['rows'],
  plan: ({ rows: wanted }, schema) => ({
    schema,
    method: 'each shard stops reading once it has enough; one superstep settles whose rows count',
    needs: (wanted) => wanted,
    run(rows, { shard }) {
      let missing = wanted;
      return locally({
        *nextRound() {
          const batches = missing > 0 ? yield* rows.nextRound() : undefined;
          if (!batches) return undefined;
          const held: Table[] = [emptyTable(readableColumns(schema))];
          let heldRows = 0;
          for (const batch of batches) {
            held.push(batch);
            heldRows += batch.rowCount;
            if (heldRows >= missing) break;
            yield* pause();
          }
          const { before, total } = yield* countRows(shard, heldRows);
          const share = Math.max(0, Math.min(heldRows, missing - before));
          missing -= total;
          return slices(sliceRows(concatTables(held), 0, share), BATCH_ROWS);
        },
      });
    },
  }),
});

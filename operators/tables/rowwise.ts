/** The table steps that let rows stream through. */
import * as z from 'zod';
import { concatTables, emptyTable, mapValues, sliceRows, slices, type Table, takeRows } from '../../graph/table.ts';
import { byName } from '../expression/aggregation.ts';
import { rowsWhere, Scope } from '../expression/compile.ts';
import { type Item, isStar, parseNamed } from '../expression/parser.ts';
import { BATCH_ROWS, mapBatches } from '../rows.ts';
import { defineStep, inOption, option } from '../step.ts';
import { locally, pause } from '../superstep/program.ts';
import { countRows } from '../superstep/sort.ts';

export const where = defineStep({
  name: 'where',
  from: 'table',
  to: 'table',
  summary: 'Keeps the rows for which a condition is true.',
  example: "'amount > 100 and hour(start) < 6'",
  options: { condition: option.text.describe('The condition') },
  positional: ['condition'],
  plan({ condition }, schema, { plugins }) {
    const scope = new Scope(schema.columns, plugins);
    const test = inOption('condition', () => scope.condition(condition));
    return {
      needs: (wanted) => [...wanted, ...scope.used],
      schema,
      method: 'batch by batch, in place',
      run: (rows) => locally(mapBatches(rows, (batch) => takeRows(batch, rowsWhere(test, batch)))),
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
    const scope = new Scope(schema.columns, plugins);
    const spread = (item: Item): Item[] =>
      isStar(item.node)
        ? [...schema.columns.keys()].map((name) => ({
            ...item,
            name,
            node: { kind: 'column', name, at: item.node.at },
          }))
        : [item];
    const picked = inOption('columns', () =>
      byName(parseNamed(columns, schema.columns).flatMap(spread), (item) => scope.compile(item)),
    );
    return {
      schema: { ...schema, columns: mapValues(picked, (expression) => expression.type) },
      needs: () => scope.used,
      method: 'batch by batch, in place',
      run: (rows) =>
        locally(
          mapBatches(rows, (batch) => ({
            ...batch,
            columns: mapValues(picked, (expression) => expression.evaluate(batch)),
          })),
        ),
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
          const held: Table[] = [emptyTable(schema.columns)];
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

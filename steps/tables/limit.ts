/**
 * `limit` keeps the first rows of a table. Batches are made only as they are read, so the steps before it stop early.
 *
 * In each round, every shard reads as many rows as are still missing, since it cannot know what the others have. One
 * superstep then tells it how many the shards before it have read. With a limit of 10 and three shards that have read
 * 4, 10 and 10 rows, they keep 4, 6 and 0.
 */

import * as z from 'zod';
import { Slabs } from '../../columns/slabs.ts';
import { concatTablesInChunks, emptyTable, type Schema, sliceRows, slices, type Table } from '../../columns/table.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { BATCH_ROWS, type Rows } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { locally, type Program, pause } from '../../engine/superstep/program.ts';
import { countRows } from '../../engine/superstep/sort.ts';
import type { Shard } from '../../graph/shard/cut.ts';

/** Reads batches until they have at least `wantedCount` rows, or none is left. */
function* readAtLeast(batches: Iterable<Table>, wantedCount: number): Program<{ tables: Table[]; rowCount: number }> {
  const slabs = new Slabs();
  const tables: Table[] = [];
  let rowCount = 0;
  for (const batch of batches) {
    if (batch.rowCount > 0) tables.push(slabs.keep(batch));
    rowCount += batch.rowCount;
    if (rowCount >= wantedCount) break;
    yield* pause();
  }
  return { tables, rowCount };
}

function limited(shard: Shard, rows: Rows, schema: Schema, maxRows: number): Rows {
  let missingCount = maxRows;
  return {
    *nextRound() {
      if (missingCount <= 0) return undefined;
      const batches = yield* rows.nextRound();
      if (!batches) return undefined;

      const { tables, rowCount } = yield* readAtLeast(batches, missingCount);
      const { before, total } = yield* countRows(shard, rowCount);
      const keptCount = Math.max(0, Math.min(rowCount, missingCount - before));
      missingCount -= total;

      const read = yield* concatTablesInChunks([emptyTable(schema), ...tables]);
      return slices(sliceRows(read, 0, keptCount), BATCH_ROWS);
    },
  };
}

export const limit = defineStep({
  name: 'limit',
  from: 'table',
  to: 'table',
  summary: 'Keeps the first rows. Without a sort before it, which ones is not defined.',
  example: "tidegraph run payments.csv --vertices people.csv edges then sort 'amount desc' then limit 3",
  options: { rows: z.int().min(0).describe('How many rows to keep') },
  positional: ['rows'],
  plan: ({ rows: maxRows }, schema) => ({
    schema,
    method: 'each shard stops reading once it has enough; one superstep settles whose rows count',
    needs: (wanted) => wanted,
    run: (rows, { shard }) => locally(limited(shard, rows, readableColumns(schema), maxRows)),
  }),
});

/** A table as it flows through a chain: in batches, so that a step holds only what it must. */
import { IntList } from '../columns/growing-lists.ts';
import { concatTables, emptyTable, type Schema, slices, type Table, takeRows } from '../columns/table.ts';
import { locally, type Program, pause } from './superstep/program.ts';

/** Small enough for a batch's temporary columns to stay in cache, large enough to make per-batch work vanish. */
export const BATCH_ROWS = 32_768;

/**
 * Rows come in rounds. All shards take the next round together, since making it may need exchanges, and all reach the
 * end together. Within a round the batches are local and lazy, and a reader may drop the rest of them.
 *
 * The order of the rows is by round, then by shard, then as each shard yields them.
 */
export interface Rows {
  nextRound(): Program<Iterable<Table> | undefined>;
}

/** One round of rows that are at hand. */
export function rowsOf(table: Table): Rows {
  const rounds = [slices(table, BATCH_ROWS)];
  return { nextRound: () => locally(rounds.pop()) };
}

export function mapBatches(rows: Rows, change: (batch: Table) => Table): Rows {
  function* changed(batches: Iterable<Table>): Generator<Table> {
    for (const batch of batches) yield change(batch);
  }
  return {
    *nextRound() {
      const batches = yield* rows.nextRound();
      return batches && changed(batches);
    },
  };
}

/**
 * Reads all of a shard's rows into one table. `shrink` is applied whenever what is held has doubled, and must keep
 * the schema: so memory follows the result, and not the input.
 */
export function* collect(rows: Rows, empty: Schema | Table, shrink?: (table: Table) => Table): Program<Table> {
  let held = ['rowCount' in empty ? empty : emptyTable(empty)];
  let heldRows = 0;
  let allowedRows = BATCH_ROWS;
  for (let batches = yield* rows.nextRound(); batches; batches = yield* rows.nextRound()) {
    for (const batch of batches) {
      held.push(batch);
      heldRows += batch.rowCount;
      if (shrink && heldRows >= allowedRows) {
        held = [shrink(concatTables(held))];
        heldRows = held[0].rowCount;
        allowedRows = Math.max(BATCH_ROWS, 2 * heldRows);
      }
      yield* pause();
    }
  }
  const all = concatTables(held);
  return shrink ? shrink(all) : all;
}

/** Each row as often as its weight says, in batches of bounded size. */
export function* unweighted(batches: Iterable<Table>): Generator<Table> {
  for (const { weights, ...batch } of batches) {
    if (!weights) {
      yield batch;
      continue;
    }
    let rows = new IntList();
    for (let row = 0; row < batch.rowCount; row++) {
      for (let left = weights[row]; left > 0; left--) {
        rows.push(row);
        if (rows.length < BATCH_ROWS) continue;
        yield takeRows(batch, rows.view());
        rows = new IntList();
      }
    }
    yield takeRows(batch, rows.view());
  }
}

/**
 * A table as it flows from one step of a chain to the next. It comes in batches, which are made only when they are
 * read, so that a step holds no more of it in memory than it must.
 */

import { type Chunked, ready } from '../columns/chunks.ts';
import { IntList } from '../columns/growing-lists.ts';
import { Slabs } from '../columns/slabs.ts';
import { concatTablesInChunks, emptyTable, type Schema, slices, type Table, takeRows } from '../columns/table.ts';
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
  /** Returns this shard's batches of the next round, or undefined after the last round. */
  nextRound(): Program<Iterable<Table> | undefined>;
}

/** Returns batches as one round of rows. */
export function oneRoundOf(batches: Iterable<Table>): Rows {
  const remainingRounds = [batches];
  return { nextRound: () => locally(remainingRounds.pop()) };
}

/** Returns a table that is in memory already as one round of rows. */
export const rowsOf = (table: Table): Rows => oneRoundOf(slices(table, BATCH_ROWS));

// The generators below are not nested in the functions that use them. V8 makes a prototype for each new generator
// function, which costs more than a small window's rows do.

/** The rows of several tables, one after the other. Each table is made only when its rows are wanted. */
export class ConcatenatedRows implements Rows {
  private startedCount = 0;
  private current?: Rows;

  constructor(
    private readonly tableCount: number,
    private readonly rowsAt: (table: number) => Program<Rows>,
  ) {}

  *nextRound(): Program<Iterable<Table> | undefined> {
    while (true) {
      const batches = this.current && (yield* this.current.nextRound());
      if (batches) return batches;
      if (this.startedCount === this.tableCount) return undefined;

      this.startedCount++;
      this.current = yield* this.rowsAt(this.startedCount - 1);
    }
  }
}

type BatchChange = (batch: Table) => Table;

function* changedBatches(batches: Iterable<Table>, change: BatchChange): Generator<Table> {
  for (const batch of batches) yield change(batch);
}

function* changedRound(rows: Rows, change: BatchChange): Program<Iterable<Table> | undefined> {
  const batches = yield* rows.nextRound();
  return batches && changedBatches(batches, change);
}

/** Applies `change` to each batch as it is read. */
export const mapBatches = (rows: Rows, change: BatchChange): Rows => ({ nextRound: () => changedRound(rows, change) });

/** For a caller of `collect` that needs only some of the rows, such as the ten greatest. Both keep the schema. */
export interface Shrinking {
  /** It is applied whenever the rows in memory have doubled, and at the end. So memory follows the result. */
  shrink?(table: Table): Chunked<Table>;
  /** It is applied to each batch as it is read. */
  shrinkBatch?(batch: Table): Chunked<Table>;
}

/** Reads all of a shard's rows into one table. `empty` gives the columns, in case there are no rows. */
export function* collect(rows: Rows, empty: Schema | Table, shrinking: Shrinking = {}): Program<Table> {
  const { shrink, shrinkBatch = ready } = shrinking;
  let tables = ['rowCount' in empty ? empty : emptyTable(empty)];
  let slabs = new Slabs();
  let rowCount = 0;
  let shrinkAtRowCount = BATCH_ROWS;

  let batches = yield* rows.nextRound();
  while (batches) {
    for (const batch of batches) {
      const kept = yield* shrinkBatch(batch);
      // A filter that passes nothing can give empty batches without end.
      if (kept.rowCount > 0) tables.push(slabs.keep(kept));
      rowCount += kept.rowCount;
      if (shrink && rowCount >= shrinkAtRowCount) {
        tables = [yield* shrink(yield* concatTablesInChunks(tables.splice(0)))];
        slabs = new Slabs();
        rowCount = tables[0].rowCount;
        shrinkAtRowCount = Math.max(BATCH_ROWS, 2 * rowCount);
      }
      yield* pause();
    }
    batches = yield* rows.nextRound();
  }

  // Emptying the list lets go of the batches once they are joined.
  const all = yield* concatTablesInChunks(tables.splice(0));
  return shrink ? yield* shrink(all) : all;
}

/** Repeats each row as often as its weight says, in batches of at most `BATCH_ROWS` rows. */
export function* unweighted(batches: Iterable<Table>): Generator<Table> {
  for (const { weights, ...batch } of batches) {
    if (!weights) {
      yield batch;
      continue;
    }

    let rows = new IntList();
    for (let row = 0; row < batch.rowCount; row++) {
      for (let copy = 0; copy < weights[row]; copy++) {
        rows.push(row);
        if (rows.length === BATCH_ROWS) {
          yield takeRows(batch, rows.view());
          rows = new IntList();
        }
      }
    }
    yield takeRows(batch, rows.view());
  }
}

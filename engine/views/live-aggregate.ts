/**
 * The incremental form of grouping. Each group lives on the shard that its key hashes to.
 * A batch of changes goes to those shards, and for each group that it touches, the operator gives the removal of the
 * group's old row and the addition of its new one.
 */

import { concatInts, range } from '../../columns/arrays.ts';
import { type Chunked, mapInChunks, PAUSE } from '../../columns/chunks.ts';
import { nullColumn, take } from '../../columns/column.ts';
import { RunningSums } from '../../columns/exact-sums.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { RowIndex } from '../../columns/row-index.ts';
import { columnsOf, concatTablesInChunks, type Table, tableOf, weightsOf } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Aggregation } from '../expression/aggregation.ts';
import type { Expression } from '../expression/expression.ts';
import { BATCH_ROWS, mapBatches, oneRoundOf, type Rows, rowsOf } from '../rows.ts';
import { type Program, pause } from '../superstep/program.ts';
import { shuffleInRounds } from '../superstep/shuffle.ts';
import { type Tracker, trackerOf } from './aggregate-trackers.ts';
import { negated, netted, nettedInChunks } from './changes.ts';
import { heldBytesOf } from './held-bytes.ts';
import type { Operator } from './incremental.ts';

export class LiveAggregate implements Operator {
  private readonly groups: RowIndex;
  /** The rows in each group. A group whose rows have all gone keeps its number, and has no row in the result. */
  private readonly sizes = new RunningSums();
  private readonly trackers: readonly Tracker[];
  /** What is evaluated for each row: the keys, and then the argument of each aggregate. */
  private readonly inputs: readonly Expression[];
  private isFirstPush = true;

  /** Without an `aggregation`, the result is the distinct keys. */
  constructor(
    private readonly shard: Shard,
    private readonly keys: ReadonlyMap<string, Expression>,
    private readonly aggregation?: Aggregation,
  ) {
    const aggregates = aggregation?.aggregates ?? [];
    this.groups = new RowIndex([...keys.values()].map(({ type }) => type));
    this.trackers = aggregates.map(trackerOf);
    this.inputs = [...keys.values(), ...aggregates.map(({ input }) => input)];
  }

  get heldBytes(): number {
    return heldBytesOf(this.groups, this.sizes, this.trackers);
  }

  *push(changes: Rows): Program<Rows> {
    const keyCount = this.keys.size;
    // Without keys there is one group, even of no rows. Rows without keys hash to the first shard.
    if (keyCount === 0 && this.shard.index === 0) this.groups.add([], 1);

    const touched = new TouchedGroups();
    const removals: Table[] = [];
    const arrived = this.sendToGroups(changes);
    for (let batches = yield* arrived.nextRound(); batches; batches = yield* arrived.nextRound()) {
      for (const batch of batches) {
        const groups = yield* this.groups.addInChunks(columnsOf(batch).slice(0, keyCount), batch.rowCount);
        if (!this.isFirstPush) removals.push(negated(yield* this.resultRows(touched.add(groups))));
        yield* this.apply(groups, batch);
        yield* pause();
      }
    }

    const additions = yield* this.resultBatches(this.isFirstPush ? range(0, this.groups.size) : touched.all());
    this.isFirstPush = false;
    if (removals.length === 0) return oneRoundOf(additions);
    return rowsOf(yield* nettedInChunks(yield* concatTablesInChunks([...additions, ...removals])));
  }

  /** Evaluates the inputs, and sends each row of them to the shard of its group. */
  private sendToGroups(changes: Rows): Rows {
    const { shard, inputs, keys } = this;
    const evaluated = mapBatches(changes, (batch) => {
      const columns = inputs.map((input) => input.evaluate(batch));
      return netted({ ...tableOf(batch.rowCount, columns), weights: batch.weights });
    });
    const emptyColumns = inputs.map(({ type }) => nullColumn(type, 0));
    return shuffleInRounds(shard, evaluated, tableOf(0, emptyColumns), (table) => columnsOf(table).slice(0, keys.size));
  }

  private *apply(groups: Int32Array, batch: Table): Chunked<void> {
    const values = columnsOf(batch).slice(this.keys.size);
    const weights = weightsOf(batch);
    this.sizes.add(groups, new Float64Array(batch.rowCount).fill(1), weights);
    for (const [at, tracker] of this.trackers.entries()) yield* tracker.add(groups, values[at], weights);
  }

  private *resultBatches(groups: Int32Array): Chunked<Table[]> {
    const batches: Table[] = [];
    for (let from = 0; from < groups.length; from += BATCH_ROWS) {
      batches.push(yield* this.resultRows(groups.subarray(from, from + BATCH_ROWS)));
      yield PAUSE;
    }
    return batches;
  }

  /** The rows that these groups have in the result now. */
  private *resultRows(candidates: Int32Array): Chunked<Table> {
    const sizes = this.sizes.totalsOf(candidates);
    const groups = this.keys.size === 0 ? candidates : candidates.filter((_, at) => sizes[at] > 0);
    const keyColumns = this.groups.columns.map((column) => take(column, groups));
    const aggregated = yield* mapInChunks(this.trackers, (tracker) => tracker.resultsOf(groups));
    const results = this.aggregation?.resultsOf(aggregated, groups.length, keyColumns) ?? [];
    const namedKeys = [...this.keys.keys()].map((name, at) => [name, keyColumns[at]] as const);
    return { rowCount: groups.length, columns: new Map([...namedKeys, ...results]) };
  }
}

/** The groups that one push has touched so far. */
class TouchedGroups {
  private readonly seen = new Set<number>();
  private readonly lists: Int32Array[] = [];

  /** Returns those of `groups` that had not been touched before, each once. */
  add(groups: Int32Array): Int32Array {
    const fresh = new IntList();
    for (const group of groups) {
      if (this.seen.has(group)) continue;
      this.seen.add(group);
      fresh.push(group);
    }
    this.lists.push(fresh.view());
    return fresh.view();
  }

  all(): Int32Array {
    return concatInts(this.lists);
  }
}

/**
 * Keeps groups current as rows come and go. Counts and sums are adjusted, exactly. Any other aggregate keeps each group's distinct
 * values, and is worked out again for the groups that have changed.
 */
import { concatInts, IntList, range, withCapacity } from '../../columns/arrays.ts';
import { type Column, integers, isNull, nullColumn, numbers, take, valuesOf } from '../../columns/column.ts';
import { RunningSums } from '../../columns/exact-sums.ts';
import { RowIndex } from '../../columns/row-index.ts';
import { columnsOf, concatTables, type Table, tableOf, weightsOf } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Aggregate } from '../expression/aggregates.ts';
import type { Aggregation } from '../expression/aggregation.ts';
import type { Expression } from '../expression/expression.ts';
import { mapBatches, type Rows, rowsOf } from '../rows.ts';
import { type Program, pause } from '../superstep/program.ts';
import { shuffleInRounds } from '../superstep/shuffle.ts';
import { negated, netted } from './content.ts';
import type { Operator } from './incremental.ts';

interface Tracker {
  add(groups: Int32Array, values: Column, weights: Float64Array): void;
  valuesOf(groups: Int32Array): Column;
}

function adding(aggregate: Aggregate): Tracker {
  const [counts, sums] = [new RunningSums(), aggregate.adds === 'sum' ? new RunningSums() : undefined];
  return {
    add(groups, values, weights) {
      counts.add(
        groups,
        weights.map((_, row) => Number(!isNull(values, row))),
        weights,
      );
      sums?.add(groups, valuesOf(values), weights);
    },
    valuesOf: (groups) =>
      aggregate.finish([...(sums ? [sums] : []), counts].map((each) => numbers(each.totalsOf(groups)))),
  };
}

function refolding(aggregate: Aggregate): Tracker {
  const pairs = new RowIndex(['number', aggregate.input.type]);
  // A group's values are chained. Both arrays hold a value's number plus one.
  let [latest, earlier, counts]: [Int32Array, Int32Array, Float64Array] = [
    new Int32Array(0),
    new Int32Array(0),
    new Float64Array(0),
  ];
  return {
    add(groups, values, weights) {
      let known = pairs.size;
      const numbered = pairs.add([integers(groups), values], groups.length);
      [earlier, counts] = [withCapacity(earlier, pairs.size), withCapacity(counts, pairs.size)];
      numbered.forEach((pair, row) => {
        counts[pair] += weights[row];
        if (pair < known) return;
        latest = withCapacity(latest, groups[row] + 1);
        earlier[pair] = latest[groups[row]];
        latest[groups[row]] = ++known;
      });
    },
    valuesOf(groups) {
      const [rows, ofRow] = [new IntList(), new IntList()];
      groups.forEach((group, at) => {
        for (let pair = (latest[group] ?? 0) - 1; pair >= 0; pair = earlier[pair] - 1) {
          for (let left = aggregate.weighs ? Math.min(1, counts[pair]) : counts[pair]; left > 0; left--) {
            rows.push(pair);
            ofRow.push(at);
          }
        }
      });
      return aggregate.finish(
        aggregate.fold(take(pairs.columns[1], rows.view()), { ofRow: ofRow.view(), count: groups.length }),
      );
    },
  };
}

export class LiveAggregate implements Operator {
  private readonly groups: RowIndex;
  private readonly sizes = new RunningSums();
  private readonly trackers: readonly Tracker[];
  private readonly inputs: readonly Expression[];
  private isFirst = true;

  constructor(
    private readonly shard: Shard,
    private readonly keys: ReadonlyMap<string, Expression>,
    private readonly aggregation?: Aggregation,
  ) {
    const aggregates = aggregation?.aggregates ?? [];
    this.groups = new RowIndex([...keys.values()].map(({ type }) => type));
    this.trackers = aggregates.map((aggregate) => (aggregate.adds ? adding : refolding)(aggregate));
    this.inputs = [...keys.values(), ...aggregates.map(({ input }) => input)];
  }

  *push(changes: Rows): Program<Rows> {
    const { shard, inputs, keys } = this;
    const evaluated = (batch: Table): Table =>
      netted({
        ...tableOf(
          batch.rowCount,
          inputs.map((input) => input.evaluate(batch)),
        ),
        weights: batch.weights,
      });
    const empty = tableOf(
      0,
      inputs.map(({ type }) => nullColumn(type, 0)),
    );
    const arrived = shuffleInRounds(shard, mapBatches(changes, evaluated), empty, (table) =>
      columnsOf(table).slice(0, keys.size),
    );
    const [isTouched, touched, before]: [Set<number>, Int32Array[], Table[]] = [new Set(), [], []];
    // Without keys there is one row even of no input. Rows without keys hash to the first shard.
    if (keys.size === 0 && shard.index === 0) this.groups.add([], 1);
    for (let batches = yield* arrived.nextRound(); batches; batches = yield* arrived.nextRound()) {
      for (const batch of batches) {
        const [columns, { rowCount }, weights] = [columnsOf(batch), batch, weightsOf(batch)];
        const groups = this.groups.add(columns.splice(0, keys.size), rowCount);
        if (!this.isFirst) {
          const first = groups.filter((group) => isTouched.size < isTouched.add(group).size);
          touched.push(first);
          before.push(negated(this.rowsOf(first)));
        }
        this.sizes.add(groups, new Float64Array(rowCount).fill(1), weights);
        for (const [at, tracker] of this.trackers.entries()) tracker.add(groups, columns[at], weights);
        yield* pause();
      }
    }
    const after = this.rowsOf(this.isFirst ? range(0, this.groups.size) : concatInts(touched));
    this.isFirst = false;
    return rowsOf(before.length > 0 ? netted(concatTables([after, ...before])) : after);
  }

  private rowsOf(all: Int32Array): Table {
    const sizes = this.sizes.totalsOf(all);
    const groups = this.keys.size === 0 ? all : all.filter((_, at) => sizes[at] > 0);
    const keys = this.groups.columns.map((column) => take(column, groups));
    const results =
      this.aggregation?.resultsOf(
        this.trackers.map((tracker) => tracker.valuesOf(groups)),
        groups.length,
        keys,
      ) ?? [];
    return {
      rowCount: groups.length,
      columns: new Map([...[...this.keys.keys()].map((name, at) => [name, keys[at]] as const), ...results]),
    };
  }
}

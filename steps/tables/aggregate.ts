/**
 * `aggregate` groups rows by keys and computes aggregates for each group, like SQL's GROUP BY.
 *
 * Each shard folds its rows into a partial result: a row for each group, with the group's keys and then the states of
 * its aggregates, such as the sum and the count of an average. Partial rows with equal keys meet on one shard and are
 * merged. So a shard holds and sends only one row for each group.
 */

import { atOnce, type Chunked, mapInChunks } from '../../columns/chunks.ts';
import { type Column, compactInChunks, takeInChunks } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { groupRows, groupRowsInChunks } from '../../columns/grouping.ts';
import { columnsOf, emptyTable, mapValues, pick, type Table, tableOf } from '../../columns/table.ts';
import { Aggregation, byName } from '../../engine/expression/aggregation.ts';
import { Scope } from '../../engine/expression/compile.ts';
import type { Expression } from '../../engine/expression/expression.ts';
import { parseNamed, refusePositions } from '../../engine/expression/parser.ts';
import { inOption, option } from '../../engine/options.ts';
import { readableColumns, type TableSchema } from '../../engine/planning/data.ts';
import { collect, mapBatches, type Rows, rowsOf } from '../../engine/rows.ts';
import { defineStep, type Planned, type Planner } from '../../engine/step.ts';
import { shuffleByKey } from '../../engine/superstep/shuffle.ts';
import { LiveAggregate } from '../../engine/views/live-aggregate.ts';
import type { Shard } from '../../graph/shard/cut.ts';

/** Makes and merges partial results. Their columns are known by position: the keys, then the states. */
class PartialResults {
  constructor(
    private readonly keys: ReadonlyMap<string, Expression>,
    private readonly aggregation: Aggregation,
  ) {}

  keysOf(partial: Table): Column[] {
    return columnsOf(partial).slice(0, this.keys.size);
  }

  /** Makes a partial result of input rows. */
  fold(batch: Table): Table {
    const keys = [...this.keys.values()].map((key) => key.evaluate(batch));
    const groups = groupRows(keys, batch.rowCount);
    const states = this.aggregation.fold(batch, { ...groups, weights: batch.weights });
    return tableOf(groups.count, [...atOnce(keysOfGroups(keys, groups.firstRows)), ...states]);
  }

  /** Merges the rows that have equal keys. */
  *merge(partial: Table): Chunked<Table> {
    const keys = this.keysOf(partial);
    const groups = yield* groupRowsInChunks(keys, partial.rowCount);
    const states = yield* this.aggregation.mergeInChunks(this.statesOf(partial), groups);
    return tableOf(groups.count, [...(yield* keysOfGroups(keys, groups.firstRows)), ...states]);
  }

  /** Without keys there is one result row, even of no input. It is on the first shard, to which all such rows hash. */
  *mergeIntoOneRow(partial: Table, shard: Shard): Chunked<Table> {
    const oneGroup = { ofRow: new Int32Array(partial.rowCount), count: shard.index === 0 ? 1 : 0 };
    return tableOf(oneGroup.count, yield* this.aggregation.mergeInChunks(this.statesOf(partial), oneGroup));
  }

  /** Turns fully merged rows into the step's result. Expressions over the aggregates are computed batch by batch. */
  *finish(merged: Table): Chunked<Rows> {
    const values = yield* this.aggregation.finishAggregates(this.statesOf(merged));
    const finished = tableOf(merged.rowCount, [...this.keysOf(merged), ...values]);
    return mapBatches(rowsOf(finished), (batch) => this.namedResultsOf(batch));
  }

  private namedResultsOf(finished: Table): Table {
    const { rowCount } = finished;
    const keys = this.keysOf(finished);
    const namedKeys = [...this.keys.keys()].map((name, at) => [name, keys[at]] as const);
    const results = this.aggregation.resultsOf(this.statesOf(finished), rowCount, keys);
    return { rowCount, columns: new Map([...namedKeys, ...results]) };
  }

  private statesOf(partial: Table): Column[] {
    return columnsOf(partial).slice(this.keys.size);
  }
}

function keysOfGroups(keys: readonly Column[], firstRows: Int32Array): Chunked<Column[]> {
  return mapInChunks(keys, function* (column) {
    return yield* compactInChunks(yield* takeInChunks(column, firstRows));
  });
}

export function planAggregate(
  { by, values }: { by: readonly string[]; values: readonly string[] },
  input: TableSchema,
  { plugins }: Planner,
): Planned<'table', 'table'> {
  const scope = new Scope(readableColumns(input), plugins);
  const keys = inOption('by', () => {
    const items = refusePositions(parseNamed(by, scope.schema));
    return byName(items, (item) => ({ item, ...scope.compile(item) }));
  });
  const aggregation = inOption('values', () => new Aggregation(parseNamed(values), scope, [...keys.values()]));
  const partials = new PartialResults(keys, aggregation);

  return {
    schema: { columns: new Map([...mapValues(keys, (key) => key.type), ...aggregation.schema]), sorted: false },
    needs: () => scope.used,
    weights: aggregation.aggregates.every(({ takesWeights }) => takesWeights) ? 'takes' : undefined,
    operator: ({ shard }) => new LiveAggregate(shard, keys, aggregation),
    method: 'each shard combines its rows, then the partial results meet by key',
    *run(rows, { shard }) {
      const folded = mapBatches(rows, (batch) => partials.fold(batch));
      const empty = partials.fold(emptyTable(pick(scope.schema, scope.used)));
      const local = yield* collect(folded, empty, { shrink: (partial) => partials.merge(partial) });

      const arrived = yield* shuffleByKey(shard, local, partials.keysOf(local));
      const merged = yield* keys.size > 0 ? partials.merge(arrived) : partials.mergeIntoOneRow(arrived, shard);
      return yield* partials.finish(merged);
    },
  };
}

export const aggregate = defineStep({
  name: 'aggregate',
  from: 'table',
  to: 'table',
  summary: 'Gives a row for each group, or one for the whole table.',
  example: "--by src --values 'count(*) as payments' --values 'sum(amount) as total'",
  options: {
    by: option.texts.optional().describe('Expressions to group by, each perhaps with "as name"'),
    values: option.texts.optional().describe('Aggregates or expressions of them, each perhaps with "as name"'),
  },
  namingOptions: ['by', 'values'],
  plan({ by = [], values = [] }, schema, planner) {
    if (by.length + values.length === 0) {
      throw new InputError("there is nothing to compute. Give --by or --values, as in --values 'count(*)'");
    }
    return planAggregate({ by, values }, schema, planner);
  },
});

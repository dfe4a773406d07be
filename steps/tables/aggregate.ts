/** The table steps that group rows. Each shard combines its own first, so one row a group is all that it sends. */

import { type Column, compact, numbers, take } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { extremeRows, groupRows, withoutRepeats } from '../../columns/grouping.ts';
import { columnsOf, emptyTable, mapValues, pick, type Table, tableOf, takeRows } from '../../columns/table.ts';
import { Aggregation, byName } from '../../engine/expression/aggregation.ts';
import { columnReference, Scope } from '../../engine/expression/compile.ts';
import { parseNamed, refusePositions } from '../../engine/expression/parser.ts';
import { inOption, option } from '../../engine/options.ts';
import { readableColumns, type TableSchema } from '../../engine/planning/data.ts';
import { collect, mapBatches, type Rows, rowsOf } from '../../engine/rows.ts';
import { defineStep, type Planned, type Planner } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { shuffleByKey } from '../../engine/superstep/shuffle.ts';
import { countRows, sortEverywhere } from '../../engine/superstep/sort.ts';
import { LiveAggregate } from '../../engine/views/live-aggregate.ts';
import type { Shard } from '../../graph/shard/cut.ts';

function planAggregate(
  by: readonly string[],
  values: readonly string[],
  input: TableSchema,
  { plugins }: Planner,
): Planned<'table', 'table'> {
  const scope = new Scope(readableColumns(input), plugins);
  const keys = inOption('by', () =>
    byName(refusePositions(parseNamed(by, scope.schema)), (item) => ({ item, ...scope.compile(item) })),
  );
  const aggregation = inOption('values', () => new Aggregation(parseNamed(values), scope, [...keys.values()]));

  // A partial table holds the keys, then the states, by position.
  const split = (partial: Table): [Column[], Column[]] => [
    columnsOf(partial).slice(0, keys.size),
    columnsOf(partial).slice(keys.size),
  ];
  const grouped = (
    keyColumns: Column[],
    rowCount: number,
    states: (groups: ReturnType<typeof groupRows>) => Column[],
  ): Table => {
    const groups = groupRows(keyColumns, rowCount);
    return tableOf(groups.count, [
      ...keyColumns.map((column) => compact(take(column, groups.firstRows))),
      ...states(groups),
    ]);
  };
  const fold = (batch: Table): Table =>
    grouped(
      [...keys.values()].map((key) => key.evaluate(batch)),
      batch.rowCount,
      (groups) => aggregation.fold(batch, { ...groups, weights: batch.weights }),
    );
  const merge = (partial: Table): Table =>
    grouped(split(partial)[0], partial.rowCount, (groups) => aggregation.merge(split(partial)[1], groups));

  return {
    schema: { columns: new Map([...mapValues(keys, (key) => key.type), ...aggregation.schema]), sorted: false },
    needs: () => scope.used,
    weights: aggregation.aggregates.every(({ weighs }) => weighs) ? 'takes' : undefined,
    operator: (shard) => new LiveAggregate(shard, keys, aggregation),
    method: 'each shard combines its rows, then the partial results meet by key',
    *run(rows, { shard }) {
      const own = yield* collect(mapBatches(rows, fold), fold(emptyTable(pick(scope.schema, scope.used))), merge);
      const arrived = yield* shuffleByKey(shard, own, split(own)[0]);
      // Without keys there is one row even of no input. Rows without keys hash to the first shard.
      const all = { ofRow: new Int32Array(arrived.rowCount), count: shard.index === 0 ? 1 : 0 };
      const merged = keys.size > 0 ? merge(arrived) : tableOf(all.count, aggregation.merge(columnsOf(arrived), all));
      const [keyColumns, states] = split(merged);
      const named = [...keys.keys()].map((name, at) => [name, keyColumns[at]] as const);
      return rowsOf({
        ...merged,
        columns: new Map([...named, ...aggregation.finish(states, merged.rowCount, keyColumns)]),
      });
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
  plan({ by = [], values = [] }, schema, planner) {
    if (by.length + values.length === 0)
      throw new InputError("there is nothing to compute. Give --by or --values, as in --values 'count(*)'");
    return planAggregate(by, values, schema, planner);
  },
});

export const count = defineStep({
  name: 'count',
  from: 'table',
  to: 'table',
  summary: 'Counts the rows.',
  example: '',
  options: {},
  plan: (_, schema, planner) => planAggregate([], ['count(*) as count'], schema, planner),
});

function* distinctRows(shard: Shard, rows: Rows, schema: TableSchema): Program<Table> {
  const own = yield* collect(rows, schema.columns, withoutRepeats);
  if (!schema.sorted) return withoutRepeats(yield* shuffleByKey(shard, own, columnsOf(own)));

  // Each row carries its place, so that the first of equal rows stays and the order can be restored.
  const { before } = yield* countRows(shard, own.rowCount);
  const places = numbers(new Float64Array(own.rowCount).map((_, row) => before + row));
  const arrived = yield* shuffleByKey(shard, tableOf(own.rowCount, [places, ...columnsOf(own)]), columnsOf(own));
  const [arrivedPlaces, ...values] = columnsOf(arrived);
  const firsts = takeRows(arrived, extremeRows(arrivedPlaces, groupRows(values, arrived.rowCount), 1));
  const sorted = yield* sortEverywhere(shard, firsts, (table) => [{ column: columnsOf(table)[0] }]);
  return {
    ...sorted,
    columns: new Map([...schema.columns.keys()].map((name, at) => [name, columnsOf(sorted)[at + 1]])),
  };
}

export const distinct = defineStep({
  name: 'distinct',
  from: 'table',
  to: 'table',
  summary: 'Keeps one of each set of equal rows. Sorted rows stay sorted.',
  example: '',
  options: {},
  plan: (_, schema) => ({
    schema: { ...schema, extra: undefined },
    method: 'each shard drops its own repeats, then equal rows meet',
    weights: 'takes',
    operator: (shard) =>
      new LiveAggregate(
        shard,
        mapValues(schema.columns, (type, name) => columnReference(name, type)),
      ),
    *run(rows, { shard }) {
      return rowsOf(yield* distinctRows(shard, rows, schema));
    },
  }),
});

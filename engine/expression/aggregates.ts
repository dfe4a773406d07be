/**
 * The built-in aggregates: `count`, `sum`, `avg`, `min`, `max` and `list`. Each is computed in three stages, so that
 * only one row for each group has to leave a shard. For `avg`:
 *
 * - `fold` turns a shard's values into a state for each group, which is their sum and their count.
 * - `merge` adds up the states that different shards have for one group. Order and grouping make no difference to it.
 * - `finish` divides the sum by the count.
 *
 * States are held in columns, with a row for each group, so they travel as any table does. Nulls are passed over.
 */
import { indicesWhere, takeInts } from '../../columns/arrays.ts';
import {
  type Column,
  compact,
  integers,
  isNull,
  type ListColumn,
  listColumn,
  numbers,
  take,
  type ValueType,
  valuesOf,
} from '../../columns/column.ts';
import { extremeRows, type Groups, groupRows } from '../../columns/grouping.ts';
import { bucket, keysOf } from '../../columns/lists.ts';
import { sortRows } from '../../columns/order.ts';
import { coerce, type Expression } from './expression.ts';

export interface Aggregate {
  /** The argument, converted as the aggregate needs it. */
  readonly input: Expression;
  /** The type of the result. */
  readonly type: ValueType;
  /** The number of columns in a state. */
  readonly stateWidth: number;
  fold(values: Column, groups: Groups): Column[];
  merge(states: readonly Column[], groups: Groups): Column[];
  finish(states: readonly Column[]): Column;

  /** Set if the state is a count, or a sum and a count. A row can then be taken out again by subtracting it. */
  readonly additive?: 'count' | 'sum';
  /**
   * Whether `fold` can take rows with weights, each of which stands for several equal rows. That holds if the aggregate
   * adds, or if repeats make no difference to it.
   */
  readonly takesWeights?: boolean;
  /** For an aggregate with `distinct`: the same aggregate without it. */
  readonly withoutDistinct?: Aggregate;
}

/** Builds an aggregate over an argument. `name` is what it calls itself in errors. */
export type AggregateFactory = (input: Expression, name: string) => Aggregate;

// count, sum and avg

function addUp(values: Float64Array, { ofRow, count, weights }: Groups, what: 'values' | 'ones'): Column {
  const addsOnes = what === 'ones';
  const sums = new Float64Array(count);
  let row = 0;
  while (row < ofRow.length) {
    // Over a run of rows of one group, the sum stays in a register.
    const group = ofRow[row];
    let sum = sums[group];
    do {
      if (!Number.isNaN(values[row])) {
        const term = addsOnes ? 1 : values[row];
        sum += weights ? term * weights[row] : term;
      }
      row++;
    } while (row < ofRow.length && ofRow[row] === group);
    sums[group] = sum;
  }
  return numbers(sums);
}

/** Returns the sum of each group's values. */
export const totals = (column: Column, groups: Groups): Column => addUp(valuesOf(column), groups, 'values');

/** Returns the number of each group's values that are not null. */
export function counts(column: Column, groups: Groups): Column {
  if ('values' in column) return addUp(column.values, groups, 'ones');
  const { ofRow, count, weights } = groups;
  const sums = new Float64Array(count);
  for (let row = 0; row < ofRow.length; row++) {
    if (!isNull(column, row)) sums[ofRow[row]] += weights ? weights[row] : 1;
  }
  return numbers(sums);
}

const count: AggregateFactory = (input) => ({
  input,
  type: 'number',
  stateWidth: 1,
  additive: 'count',
  takesWeights: true,
  fold: (values, groups) => [counts(values, groups)],
  merge: ([partialCounts], groups) => [totals(partialCounts, groups)],
  finish: ([total]) => total,
});

/** Returns an aggregate whose state is a sum and a count. Its result for a group without values is null. */
function fromSumAndCount(
  input: Expression,
  type: 'number' | 'time',
  resultOf: (sum: number, valueCount: number) => number,
): Aggregate {
  return {
    input,
    type,
    stateWidth: 2,
    additive: 'sum',
    takesWeights: true,
    fold: (values, groups) => [totals(values, groups), counts(values, groups)],
    merge: (states, groups) => states.map((state) => totals(state, groups)),
    finish(states) {
      const [sums, valueCounts] = states.map(valuesOf);
      const results = sums.map((sum, group) => {
        const valueCount = valueCounts[group];
        return valueCount === 0 ? Number.NaN : resultOf(sum, valueCount);
      });
      return numbers(results, type);
    },
  };
}

const sumOf: AggregateFactory = (input, name) => fromSumAndCount(coerce(input, 'number', name), 'number', (sum) => sum);

const average: AggregateFactory = (input, name) => {
  if (input.type === 'time') return fromSumAndCount(input, 'time', (sum, valueCount) => Math.floor(sum / valueCount));
  return fromSumAndCount(coerce(input, 'number', name), 'number', (sum, valueCount) => sum / valueCount);
};

// min and max

/** The state is the value that sorts first, or with a `direction` of -1 last. */
function extreme(direction: 1 | -1): AggregateFactory {
  function fold(values: Column, groups: Groups): Column[] {
    const bestRows = extremeRows(values, groups, direction);
    return [compact(take(values, bestRows))];
  }
  return (input) => ({
    input,
    type: input.type,
    stateWidth: 1,
    takesWeights: true,
    fold,
    merge: ([best], groups) => fold(best, groups),
    finish: ([best]) => best,
  });
}

// list and distinct, which need all values

/** Returns the items of a column of lists, grouped by the list that each is in. */
function unnest(lists: Column): { values: Column; groups: Groups } {
  const { offsets, items, present } = lists as ListColumn;
  return { values: items, groups: { ofRow: keysOf(offsets), count: present.length } };
}

interface Collection {
  readonly input: Expression;
  readonly type: ValueType;
  /** Whether to keep each value of a group only once. */
  readonly isDistinct: boolean;
  /** Computes the results from all values, once those are together. */
  resultsOf(values: Column, groups: Groups): Column;
}

/** Returns an aggregate whose state is the list of a group's values. */
function collecting({ input, type, isDistinct, resultsOf }: Collection): Aggregate {
  function fold(values: Column, { ofRow, count: groupCount }: Groups): Column[] {
    const hasValue = (row: number): boolean => !isNull(values, row);
    const rows = isDistinct
      ? groupRows([integers(ofRow), values], ofRow.length).firstRows.filter(hasValue)
      : indicesWhere(ofRow.length, hasValue);
    const { offsets, items } = bucket(takeInts(ofRow, rows), groupCount, rows);
    return [listColumn(offsets, compact(take(values, items)))];
  }
  return {
    input,
    type,
    stateWidth: 1,
    fold,
    merge([lists], groupsOfLists) {
      const { values, groups } = unnest(lists);
      return fold(values, { ofRow: takeInts(groupsOfLists.ofRow, groups.ofRow), count: groupsOfLists.count });
    },
    finish([lists]) {
      const { values, groups } = unnest(lists);
      return resultsOf(values, groups);
    },
  };
}

/** Returns each group's values as a sorted list, or null if it has none. */
function sortedLists(values: Column, { ofRow, count: groupCount }: Groups): Column {
  const sorted = sortRows([{ column: values }], ofRow.length);
  const { offsets, items } = bucket(takeInts(ofRow, sorted), groupCount, sorted);
  const lists = listColumn(offsets, take(values, items));
  return { ...lists, present: lists.present.map((_, group) => Number(offsets[group + 1] > offsets[group])) };
}

const list: AggregateFactory = (input) =>
  collecting({ input, type: `${input.type}[]`, isDistinct: false, resultsOf: sortedLists });

/** Returns the same aggregate over each distinct value once, as in `count(distinct x)`. */
export function overDistinct(inner: Aggregate): Aggregate {
  const { input, type } = inner;
  const resultsOf = (values: Column, groups: Groups): Column => inner.finish(inner.fold(values, groups));
  return { ...collecting({ input, type, isDistinct: true, resultsOf }), withoutDistinct: inner, takesWeights: true };
}

export const aggregates = new Map<string, AggregateFactory>([
  ['count', count],
  ['sum', sumOf],
  ['avg', average],
  ['min', extreme(1)],
  ['max', extreme(-1)],
  ['list', list],
]);

/**
 * Aggregates, as combiners: rows fold into a partial state for each group, and partial states merge, in any grouping
 * and order. So only one row a group leaves a shard. A state is a row of columns, and travels as any table does.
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
  readonly type: ValueType;
  /** The columns in a state. */
  readonly width: number;
  fold(values: Column, groups: Groups): Column[];
  merge(states: readonly Column[], groups: Groups): Column[];
  finish(states: readonly Column[]): Column;
  /** Set where the state is a count, or a sum and a count, so that a row can be taken out again. */
  readonly adds?: 'count' | 'sum';
  /** Whether it can fold rows that have weights: because it adds, or because repeats make no difference to it. */
  readonly weighs?: boolean;
  /** Set for an aggregate over distinct values: the same over all values. */
  readonly inner?: Aggregate;
}

export type AggregateFactory = (input: Expression, name: string) => Aggregate;

/** The sum of each group's values that are not null, or their number. */
function addUp(values: Float64Array, { ofRow, count, weights }: Groups, isCounting: boolean): Column {
  const sums = new Float64Array(count);
  // A run of one group stays in a register.
  for (let row = 0; row < ofRow.length; ) {
    const group = ofRow[row];
    let sum = sums[group];
    do if (!Number.isNaN(values[row])) sum += (isCounting ? 1 : values[row]) * (weights ? weights[row] : 1);
    while (++row < ofRow.length && ofRow[row] === group);
    sums[group] = sum;
  }
  return numbers(sums);
}

export const totals = (column: Column, groups: Groups): Column => addUp(valuesOf(column), groups, false);

export function counts(column: Column, groups: Groups): Column {
  if ('values' in column) return addUp(column.values, groups, true);
  const { ofRow, count, weights } = groups;
  const sums = new Float64Array(count);
  for (let row = 0; row < ofRow.length; row++) if (!isNull(column, row)) sums[ofRow[row]] += weights ? weights[row] : 1;
  return numbers(sums);
}

const count: AggregateFactory = (input) => ({
  input,
  type: 'number',
  width: 1,
  adds: 'count',
  weighs: true,
  fold: (values, groups) => [counts(values, groups)],
  merge: ([partial], groups) => [totals(partial, groups)],
  finish: ([total]) => total,
});

const overSum = (
  input: Expression,
  type: 'number' | 'time',
  result: (sum: number, count: number) => number,
): Aggregate => ({
  input,
  type,
  width: 2,
  adds: 'sum',
  weighs: true,
  fold: (values, groups) => [totals(values, groups), counts(values, groups)],
  merge: (states, groups) => states.map((state) => totals(state, groups)),
  finish(states) {
    const [sums, sizes] = states.map(valuesOf);
    return numbers(
      sums.map((sum, group) => (sizes[group] === 0 ? Number.NaN : result(sum, sizes[group]))),
      type,
    );
  },
});

const extreme =
  (sign: 1 | -1): AggregateFactory =>
  (input) => {
    const fold = (values: Column, groups: Groups): Column[] => [
      compact(take(values, extremeRows(values, groups, sign))),
    ];
    return {
      input,
      type: input.type,
      width: 1,
      weighs: true,
      fold,
      merge: ([best], groups) => fold(best, groups),
      finish: ([best]) => best,
    };
  };

/** The values of a column of lists, and the list that each is in. */
const unnest = ({ offsets, items, present }: ListColumn): [Column, Groups] => [
  items,
  { ofRow: keysOf(offsets), count: present.length },
];

/** An aggregate whose state is the list of its values that are not null, with or without repeats. */
function collecting(
  input: Expression,
  type: ValueType,
  distinct: boolean,
  finish: (values: Column, groups: Groups) => Column,
): Aggregate {
  const fold = (values: Column, { ofRow, count }: Groups): Column[] => {
    const candidates = distinct ? groupRows([integers(ofRow), values], ofRow.length).firstRows : undefined;
    const rows =
      candidates?.filter((row) => !isNull(values, row)) ?? indicesWhere(ofRow.length, (row) => !isNull(values, row));
    const { offsets, items } = bucket(takeInts(ofRow, rows), count, rows);
    return [listColumn(offsets, compact(take(values, items)))];
  };
  return {
    input,
    type,
    width: 1,
    fold,
    merge([lists], { ofRow, count }) {
      const [values, inList] = unnest(lists as ListColumn);
      return fold(values, { ofRow: takeInts(ofRow, inList.ofRow), count });
    },
    finish: ([lists]) => finish(...unnest(lists as ListColumn)),
  };
}

const list: AggregateFactory = (input) =>
  collecting(input, `${input.type}[]`, false, (values, { ofRow, count }) => {
    const sorted = sortRows([{ column: values }], ofRow.length);
    const { offsets, items } = bucket(takeInts(ofRow, sorted), count, sorted);
    const lists = listColumn(offsets, take(values, items));
    return { ...lists, present: lists.present.map((_, group) => Number(offsets[group + 1] > offsets[group])) };
  });

/** The same aggregate over each value once. */
export const overDistinct = (inner: Aggregate): Aggregate => ({
  ...collecting(inner.input, inner.type, true, (values, groups) => inner.finish(inner.fold(values, groups))),
  inner,
  weighs: true,
});

export const aggregates = new Map<string, AggregateFactory>([
  ['count', count],
  ['sum', (input, name) => overSum(coerce(input, 'number', name), 'number', (sum) => sum)],
  [
    'avg',
    (input, name) =>
      input.type === 'time'
        ? overSum(input, 'time', (sum, size) => Math.floor(sum / size))
        : overSum(coerce(input, 'number', name), 'number', (sum, size) => sum / size),
  ],
  ['min', extreme(1)],
  ['max', extreme(-1)],
  ['list', list],
]);

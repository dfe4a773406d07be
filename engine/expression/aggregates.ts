/**
 * The built-in aggregates: `count`, `sum`, `avg`, `min`, `max` and `list`. Each is computed in three stages, so that
 * only one row for each group has to leave a shard. For `avg`:
 *
 * - `fold` turns a shard's values into a state for each group, which is their sum, in two parts, and their count.
 * - `merge` adds up the states that different shards have for one group. Order and grouping make no difference to it.
 * - `finish` divides the sum by the count.
 *
 * States are held in columns, with a row for each group, so they travel as any table does. Nulls are passed over.
 */

import { newFloats } from '../../columns/allocation.ts';
import { indicesWhereInChunks, takeIntsInChunks } from '../../columns/arrays.ts';
import { atOnce, type Chunked, inChunks, mapInChunks, ready } from '../../columns/chunks.ts';
import {
  type Column,
  compactInChunks,
  integers,
  isNull,
  type ListColumn,
  listColumn,
  numbers,
  takeInChunks,
  type ValueType,
  valuesOf,
} from '../../columns/column.ts';
import { decimalQuotient, decimalSumsOf } from '../../columns/decimal-sums.ts';
import { extremeRowsInChunks, type Groups, groupRowsInChunks } from '../../columns/grouping.ts';
import { bucketInChunks, keysOf } from '../../columns/lists.ts';
import { sortRowsInChunks } from '../../columns/order.ts';
import type { Table } from '../../columns/table.ts';
import { coerce, type Expression } from './expression.ts';
import { longSumStages } from './long-sum.ts';

/** The three stages in a form that pauses, for callers that may have millions of groups or values. */
export interface ChunkedStages {
  fold(values: Column, groups: Groups): Chunked<Column[]>;
  merge(states: readonly Column[], groups: Groups): Chunked<Column[]>;
  finish(states: readonly Column[]): Chunked<Column>;
}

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
  /** For an aggregate of several arguments: a faster `fold`, which evaluates them itself and skips `input`. */
  foldTable?(table: Table, groups: Groups): Column[];
  /** The aggregates of plugins lack this. */
  readonly chunked?: ChunkedStages;

  /** Set if the state is a count, or a sum and a count. A row can then be taken out again by subtracting it. */
  readonly additive?: 'count' | 'sum';
  /** Set for a sum that takes decimals for the doubles nearest to them, and so has no fractions. See `inBinary`. */
  readonly isBinary?: boolean;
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

/** Returns the stages of any aggregate in the form that pauses, although those of a plugin never do. */
export const chunkedStagesOf = (aggregate: Aggregate): ChunkedStages =>
  aggregate.chunked ?? {
    fold: (values, groups) => ready(aggregate.fold(values, groups)),
    merge: (states, groups) => ready(aggregate.merge(states, groups)),
    finish: (states) => ready(aggregate.finish(states)),
  };

/** Returns an aggregate's stages in both forms. */
export const stages = (chunked: ChunkedStages): Pick<Aggregate, 'fold' | 'merge' | 'finish' | 'chunked'> => ({
  fold: (values, groups) => atOnce(chunked.fold(values, groups)),
  merge: (states, groups) => atOnce(chunked.merge(states, groups)),
  finish: (states) => atOnce(chunked.finish(states)),
  chunked,
});

// count, sum and avg

/** Sums that are being taken: of each group's values, or of a 1 for each value. */
interface Addition extends Groups {
  readonly values: Float64Array;
  readonly addsOnes: boolean;
  readonly sums: Float64Array;
}

function addUp({ values, ofRow, weights, addsOnes, sums }: Addition, from: number, to: number): void {
  let row = from;
  while (row < to) {
    // Over a run of rows of one group, the sum stays in a register.
    const group = ofRow[row];
    let sum = sums[group];
    do {
      if (!Number.isNaN(values[row])) {
        const term = addsOnes ? 1 : values[row];
        sum += weights ? term * weights[row] : term;
      }
      row++;
    } while (row < to && ofRow[row] === group);
    sums[group] = sum;
  }
}

function* sumsOf(values: Float64Array, { ofRow, count, weights }: Groups, what: 'values' | 'ones'): Chunked<Column> {
  const addition = { values, ofRow, count, weights, addsOnes: what === 'ones', sums: newFloats(count) };
  yield* inChunks(ofRow.length, (from, to) => addUp(addition, from, to));
  return numbers(addition.sums);
}

/** Returns the sum of each group's values. */
export const totals = (column: Column, groups: Groups): Column => atOnce(sumsOf(valuesOf(column), groups, 'values'));

const addUpStates = (states: readonly Column[], groups: Groups): Chunked<Column[]> =>
  mapInChunks(states, (state) => sumsOf(valuesOf(state), groups, 'values'));

/** Returns the number of each group's values that are not null. */
export function counts(column: Column, groups: Groups): Column {
  if ('values' in column) return atOnce(sumsOf(column.values, groups, 'ones'));
  const { ofRow, count, weights } = groups;
  const sums = newFloats(count);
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
  ...stages({
    fold: (values, groups) => ready([counts(values, groups)]),
    merge: addUpStates,
    finish: ([total]) => ready(total),
  }),
});

function* foldDecimals(values: Column, groups: Groups): Chunked<Column[]> {
  const sums = yield* decimalSumsOf(valuesOf(values), groups);
  return [numbers(sums.mains), numbers(sums.counts), numbers(sums.fractions)];
}

/**
 * Returns an aggregate whose state is the main part of a sum, a count, and the sum's fraction (see decimal-sums.ts).
 * Its result for a group without values is null.
 */
function fromSumAndCount(
  input: Expression,
  type: 'number' | 'time',
  resultOf: (main: number, fraction: number, valueCount: number) => number,
): Aggregate {
  return {
    input,
    type,
    stateWidth: 3,
    additive: 'sum',
    takesWeights: true,
    ...stages({
      fold: foldDecimals,
      merge: addUpStates,
      *finish(states) {
        const [mains, valueCounts, fractions] = states.map(valuesOf);
        const results = newFloats(mains.length);
        yield* inChunks(mains.length, (from, to) => {
          for (let group = from; group < to; group++) {
            const valueCount = valueCounts[group];
            results[group] = valueCount === 0 ? Number.NaN : resultOf(mains[group], fractions[group], valueCount);
          }
        });
        return numbers(results, type);
      },
    }),
  };
}

const sumOf: AggregateFactory = (input, name) =>
  fromSumAndCount(coerce(input, 'number', name), 'number', (main, fraction) => decimalQuotient(main, fraction, 1));

const sumOfLongs = (input: Expression): Aggregate => ({ input, type: 'long', stateWidth: 1, ...stages(longSumStages) });

const average: AggregateFactory = (input, name) => {
  if (input.type === 'time') {
    return fromSumAndCount(input, 'time', (sum, _, valueCount) => Math.floor(sum / valueCount));
  }
  return fromSumAndCount(coerce(input, 'number', name), 'number', decimalQuotient);
};

/** Returns the same sum or average, but one by which 0.1 + 0.2 is 0.30000000000000004. */
export function inBinary(aggregate: Aggregate): Aggregate {
  if (aggregate.additive !== 'sum') return aggregate;
  const fold = (values: Column, groups: Groups): Chunked<Column[]> =>
    ready([totals(values, groups), counts(values, groups), numbers(newFloats(groups.count))]);
  return { ...aggregate, isBinary: true, ...stages({ ...chunkedStagesOf(aggregate), fold }) };
}

// min and max

/** The state is the value that sorts first, or with a `direction` of -1 last. */
function extreme(direction: 1 | -1): AggregateFactory {
  function* fold(values: Column, groups: Groups): Chunked<Column[]> {
    const bestRows = yield* extremeRowsInChunks(values, groups, direction);
    return [yield* compactInChunks(yield* takeInChunks(values, bestRows))];
  }
  return (input) => ({
    input,
    type: input.type,
    stateWidth: 1,
    takesWeights: true,
    ...stages({ fold, merge: ([best], groups) => fold(best, groups), finish: ([best]) => ready(best) }),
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
  resultsOf(values: Column, groups: Groups): Chunked<Column>;
}

/** Returns the values of some rows as a list for each group, in the order of those rows. */
function* listsOf(values: Column, { ofRow, count: groupCount }: Groups, rows: Int32Array): Chunked<ListColumn> {
  const { offsets, items } = yield* bucketInChunks(yield* takeIntsInChunks(ofRow, rows), groupCount, rows);
  return listColumn(offsets, yield* takeInChunks(values, items));
}

/** Returns the first row with each value in each group, nulls left out. */
function* distinctRows(values: Column, { ofRow }: Groups): Chunked<Int32Array> {
  const { firstRows } = yield* groupRowsInChunks([integers(ofRow), values], ofRow.length);
  const withValue = yield* indicesWhereInChunks(firstRows.length, (at) => !isNull(values, firstRows[at]));
  return yield* takeIntsInChunks(firstRows, withValue);
}

/** Returns an aggregate whose state is the list of a group's values. */
function collecting({ input, type, isDistinct, resultsOf }: Collection): Aggregate {
  function* fold(values: Column, groups: Groups): Chunked<Column[]> {
    const rows = isDistinct
      ? yield* distinctRows(values, groups)
      : yield* indicesWhereInChunks(groups.ofRow.length, (row) => !isNull(values, row));
    return [yield* compactInChunks(yield* listsOf(values, groups, rows))];
  }
  function* merge([lists]: readonly Column[], groupsOfLists: Groups): Chunked<Column[]> {
    const { values, groups } = unnest(lists);
    const ofRow = yield* takeIntsInChunks(groupsOfLists.ofRow, groups.ofRow);
    return yield* fold(values, { ofRow, count: groupsOfLists.count });
  }
  function finish([lists]: readonly Column[]): Chunked<Column> {
    const { values, groups } = unnest(lists);
    return resultsOf(values, groups);
  }
  return { input, type, stateWidth: 1, ...stages({ fold, merge, finish }) };
}

/** Returns each group's values as a sorted list, or null if it has none. */
function* sortedLists(values: Column, groups: Groups): Chunked<Column> {
  const lists = yield* listsOf(values, groups, yield* sortRowsInChunks([{ column: values }], groups.ofRow.length));
  const { offsets } = lists;
  return { ...lists, present: lists.present.map((_, group) => Number(offsets[group + 1] > offsets[group])) };
}

const list: AggregateFactory = (input) =>
  collecting({ input, type: `${input.type}[]`, isDistinct: false, resultsOf: sortedLists });

/** Computes an aggregate for groups whose values are all at hand. */
export function* aggregateOf(aggregate: Aggregate, values: Column, groups: Groups): Chunked<Column> {
  const { fold, finish } = chunkedStagesOf(aggregate);
  return yield* finish(yield* fold(values, groups));
}

/** Returns the same aggregate over each distinct value once, as in `count(distinct x)`. */
export function overDistinct(inner: Aggregate): Aggregate {
  const { input, type } = inner;
  const resultsOf = (values: Column, groups: Groups): Chunked<Column> => aggregateOf(inner, values, groups);
  return { ...collecting({ input, type, isDistinct: true, resultsOf }), withoutDistinct: inner, takesWeights: true };
}

export const aggregates = new Map<string, AggregateFactory>([
  ['count', count],
  ['sum', (input, name) => (input.type === 'long' ? sumOfLongs(input) : sumOf(input, name))],
  ['avg', average],
  ['min', extreme(1)],
  ['max', extreme(-1)],
  ['list', list],
]);

/**
 * The aggregates `median`, `quantile` and `stddev`. Their state is a group's distribution: its distinct values in
 * ascending order, and how often each occurs. The values 5, 2, 5 have the state [2, 5] and [1, 2].
 *
 * That state is the same however the rows were ordered or spread over shards, so the results are too, to the last bit.
 */
import { newFloats, newInts } from '../../columns/allocation.ts';
import { indicesWhereInChunks, takeIntsInChunks } from '../../columns/arrays.ts';
import { type Chunked, inChunks } from '../../columns/chunks.ts';
import { type Column, type ListColumn, listColumn, numbers, takeInChunks, valuesOf } from '../../columns/column.ts';
import { decimalScaleOf } from '../../columns/decimal-sums.ts';
import { InputError } from '../../columns/errors.ts';
import type { Groups } from '../../columns/grouping.ts';
import { bucketInChunks, keysOf } from '../../columns/lists.ts';
import { sortRowsInChunks } from '../../columns/order.ts';
import { type Aggregate, stages } from './aggregates.ts';
import { checkArity, coerce, type Expression } from './expression.ts';

/** Below this, the error of a few operations on doubles is far less than a half, so rounding takes it out. */
const MAX_SCALED = 1e14;

/** Computes a result from a group's distinct values, of which there is at least one, and their counts. */
type Statistic = (values: Float64Array, counts: Float64Array) => number;

/** Returns the rows that have a value, ordered by group and then by value. */
function* orderedRows(column: Column, { ofRow, count }: Groups): Chunked<Int32Array> {
  const values = valuesOf(column);
  const byValue = yield* sortRowsInChunks([{ column }], ofRow.length);
  const withValue = yield* indicesWhereInChunks(byValue.length, (at) => !Number.isNaN(values[byValue[at]]));
  const rows = yield* takeIntsInChunks(byValue, withValue);
  const { items } = yield* bucketInChunks(yield* takeIntsInChunks(ofRow, rows), count, rows);
  return items;
}

function* fold(column: Column, groups: Groups): Chunked<Column[]> {
  const { ofRow, weights } = groups;
  const values = valuesOf(column);
  const rows = yield* orderedRows(column, groups);
  const startsRun = (at: number): boolean =>
    at === 0 || ofRow[rows[at]] !== ofRow[rows[at - 1]] || values[rows[at]] !== values[rows[at - 1]];
  const runStarts = yield* indicesWhereInChunks(rows.length, startsRun);

  const offsets = newInts(groups.count + 1);
  const counts = newFloats(runStarts.length);
  yield* inChunks(runStarts.length, (from, to) => {
    for (let run = from; run < to; run++) {
      const end = run + 1 < runStarts.length ? runStarts[run + 1] : rows.length;
      for (let at = runStarts[run]; at < end; at++) counts[run] += weights ? weights[rows[at]] : 1;
      offsets[ofRow[rows[runStarts[run]]] + 1]++;
    }
  });
  for (let group = 0; group < groups.count; group++) offsets[group + 1] += offsets[group];

  const distinct = yield* takeInChunks(numbers(values), yield* takeIntsInChunks(rows, runStarts));
  return [listColumn(offsets, distinct), listColumn(offsets.slice(), numbers(counts))];
}

/** Folds the values of the states again, with their counts as weights. */
function* merge(states: readonly Column[], groups: Groups): Chunked<Column[]> {
  const [values, counts] = states as readonly ListColumn[];
  const ofRow = yield* takeIntsInChunks(groups.ofRow, keysOf(values.offsets));
  return yield* fold(values.items, { ofRow, count: groups.count, weights: valuesOf(counts.items) });
}

function overDistribution(input: Expression, type: 'number' | 'time', statistic: Statistic): Aggregate {
  function* finish(states: readonly Column[]): Chunked<Column> {
    const [valueLists, countLists] = states as readonly ListColumn[];
    const { offsets, present } = valueLists;
    const values = valuesOf(valueLists.items);
    const counts = valuesOf(countLists.items);
    const results = newFloats(present.length).fill(Number.NaN);
    yield* inChunks(results.length, (from, to) => {
      for (let group = from; group < to; group++) {
        const first = offsets[group];
        const end = offsets[group + 1];
        // Adding 0 turns -0 into 0. The two are equal, so either may be the one that was kept.
        if (first < end) results[group] = statistic(values.subarray(first, end), counts.subarray(first, end)) + 0;
      }
    });
    return numbers(type === 'time' ? results.map(Math.floor) : results, type);
  }
  return { input, type, stateWidth: 2, takesWeights: true, ...stages({ fold, merge, finish }) };
}

const totalOf = (counts: Float64Array): number => counts.reduce((total, count) => total + count, 0);

/** Returns the value at a position, counted from 0, of the sorted values with their repeats. */
function valueAtRank(values: Float64Array, counts: Float64Array, rank: number): number {
  let at = 0;
  let seenCount = counts[0];
  while (seenCount <= rank) {
    at++;
    seenCount += counts[at];
  }
  return values[at];
}

/** Finds the value that lies a fraction of the way from one value to the next, for the quantile at `share`. */
type Interpolation = (below: number, above: number, fraction: number, share: number) => number;

/** By this, halfway from 0.1 to 0.2 is 0.15000000000000002. The views of formats 1 and 2 have such rows. */
export function interpolateInBinary(below: number, above: number, fraction: number): number {
  const gap = above - below;
  return Number.isFinite(gap) ? below + gap * fraction : below * (1 - fraction) + above * fraction;
}

function interpolateDecimals(below: number, above: number, binaryFraction: number, share: number): number {
  // A share of 0.9 has one decimal, and so has its product with a count.
  const fraction = toDecimalsOf(share, binaryFraction);
  const result = interpolateInBinary(below, above, fraction);

  // Between short decimals lies a short decimal, so halfway from 0.1 to 0.2 is 0.15.
  const scale = Math.max(decimalScaleOf(below), decimalScaleOf(above)) * decimalScaleOf(fraction);
  const hasSpareDigits = Math.max(Math.abs(below), Math.abs(above)) * scale < MAX_SCALED;
  return hasSpareDigits ? Math.round(result * scale) / scale : result;
}

/** Rounds a value to as many decimals as the model has, if that is a short decimal. */
function toDecimalsOf(model: number, value: number): number {
  const scale = decimalScaleOf(model);
  return Number.isFinite(scale) ? Math.round(value * scale) / scale : value;
}

/** Between two values, the result lies on the line that joins them, as with SQL's `percentile_cont`. */
function quantileAt(argument: Expression, share: number, name: string, interpolate: Interpolation): Aggregate {
  const type = argument.type === 'time' ? 'time' : 'number';
  return overDistribution(coerce(argument, type, name), type, (values, counts) => {
    const rank = share * (totalOf(counts) - 1);
    const below = valueAtRank(values, counts, Math.floor(rank));
    const above = valueAtRank(values, counts, Math.ceil(rank));
    if (below === above) return below;
    return interpolate(below, above, rank - Math.floor(rank), share);
  });
}

export function median(args: readonly Expression[], name: string, interpolate = interpolateDecimals): Aggregate {
  checkArity(args, name, 1);
  return quantileAt(args[0], 0.5, name, interpolate);
}

export function quantile(args: readonly Expression[], name: string, interpolate = interpolateDecimals): Aggregate {
  checkArity(args, name, 2);
  const share = args[1].literal?.value;
  if (typeof share !== 'number' || share < 0 || share > 1) {
    throw new InputError(`the second argument of ${name} is a number from 0 to 1, as in ${name}(amount, 0.9)`);
  }
  return quantileAt(args[0], share, name, interpolate);
}

/** Values are measured from the least one, so that large values that lie close together lose no digits. */
const sampleDeviation: Statistic = (values, counts) => {
  const count = totalOf(counts);
  if (count < 2) return Number.NaN;
  const [least] = values;
  const mean = values.reduce((sum, value, at) => sum + (value - least) * counts[at], 0) / count;
  const squares = values.reduce((sum, value, at) => sum + (value - least - mean) ** 2 * counts[at], 0);
  return Math.sqrt(squares / (count - 1));
};

export function stddev(args: readonly Expression[], name: string): Aggregate {
  checkArity(args, name, 1);
  return overDistribution(coerce(args[0], 'number', name), 'number', sampleDeviation);
}

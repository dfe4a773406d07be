/**
 * Compares a network's outputs with the labels of the examples. The loss is what training lowers, and the score is
 * what the user reads:
 *
 *     task             outputs                  loss                             score
 *     classification   a number for each class  cross-entropy of their softmax   the share that is right
 *     regression       one amount               mean squared error               R²
 *
 * An example is a vertex or an edge. Its role says whether it is for training, for the test, or unused (see roles.ts).
 */
import { indicesWhere, sum } from '../../../columns/arrays.ts';
import { toJson } from '../../../columns/cast.ts';
import {
  type Column,
  compact,
  concatColumns,
  isNull,
  lengthOf,
  take,
  valueAt,
  valuesOf,
} from '../../../columns/column.ts';
import { InputError } from '../../../columns/errors.ts';
import { groupRows } from '../../../columns/grouping.ts';
import { type Matrix, zeros } from '../../../columns/matrix.ts';
import { sortRows } from '../../../columns/order.ts';
import { RowIndex } from '../../../columns/row-index.ts';
import { allGather, notify, type Program } from '../../../engine/superstep/program.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import type { Model } from '../model.ts';
import { argmax } from '../outputs.ts';
import { countRoles, ROLES, sumByRole, TEST, TRAINING, UNUSED } from './roles.ts';

/** Without `--task`, numbers are taken for classes if they are whole and at most this many. */
const MAX_GUESSED_CLASSES = 100;
const MAX_CLASSES = 10_000;

/** What an epoch reports. */
export interface Scores {
  readonly loss: number;
  readonly trainScore: number;
  readonly testScore: number;
}

/** How well the outputs for this shard's examples fit. */
export interface Evaluation {
  /** The gradient of the mean loss by each output. */
  readonly gradients: Matrix;
  /** Counts and sums that can be added up over the shards. `scores` knows what each means. */
  readonly tallies: Float64Array;
}

export interface Objective {
  /** What the model's file will say about its outputs. */
  readonly metadata: Pick<Model, 'task' | 'classes'>;
  readonly outputWidth: number;
  /** A regression learns labels that are scaled to mean 0 and deviation 1. These are the real mean and deviation. */
  readonly scale?: { readonly mean: number; readonly deviation: number };
  /** Takes a row of outputs for each example. */
  evaluate(outputs: Matrix): Evaluation;
  /** Takes the tallies of all shards, added up. */
  scores(tallies: Float64Array): Scores;
}

interface Examples {
  readonly labels: Column;
  readonly roles: Uint8Array;
  /** The number of examples in each role, on all shards. */
  readonly counts: readonly number[];
}

/** The tallies are the summed loss, and then the right answers in `TRAINING` and in the `TEST`. */
function classification(classes: Column, { labels, roles, counts }: Examples): Objective {
  const LOSS = 0;
  const classCount = lengthOf(classes);
  const index = new RowIndex([labels.type]);
  index.add([classes], classCount);
  const trueClasses = index.find([labels], roles.length);
  const names = Array.from({ length: classCount }, (_, at) => toJson(valueAt(classes, at), classes.type) as string);

  function evaluate(outputs: Matrix): Evaluation {
    const { values } = outputs;
    const gradients = zeros(outputs.rows, classCount);
    const tallies = new Float64Array(ROLES.length);
    for (let row = 0; row < roles.length; row++) {
      if (roles[row] === UNUSED) continue;
      const predicted = argmax(outputs, row);
      if (predicted === trueClasses[row]) tallies[roles[row]]++;
      if (roles[row] !== TRAINING) continue;

      // The softmax. Subtracting the greatest output leaves it the same, and keeps `exp` from overflowing.
      const first = row * classCount;
      const greatest = values[first + predicted];
      let total = 0;
      for (let at = first; at < first + classCount; at++) {
        const exponential = Math.exp(values[at] - greatest);
        gradients.values[at] = exponential;
        total += exponential;
      }

      const trueAt = first + trueClasses[row];
      tallies[LOSS] += Math.log(total) + greatest - values[trueAt];
      for (let at = first; at < first + classCount; at++) {
        const probability = gradients.values[at] / total;
        gradients.values[at] = (probability - Number(at === trueAt)) / counts[TRAINING];
      }
    }
    return { gradients, tallies };
  }

  return {
    metadata: { task: 'classification', classes: names },
    outputWidth: classCount,
    evaluate,
    scores: (tallies) => ({
      loss: tallies[LOSS] / counts[TRAINING],
      trainScore: tallies[TRAINING] / counts[TRAINING],
      testScore: tallies[TEST] / counts[TEST],
    }),
  };
}

/** The tallies are the summed squared errors in each role. */
function* regression(shard: Shard, { labels, roles, counts }: Examples): Program<Objective> {
  const amounts = valuesOf(labels);
  const sumOverExamples = (term: (amount: number, role: number) => number): Program<number[]> =>
    sumByRole(shard, (role) => {
      if (role === UNUSED) return 0;
      return sum(amounts.map((amount, row) => (roles[row] === role ? term(amount, role) : 0)));
    });
  const totals = yield* sumOverExamples((amount) => amount);
  const means = totals.map((total, role) => total / counts[role]);
  const squaredDeviations = yield* sumOverExamples((amount, role) => (amount - means[role]) ** 2);
  if (!Number.isFinite(squaredDeviations[TRAINING] + squaredDeviations[TEST])) {
    throw new InputError('option "label": some label is infinite');
  }
  const mean = means[TRAINING];
  const deviation = Math.sqrt(squaredDeviations[TRAINING] / counts[TRAINING]) || 1;

  return {
    metadata: { task: 'regression' },
    outputWidth: 1,
    scale: { mean, deviation },
    evaluate({ rows, values }) {
      const gradients = zeros(rows, 1);
      const tallies = new Float64Array(ROLES.length);
      for (let row = 0; row < rows; row++) {
        if (roles[row] === UNUSED) continue;
        const error = values[row] * deviation + mean - amounts[row];
        tallies[roles[row]] += error * error;
        if (roles[row] === TRAINING) gradients.values[row] = (2 * error) / deviation / counts[TRAINING];
      }
      return { gradients, tallies };
    },
    scores: (tallies) => ({
      loss: tallies[TRAINING] / counts[TRAINING],
      trainScore: 1 - tallies[TRAINING] / squaredDeviations[TRAINING],
      testScore: 1 - tallies[TEST] / squaredDeviations[TEST],
    }),
  };
}

/** Returns the distinct labels of all shards, but no more than it takes to see that they are too many classes. */
function* distinctLabels(shard: Shard, { labels, roles }: Examples): Program<Column> {
  function distinct(column: Column): Column {
    const { firstRows } = groupRows([column], lengthOf(column));
    return take(column, firstRows.subarray(0, MAX_CLASSES + 1));
  }
  const used = indicesWhere(roles.length, (row) => roles[row] !== UNUSED);
  const all = yield* allGather(shard, compact(distinct(take(labels, used))));
  return distinct(concatColumns(all));
}

/**
 * Returns the objective for `task`, or else for the task that the labels suggest.
 * An example without a label is marked in `roles` as unused.
 */
export function* objectiveFor(
  shard: Shard,
  labels: Column,
  roles: Uint8Array,
  task?: 'classification' | 'regression',
): Program<Objective> {
  for (let row = 0; row < roles.length; row++) {
    if (isNull(labels, row)) roles[row] = UNUSED;
  }
  const examples = { labels, roles, counts: yield* countRoles(shard, roles) };
  if (task === 'regression') return yield* regression(shard, examples);

  const classes = yield* distinctLabels(shard, examples);
  const classCount = lengthOf(classes);
  if (!task && classes.type === 'number') {
    const areAmounts = classCount > MAX_GUESSED_CLASSES || !valuesOf(classes).every(Number.isInteger);
    if (areAmounts) {
      yield* notify('the labels are taken as amounts. --task classification takes them otherwise');
      return yield* regression(shard, examples);
    }
    yield* notify('the labels are taken as classes. --task regression takes them otherwise');
  }
  if (classCount > MAX_CLASSES) throw new InputError(`option "label": there are more than ${MAX_CLASSES} classes`);
  return classification(take(classes, sortRows([{ column: classes }], classCount)), examples);
}

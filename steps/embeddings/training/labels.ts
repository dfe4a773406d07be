/** Labels of vertices or edges, and the loss and score of outputs against them. */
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
import { greatestIn } from '../outputs.ts';

/** For each example, what it is for. */
export const [UNUSED, TRAINING, TEST] = [0, 1, 2];

/** Numbers are taken for classes if they are whole and at most this many. */
const MOST_CLASSES = { guessed: 100, asked: 10_000 };

export interface Assessment {
  /** Of the mean loss, by each output. */
  readonly gradients: Matrix;
  /** To be summed over the shards. */
  readonly tallies: Float64Array;
}

export interface Labels {
  readonly about: Pick<Model, 'task' | 'classes'>;
  readonly width: number;
  /** A regression is fitted to labels with mean 0 and deviation 1. */
  readonly scale?: { readonly mean: number; readonly deviation: number };
  assess(outputs: Matrix): Assessment;
  /** The loss, and the scores in training and in the test. */
  results(tallies: Float64Array): number[];
}

function* totals(shard: Shard, own: number[]): Program<number[]> {
  const all = yield* allGather(shard, own);
  return own.map((_, at) => sum(all.map((each) => each[at])));
}

function classifying(classes: Column, labels: Column, roles: Uint8Array, counts: readonly number[]): Labels {
  const [index, width] = [new RowIndex([labels.type]), lengthOf(classes)];
  index.add([classes], width);
  const targets = index.find([labels], roles.length);
  const names = Array.from({ length: width }, (_, at) => toJson(valueAt(classes, at), classes.type) as string);
  return {
    ...{ about: { task: 'classification', classes: names }, width },
    assess(outputs) {
      const [gradients, tallies, { values }] = [zeros(outputs.rows, width), new Float64Array(3), outputs];
      for (let row = 0; row < roles.length; row++) {
        if (roles[row] === UNUSED) continue;
        const [best, first] = [greatestIn(outputs, row), row * width];
        tallies[roles[row]] += Number(best === targets[row]);
        if (roles[row] !== TRAINING) continue;
        let total = 0;
        for (let at = first; at < first + width; at++)
          total += gradients.values[at] = Math.exp(values[at] - values[first + best]);
        tallies[0] += Math.log(total) + values[first + best] - values[first + targets[row]];
        for (let at = first; at < first + width; at++)
          gradients.values[at] =
            (gradients.values[at] / total - Number(at === first + targets[row])) / counts[TRAINING];
      }
      return { gradients, tallies };
    },
    results: (tallies) => [
      tallies[0] / counts[TRAINING],
      tallies[TRAINING] / counts[TRAINING],
      tallies[TEST] / counts[TEST],
    ],
  };
}

/** The loss is the mean squared error, and the score R². */
function* regressing(
  shard: Shard,
  targets: Float64Array,
  roles: Uint8Array,
  counts: readonly number[],
): Program<Labels> {
  const byRole = (term: (value: number, role: number) => number) =>
    totals(
      shard,
      [0, TRAINING, TEST].map((role) =>
        role ? sum(targets.map((value, row) => (roles[row] === role ? term(value, role) : 0))) : 0,
      ),
    );
  const means = (yield* byRole((value) => value)).map((total, role) => total / counts[role]);
  const squares = yield* byRole((value, role) => (value - means[role]) ** 2);
  if (!Number.isFinite(squares[TRAINING] + squares[TEST]))
    throw new InputError('option "label": some label is infinite');
  const [mean, deviation] = [means[TRAINING], Math.sqrt(squares[TRAINING] / counts[TRAINING]) || 1];
  return {
    ...{ about: { task: 'regression' }, width: 1, scale: { mean, deviation } },
    assess({ rows, values }) {
      const [gradients, tallies] = [zeros(rows, 1), new Float64Array(3)];
      for (let row = 0; row < rows; row++) {
        const error = roles[row] === UNUSED ? 0 : values[row] * deviation + mean - targets[row];
        tallies[roles[row]] += error * error;
        if (roles[row] === TRAINING) gradients.values[row] = (2 * error) / deviation / counts[TRAINING];
      }
      return { gradients, tallies };
    },
    results: (tallies) => [
      tallies[TRAINING] / counts[TRAINING],
      1 - tallies[TRAINING] / squares[TRAINING],
      1 - tallies[TEST] / squares[TEST],
    ],
  };
}

/** How many examples have each role. */
export function* countRoles(shard: Shard, roles: Uint8Array): Program<number[]> {
  const counts = yield* totals(
    shard,
    [UNUSED, TRAINING, TEST].map((role) => roles.reduce((count, own) => count + Number(own === role), 0)),
  );
  if (counts[TRAINING] === 0)
    throw new InputError('there is nothing to train on: no label is there, or --train-where keeps none');
  return counts;
}

/** An example without a label loses its role. */
export function* labelsOf(
  shard: Shard,
  labels: Column,
  roles: Uint8Array,
  task?: 'classification' | 'regression',
): Program<Labels> {
  for (let row = 0; row < roles.length; row++) if (isNull(labels, row)) roles[row] = UNUSED;
  const counts = yield* countRoles(shard, roles);
  const distinct = (column: Column) =>
    take(column, groupRows([column], lengthOf(column)).firstRows.subarray(0, MOST_CLASSES.asked + 1));
  const own = distinct(
    take(
      labels,
      indicesWhere(task === 'regression' ? 0 : roles.length, (row) => roles[row] !== UNUSED),
    ),
  );
  const all = distinct(concatColumns(yield* allGather(shard, compact(own))));
  const isGuessed = !task && all.type === 'number';
  const regresses =
    task === 'regression' ||
    (isGuessed && (lengthOf(all) > MOST_CLASSES.guessed || !valuesOf(all).every(Number.isInteger)));
  if (isGuessed)
    yield* notify(
      `the labels are taken as ${regresses ? 'amounts' : 'classes'}. --task ${regresses ? 'classification' : 'regression'} takes them otherwise`,
    );
  if (regresses) return yield* regressing(shard, valuesOf(labels), roles, counts);
  if (lengthOf(all) > MOST_CLASSES.asked)
    throw new InputError(`option "label": there are more than ${MOST_CLASSES.asked} classes`);
  return classifying(take(all, sortRows([{ column: all }], lengthOf(all))), labels, roles, counts);
}

/**
 * Lets training go on from the weights of an earlier model, as Guliyev et al., "D3-GNN", train the model that is being
 * served. Training first makes the random weights that it would begin with. This file then overwrites each of them for
 * which the earlier model has a counterpart. So a new class and a new vertex keep their random weights.
 */
import type { Column } from '../../../columns/column.ts';
import type { Matrix } from '../../../columns/matrix.ts';
import type { Program } from '../../../engine/superstep/program.ts';
import { fetchLearntInputs } from '../learnt-inputs.ts';
import { inputWidthOf, type Model } from '../model.ts';
import { outputMatrices, withScaledOutputs } from './output-layer.ts';
import type { Task } from './tasks.ts';
import { arraysOf, type Learnt } from './trainer.ts';

const outputCountOf = (model: Model): number => outputMatrices(model)[0].width;

/** The widths of all layers but the one that gives the outputs. */
function hiddenWidthsOf({ layers, edgeHead }: Model): string {
  const hiddenLayers = edgeHead ? layers : layers.slice(0, -1);
  return `[${hiddenLayers.map(({ root }) => root.width).join(', ')}]`;
}

/** What two models must have in common, so that the weights of one fit the other. Each fact completes "it has". */
function shapeFacts({ model, inputs }: Learnt): string[] {
  const [first] = model.layers;
  return [
    `${inputWidthOf(model)} ${inputs ? 'learnt inputs' : 'features'}`,
    `the aggregator ${model.aggregator}`,
    `the task ${model.task}`,
    model.edgeHead ? 'labels on edges' : 'no labels on edges',
    `the hidden widths ${hiddenWidthsOf(model)}`,
    `room for ${first.neighbours.rows / first.root.rows} neighbours`,
    model.layers.some(({ edge }) => edge) ? 'features of edges' : 'no features of edges',
    model.task === 'classification' ? 'classes' : `an output of width ${outputCountOf(model)}`,
  ];
}

/** Says why training cannot go on from the earlier model, or returns undefined if it can. */
export function misfitOf(earlier: Model, random: Learnt): string | undefined {
  // A file from another program may name no task.
  const task = earlier.task ?? random.model.task;
  const given = shapeFacts({ model: { ...earlier, task }, inputs: earlier.inputs });
  const needed = shapeFacts(random);
  const at = given.findIndex((fact, each) => fact !== needed[each]);
  return at < 0 ? undefined : `it has ${given[at]}, and training needs ${needed[at]}`;
}

/** Overwrites the random weights with those of an earlier model that fits. `ids` are those of this shard's masters. */
export function* takeOverWeights(random: Learnt, earlier: Model, task: Task, ids: Column): Program<void> {
  const { scale } = task;
  const { shard } = task.examples.topology.cut;
  // The file of a regression gives real amounts, but training learns them scaled, by today's mean and deviation.
  const weights = { ...earlier, inputs: undefined, ids: undefined };
  const source = scale ? withScaledOutputs(weights, 1 / scale.deviation, -scale.mean / scale.deviation) : weights;

  const outputs = outputMatrices(random.model);
  const sourceArrays = arraysOf(source);
  for (const [at, array] of arraysOf(random.model).entries()) {
    const givesOutputs = outputs.some(({ values }) => values === array);
    if (!givesOutputs) array.set(sourceArrays[at]);
  }

  const earlierColumns = earlierOutputsOf(random.model, source);
  for (const [at, matrix] of outputMatrices(source).entries()) copyColumns(matrix, earlierColumns, outputs[at]);
  if (random.inputs) yield* fetchLearntInputs(shard, earlier, ids, random.inputs);
}

/** For each output of a model, returns the earlier model's output with the same meaning, or -1 if there is none. */
function earlierOutputsOf(model: Model, earlier: Model): number[] {
  const positions = Array.from({ length: outputCountOf(earlier) }, (_, output) => output);
  if (!model.classes) return positions;
  // The outputs of a file that names no classes stand for the classes 0, 1, 2, …
  const outputOfClass = new Map((earlier.classes ?? positions).map((name, output) => [name, output]));
  return model.classes.map((name) => outputOfClass.get(name) ?? -1);
}

/** Copies the column `columns[c]` of `from` to the column `c` of `to`, unless it is -1. */
function copyColumns(from: Matrix, columns: readonly number[], to: Matrix): void {
  for (const [column, source] of columns.entries()) {
    if (source < 0) continue;
    for (let row = 0; row < to.rows; row++) to.values[row * to.width + column] = from.values[row * from.width + source];
  }
}

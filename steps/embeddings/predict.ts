/**
 * The step `predict`, which runs a network as `embed` does and reads its outputs as an answer: a class, an amount, or
 * the probability of a link. The model says which, and whether the answers are about vertices or about edges.
 */
import { buildColumn, type Column, type Value, type ValueType } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import type { Matrix } from '../../columns/matrix.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import type { Model } from './model.ts';
import { Network, networkOptions } from './network.ts';
import { argmax, roundForOutput, scorePairs, sigmoid } from './outputs.ts';
import { planEdgeProperty, planVertexProperty } from './plan-property.ts';

function predictionType({ classes = [] }: Model): ValueType {
  const types = new Set(classes.map((name) => typeof name));
  if (types.size > 1) throw new InputError('option "model": its classes are of several types');
  if (types.has('string')) return 'text';
  return types.has('boolean') ? 'boolean' : 'number';
}

/** If the model names no classes, one output is an amount, and several are the scores of the classes 0, 1, 2, … */
function predictionColumn({ task, classes }: Model, outputs: Matrix, type: ValueType): Column {
  if (!outputs.values.every(Number.isFinite)) {
    throw new InputError('the outputs of the model overflow. Scale the features down');
  }
  return buildColumn(type, outputs.rows, (row): Value => {
    if (task === 'link') return roundForOutput(sigmoid(outputs.values[row]));
    if (!classes && outputs.width === 1) return roundForOutput(outputs.values[row]);
    const best = argmax(outputs, row);
    return classes?.[best] ?? best;
  });
}

export const predict = defineStep({
  name: 'predict',
  from: 'graph',
  to: 'graph',
  summary:
    'Adds prediction: the class or number that a model gives. One that was trained on edges or links adds it to the edges.',
  example: 'tidegraph run payments.csv --vertices people.csv predict --model people.safetensors',
  options: { ...networkOptions, as: asOption('prediction') },
  plan(options, schema, planner) {
    const network = new Network(options, schema, planner);
    const { model } = network;
    const type = predictionType(model);

    const isAboutVertices = !model.edgeHead && model.task !== 'link';
    if (isAboutVertices) {
      return planVertexProperty(network, schema, {
        name: options.as,
        type,
        columnOf: (embeddings) => predictionColumn(model, embeddings, type),
        // The least difference can decide between two classes.
        looksAlike: (a, b) => a === b,
      });
    }
    return planEdgeProperty(network, schema, {
      name: options.as,
      type,
      columnOf: (embeddings, pairs) => predictionColumn(model, scorePairs(embeddings, pairs, model.edgeHead), type),
    });
  },
});

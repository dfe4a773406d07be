/**
 * The last weights of a model, which give the task's outputs: those of its edge head, or else of its last layer. Each
 * of their columns belongs to one output, such as one class.
 */
import type { Matrix } from '../../../columns/matrix.ts';
import type { Model } from '../model.ts';

/** Lists the matrices that give the outputs. The bias comes first. */
export function outputMatrices({ layers, edgeHead }: Model): Matrix[] {
  if (edgeHead) return [edgeHead.bias, edgeHead.weight];
  const { bias, neighbours, root } = layers[layers.length - 1];
  return [bias, neighbours, root];
}

/** Returns a copy of a model that gives `factor * y + shift` where the model gives `y`. */
export function withScaledOutputs(model: Model, factor: number, shift: number): Model {
  const scaled = structuredClone(model);
  const [bias, ...weights] = outputMatrices(scaled);
  for (const { values } of weights) values.set(values.map((weight) => weight * factor));
  bias.values.set(bias.values.map((weight) => weight * factor + shift));
  return scaled;
}

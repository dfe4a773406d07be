/**
 * The random numbers with which training begins. They come from hashes of the seed, so every shard makes the same
 * model without an exchange, and a vertex gets the same input vector wherever it is placed.
 */
import { hashPair } from '../../../columns/hash.ts';
import { type Matrix, zeros } from '../../../columns/matrix.ts';
import { uniform } from '../../../engine/random/chance.ts';
import type { Aggregator, EdgeHead, Model, Weights } from '../model.ts';
import type { Task } from './tasks.ts';

/** The options of `train` that give a model its shape. */
export interface Architecture {
  /** The widths of the hidden layers, which are all but the last. */
  readonly layers: readonly number[];
  readonly aggregator: Aggregator;
  /** The number of messages that `concat` has room for. */
  readonly neighbors: number;
}

export function initialModel(architecture: Architecture, inputWidth: number, task: Task, seedKey: number): Model {
  const { layers: hiddenWidths, aggregator } = architecture;
  const slotCount = aggregator === 'concat' ? architecture.neighbors : 1;
  const isLinkTask = task.metadata.task === 'link';

  let matrixCount = 0;
  /** As in PyTorch, weights are uniform within ±1 / √fanIn, where the fan-in is the number of inputs to an output. */
  function random(rows: number, width: number, fanIn = rows): Matrix {
    const key = hashPair(seedKey, matrixCount);
    matrixCount++;
    const weightAt = (_: unknown, at: number): number => (2 * uniform(key, at) - 1) / Math.sqrt(fanIn);
    return { rows, width, values: Float32Array.from({ length: rows * width }, weightAt) };
  }

  function randomLayer(inputs: number, outputs: number): Weights {
    const neighbours = random(inputs * slotCount, outputs);
    // For links, a vertex and its neighbours begin with the same weights. Then vertices that have neighbours in common
    // are alike from the start.
    const root = isLinkTask
      ? { rows: inputs, width: outputs, values: neighbours.values.slice(0, inputs * outputs) }
      : random(inputs, outputs);
    const bias = isLinkTask ? zeros(1, outputs) : random(1, outputs, neighbours.rows);
    const attention = aggregator === 'attention' ? random(inputs, 1) : undefined;
    return { neighbours, root, bias, attention };
  }

  function randomEdgeHead(inputs: number, outputs: number): EdgeHead {
    return { weight: random(inputs, outputs), bias: random(1, outputs, inputs) };
  }

  // On vertices, the last layer gives the task's outputs. On edges, it gives embeddings as wide as the layer before.
  const embeddingWidth = task.onEdges ? hiddenWidths[hiddenWidths.length - 1] : task.outputWidth;
  const inputWidths = [inputWidth, ...hiddenWidths];
  const outputWidths = [...hiddenWidths, embeddingWidth];
  const layers = inputWidths.map((inputs, depth) => randomLayer(inputs, outputWidths[depth]));
  const edgeHead = task.onEdges && !isLinkTask ? randomEdgeHead(2 * embeddingWidth, task.outputWidth) : undefined;
  return { ...task.metadata, aggregator, layers, edgeHead };
}

/** Returns input vectors for vertices that have no features, uniform within ±0.1. */
export function initialInputs(vertexKeys: Int32Array, width: number, seedKey: number): Matrix {
  const inputs = zeros(vertexKeys.length, width);
  for (let row = 0; row < inputs.rows; row++) {
    const key = hashPair(seedKey, vertexKeys[row]);
    for (let cell = 0; cell < width; cell++) inputs.values[row * width + cell] = 0.2 * uniform(key, cell) - 0.1;
  }
  return inputs;
}

/**
 * Back-propagation through one layer, which is ../forward.ts in reverse. The gradient of a value says how much the loss
 * changes with it. From the gradients of the layer's outputs, this computes those of its weights and of its inputs.
 *
 * Gradients travel against the messages: from a target's master to its replicas, back along the edges where those are
 * stored, and from the source's replicas to its master.
 *
 * Training uses neither features of edges nor plugins, so every message here is just what its source has sent.
 *
 * ../layer.ts has the formula of a layer, with its weights `root`, `neighbours` and `bias`. ../reducers.ts explains a
 * message, its mass (its weight in a mean), and the state in which a vertex collects its messages.
 *
 * One rule is used throughout. If Y = X × W, and G has the gradients of Y, then those of W are Xᵀ × G, and those of X
 * are G × Wᵀ. A call `times(a, b, c)` adds the product a × b to `c`.
 */
import { bucket, type Lists } from '../../../columns/lists.ts';
import { type Matrix, sparseTimes, times, transposed, transposeTimes, zeros } from '../../../columns/matrix.ts';
import { memoized, type Program } from '../../../engine/superstep/program.ts';
import { scatterVectors } from '../../../engine/superstep/sync.ts';
import { type Activations, gatherMatrix, scatterMatrix, type Topology } from '../forward.ts';
import { type Inputs, type Layer, MAX_SCORE } from '../layer.ts';
import type { Weights } from '../model.ts';

/** A forward pass of one layer, which is to be gone through backwards. */
export interface LayerPass extends Activations {
  readonly topology: Topology;
  readonly layer: Layer;
}

export interface LayerGradients {
  /** This shard's share of the gradients of the weights. */
  readonly weights: Weights;
  /** The gradients of the masters' inputs, if they were asked for. */
  readonly inputs?: Matrix;
}

interface Wanted {
  /** The first layer needs no gradients of its inputs, unless those are learnt. */
  readonly wantsInputs: boolean;
}

/**
 * Returns the gradients of a layer's weights, and of its inputs if those are wanted. It overwrites `outputGradients`.
 */
export function backward(pass: LayerPass, outputGradients: Matrix, wanted: Wanted): Program<LayerGradients> {
  if (!pass.layer.isLast) backThroughRelu(pass.outputs.values, outputGradients.values);
  return pass.layer.projectsFirst
    ? backThroughSum(pass, outputGradients, wanted)
    : backThroughSelection(pass, outputGradients, wanted);
}

/** An output that ReLU has turned into 0 passes no gradient on. */
function backThroughRelu(outputs: Float32Array, gradients: Float32Array): void {
  for (let at = 0; at < outputs.length; at++) {
    if (outputs[at] <= 0) gradients[at] = 0;
  }
}

/** Returns the gradients of a bias, from those of the rows that it was added to. */
export function columnSums({ rows, width, values }: Matrix): Matrix {
  const sums = zeros(1, width);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < width; column++) sums.values[column] += values[row * width + column];
  }
  return sums;
}

/** Returns the gradients of some weights, from those of the product inputs × weights. */
const weightGradients = (inputs: Inputs, productGradients: Matrix): Matrix =>
  inputs.transposeTimes?.(productGradients) ?? transposeTimes(inputs, productGradients);

// Sum, mean and attention. A vertex has sent [mass × vector, mass], where its vector is its input × `neighbours`. A
// target's state is the sum of such messages, and its aggregate is the summed vectors divided by the summed mass. Under
// `sum` there is no division.

/** Lists the targets of each local vertex's arcs. */
const targetsOf = memoized(({ cut, arcs }: Topology): Lists => bucket(arcs.from, cut.vertexCount, arcs.to));

/**
 * Retraces the forward pass from its end: from the outputs to the states, from those to what was sent, and from that to
 * the weights and the inputs. Two supersteps.
 */
function* backThroughSum(pass: LayerPass, outputGradients: Matrix, { wantsInputs }: Wanted): Program<LayerGradients> {
  const { topology, layer, inputs, sent } = pass;
  const { neighbours, root, attention } = layer.weights;

  const stateGradients = gradientsOfStates(pass, outputGradients);
  yield* scatterVectors(topology.cut, stateGradients.values, stateGradients.width);
  // What a vertex has sent was added to the state of each of its targets. So its gradient is the sum of theirs.
  const sentGradients = yield* gatherMatrix(topology.cut, sparseTimes(targetsOf(topology), stateGradients));
  const vectorGradients = gradientsOfVectors(sent, sentGradients);
  const scoreGradients = attention && gradientsOfScores(sent, sentGradients);

  const weights = {
    neighbours: weightGradients(inputs, vectorGradients),
    root: weightGradients(inputs, outputGradients),
    bias: columnSums(outputGradients),
    attention: scoreGradients && weightGradients(inputs, scoreGradients),
  };
  if (!wantsInputs) return { weights };

  // An input has gone into up to three products, and its gradient is the sum of what comes back through each.
  const inputGradients = times(vectorGradients, transposed(neighbours));
  times(outputGradients, transposed(root), inputGradients);
  if (scoreGradients) times(scoreGradients, transposed(attention), inputGradients);
  return { weights, inputs: inputGradients };
}

/**
 * Turns the gradients of the aggregates into those of the states. An aggregate is v / m, for the summed vector v and
 * the summed mass m. So a cell's gradient g gives g / m to that cell of v, and -g × v / m² to the mass. Only under
 * `attention` does the mass depend on weights, so only there is its gradient computed.
 *
 * The result has a row for each local vertex, of which those of the masters are filled.
 */
function gradientsOfStates({ layer, states }: LayerPass, aggregateGradients: Matrix): Matrix {
  const { rows, width: vectorWidth, values } = aggregateGradients;
  const dividesByMass = layer.aggregator !== 'sum';
  const learnsMass = layer.aggregator === 'attention';
  const gradients = zeros(states.rows, states.width);

  for (let row = 0; row < rows; row++) {
    const first = row * states.width;
    const massAt = first + vectorWidth;
    const mass = dividesByMass ? states.values[massAt] : 1;
    const hasMessages = mass > 0;
    if (!hasMessages) continue;
    for (let cell = 0; cell < vectorWidth; cell++) {
      const gradient = values[row * vectorWidth + cell];
      gradients.values[first + cell] = gradient / mass;
      if (learnsMass) gradients.values[massAt] -= (gradient * states.values[first + cell]) / (mass * mass);
    }
  }
  return gradients;
}

/**
 * Takes the gradients of what was sent. A vector was sent times its mass, so its gradient is multiplied by that too.
 */
function gradientsOfVectors(sent: Matrix, { rows, width, values }: Matrix): Matrix {
  const vectorWidth = width - 1;
  const gradients = zeros(rows, vectorWidth);
  for (let row = 0; row < rows; row++) {
    const mass = sent.values[row * width + vectorWidth];
    for (let cell = 0; cell < vectorWidth; cell++) {
      gradients.values[row * vectorWidth + cell] = mass * values[row * width + cell];
    }
  }
  return gradients;
}

/**
 * Takes the gradients of what was sent, and returns that of each vertex's attention score.
 *
 * The mass is exp(4 tanh(score / 4)), whose derivative by the score is mass × (1 - tanh²). Every cell that was sent is
 * a multiple of the mass, so its derivative is likewise the cell × (1 - tanh²). The score itself is not kept, so the
 * tanh is recovered from the mass.
 */
function gradientsOfScores(sent: Matrix, { rows, width, values }: Matrix): Matrix {
  const gradients = zeros(rows, 1);
  for (let row = 0; row < rows; row++) {
    const end = (row + 1) * width;
    const mass = sent.values[end - 1];
    const tanh = Math.log(mass) / MAX_SCORE;
    const slope = 1 - tanh ** 2;
    for (let at = row * width; at < end; at++) gradients.values[row] += slope * values[at] * sent.values[at];
  }
  return gradients;
}

// Max and concat. A vertex has sent its input as it is, and each cell of an aggregate was selected from a message.

function* backThroughSelection(pass: LayerPass, outputGradients: Matrix, wanted: Wanted): Program<LayerGradients> {
  const { layer, inputs, states } = pass;
  const weights = {
    neighbours: transposeTimes(layer.aggregates(states.values, inputs.rows), outputGradients),
    root: weightGradients(inputs, outputGradients),
    bias: columnSums(outputGradients),
  };
  if (!wanted.wantsInputs) return { weights };

  const aggregateGradients = times(outputGradients, transposed(layer.weights.neighbours));
  const inputGradients = yield* gradientsOfSelected(pass, aggregateGradients);
  times(outputGradients, transposed(layer.weights.root), inputGradients);
  return { weights, inputs: inputGradients };
}

/** Hands the gradient of each cell of an aggregate to the input that gave it. Inputs that tie get equal shares. */
function* gradientsOfSelected(pass: LayerPass, aggregateGradients: Matrix): Program<Matrix> {
  const { layer, inputs, sent, states } = pass;
  const { cut, arcs } = pass.topology;
  const { from, to } = arcs;
  // Until now, only a master's state has all the messages.
  yield* scatterVectors(cut, states.values, states.width);

  /** Visits each cell of an aggregate with each input cell that was selected for it, along this shard's arcs. */
  function forEachSelected(visit: (aggregateAt: number, inputAt: number) => void): void {
    for (let arc = 0; arc < from.length; arc++) {
      const visitCell = (aggregateCell: number, inputCell: number): void =>
        visit(to[arc] * aggregateGradients.width + aggregateCell, from[arc] * inputs.width + inputCell);
      layer.reducer.visitChosen?.(
        states.values,
        to[arc] * states.width,
        sent.values,
        from[arc] * sent.width,
        visitCell,
      );
    }
  }

  // First count, over all shards, how many inputs were selected for each cell. Then give each its share.
  const tieCounts = zeros(cut.vertexCount, aggregateGradients.width);
  forEachSelected((aggregateAt) => {
    tieCounts.values[aggregateAt]++;
  });
  yield* gatherMatrix(cut, tieCounts);

  const sharesOfMasters = aggregateGradients.values.map((gradient, at) => gradient / (tieCounts.values[at] || 1));
  const shares = yield* scatterMatrix(cut, { ...aggregateGradients, values: sharesOfMasters });
  const inputGradients = zeros(cut.vertexCount, inputs.width);
  forEachSelected((aggregateAt, inputAt) => {
    inputGradients.values[inputAt] += shares.values[aggregateAt];
  });
  return yield* gatherMatrix(cut, inputGradients);
}

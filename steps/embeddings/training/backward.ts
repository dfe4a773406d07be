/** Back-propagation through one layer: gradients go from masters to replicas, back along the edges where those are stored, and to masters. */
import { bucket, type Lists } from '../../../columns/lists.ts';
import {
  type Matrix,
  rowsFrom,
  sparseTimes,
  times,
  transposed,
  transposeTimes,
  zeros,
} from '../../../columns/matrix.ts';
import { memoized, type Program } from '../../../engine/superstep/program.ts';
import { scatterVectors } from '../../../engine/superstep/sync.ts';
import { gatherVectors, spread, type Trace, type Wiring } from '../forward.ts';
import { type Layer, MAX_SCORE } from '../layer.ts';
import type { Weights } from '../model.ts';

const targetsOf = memoized(({ cut, arcs }: Wiring): Lists => bucket(arcs.from, cut.vertexCount, arcs.to));

export function columnSums({ rows, width, values }: Matrix): Matrix {
  const sums = zeros(1, width);
  for (let row = 0; row < rows; row++) for (let at = 0; at < width; at++) sums.values[at] += values[row * width + at];
  return sums;
}

/** For sums: the gradients of each master's weighted vector, and of its score. */
function* throughSums(
  wiring: Wiring,
  layer: Layer,
  { sent, states }: Trace,
  { rows, width: size, values }: Matrix,
): Program<Matrix[]> {
  const { width, aggregator } = layer;
  const ofStates = zeros(wiring.cut.vertexCount, width);
  for (let row = 0; row < rows; row++) {
    const mass = aggregator === 'sum' ? 1 : states.values[row * width + size];
    for (let at = 0; mass > 0 && at < size; at++) {
      ofStates.values[row * width + at] = values[row * size + at] / mass;
      if (aggregator === 'attention')
        ofStates.values[row * width + size] -=
          (values[row * size + at] * states.values[row * width + at]) / (mass * mass);
    }
  }
  yield* scatterVectors(wiring.cut, ofStates.values, width);
  const ofSent = sparseTimes(targetsOf(wiring), ofStates);
  yield* gatherVectors(wiring.cut, ofSent);
  const [ofVectors, ofScores] = [zeros(rows, size), zeros(rows, 1)];
  for (let row = 0; row < rows; row++) {
    const mass = sent.values[row * width + size];
    for (let at = 0; at < size; at++) ofVectors.values[row * size + at] = mass * ofSent.values[row * width + at];
    for (
      let at = row * width, slope = 1 - (Math.log(mass) / MAX_SCORE) ** 2;
      aggregator === 'attention' && at < (row + 1) * width;
      at++
    )
      ofScores.values[row] += slope * ofSent.values[at] * sent.values[at];
  }
  return [ofVectors, ofScores];
}

/** For aggregators that select: each cell's gradient goes to the messages that gave it, in equal shares. */
function* throughChoice(
  { cut, arcs: { from, to } }: Wiring,
  { reducer, width }: Layer,
  { sent, states, inputs }: Trace,
  ofAggregates: Matrix,
): Program<Matrix> {
  yield* scatterVectors(cut, states.values, states.width);
  const trace = (visit: (aggregate: number, input: number) => void): void => {
    for (let arc = 0; arc < from.length; arc++)
      reducer.traces?.(states.values, to[arc] * states.width, sent.values, from[arc] * width, (cell, own) =>
        visit(to[arc] * ofAggregates.width + cell, from[arc] * inputs.width + own),
      );
  };
  const [ties, ofInputs] = [zeros(cut.vertexCount, ofAggregates.width), zeros(cut.vertexCount, inputs.width)];
  trace((aggregate) => ties.values[aggregate]++);
  yield* gatherVectors(cut, ties);
  const shares = yield* spread(cut, {
    ...ofAggregates,
    values: ofAggregates.values.map((value, at) => value / (ties.values[at] || 1)),
  });
  trace((aggregate, input) => {
    ofInputs.values[input] += shares.values[aggregate];
  });
  yield* gatherVectors(cut, ofInputs);
  return rowsFrom(ofInputs, 0, cut.masterCount);
}

/** Uses up `ofOutputs`. Gives this shard's share of the gradients of the weights, and those of the inputs if they are wanted. */
export function* backThrough(
  wiring: Wiring,
  layer: Layer,
  trace: Trace,
  ofOutputs: Matrix,
  goesOn: boolean,
): Program<[Weights, Matrix?]> {
  const [{ inputs, outputs, states }, { weights }] = [trace, layer];
  for (let at = 0; !layer.isLast && at < outputs.values.length; at++)
    if (outputs.values[at] <= 0) ofOutputs.values[at] = 0;
  const against = (gradients: Matrix): Matrix =>
    inputs.transposeTimes?.(gradients) ?? transposeTimes(inputs, gradients);
  const [own, bias] = [against(ofOutputs), columnSums(ofOutputs)];
  if (!layer.isEarly) {
    const near = transposeTimes(layer.aggregates(states.values, inputs.rows), ofOutputs);
    const ofInputs = goesOn
      ? yield* throughChoice(wiring, layer, trace, times(ofOutputs, transposed(weights.near)))
      : undefined;
    return [{ near, own, bias }, ofInputs && times(ofOutputs, transposed(weights.own), ofInputs)];
  }
  const [ofVectors, ofScores] = yield* throughSums(wiring, layer, trace, ofOutputs);
  const ofInputs = goesOn
    ? times(ofOutputs, transposed(weights.own), times(ofVectors, transposed(weights.near)))
    : undefined;
  if (ofInputs && weights.attention) times(ofScores, transposed(weights.attention), ofInputs);
  return [{ near: against(ofVectors), own, bias, attention: weights.attention && against(ofScores) }, ofInputs];
}

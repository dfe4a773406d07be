/** A pass over a whole graph. For each layer, masters send to their replicas, edges reduce where they are stored, and masters merge and update. */
import { bucket, type Lists } from '../../columns/lists.ts';
import { type Matrix, sparseTimes, zeros } from '../../columns/matrix.ts';
import type { Arcs } from '../../engine/adjacency/arcs.ts';
import { exchange, forEachShard, memoized, type Program, pause } from '../../engine/superstep/program.ts';
import { scatterVectors } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Inputs, Layer } from './layer.ts';
import type { Reducer } from './reducers.ts';

export interface Wiring {
  readonly cut: Cut;
  readonly arcs: Arcs;
  /** Two hashes of each master's id. */
  readonly keys: readonly Int32Array[];
  /** A row for each arc. */
  readonly features?: Matrix;
}

/** What a layer has made on the way. `sent` and `states` have a row for every local vertex. */
export interface Trace {
  readonly inputs: Inputs;
  readonly sent: Matrix;
  readonly states: Matrix;
  readonly outputs: Matrix;
}

const sourcesOf = memoized(({ cut, arcs }: Wiring): Lists => bucket(arcs.to, cut.vertexCount, arcs.from));

/** Merges the rows of replicas into those of their masters; by default it adds them. One superstep. */
export function* gatherVectors(cut: Cut, { values, width }: Matrix, merge?: Reducer['merge']): Program<void> {
  const received = yield* exchange(
    forEachShard(cut.shard, (peer) =>
      values.subarray(cut.replicaOffsets[peer] * width, cut.replicaOffsets[peer + 1] * width),
    ),
    cut.masterCount,
  );
  for (const [peer, rows] of received.entries()) {
    const masters = cut.mirrored[peer];
    for (let row = 0; row < masters.length; row++) {
      if (merge) merge(values, masters[row] * width, rows, row * width);
      else
        for (let [cell, at] = [0, masters[row] * width]; cell < width; cell++)
          values[at + cell] += rows[row * width + cell];
    }
  }
}

/** From rows for the masters to rows for all local vertices. One superstep. */
export function* spread(cut: Cut, own: Matrix): Program<Matrix> {
  const all = zeros(cut.vertexCount, own.width);
  all.values.set(own.values);
  yield* scatterVectors(cut, all.values, own.width);
  return all;
}

const ARCS_PER_PAUSE = 1 << 16;
const NO_FEATURES = zeros(0, 0);

function* reduce(wiring: Wiring, layer: Layer, sent: Matrix): Program<Matrix> {
  if (layer.isEarly) return sparseTimes(sourcesOf(wiring), sent);
  const {
    cut,
    arcs: { from, to },
    features = NO_FEATURES,
  } = wiring;
  const { reducer, width } = layer;
  const [states, message] = [zeros(cut.vertexCount, reducer.width), new Float32Array(width)];
  states.values.fill(reducer.empty);
  for (let arc = 0; arc < from.length; arc++) {
    if (!layer.isPlain)
      layer.message(
        sent.values,
        from[arc],
        to[arc],
        features.values.subarray(arc * features.width, (arc + 1) * features.width),
        message,
      );
    reducer.add(
      states.values,
      to[arc] * reducer.width,
      layer.isPlain ? sent.values : message,
      layer.isPlain ? from[arc] * width : 0,
      1,
    );
    if (arc % ARCS_PER_PAUSE === 0) yield* pause();
  }
  return states;
}

export function* passThrough(wiring: Wiring, layer: Layer, inputs: Inputs): Program<Trace> {
  const { cut, keys } = wiring;
  const sent = layer.send(inputs, keys, zeros(cut.vertexCount, layer.width));
  yield* scatterVectors(cut, sent.values, sent.width);
  const states = yield* reduce(wiring, layer, sent);
  yield* gatherVectors(cut, states, layer.reducer.inverts ? undefined : layer.reducer.merge);
  return { inputs, sent, states, outputs: layer.update(inputs, states.values) };
}

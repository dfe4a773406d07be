/**
 * The forward pass of one layer over a whole graph. It takes two supersteps:
 *
 * 1. Each master sends its vector to its replicas.
 * 2. Each shard reduces the messages along its own edges, and sends each target's master one state.
 *
 * The masters then merge those states and compute their outputs. So the traffic grows with the number of replicas, and
 * not with the number of edges.
 *
 * A state is all messages to one vertex, reduced to a fixed size, such as their sum and their count (see reducers.ts).
 * layer.ts has the arithmetic.
 */
import { bucket, type Lists } from '../../columns/lists.ts';
import { type Matrix, rowRange, sparseTimes, zeros } from '../../columns/matrix.ts';
import { type Arcs, arcsOf } from '../../engine/adjacency/arcs.ts';
import { keysOfIds } from '../../engine/random/chance.ts';
import { exchange, forEachShard, memoized, type Program, pause } from '../../engine/superstep/program.ts';
import { scatterVectors } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Inputs, Layer } from './layer.ts';
import type { Reducer } from './reducers.ts';

/** What a layer needs to know of this shard's graph. */
export interface Topology {
  readonly cut: Cut;
  /** The ways that messages take. A directed edge is one arc, and an undirected edge is one in each direction. */
  readonly arcs: Arcs;
  /** Two hashes of each master's id. */
  readonly keys: readonly Int32Array[];
  /** The features of the edges, with a row for each arc. */
  readonly arcFeatures?: Matrix;
}

export const topologyOf = memoized(
  (graph: Graph): Topology => ({ cut: graph.cut, arcs: arcsOf(graph), keys: keysOfIds(graph.ids) }),
);

/** All that a layer has computed in a pass. Back-propagation needs more of it than the outputs. */
export interface Activations {
  /** These two have a row for each master. */
  readonly inputs: Inputs;
  readonly outputs: Matrix;
  /** These two have a row for each local vertex: what its master has sent, and its reducer's state. */
  readonly sent: Matrix;
  readonly states: Matrix;
}

export function* forward(topology: Topology, layer: Layer, inputs: Inputs): Program<Activations> {
  const { cut, keys } = topology;
  const { reducer } = layer;
  const sent = layer.send(inputs, keys, zeros(cut.vertexCount, reducer.messageWidth));
  yield* scatterVectors(cut, sent.values, sent.width);

  // Where messages are simply summed, that is the product of the adjacency matrix and what was sent.
  const states = layer.projectsFirst
    ? sparseTimes(sourcesOf(topology), sent)
    : yield* reduceArcByArc(topology, layer, sent);
  yield* gatherMatrix(cut, states, reducer.isInvertible ? undefined : reducer.merge);
  return { inputs, sent, states, outputs: layer.update(inputs, states.values) };
}

/** Lists the sources of each local vertex's arcs. */
const sourcesOf = memoized(({ cut, arcs }: Topology): Lists => bucket(arcs.to, cut.vertexCount, arcs.from));

const ARCS_PER_PAUSE = 1 << 16;
const NO_FEATURES = zeros(0, 0);

/** Returns each local vertex's state after the messages along this shard's arcs. */
function* reduceArcByArc(topology: Topology, layer: Layer, sent: Matrix): Program<Matrix> {
  const { from, to } = topology.arcs;
  const features = topology.arcFeatures ?? NO_FEATURES;
  const { reducer } = layer;
  const { messageWidth, stateWidth } = reducer;
  const states = zeros(topology.cut.vertexCount, stateWidth);
  states.values.fill(reducer.empty);
  const message = new Float32Array(messageWidth);

  for (let arc = 0; arc < from.length; arc++) {
    if (layer.hasPlainMessages) {
      reducer.add(states.values, to[arc] * stateWidth, sent.values, from[arc] * messageWidth, 1);
    } else {
      const edgeFeatures = features.values.subarray(arc * features.width, (arc + 1) * features.width);
      layer.message(sent.values, from[arc], to[arc], edgeFeatures, message);
      reducer.add(states.values, to[arc] * stateWidth, message, 0, 1);
    }
    if (arc % ARCS_PER_PAUSE === 0) yield* pause();
  }
  return states;
}

// Matrices between masters and replicas. Each of these takes one superstep.

/** Takes a row for each master, and returns a row for each local vertex. */
export function* scatterMatrix(cut: Cut, ofMasters: Matrix): Program<Matrix> {
  const all = zeros(cut.vertexCount, ofMasters.width);
  all.values.set(ofMasters.values);
  yield* scatterVectors(cut, all.values, all.width);
  return all;
}

/**
 * Takes a row for each local vertex, and merges the rows of replicas into those of their masters, in place. By default
 * it adds them. Returns the masters' rows.
 */
export function* gatherMatrix(cut: Cut, matrix: Matrix, merge?: Reducer['merge']): Program<Matrix> {
  const { replicaOffsets, mirrored, masterCount } = cut;
  const replicaRows = (peer: number) => rowRange(matrix, replicaOffsets[peer], replicaOffsets[peer + 1]).values;
  const received = yield* exchange(forEachShard(cut.shard, replicaRows), masterCount);
  for (const [peer, rows] of received.entries()) mergeRows(matrix, mirrored[peer], rows, merge);
  return rowRange(matrix, 0, masterCount);
}

function mergeRows({ values, width }: Matrix, masters: Int32Array, rows: Float32Array, merge?: Reducer['merge']): void {
  for (let row = 0; row < masters.length; row++) {
    const first = masters[row] * width;
    if (merge) {
      merge(values, first, rows, row * width);
    } else {
      for (let cell = 0; cell < width; cell++) values[first + cell] += rows[row * width + cell];
    }
  }
}

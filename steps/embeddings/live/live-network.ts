/**
 * A network that keeps its embeddings current as the graph changes: the streaming forward pass of Guliyev et al.,
 * "D3-GNN". ../embed.ts explains layers, messages and aggregators. This file is the masters' side, and live-edges.ts is
 * the edges' side.
 *
 * For every layer, each master keeps its input vector and its aggregator's state. A change goes through the layers in
 * turn, and reaches only the vertices whose input or aggregator it changes. Say that the edge a → b is added. In the
 * first layer, b gets a new message and so a new output. In the second, b gets a's message too, and b's new vector
 * replaces its old messages to the vertices that it leads to.
 *
 * A layer takes two supersteps, in which all changes of a refresh are merged for each vertex. A vertex is stale if it
 * has lost a message that its aggregator cannot take out. Two more supersteps then reduce its messages anew.
 */

import { concat, concatInts, withCapacity } from '../../../columns/arrays.ts';
import { type Column, lengthOf, take } from '../../../columns/column.ts';
import { type Matrix, zeros } from '../../../columns/matrix.ts';
import { sortedDistinct } from '../../../engine/indexes/key-set.ts';
import { keysOfIds } from '../../../engine/random/chance.ts';
import { exchange, forEachShard, type Program, pause } from '../../../engine/superstep/program.ts';
import { addressOf, mastersOf, type Shard } from '../../../graph/shard/cut.ts';
import type { Layer } from '../layer.ts';
import { type AggregatorChanges, LiveEdges, roundMessages, type SentVectors } from './live-edges.ts';
import { VectorStore } from './vector-store.ts';

/** The outputs of so many masters are computed at a time, so that their vectors stay in the processor's cache. */
const MASTERS_PER_BLOCK = 256;

/** Returns each number that is in any of the lists once, in ascending order. */
export const unionOf = (...lists: Int32Array[]): Int32Array => sortedDistinct(concatInts(lists));

/** Picks the addresses that belong to the shard `peer`, and returns them as its masters. */
export function mastersOnPeer(shard: Shard, peer: number, addresses: Int32Array): Int32Array {
  const onPeer = addresses.filter((address) => address % shard.count === peer);
  return mastersOf(onPeer, shard.count);
}

/** A vector for each of some masters. */
export interface MasterVectors {
  readonly masters: Int32Array;
  readonly vectors: Matrix;
}

export interface VertexChanges {
  /** The ids of all this shard's masters, the new ones included. */
  readonly ids: Column;
  /** The masters that are new or have new features, with their inputs to the first layer. */
  readonly inputs: MasterVectors;
  /** For each shard, the masters of which it has just got its first edge. */
  readonly newReplicas: readonly Int32Array[];
}

interface MergeResult {
  /** This shard's masters that have merged a partial state, and those that are stale. */
  readonly merged: Int32Array;
  readonly stale: Int32Array;
  /** Whether any shard has a stale master. All shards agree on this. */
  readonly isAnyStale: boolean;
}

export class LiveNetwork {
  readonly edges: LiveEdges;
  private masterCount = 0;
  /** For each layer, the input vectors of all masters, and the states of their aggregators. */
  private readonly inputs: VectorStore[];
  private readonly states: Float64Array[];
  /** For each shard, a 1 for the masters of which it has ever had an edge. It is sent their vectors. */
  private readonly hasReplica: Uint8Array[];

  constructor(
    private readonly shard: Shard,
    private readonly layers: readonly Layer[],
  ) {
    this.edges = new LiveEdges(shard, layers);
    this.inputs = layers.map(({ weights }) => new VectorStore(weights.root.rows));
    this.states = layers.map(() => new Float64Array(0));
    this.hasReplica = forEachShard(shard, () => new Uint8Array(0));
  }

  /**
   * Carries these changes, and those last given to `edges.change`, through all layers.
   * Returns the embeddings that may have changed.
   */
  *update(changes: VertexChanges): Program<MasterVectors> {
    this.growTo(lengthOf(changes.ids));
    for (const [peer, masters] of changes.newReplicas.entries()) {
      for (const master of masters) this.hasReplica[peer][master] = 1;
    }

    let changed = changes.inputs;
    for (const [depth, layer] of this.layers.entries()) {
      const inputs = this.inputs[depth];
      inputs.store(changed.masters, changed.vectors.values);
      const sent = yield* this.sendToReplicas(changed.masters, changes.newReplicas, (masters) => {
        const { values } = layer.send(inputs.take(masters), keysOfIds(take(changes.ids, masters)));
        roundMessages(values);
        return values;
      });
      const aggregatorChanges = this.edges.pass(depth, sent);
      yield* pause();
      const { merged, stale, isAnyStale } = yield* this.mergeAtMasters(depth, aggregatorChanges);
      if (isAnyStale) yield* this.reduceAnew(depth, stale);

      const masters = unionOf(changed.masters, merged, stale);
      changed = { masters, vectors: yield* this.outputsOf(depth, masters) };
    }
    return changed;
  }

  /** Computes one layer's outputs for some masters, from their inputs and the states of their aggregators. */
  private *outputsOf(depth: number, masters: Int32Array): Program<Matrix> {
    const layer = this.layers[depth];
    const { stateWidth } = layer.reducer;
    const allStates = this.states[depth];
    const states = new Float64Array(Math.min(masters.length, MASTERS_PER_BLOCK) * stateWidth);
    const outputs = zeros(masters.length, layer.weights.root.width);

    for (let first = 0; first < masters.length; first += MASTERS_PER_BLOCK) {
      const block = masters.subarray(first, first + MASTERS_PER_BLOCK);
      for (let at = 0; at < block.length; at++) {
        states.set(allStates.subarray(block[at] * stateWidth, (block[at] + 1) * stateWidth), at * stateWidth);
      }
      outputs.values.set(layer.update(this.inputs[depth].take(block), states).values, first * outputs.width);
      yield* pause();
    }
    return outputs;
  }

  private growTo(masterCount: number): void {
    for (const [depth, { reducer }] of this.layers.entries()) {
      const { stateWidth, empty } = reducer;
      this.inputs[depth].growTo(masterCount);
      this.states[depth] = withCapacity(this.states[depth], masterCount * stateWidth);
      this.states[depth].fill(empty, this.masterCount * stateWidth, masterCount * stateWidth);
    }
    for (const [peer, flags] of this.hasReplica.entries()) this.hasReplica[peer] = withCapacity(flags, masterCount);
    this.masterCount = masterCount;
  }

  private addressesOf(masters: Int32Array): Int32Array {
    return masters.map((master) => addressOf(master, this.shard.index, this.shard.count));
  }

  private withReplicaOn(peer: number, masters: Int32Array): Int32Array {
    const hasReplica = this.hasReplica[peer];
    return masters.filter((master) => hasReplica[master] === 1);
  }

  /** Sends the vectors that have changed, and those that a new replica lacks. Returns what this shard is sent. */
  *sendToReplicas(
    changed: Int32Array,
    newReplicas: readonly Int32Array[],
    vectorsOf: (masters: Int32Array) => Float32Array,
  ): Program<SentVectors> {
    const frames = forEachShard(this.shard, (peer): SentVectors => {
      const masters = unionOf(this.withReplicaOn(peer, changed), newReplicas[peer]);
      return { addresses: this.addressesOf(masters), values: vectorsOf(masters) };
    });
    const received = yield* exchange(frames);
    const values = received.map((frame) => frame.values);
    return {
      addresses: concatInts(received.map((frame) => frame.addresses)),
      values: concat<Float32Array>(Float32Array, values),
    };
  }

  /** Sends partial states to their masters. */
  private *mergeAtMasters(depth: number, { partials, stale }: AggregatorChanges): Program<MergeResult> {
    const { shard } = this;
    const { merge, stateWidth } = this.layers[depth].reducer;
    const frames = partials.map((forPeer, peer) => ({
      ...forPeer,
      stale: mastersOnPeer(shard, peer, stale),
      hasFoundStale: stale.length > 0,
    }));

    const received = yield* exchange(frames);
    for (const { masters, states } of received) {
      for (let at = 0; at < masters.length; at++) {
        merge(this.states[depth], masters[at] * stateWidth, states, at * stateWidth);
      }
    }
    return {
      merged: concatInts(received.map((frame) => frame.masters)),
      stale: unionOf(...received.map((frame) => frame.stale)),
      isAnyStale: received.some((frame) => frame.hasFoundStale),
    };
  }

  /** Empties the aggregators of these masters, and asks every shard that has their edges for all their messages. */
  private *reduceAnew(depth: number, masters: Int32Array): Program<void> {
    const { stateWidth, empty } = this.layers[depth].reducer;
    for (const master of masters) this.states[depth].fill(empty, master * stateWidth, (master + 1) * stateWidth);

    const requests = forEachShard(this.shard, (peer) => this.addressesOf(this.withReplicaOn(peer, masters)));
    const partials = this.edges.rescan(depth, concatInts(yield* exchange(requests)));
    yield* this.mergeAtMasters(depth, { partials, stale: new Int32Array(0) });
  }
}

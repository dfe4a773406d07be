/**
 * Keeps embeddings current. Each master holds its vector and its aggregator for every layer. A change goes through the layers in
 * turn, two supersteps each, merged for each vertex, and reaches only the vertices whose aggregator or input it changes.
 */
import { concat, concatInts, takeInts, takeVectors, withCapacity } from '../../../columns/arrays.ts';
import { type Column, take } from '../../../columns/column.ts';
import { bucket, listAt } from '../../../columns/lists.ts';
import type { Matrix } from '../../../columns/matrix.ts';
import { idKeys } from '../../../engine/random/chance.ts';
import { exchange, forEachShard, type Program, pause } from '../../../engine/superstep/program.ts';
import { addressOf, mastersOf, type Shard, shardsOf } from '../../../graph/shard/cut.ts';
import type { Layer } from '../layer.ts';
import { LiveEdges, onGrain, type Partials } from './live-edges.ts';

export const distinctOf = (...lists: Int32Array[]): Int32Array =>
  concatInts(lists)
    .toSorted()
    .filter((value, at, all) => at === 0 || value !== all[at - 1]);

export class LiveNetwork {
  readonly edges: LiveEdges;
  private count = 0;
  /** The inputs of each layer. */
  private readonly vectors: Float32Array[];
  private readonly states: Float64Array[];
  /** For each shard, a 1 for the masters that it has edges of. */
  private readonly holders: Uint8Array[];

  constructor(
    private readonly shard: Shard,
    private readonly layers: readonly Layer[],
  ) {
    this.edges = new LiveEdges(layers);
    [this.vectors, this.states] = [layers.map(() => new Float32Array(0)), layers.map(() => new Float64Array(0))];
    this.holders = forEachShard(shard, () => new Uint8Array(0));
  }

  /**
   * `ids` are those of all masters. The `given` ones have new `inputs`, and each shard has come to hold its `adopted`. Returns the
   * masters whose embeddings may have changed, and those.
   */
  *update(
    ids: Column,
    count: number,
    given: Int32Array,
    inputs: Matrix,
    adopted: readonly Int32Array[],
  ): Program<[Int32Array, Matrix]> {
    this.grow(count);
    for (const [peer, masters] of adopted.entries()) for (const master of masters) this.holders[peer][master] = 1;
    let [changed, vectors] = [given, inputs];
    for (const [depth, layer] of this.layers.entries()) {
      for (const [at, master] of changed.entries())
        this.vectors[depth].set(
          vectors.values.subarray(at * vectors.width, (at + 1) * vectors.width),
          master * vectors.width,
        );
      const partials = this.edges.pass(depth, ...(yield* this.synced(depth, ids, changed, adopted)));
      yield* pause();
      const [touched, stale] = yield* this.merged(depth, partials, partials.stale);
      if (!layer.reducer.inverts) yield* this.rescanned(depth, stale);
      changed = distinctOf(changed, touched, stale);
      vectors = layer.update(
        this.inputsOf(depth, changed),
        takeVectors(this.states[depth], layer.reducer.width, changed),
      );
    }
    return [changed, vectors];
  }

  private grow(count: number): void {
    for (const [depth, { weights, reducer }] of this.layers.entries()) {
      this.vectors[depth] = withCapacity(this.vectors[depth], count * weights.own.rows);
      this.states[depth] = withCapacity(this.states[depth], count * reducer.width).fill(
        reducer.empty,
        this.count * reducer.width,
        count * reducer.width,
      );
    }
    for (const [peer, own] of this.holders.entries()) this.holders[peer] = withCapacity(own, count);
    this.count = count;
  }

  private inputsOf(depth: number, masters: Int32Array): Matrix {
    const width = this.layers[depth].weights.own.rows;
    return { rows: masters.length, width, values: takeVectors(this.vectors[depth], width, masters) };
  }

  private addressesOf(masters: Int32Array): Int32Array {
    return masters.map((master) => addressOf(master, this.shard.index, this.shard.count));
  }

  private *synced(
    depth: number,
    ids: Column,
    changed: Int32Array,
    adopted: readonly Int32Array[],
  ): Program<[Int32Array, Float32Array]> {
    const frames = this.holders.map((holds, peer) => {
      const masters = distinctOf(
        changed.filter((master) => holds[master] === 1),
        adopted[peer],
      );
      const { values } = this.layers[depth].send(this.inputsOf(depth, masters), idKeys(take(ids, masters)));
      onGrain(values);
      return { addresses: this.addressesOf(masters), values };
    });
    const received = yield* exchange(frames);
    return [
      concatInts(received.map(({ addresses }) => addresses)),
      concat<Float32Array>(
        Float32Array,
        received.map(({ values }) => values),
      ),
    ];
  }

  /** Returns the masters that have received anything, and those that are stale. */
  private *merged(depth: number, { addresses, states }: Partials, stale: Int32Array): Program<Int32Array[]> {
    const [{ shard }, { reducer }] = [this, this.layers[depth]];
    const rows = bucket(shardsOf(addresses, shard.count), shard.count);
    const received = yield* exchange(
      forEachShard(shard, (peer) => ({
        masters: mastersOf(takeInts(addresses, listAt(rows, peer)), shard.count),
        states: takeVectors(states, reducer.width, listAt(rows, peer)),
        stale: mastersOf(
          stale.filter((address) => address % shard.count === peer),
          shard.count,
        ),
      })),
    );
    for (const { masters, states: own } of received)
      for (let at = 0; at < masters.length; at++)
        reducer.merge(this.states[depth], masters[at] * reducer.width, own, at * reducer.width);
    return [concatInts(received.map(({ masters }) => masters)), distinctOf(...received.map((frame) => frame.stale))];
  }

  private *rescanned(depth: number, stale: Int32Array): Program<void> {
    const { width, empty } = this.layers[depth].reducer;
    for (const master of stale) this.states[depth].fill(empty, master * width, (master + 1) * width);
    const asked = yield* exchange(
      this.holders.map((holds) => this.addressesOf(stale.filter((master) => holds[master] === 1))),
    );
    yield* this.merged(depth, this.edges.rescan(depth, concatInts(asked)), new Int32Array(0));
  }
}

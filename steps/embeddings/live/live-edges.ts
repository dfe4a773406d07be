/** The side of a live network that holds a shard's edges, and the latest that the masters of their ends have sent. */
import { takeInts, withCapacity } from '../../../columns/arrays.ts';
import { type Column, integers, type ListColumn, valuesOf } from '../../../columns/column.ts';
import { IntList } from '../../../columns/growing-lists.ts';
import { IntIndex } from '../../../columns/int-index.ts';
import { RowIndex } from '../../../columns/row-index.ts';
import type { Layer } from '../layer.ts';

/**
 * Messages are rounded to multiples of this, and summed in doubles. That is exact up to sums of 5e8, so a removal leaves no trace,
 * and a view that is filled anew has the same bits as one that has run for a year.
 */
const GRAIN = 2 ** -24;

export function onGrain(values: Float32Array): void {
  for (let at = 0; at < values.length; at++) values[at] = Math.round(values[at] / GRAIN) * GRAIN;
}

/** A reducer's states for some addresses. */
export interface Partials {
  readonly addresses: Int32Array;
  readonly states: Float64Array;
}

class Sums {
  private readonly slots = new IntList();
  private states: Float64Array = new Float64Array(0);

  /** `rows` has a zero for every slot, and is left so. */
  constructor(
    private readonly layer: Layer,
    private readonly rows: Int32Array,
  ) {}

  add(slot: number, message: Float32Array, from: number, count: number): void {
    const { reducer } = this.layer;
    if (this.rows[slot] === 0) {
      this.slots.push(slot);
      this.rows[slot] = this.slots.length;
    }
    const at = (this.rows[slot] - 1) * reducer.width;
    if (at >= this.states.length) this.states = withCapacity(this.states, at + reducer.width).fill(reducer.empty, at);
    reducer.add(this.states, at, message, from, count);
  }

  finish(addresses: Int32Array): Partials {
    const slots = this.slots.view();
    for (const slot of slots) this.rows[slot] = 0;
    return {
      addresses: takeInts(addresses, slots),
      states: this.states.subarray(0, slots.length * this.layer.reducer.width),
    };
  }
}

/** Edges by their source or target. */
class Chains {
  /** Both hold an edge's number plus one. */
  first: Int32Array = new Int32Array(0);
  readonly next = new IntList();
  readonly ends = new IntList();

  add(slot: number): void {
    this.first = withCapacity(this.first, slot + 1);
    this.next.push(this.first[slot]);
    this.ends.push(slot);
    this.first[slot] = this.ends.length;
  }

  collect(slot: number, edges: IntList): void {
    for (let edge = (this.first[slot] ?? 0) - 1; edge >= 0; edge = this.next.at(edge) - 1) edges.push(edge);
  }
}

export class LiveEdges {
  /** How many have been added to or taken from aggregators. */
  messageCount = 0;
  /** Each end has a slot, by its address. */
  private readonly slots = new IntIndex();
  private readonly sent: Float32Array[];
  /** Equal edges are one, with a count. */
  private readonly distinct = new RowIndex(['number', 'number', 'number[]']);
  private readonly sources = new Chains();
  private readonly targets = new Chains();
  private counts: Int32Array = new Int32Array(0);
  /** What the latest change has added to each count, and the edges for which that is anything. */
  private gains: Int32Array = new Int32Array(0);
  private changed: Int32Array = new Int32Array(0);
  private rows: Int32Array = new Int32Array(0);
  private isMet: Uint8Array = new Uint8Array(0);

  constructor(private readonly layers: readonly Layer[]) {
    this.sent = layers.map(() => new Float32Array(0));
  }

  /** Returns the addresses that are new here. */
  change(from: Int32Array, to: Int32Array, features: Column, weights: Float64Array): Int32Array {
    const { slots, sources, targets } = this;
    const known = slots.keys.length;
    for (const edge of this.changed) this.gains[edge] = 0;
    const edges = this.distinct.add([integers(from), integers(to), features], from.length);
    [this.counts, this.gains] = [
      withCapacity(this.counts, this.distinct.size),
      withCapacity(this.gains, this.distinct.size),
    ];
    for (let row = 0; row < edges.length; row++) {
      if (edges[row] === sources.ends.length) {
        sources.add(slots.add(from[row]));
        targets.add(slots.add(to[row]));
      }
      this.counts[edges[row]] += weights[row];
      this.gains[edges[row]] += weights[row];
    }
    this.changed = edges.filter((edge) => this.gains[edge] !== 0);
    this.rows = withCapacity(this.rows, slots.keys.length);
    return slots.keys.view().slice(known);
  }

  /**
   * Takes what masters have sent anew, and gives the changes of the aggregators: added, replaced and removed messages. Where a
   * message cannot be taken out, the target is `stale`.
   */
  pass(depth: number, addresses: Int32Array, vectors: Float32Array): Partials & { stale: Int32Array } {
    const { counts, gains, sources, targets } = this;
    const [layer, reached] = [this.layers[depth], new IntList()];
    const updated = addresses.map((address) => this.slots.find(address));
    for (const slot of updated) {
      sources.collect(slot, reached);
      if (layer.readsTarget) targets.collect(slot, reached);
    }
    for (const edge of this.changed) reached.push(edge);
    const [sums, stale, edges] = [new Sums(layer, this.rows), new Set<number>(), new IntList()];
    const isMet = withCapacity(this.isMet, counts.length);
    this.isMet = isMet;
    for (const edge of reached.view()) {
      if (isMet[edge] === 0) edges.push(edge);
      isMet[edge] = 1;
    }
    this.sent[depth] = withCapacity(this.sent[depth], this.slots.keys.length * layer.width);
    for (const edge of edges.view()) {
      const before = counts[edge] - gains[edge];
      isMet[edge] = 0;
      if (before > 0 && layer.reducer.inverts) this.send(depth, edge, -before, sums);
      else if (before > 0) stale.add(targets.ends.at(edge));
    }
    for (const [at, slot] of updated.entries())
      this.sent[depth].set(vectors.subarray(at * layer.width, (at + 1) * layer.width), slot * layer.width);
    for (const edge of edges.view()) this.send(depth, edge, counts[edge], sums);
    return { ...sums.finish(this.slots.keys.view()), stale: takeInts(this.slots.keys.view(), Int32Array.from(stale)) };
  }

  /** All that the edges here send to these vertices. */
  rescan(depth: number, addresses: Int32Array): Partials {
    const [sums, edges] = [new Sums(this.layers[depth], this.rows), new IntList()];
    for (const address of addresses) this.targets.collect(this.slots.find(address), edges);
    for (const edge of edges.view()) this.send(depth, edge, this.counts[edge], sums);
    return sums.finish(this.slots.keys.view());
  }

  private send(depth: number, edge: number, count: number, sums: Sums): void {
    if (count === 0) return;
    const layer = this.layers[depth];
    const src = this.sources.ends.at(edge);
    const dst = this.targets.ends.at(edge);
    this.messageCount++;
    if (layer.isPlain) {
      sums.add(dst, this.sent[depth], src * layer.width, count);
      return;
    }
    const [{ offsets, items }, message] = [this.distinct.columns[2] as ListColumn, new Float32Array(layer.width)];
    layer.message(this.sent[depth], src, dst, valuesOf(items).subarray(offsets[edge], offsets[edge + 1]), message);
    onGrain(message);
    sums.add(dst, message, 0, count);
  }
}

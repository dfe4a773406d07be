/**
 * The edges' side of a live network (see live-network.ts). It holds this shard's edges, and for each layer the latest
 * vector that the master of each of their ends has sent.
 *
 * No message is stored. When an edge comes or goes, or its source sends a new vector, the old message is computed again
 * from the old vector and taken out, and the new one is added. Those are the operations `reduce`, `replace` and
 * `remove` of Guliyev et al., "D3-GNN". What results for each target is a partial state: this shard's changes to the
 * target's messages, reduced to one (see ../reducers.ts). The target's master merges that into its aggregator.
 *
 * An address names a vertex on all shards. Here each end of an edge also has a slot, which indexes the arrays.
 */

import { takeInts, withCapacity } from '../../../columns/arrays.ts';
import { type Column, integers, type ListColumn, valuesOf } from '../../../columns/column.ts';
import { IntList } from '../../../columns/growing-lists.ts';
import { IntIndex } from '../../../columns/int-index.ts';
import { RowIndex } from '../../../columns/row-index.ts';
import type { Layer } from '../layer.ts';
import type { Reducer } from '../reducers.ts';

/**
 * Messages are rounded to multiples of this, and summed in doubles. Such sums are exact up to 5e8. So taking a message
 * out leaves no trace of it, and a view that has run for a year has the same bits as one that is filled anew.
 */
const MESSAGE_PRECISION = 2 ** -24;

export function roundMessages(values: Float32Array): void {
  for (let at = 0; at < values.length; at++) {
    values[at] = Math.round(values[at] / MESSAGE_PRECISION) * MESSAGE_PRECISION;
  }
}

/** Directed edges that come or go, with their ends as addresses. */
export interface ArcChanges {
  readonly from: Int32Array;
  readonly to: Int32Array;
  /** A list of numbers for each, which is empty if messages carry no features. */
  readonly features: Column;
  /** How many copies of each come, or if negative go. */
  readonly weights: Float64Array;
}

/** What the masters at some addresses have sent for one layer. */
export interface SentVectors {
  readonly addresses: Int32Array;
  readonly values: Float32Array;
}

/** A reducer's state for each of some addresses, to be merged into the aggregators of their masters. */
export interface PartialStates {
  readonly addresses: Int32Array;
  readonly states: Float64Array;
}

export interface AggregatorChanges extends PartialStates {
  /** The addresses that have lost a message which their aggregator cannot take out. They need a `rescan`. */
  readonly stale: Int32Array;
}

/** Reduces messages to a state for each target that gets any. Its cost does not depend on the number of other slots. */
class PartialStatesBuilder {
  private readonly targets = new IntList();
  private states: Float64Array = new Float64Array(0);

  /** `rowOfSlot` is scratch space, for each slot's row in `states` plus one. It comes as zeros, and is left so. */
  constructor(
    private readonly reducer: Reducer,
    private readonly rowOfSlot: Int32Array,
  ) {}

  add(target: number, messages: Float32Array, messageAt: number, count: number): void {
    const { reducer, rowOfSlot } = this;
    if (rowOfSlot[target] === 0) {
      this.targets.push(target);
      rowOfSlot[target] = this.targets.length;
    }
    const stateAt = (rowOfSlot[target] - 1) * reducer.stateWidth;
    if (stateAt >= this.states.length) {
      this.states = withCapacity(this.states, stateAt + reducer.stateWidth).fill(reducer.empty, stateAt);
    }
    reducer.add(this.states, stateAt, messages, messageAt, count);
  }

  finish(addressOfSlot: Int32Array): PartialStates {
    const targets = this.targets.view();
    for (const target of targets) this.rowOfSlot[target] = 0;
    return {
      addresses: takeInts(addressOfSlot, targets),
      states: this.states.subarray(0, targets.length * this.reducer.stateWidth),
    };
  }
}

/** Finds edges by one of their ends. The edges at a slot are a linked list, so adding one takes constant time. */
class EdgesByEnd {
  /** For each edge, the slot of that end. */
  readonly slots = new IntList();
  /** For each slot its latest edge, and for each edge the one before it. Both add one, so that 0 means none. */
  private latest: Int32Array = new Int32Array(0);
  private readonly previous = new IntList();

  /** Adds the next edge, whose end is in this slot. */
  add(slot: number): void {
    this.latest = withCapacity(this.latest, slot + 1);
    this.previous.push(this.latest[slot]);
    this.slots.push(slot);
    this.latest[slot] = this.slots.length;
  }

  /** Appends the edges at a slot to `edges`. */
  collect(slot: number, edges: IntList): void {
    for (let edge = (this.latest[slot] ?? 0) - 1; edge >= 0; edge = this.previous.at(edge) - 1) edges.push(edge);
  }
}

export class LiveEdges {
  /** How many messages have been added to aggregators or taken out of them. */
  messageCount = 0;

  /** Gives each address its slot. */
  private readonly slots = new IntIndex();
  /** For each layer, what the master of each slot has last sent. */
  private readonly sent: Float32Array[];

  /** Numbers the edges by their source, target and features. Equal edges are one edge with a count. */
  private readonly edgeIndex = new RowIndex(['number', 'number', 'number[]']);
  private readonly bySource = new EdgesByEnd();
  private readonly byTarget = new EdgesByEnd();
  private counts: Int32Array = new Int32Array(0);

  /** What the latest `change` has added to each count, and the edges for which that is not 0. */
  private countChanges: Int32Array = new Int32Array(0);
  private changedEdges: Int32Array = new Int32Array(0);

  /** Scratch space, by slot and by edge. Both hold zeros between uses. */
  private rowOfSlot: Int32Array = new Int32Array(0);
  private isListed: Uint8Array = new Uint8Array(0);

  constructor(private readonly layers: readonly Layer[]) {
    this.sent = layers.map(() => new Float32Array(0));
  }

  /** Records the changes of one refresh, for which `pass` is then called. Returns the addresses that are new here. */
  change({ from, to, features, weights }: ArcChanges): Int32Array {
    const { slots, edgeIndex, bySource, byTarget } = this;
    const oldSlotCount = slots.keys.length;
    for (const edge of this.changedEdges) this.countChanges[edge] = 0;

    const edges = edgeIndex.add([integers(from), integers(to), features], from.length);
    this.counts = withCapacity(this.counts, edgeIndex.size);
    this.countChanges = withCapacity(this.countChanges, edgeIndex.size);
    for (let row = 0; row < edges.length; row++) {
      const edge = edges[row];
      const isNew = edge === bySource.slots.length;
      if (isNew) {
        bySource.add(slots.add(from[row]));
        byTarget.add(slots.add(to[row]));
      }
      this.counts[edge] += weights[row];
      this.countChanges[edge] += weights[row];
    }

    this.changedEdges = edges.filter((edge) => this.countChanges[edge] !== 0);
    this.rowOfSlot = withCapacity(this.rowOfSlot, slots.keys.length);
    this.isListed = withCapacity(this.isListed, this.counts.length);
    return slots.keys.view().slice(oldSlotCount);
  }

  /** Takes the vectors that masters have sent anew for one layer, and returns what changes in its aggregators. */
  pass(depth: number, { addresses, values }: SentVectors): AggregatorChanges {
    const { counts, countChanges } = this;
    const { reducer } = this.layers[depth];
    const width = reducer.messageWidth;
    const updatedSlots = addresses.map((address) => this.slots.find(address));
    const edges = this.affectedEdges(depth, updatedSlots);
    const partials = new PartialStatesBuilder(reducer, this.rowOfSlot);
    this.sent[depth] = withCapacity(this.sent[depth], this.slots.keys.length * width);

    // The old messages are taken out while the old vectors are still there.
    const staleSlots = new Set<number>();
    for (const edge of edges) {
      const oldCount = counts[edge] - countChanges[edge];
      if (oldCount <= 0) continue;
      if (reducer.isInvertible) this.addMessage(depth, edge, -oldCount, partials);
      else staleSlots.add(this.byTarget.slots.at(edge));
    }

    for (const [at, slot] of updatedSlots.entries()) {
      this.sent[depth].set(values.subarray(at * width, (at + 1) * width), slot * width);
    }
    for (const edge of edges) this.addMessage(depth, edge, counts[edge], partials);

    const addressOfSlot = this.slots.keys.view();
    return { ...partials.finish(addressOfSlot), stale: takeInts(addressOfSlot, Int32Array.from(staleSlots)) };
  }

  /** Reduces all messages that this shard's edges carry to these vertices. */
  rescan(depth: number, addresses: Int32Array): PartialStates {
    const edges = new IntList();
    for (const address of addresses) this.byTarget.collect(this.slots.find(address), edges);
    const partials = new PartialStatesBuilder(this.layers[depth].reducer, this.rowOfSlot);
    for (const edge of edges.view()) this.addMessage(depth, edge, this.counts[edge], partials);
    return partials.finish(this.slots.keys.view());
  }

  /** Lists each edge once whose count has changed, or whose message reads one of the updated slots. */
  private affectedEdges(depth: number, updatedSlots: Int32Array): Int32Array {
    const { readsTarget } = this.layers[depth];
    const candidates = new IntList();
    for (const slot of updatedSlots) {
      this.bySource.collect(slot, candidates);
      if (readsTarget) this.byTarget.collect(slot, candidates);
    }
    for (const edge of this.changedEdges) candidates.push(edge);

    const { isListed } = this;
    const edges = new IntList();
    for (const edge of candidates.view()) {
      if (isListed[edge] === 0) edges.push(edge);
      isListed[edge] = 1;
    }
    for (const edge of edges.view()) isListed[edge] = 0;
    return edges.view();
  }

  /** Adds an edge's message to its target's partial state `count` times. A negative count takes it out. */
  private addMessage(depth: number, edge: number, count: number, partials: PartialStatesBuilder): void {
    if (count === 0) return;
    this.messageCount++;
    const layer = this.layers[depth];
    const width = layer.reducer.messageWidth;
    const source = this.bySource.slots.at(edge);
    const target = this.byTarget.slots.at(edge);
    if (layer.hasPlainMessages) {
      partials.add(target, this.sent[depth], source * width, count);
      return;
    }

    const allFeatures = this.edgeIndex.columns[2] as ListColumn;
    const features = valuesOf(allFeatures.items).subarray(allFeatures.offsets[edge], allFeatures.offsets[edge + 1]);
    const message = new Float32Array(width);
    layer.message(this.sent[depth], source, target, features, message);
    roundMessages(message);
    partials.add(target, message, 0, count);
  }
}

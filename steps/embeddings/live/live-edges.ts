/**
 * The edges' side of a live network (see live-network.ts). It holds this shard's edges, and for each layer the latest
 * vector that the master of each of their ends has sent.
 *
 * No message is stored. When an edge comes or goes, or its source sends a new vector, the old message is computed again
 * from the old vector and taken out, and the new one is added. Those are the operations `reduce`, `replace` and
 * `remove` of Guliyev et al., "D3-GNN". What results for each target is a partial state (see partial-states.ts).
 */

import { takeInts, withCapacity } from '../../../columns/arrays.ts';
import { type ListColumn, valuesOf } from '../../../columns/column.ts';
import { IntList } from '../../../columns/growing-lists.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import type { Layer } from '../layer.ts';
import { CountedEdges, type EdgeChanges } from './counted-edges.ts';
import { type PartialStates, PartialStatesBuilder } from './partial-states.ts';
import { VectorStore } from './vector-store.ts';

/**
 * Messages are rounded to multiples of this, and summed in doubles. Such sums are exact up to 5e8. So taking a message
 * out leaves no trace of it, and a view that has run for a year has the same bits as one that is filled anew.
 */
const MESSAGE_PRECISION = 2 ** -24;

/**
 * A sum with a greater message than this is not exact: the small messages beside it are lost. So when such a message
 * goes, the remaining ones are summed anew.
 */
const MAX_EXACT_MESSAGE = MESSAGE_PRECISION * Number.MAX_SAFE_INTEGER;

function isSummedExactly(messages: Float32Array, messageAt: number, width: number): boolean {
  for (let at = messageAt; at < messageAt + width; at++) {
    const isExact = Math.abs(messages[at]) <= MAX_EXACT_MESSAGE;
    if (!isExact) return false;
  }
  return true;
}

export function roundMessages(values: Float32Array): void {
  for (let at = 0; at < values.length; at++) {
    values[at] = Math.round(values[at] / MESSAGE_PRECISION) * MESSAGE_PRECISION;
  }
}

/** What the masters at some addresses have sent. */
export interface SentVectors {
  readonly addresses: Int32Array;
  readonly values: Float32Array;
}

export interface AggregatorChanges {
  /** The partial states for each shard. */
  readonly partials: readonly PartialStates[];
  /** The addresses that have lost a message which their aggregator cannot take out. They need a `rescan`. */
  readonly stale: Int32Array;
}

/** The work of one layer in one refresh. */
interface Pass {
  readonly layer: Layer;
  /** What the master of each slot has last sent. */
  readonly sent: VectorStore;
  readonly partials: PartialStatesBuilder;
  /** The targets that have lost a message which their aggregator cannot take out. */
  readonly staleSlots: Set<number>;
}

export class LiveEdges {
  /** How many messages have been added to aggregators or taken out of them. */
  messageCount = 0;

  /** The ways that messages take. Their one column has the features, which are empty if messages carry none. */
  private readonly arcs = new CountedEdges();
  private readonly sentByLayer: VectorStore[];
  /** Scratch space for `PartialStatesBuilder`. */
  private rowOfSlot: Int32Array = new Int32Array(0);

  constructor(
    private readonly shard: Shard,
    private readonly layers: readonly Layer[],
  ) {
    this.sentByLayer = layers.map(({ reducer }) => new VectorStore(reducer.messageWidth));
  }

  /** Records the changes of one refresh, for which `pass` is then called. Returns the addresses that are new here. */
  change(changes: EdgeChanges): Int32Array {
    const newAddresses = this.arcs.change(changes);
    const slotCount = this.arcs.slots.keys.length;
    this.rowOfSlot = withCapacity(this.rowOfSlot, slotCount);
    for (const sent of this.sentByLayer) sent.growTo(slotCount);
    return newAddresses;
  }

  /** Takes the vectors that masters have sent anew for one layer, and returns what changes in its aggregators. */
  pass(depth: number, { addresses, values }: SentVectors): AggregatorChanges {
    const pass = this.beginPass(depth);
    const slots = this.arcs.slotsOf(addresses);
    if (pass.layer.projectsFirst) this.sendDifferences(pass, slots, values);
    else this.replaceMessages(pass, slots, values);
    const staleSlots = Int32Array.from(pass.staleSlots);
    return { partials: pass.partials.finish(), stale: takeInts(this.arcs.slots.keys.view(), staleSlots) };
  }

  /** Reduces all messages that this shard's edges carry to these vertices. */
  rescan(depth: number, addresses: Int32Array): PartialStates[] {
    const { arcs } = this;
    const pass = this.beginPass(depth);
    const edges = new IntList();
    for (const slot of arcs.slotsOf(addresses)) arcs.byTarget.collect(slot, edges);
    for (const edge of edges.view()) this.addMessage(pass, edge, arcs.counts[edge]);
    return pass.partials.finish();
  }

  private beginPass(depth: number): Pass {
    const layer = this.layers[depth];
    const partials = new PartialStatesBuilder(this.shard, layer.reducer, this.arcs.slots.keys.view(), this.rowOfSlot);
    return { layer, sent: this.sentByLayer[depth], partials, staleSlots: new Set() };
  }

  /**
   * Where messages are plain and summed, all edges of a source carry the same one. So each need only carry the
   * difference of the new one from the old. A slot that is new has zeros for its old vector.
   */
  private sendDifferences(pass: Pass, slots: Int32Array, vectors: Float32Array): void {
    const { counts, countChanges, changedEdges, bySource, byTarget } = this.arcs;
    const { sent, partials, staleSlots } = pass;
    const { width, values: oldVectors } = sent;
    for (const edge of changedEdges) this.addMessage(pass, edge, countChanges[edge]);

    const difference = new Float64Array(width);
    const edges = new IntList();
    for (let at = 0; at < slots.length; at++) {
      for (let cell = 0; cell < width; cell++) {
        difference[cell] = vectors[at * width + cell] - oldVectors[slots[at] * width + cell];
      }
      const wasExact = isSummedExactly(oldVectors, slots[at] * width, width);
      edges.length = 0;
      bySource.collect(slots[at], edges);
      for (let nth = 0; nth < edges.length; nth++) {
        const edge = edges.at(nth);
        if (counts[edge] === 0) continue;
        partials.add(byTarget.slots.at(edge), difference, 0, counts[edge]);
        if (!wasExact) staleSlots.add(byTarget.slots.at(edge));
        this.messageCount++;
      }
    }
    sent.store(slots, vectors);
  }

  /** Takes the old messages out and adds the new. */
  private replaceMessages(pass: Pass, slots: Int32Array, vectors: Float32Array): void {
    const { counts, countChanges, bySource, byTarget } = this.arcs;
    const { layer, sent, staleSlots } = pass;
    const edges = this.arcs.affectedBy(slots, layer.readsTarget ? [bySource, byTarget] : [bySource]);

    // The old messages are taken out while the old vectors are still there.
    for (const edge of edges) {
      const oldCount = counts[edge] - countChanges[edge];
      if (oldCount === 0) continue;
      if (layer.reducer.isInvertible) this.addMessage(pass, edge, -oldCount);
      else staleSlots.add(byTarget.slots.at(edge));
    }

    sent.store(slots, vectors);
    for (const edge of edges) this.addMessage(pass, edge, counts[edge]);
  }

  /** Adds an edge's message to its target's partial state `count` times. A negative count takes it out. */
  private addMessage(pass: Pass, edge: number, count: number): void {
    const { layer, sent } = pass;
    if (count === 0) return;
    this.messageCount++;
    const source = this.arcs.bySource.slots.at(edge);
    const target = this.arcs.byTarget.slots.at(edge);
    if (layer.hasPlainMessages) {
      addToTarget(pass, target, sent.values, source * sent.width, count);
      return;
    }

    const { items, offsets } = this.arcs.columns[0] as ListColumn;
    const features = valuesOf(items).subarray(offsets[edge], offsets[edge + 1]);
    const message = new Float32Array(sent.width);
    layer.message(sent.values, source, target, features, message);
    roundMessages(message);
    addToTarget(pass, target, message, 0, count);
  }
}

function addToTarget(pass: Pass, target: number, messages: Float32Array, messageAt: number, count: number): void {
  pass.partials.add(target, messages, messageAt, count);
  if (count < 0 && !isSummedExactly(messages, messageAt, pass.sent.width)) pass.staleSlots.add(target);
}

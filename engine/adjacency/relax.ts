/**
 * Lowers values along arcs until none can fall: `value[to] = min(value[to], value[from] + cost)`. Each shard settles its
 * own arcs by Dijkstra's method before it tells the others, so a round is spent only where a path changes shard.
 */

import { indicesWhere, takeFloats, withCapacity } from '../../columns/arrays.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import { checkpointed, safePoint } from '../superstep/checkpoints.ts';
import { Frontier, type Packer, toMasters, toReplicas } from '../superstep/frontier.ts';
import type { Program } from '../superstep/program.ts';
import type { Adjacency } from './neighbours.ts';

/** A binary heap of vertices. One may be in it several times; the caller skips entries that are out of date. */
class Heap {
  size = 0;
  private keys: Float64Array = new Float64Array(64);
  private vertices: Int32Array = new Int32Array(64);

  push(vertex: number, key: number): void {
    this.keys = withCapacity(this.keys, this.size + 1);
    this.vertices = withCapacity(this.vertices, this.size + 1);
    let at = this.size++;
    for (let above = (at - 1) >> 1; at > 0 && this.keys[above] > key; at = above, above = (at - 1) >> 1)
      this.move(above, at);
    this.keys[at] = key;
    this.vertices[at] = vertex;
  }

  pop(): number {
    const { keys } = this;
    const least = this.vertices[0];
    const last = --this.size;
    let at = 0;
    for (let below = 1; below < last; at = below, below = 2 * at + 1) {
      if (below + 1 < last && keys[below + 1] < keys[below]) below++;
      if (keys[below] >= keys[last]) break;
      this.move(below, at);
    }
    this.move(last, at);
    return least;
  }

  private move(from: number, to: number): void {
    this.keys[to] = this.keys[from];
    this.vertices[to] = this.vertices[from];
  }
}

export interface Relaxation {
  readonly cut: Cut;
  readonly outgoing: Adjacency;
  /** The cost of an arc where `outgoing` has no weights. */
  readonly cost: number;
  /** For each local vertex. Masters with a finite value are where it starts. */
  readonly values: Float64Array;
  readonly maxRounds?: number;
  /** With these, values are times. An arc takes none, and is open from its weight up to its time here. */
  readonly closes?: Float64Array;
}

/** `spread` is the value with which each vertex last offered itself along its local arcs. */
function settle(
  { outgoing, cost, values, closes }: Relaxation,
  from: Int32Array,
  spread: Float64Array,
  heap: Heap,
  lowered: Frontier,
): void {
  const { offsets, items, weights } = outgoing;
  for (const vertex of from) heap.push(vertex, values[vertex]);
  while (heap.size > 0) {
    const vertex = heap.pop();
    const value = values[vertex];
    if (value >= spread[vertex]) continue;
    spread[vertex] = value;
    for (let at = offsets[vertex]; at < offsets[vertex + 1]; at++) {
      const weight = weights ? weights[at] : cost;
      const offer = closes ? Math.max(value, weight) : value + weight;
      if (offer >= values[items[at]] || (closes && offer >= closes[at])) continue;
      values[items[at]] = offer;
      heap.push(items[at], offer);
      lowered.add(items[at]);
    }
  }
}

/** Returns false if the rounds ran out first. Otherwise every copy of every vertex has its final value. */
export function* relax(relaxation: Relaxation): Program<boolean> {
  const { settled, values } = yield* checkpointed(function* (resumed?: Round) {
    return { settled: yield* lower(relaxation, resumed), values: relaxation.values };
  });
  relaxation.values.set(values);
  return settled;
}

interface Round {
  readonly round: number;
  readonly values: Float64Array;
  readonly spread: Float64Array;
  readonly masters: Int32Array;
}

function* lower(relaxation: Relaxation, resumed?: Round): Program<boolean> {
  const { cut, values, maxRounds = Infinity } = relaxation;
  const lowered = new Frontier(cut.vertexCount);
  const cargo: Packer<Float64Array> = {
    pack: (vertices) => takeFloats(values, vertices),
    unpack(vertices, offers) {
      for (let at = 0; at < vertices.length; at++) {
        if (offers[at] >= values[vertices[at]]) continue;
        values[vertices[at]] = offers[at];
        lowered.add(vertices[at]);
      }
    },
  };
  const spread = resumed?.spread ?? new Float64Array(cut.vertexCount).fill(Infinity);
  const heap = new Heap();
  if (resumed) values.set(resumed.values);
  else values.fill(Infinity, cut.masterCount);
  for (const master of resumed?.masters ?? indicesWhere(cut.masterCount, (master) => values[master] < Infinity))
    lowered.add(master);
  for (let round = resumed?.round ?? 0; round <= maxRounds; round++) {
    const masters = lowered.drain();
    yield* safePoint<Round>(() => ({ round, values, spread, masters }));
    if (!(yield* toReplicas(cut, masters, cargo, masters.length > 0)).includes(true)) return true;
    for (const master of masters) lowered.add(master);
    settle(relaxation, lowered.drain(), spread, heap, lowered);
    const changed = lowered.drain();
    for (const vertex of changed) if (vertex < cut.masterCount) lowered.add(vertex);
    yield* toMasters(cut, changed, cargo, null);
  }
  return false;
}

/**
 * Edge relaxation: lowers values along arcs until none can fall, by `value[to] = min(value[to], value[from] + cost)`.
 * Shortest paths, earliest arrivals and the colouring of strong components are all made of this.
 *
 * In a round, masters send their lowered values to their replicas, each shard settles its own arcs by Dijkstra's
 * method, and replicas send their lowered values to their masters. So a round, which takes two supersteps, is spent
 * only where a path changes shard.
 */
import { indicesWhere, takeFloats } from '../../columns/arrays.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import { Frontier, type Packer, toMasters, toReplicas } from '../superstep/frontier.ts';
import { type Iteration, iterate, type Progress } from '../superstep/iterate.ts';
import type { Program } from '../superstep/program.ts';
import type { Adjacency } from './neighbours.ts';
import { VertexHeap } from './vertex-heap.ts';

export interface Relaxation {
  readonly cut: Cut;
  readonly outgoing: Adjacency;
  /** The cost of every arc, if `outgoing` has no weights. */
  readonly cost: number;
  /** A value for each local vertex, which is lowered in place. The search starts at the masters with a finite one. */
  readonly values: Float64Array;
  readonly maxRounds?: number;
  /** A vertex that could only get a higher value than this keeps its own. */
  readonly maxValue?: number;
  /**
   * The time at which each arc closes. If this is given, values are times of arrival, and an arc's weight is the time
   * at which it opens. Crossing an arc takes no time, but one may have to wait for it to open.
   */
  readonly closingTimes?: Float64Array;
  /** With `closingTimes`: an arc can be entered only as it opens, and is left as it closes. */
  readonly isTravel?: boolean;
}

/** A shard between two rounds. */
interface Search {
  readonly values: Float64Array;
  /** For each local vertex, the value with which its local arcs were last relaxed. */
  readonly relaxedWith: Float64Array;
  /** The masters whose replicas have yet to hear of their value. */
  readonly loweredMasters: Int32Array;
}

/** Returns when one who is ready at a time arrives over an arc, or Infinity if that is too late for it. */
function arrivalOver(ready: number, opening: number, closing: number, isTravel?: boolean): number {
  if (isTravel) return ready <= opening ? closing : Infinity;
  return ready < closing ? Math.max(ready, opening) : Infinity;
}

/** Runs the rounds of one relaxation on one shard. Its heap and its frontier are empty between rounds. */
class Relaxer {
  private readonly heap = new VertexHeap();
  private readonly lowered: Frontier;

  constructor(private readonly relaxation: Relaxation) {
    this.lowered = new Frontier(relaxation.cut.vertexCount);
  }

  *round(search: Search): Program<Iteration<Search>> {
    const { cut } = this.relaxation;
    const { lowered } = this;
    const { loweredMasters } = search;
    const packer = this.packerFor(search.values);

    const shardHasWork = yield* toReplicas(cut, loweredMasters, packer, loweredMasters.length > 0);
    if (!shardHasWork.includes(true)) return { state: search, isDone: true };

    lowered.addAll(loweredMasters);
    this.settle(search, lowered.drain());

    // The next round begins with the masters that were lowered here, and those that a replica lowers now.
    const changed = lowered.drain();
    lowered.addAll(changed.filter((vertex) => vertex < cut.masterCount));
    yield* toMasters(cut, changed, packer, null);
    return { state: { ...search, loweredMasters: lowered.drain() } };
  }

  /** Sends values to other copies of the same vertices, which take them if they are lower than their own. */
  private packerFor(values: Float64Array): Packer<Float64Array> {
    const { lowered } = this;
    return {
      pack: (vertices) => takeFloats(values, vertices),
      unpack(vertices, offers) {
        for (let at = 0; at < vertices.length; at++) {
          if (offers[at] >= values[vertices[at]]) continue;
          values[vertices[at]] = offers[at];
          lowered.add(vertices[at]);
        }
      },
    };
  }

  /** Runs Dijkstra's method on the local arcs, and adds the vertices that it lowers to `lowered`. */
  private settle({ values, relaxedWith }: Search, starts: Int32Array): void {
    const { heap, lowered } = this;
    const { outgoing, cost, closingTimes, isTravel, maxValue = Infinity } = this.relaxation;
    const { offsets, items, weights } = outgoing;

    for (const vertex of starts) heap.push(vertex, values[vertex]);
    while (heap.size > 0) {
      const vertex = heap.pop();
      const value = values[vertex];
      if (value >= relaxedWith[vertex]) continue;
      relaxedWith[vertex] = value;

      for (let arc = offsets[vertex]; arc < offsets[vertex + 1]; arc++) {
        const target = items[arc];
        const weight = weights ? weights[arc] : cost;
        const offer = closingTimes ? arrivalOver(value, weight, closingTimes[arc], isTravel) : value + weight;
        if (offer >= values[target] || offer > maxValue) continue;
        values[target] = offer;
        heap.push(target, offer);
        lowered.add(target);
      }
    }
  }
}

/** Returns true once every copy of every vertex has its final value, or false if the rounds ran out before that. */
export function* relax(relaxation: Relaxation): Program<boolean> {
  const { cut, values, maxRounds = Infinity } = relaxation;
  const start: Search = {
    values: values.fill(Infinity, cut.masterCount),
    relaxedWith: new Float64Array(cut.vertexCount).fill(Infinity),
    loweredMasters: indicesWhere(cut.masterCount, (master) => values[master] < Infinity),
  };
  const relaxer = new Relaxer(relaxation);
  const keep = ({ state, isDone = false }: Progress<Search>) => ({ values: state.values, isDone });

  // It takes one more round to learn that nothing is left to do.
  const end = yield* iterate(start, { limit: maxRounds + 1, keep }, (search) => relaxer.round(search));
  values.set(end.values);
  return end.isDone;
}

/**
 * Core numbers. The k-core of a graph is its largest subgraph in which every vertex has at least k neighbours, and the
 * core number of a vertex is the largest k whose core it is in. Direction, loops and parallel edges are ignored.
 *
 * They are found by peeling. With k the least degree in the remaining graph, all vertices of degree k are removed, and
 * get the core number k. That lowers the degrees of their neighbours, which may then have to go too. A shard follows
 * such a chain of removals for as long as it stays among its own masters.
 * Cost: O(E) in all, plus the remaining vertices for each k. A superstep is spent each time a chain changes shard.
 */

import { range, takeInts } from '../../columns/arrays.ts';
import { integers } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { bothWays, storedArcs, withoutLoops } from '../../engine/adjacency/arcs.ts';
import { collectNeighbours, mergeRepeats, type Neighbours } from '../../engine/adjacency/neighbours.ts';
import { planAlgorithm } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { Frontier, type Packer, toMasters } from '../../engine/superstep/frontier.ts';
import { iterate } from '../../engine/superstep/iterate.ts';
import { minOfAll, type Program } from '../../engine/superstep/program.ts';

/** Removes vertices on one shard. Its fields are scratch space, and are empty between two calls of `peel`. */
class Peeler {
  /** The masters that have been removed, but are still counted in the degrees of their neighbours. */
  private readonly removed = new IntList();
  /** For each replica, how many neighbours it has lost that its master does not know of yet. */
  private readonly losses: Int32Array;
  private readonly replicasWithLosses: Frontier;

  constructor(private readonly neighbours: Neighbours) {
    this.losses = new Int32Array(neighbours.cut.vertexCount);
    this.replicasWithLosses = new Frontier(neighbours.cut.vertexCount);
  }

  /** Removes the remaining masters of degree `k`, and then all those whose degree falls to `k`. */
  *peel(degrees: Int32Array, remaining: Int32Array, k: number): Program<void> {
    const packer: Packer<Int32Array> = {
      pack: (replicas) => this.takeLosses(replicas),
      unpack: (masters, losses) => {
        for (let at = 0; at < masters.length; at++) this.lowerDegree(degrees, masters[at], losses[at], k);
      },
    };
    for (const master of remaining) if (degrees[master] === k) this.removed.push(master);

    let someShardSent = true;
    while (someShardSent) {
      this.followRemovals(degrees, k);
      const replicas = this.replicasWithLosses.drain();
      const shardSent = yield* toMasters(this.neighbours.cut, replicas, packer, replicas.length > 0);
      someShardSent = shardSent.includes(true);
    }
  }

  /** Takes the removed masters out of the degrees of their neighbours, until no more go on this shard. */
  private followRemovals(degrees: Int32Array, k: number): void {
    const { removed, losses, replicasWithLosses } = this;
    const { cut, offsets, items } = this.neighbours;
    const { masterCount } = cut;
    while (removed.length > 0) {
      removed.length--;
      const master = removed.at(removed.length);
      for (let at = offsets[master]; at < offsets[master + 1]; at++) {
        const neighbour = items[at];
        if (neighbour < masterCount) {
          this.lowerDegree(degrees, neighbour, 1, k);
        } else {
          if (losses[neighbour] === 0) replicasWithLosses.add(neighbour);
          losses[neighbour]++;
        }
      }
    }
  }

  /** A degree never falls below `k`, so that of a removed master is its core number. */
  private lowerDegree(degrees: Int32Array, master: number, lostCount: number, k: number): void {
    if (degrees[master] <= k) return;
    degrees[master] = Math.max(k, degrees[master] - lostCount);
    if (degrees[master] === k) this.removed.push(master);
  }

  private takeLosses(replicas: Int32Array): Int32Array {
    const taken = takeInts(this.losses, replicas);
    for (const replica of replicas) this.losses[replica] = 0;
    return taken;
  }
}

/** Returns the core number of each master. */
function* coreNumbers(neighbours: Neighbours): Program<Int32Array> {
  const { cut, offsets } = neighbours;
  const peeler = new Peeler(neighbours);
  const masters = range(0, cut.masterCount);
  const start = { degrees: masters.map((master) => offsets[master + 1] - offsets[master]), remaining: masters };

  const end = yield* iterate(start, {}, function* (state) {
    const { degrees, remaining } = state;
    const leastHere = remaining.reduce((least, master) => Math.min(least, degrees[master]), Infinity);
    const k = yield* minOfAll(cut.shard, leastHere);
    if (k === Infinity) return { state, isDone: true };

    yield* peeler.peel(degrees, remaining, k);
    return { state: { degrees, remaining: remaining.filter((master) => degrees[master] > k) } };
  });
  return end.state.degrees;
}

export const kCore = defineStep({
  name: 'k-core',
  from: 'graph',
  to: 'graph',
  summary: 'Adds core: the largest k for which the vertex is in a subgraph where all have k neighbours.',
  example: "then where 'core >= 2'",
  options: { as: asOption('core') },
  plan({ as }, schema) {
    const method = 'masters collect their neighbour lists, then peel level by level';
    return planAlgorithm(schema, [[as, 'number']], method, function* (graph) {
      const neighbours = yield* collectNeighbours(graph.cut, bothWays(withoutLoops(storedArcs(graph))));
      return [integers(yield* coreNumbers(mergeRepeats(neighbours)))];
    });
  },
});

/**
 * Core numbers. The k-core of a graph is its largest subgraph in which every vertex has at least k neighbours, and the
 * core number of a vertex is the largest k whose core it is in. Direction, loops and parallel edges are ignored.
 *
 * They are found by peeling. With k the least degree in the remaining graph, all vertices of degree k are removed, and
 * get the core number k. That lowers the degrees of their neighbours, which may then have to go too. A shard follows
 * such a chain of removals for as long as it stays among its own masters.
 * Cost: O(E) in all, plus the remaining vertices for each k. A superstep is spent each time a chain changes shard.
 */

import { newInts } from '../../columns/allocation.ts';
import { range, takeInts } from '../../columns/arrays.ts';
import { integers } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { distinctNeighboursOf } from '../../engine/adjacency/kept-lists.ts';
import type { Neighbours } from '../../engine/adjacency/neighbours.ts';
import { planAlgorithm } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { type Packer, toMasters } from '../../engine/superstep/frontier.ts';
import { iterate } from '../../engine/superstep/iterate.ts';
import type { Program } from '../../engine/superstep/program.ts';

/** A shard between two values of `k`. */
interface Peeling {
  /**
   * For a master, the neighbours that it has left. A replica counts down from 0 the losses that its master does not
   * know of yet. So one loop serves both, without a test that the processor could not predict.
   */
  readonly degrees: Int32Array;
  /** The core number of each master that has been removed. */
  readonly cores: Int32Array;
  /** The masters that have not been removed. */
  readonly remaining: Int32Array;
  /** No shard has a remaining master of lesser degree. It is infinite once none has any. */
  readonly k: number;
}

/** Returns those of the masters whose degree is above `k`. It overwrites the given list. */
function keepAbove(k: number, masters: Int32Array, degrees: Int32Array): Int32Array {
  let keptCount = 0;
  for (let at = 0; at < masters.length; at++) {
    if (degrees[masters[at]] > k) masters[keptCount++] = masters[at];
  }
  return masters.subarray(0, keptCount);
}

function leastDegreeOf(masters: Int32Array, degrees: Int32Array): number {
  let least = Infinity;
  for (let at = 0; at < masters.length; at++) least = Math.min(least, degrees[masters[at]]);
  return least;
}

/** Removes vertices on one shard. Its lists are scratch space, and are empty between two calls of `peel`. */
class Peeler {
  /** The masters that have been removed, but are still counted in the degrees of their neighbours. */
  private readonly removed = new IntList();
  private readonly replicasWithLosses = new IntList();

  constructor(private readonly neighbours: Neighbours) {}

  /** Removes the remaining masters of degree `k`, and then all those whose degree falls to `k`. */
  *peel(peeling: Peeling): Program<Peeling> {
    const { degrees, remaining, k } = peeling;
    const packer = this.packerFor(peeling);
    for (let at = 0; at < remaining.length; at++) {
      if (degrees[remaining[at]] === k) this.removed.push(remaining[at]);
    }

    // A shard that sends no losses names its least degree instead. Once all do, the least of those is the next `k`.
    let left = remaining;
    let nextK = k;
    while (nextK === k) {
      this.followRemovals(peeling);
      const replicas = this.replicasWithLosses.view();
      if (replicas.length === 0) left = keepAbove(k, left, degrees);
      const offeredK = replicas.length === 0 ? leastDegreeOf(left, degrees) : k;
      nextK = Math.min(...(yield* toMasters(this.neighbours.cut, replicas, packer, offeredK)));
      this.replicasWithLosses.length = 0;
    }
    return { ...peeling, remaining: left, k: nextK };
  }

  /** Takes the removed masters out of the degrees of their neighbours, until no more go on this shard. */
  private followRemovals({ degrees, cores, k }: Peeling): void {
    const { removed, replicasWithLosses } = this;
    const { offsets, items } = this.neighbours;
    while (removed.length > 0) {
      removed.length--;
      const master = removed.at(removed.length);
      cores[master] = k;
      const end = offsets[master + 1];
      for (let at = offsets[master]; at < end; at++) {
        const neighbour = items[at];
        const degree = degrees[neighbour] - 1;
        degrees[neighbour] = degree;
        if (degree === k) removed.push(neighbour);
        else if (degree === -1) replicasWithLosses.push(neighbour);
      }
    }
  }

  /** Moves the losses of replicas to their masters. */
  private packerFor({ degrees, k }: Peeling): Packer<Int32Array> {
    const { removed } = this;
    return {
      pack(replicas) {
        const changes = takeInts(degrees, replicas);
        for (let at = 0; at < replicas.length; at++) degrees[replicas[at]] = 0;
        return changes;
      },
      unpack(masters, changes) {
        for (let at = 0; at < masters.length; at++) {
          const before = degrees[masters[at]];
          degrees[masters[at]] = before + changes[at];
          if (before > k && before + changes[at] <= k) removed.push(masters[at]);
        }
      },
    };
  }
}

/** Returns the core number of each master. */
function* coreNumbers(neighbours: Neighbours): Program<Int32Array> {
  const { cut, offsets } = neighbours;
  const peeler = new Peeler(neighbours);
  const masters = range(0, cut.masterCount);
  const degrees = newInts(cut.vertexCount);
  for (let master = 0; master < cut.masterCount; master++) degrees[master] = offsets[master + 1] - offsets[master];
  const start: Peeling = { degrees, cores: newInts(cut.masterCount), remaining: masters, k: 0 };

  const end = yield* iterate(start, {}, function* (before) {
    const state = yield* peeler.peel(before);
    return { state, isDone: state.k === Infinity };
  });
  return end.state.cores;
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
      return [integers(yield* coreNumbers(yield* distinctNeighboursOf(graph)))];
    });
  },
});

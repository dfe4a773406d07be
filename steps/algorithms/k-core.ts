/**
 * Core numbers, by peeling: at level k, vertices with at most k neighbours left go, until none is left to go. Direction,
 * loops and parallel edges are ignored. A shard follows the chain of removals as far as it stays among its own masters.
 * Cost: O(E) in all, plus the survivors at each level; a superstep each time a chain changes shard.
 */

import { range, takeInts } from '../../columns/arrays.ts';
import { integers } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import {
  bothWays,
  collectNeighbours,
  mergeRepeats,
  type Neighbours,
  storedArcs,
  withoutLoops,
} from '../../engine/adjacency/neighbours.ts';
import { planAlgorithm } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { checkpointed, safePoint } from '../../engine/superstep/checkpoints.ts';
import { Frontier, type Packer, toMasters } from '../../engine/superstep/frontier.ts';
import { minOfAll, type Program } from '../../engine/superstep/program.ts';

function* peel(
  { cut, offsets, items }: Neighbours,
  resumed?: { counts: Int32Array; left: Int32Array },
): Program<Int32Array> {
  const { masterCount } = cut;
  // For a master, the neighbours it has left, which stops falling at its core number. For a replica, those it has lost
  // that its master does not know of yet.
  const counts = new Int32Array(cut.vertexCount);
  for (let master = 0; master < masterCount; master++) counts[master] = offsets[master + 1] - offsets[master];
  if (resumed) counts.set(resumed.counts);
  const going = new IntList();
  const owing = new Frontier(cut.vertexCount);
  let level = 0;

  const lose = (master: number, lost: number): void => {
    if (counts[master] <= level) return;
    counts[master] = Math.max(level, counts[master] - lost);
    if (counts[master] === level) going.push(master);
  };
  const cascade = (): void => {
    while (going.length > 0) {
      const master = going.at(--going.length);
      for (let at = offsets[master]; at < offsets[master + 1]; at++) {
        if (items[at] < masterCount) lose(items[at], 1);
        else if (counts[items[at]]++ === 0) owing.add(items[at]);
      }
    }
  };
  const cargo: Packer<Int32Array> = {
    pack(replicas) {
      const losses = takeInts(counts, replicas);
      for (const replica of replicas) counts[replica] = 0;
      return losses;
    },
    unpack(masters, losses) {
      for (let at = 0; at < masters.length; at++) lose(masters[at], losses[at]);
    },
  };

  for (let left = resumed?.left ?? range(0, masterCount); ; left = left.filter((master) => counts[master] > level)) {
    yield* safePoint(() => ({ counts, left }));
    level = yield* minOfAll(
      cut.shard,
      left.reduce((least, master) => Math.min(least, counts[master]), Infinity),
    );
    if (level === Infinity) return counts.subarray(0, masterCount);
    for (const master of left) if (counts[master] === level) going.push(master);
    for (let anySent = true; anySent; ) {
      cascade();
      const replicas = owing.drain();
      anySent = (yield* toMasters(cut, replicas, cargo, replicas.length > 0)).includes(true);
    }
  }
}

export const kCore = defineStep({
  name: 'k-core',
  from: 'graph',
  to: 'graph',
  summary: 'Adds core: the largest k for which the vertex is in a subgraph where all have k neighbours.',
  example: "then where 'core >= 2'",
  options: { as: asOption('core') },
  plan: ({ as }, schema) =>
    planAlgorithm(
      schema,
      [[as, 'number']],
      'masters collect their neighbour lists, then peel level by level',
      function* (graph) {
        const neighbours = yield* collectNeighbours(graph.cut, bothWays(withoutLoops(storedArcs(graph))));
        return [integers(yield* checkpointed(peel.bind(undefined, mergeRepeats(neighbours))))];
      },
    ),
});

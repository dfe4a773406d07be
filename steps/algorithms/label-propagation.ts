/**
 * Label propagation as LDBC Graphalytics defines it. All vertices at once take the commonest label among their in- and
 * out-neighbours, and ties go to the smallest. Each edge is a vote; a loop is none. Cost: O(E) and one superstep an
 * iteration, after collecting the neighbour lists.
 */

import * as z from 'zod';
import { take } from '../../columns/column.ts';
import {
  bothWays,
  collectNeighbours,
  type Neighbours,
  storedArcs,
  withoutLoops,
} from '../../engine/adjacency/neighbours.ts';
import { planAlgorithm } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { checkpointed, safePoint } from '../../engine/superstep/checkpoints.ts';
import { distinctLabels, leastByAddress, ranksOfIds } from '../../engine/superstep/id-ranks.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { scatter } from '../../engine/superstep/sync.ts';

/** Gives each master its new label, and returns how many changed. */
function vote({ cut, offsets, items }: Neighbours, labels: Int32Array): number {
  const { distinct, ofRow } = distinctLabels(labels);
  const votes = new Int32Array(distinct.length);
  let changed = 0;
  for (let master = 0; master < cut.masterCount; master++) {
    let best = ofRow[master];
    let most = 0;
    for (let at = offsets[master]; at < offsets[master + 1]; at++) {
      const label = ofRow[items[at]];
      const count = ++votes[label];
      if (count > most || (count === most && distinct[label] < distinct[best])) {
        best = label;
        most = count;
      }
    }
    for (let at = offsets[master]; at < offsets[master + 1]; at++) votes[ofRow[items[at]]] = 0;
    if (best !== ofRow[master]) changed++;
    labels[master] = distinct[best];
  }
  return changed;
}

const propagate = (neighbours: Neighbours, first: Int32Array, iterations: number): Program<Int32Array> =>
  checkpointed(function* (resumed?: { labels: Int32Array; done: number }) {
    const labels = new Int32Array(neighbours.cut.vertexCount);
    labels.set(resumed?.labels ?? first);
    yield* scatter(neighbours.cut, labels);
    for (let done = resumed?.done ?? 0, changed = 1; done < iterations && changed > 0; done++) {
      yield* safePoint(() => ({ labels, done }));
      [changed] = yield* scatter(neighbours.cut, labels, [vote(neighbours, labels)]);
    }
    return labels;
  });

export const labelPropagation = defineStep({
  name: 'label-propagation',
  from: 'graph',
  to: 'graph',
  summary: "Adds community: the label left after each vertex has repeatedly taken its neighbours' commonest one.",
  example: '--iterations 5',
  options: {
    iterations: z.int().min(0).default(10).describe('How many times labels are taken over'),
    as: asOption('community'),
  },
  plan: ({ iterations, as }, schema) =>
    planAlgorithm(
      schema,
      [[as, 'id']],
      'masters collect their neighbour lists, then count labels and scatter the winner',
      function* (graph) {
        // A label is the place of an id in the order of all ids, so comparing labels compares ids.
        const places = yield* ranksOfIds(graph);
        const neighbours = yield* collectNeighbours(graph.cut, bothWays(withoutLoops(storedArcs(graph))));
        const { cut } = neighbours;
        const labels = yield* propagate(neighbours, places, iterations);
        const { distinct, ofRow } = distinctLabels(labels.subarray(0, cut.masterCount));
        return [take(yield* leastByAddress(graph, places, graph.ids, distinct), ofRow)];
      },
    ),
});

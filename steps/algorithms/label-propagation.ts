/**
 * Communities by label propagation, as LDBC Graphalytics defines it. Each vertex starts with its own id as its label.
 * In an iteration, all vertices at once take the commonest label among their in- and out-neighbours, and a tie goes to
 * the smallest label. Each edge is a vote, and a loop is none.
 * Cost: O(E) and one superstep for each iteration, after the neighbour lists have been collected.
 */
import * as z from 'zod';
import { type TextColumn, take } from '../../columns/column.ts';
import { bothWays, storedArcs, withoutLoops } from '../../engine/adjacency/arcs.ts';
import { collectNeighbours, type Neighbours } from '../../engine/adjacency/neighbours.ts';
import { planAlgorithm } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { distinctLabels, ranksOfIds, smallestIdByLabel } from '../../engine/superstep/id-ranks.ts';
import { iterate } from '../../engine/superstep/iterate.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** Gives each master the commonest label among its neighbours, and returns how many labels have changed. */
function takeCommonestLabels({ cut, offsets, items }: Neighbours, labels: Int32Array): number {
  // The labels in use here are the candidates. Votes are read from this copy, so a new label does not count yet.
  const { distinct: labelOfCandidate, ofRow: candidateOf } = distinctLabels(labels);
  const votes = new Int32Array(labelOfCandidate.length);
  let changedCount = 0;
  for (let master = 0; master < cut.masterCount; master++) {
    let winner = candidateOf[master];
    let mostVotes = 0;
    for (let at = offsets[master]; at < offsets[master + 1]; at++) {
      const candidate = candidateOf[items[at]];
      const count = votes[candidate] + 1;
      votes[candidate] = count;
      if (count > mostVotes || (count === mostVotes && labelOfCandidate[candidate] < labelOfCandidate[winner])) {
        winner = candidate;
        mostVotes = count;
      }
    }
    for (let at = offsets[master]; at < offsets[master + 1]; at++) votes[candidateOf[items[at]]] = 0;

    if (winner !== candidateOf[master]) changedCount++;
    labels[master] = labelOfCandidate[winner];
  }
  return changedCount;
}

/** Returns the last label of each master. */
function* propagateLabels(graph: Graph, iterations: number): Program<TextColumn> {
  // A label is the rank of an id, which is its position among all ids in sorted order. So comparing labels compares
  // ids.
  const idRanks = yield* ranksOfIds(graph);
  const neighbours = yield* collectNeighbours(graph.cut, bothWays(withoutLoops(storedArcs(graph))));
  const { cut } = neighbours;
  const start = new Int32Array(cut.vertexCount);
  start.set(idRanks);
  yield* scatter(cut, start);

  const end = yield* iterate(start, { limit: iterations }, function* (labels) {
    const changedHere = takeCommonestLabels(neighbours, labels);
    const [change] = yield* scatter(cut, labels, [changedHere]);
    return { state: labels, change };
  });

  // Turn the ranks back into ids.
  const { distinct, ofRow } = distinctLabels(end.state.subarray(0, cut.masterCount));
  const ids = yield* smallestIdByLabel(cut.shard, { labels: idRanks, ids: graph.ids }, distinct);
  return take(ids, ofRow);
}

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
  plan({ iterations, as }, schema) {
    const method = 'masters collect their neighbour lists, then count labels and scatter the winner';
    return planAlgorithm(schema, [[as, 'id']], method, function* (graph) {
      return [yield* propagateLabels(graph, iterations)];
    });
  },
});

/**
 * Communities by label propagation, as LDBC Graphalytics defines it. Each vertex starts with its own id as its label.
 * In an iteration, all vertices at once take the commonest label among their in- and out-neighbours, and a tie goes to
 * the smallest label. Each edge is a vote, and a loop is none.
 * Cost: O(E) and one superstep for each iteration, after the neighbour lists have been collected. Those are kept.
 */
import * as z from 'zod';
import { newInts } from '../../columns/allocation.ts';
import { type Chunked, inChunks } from '../../columns/chunks.ts';
import { type TextColumn, take } from '../../columns/column.ts';
import type { Neighbours } from '../../engine/adjacency/neighbours.ts';
import { planAlgorithm } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { distinctLabels, ranksOfIds } from '../../engine/superstep/id-ranks.ts';
import { iterate } from '../../engine/superstep/iterate.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { deliver, lookUp, lookUpColumn } from '../../engine/superstep/shuffle.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { undirectedLists } from './undirected-lists.ts';

/** So many masters count their votes before the worker gets to handle its messages. */
const MASTERS_PER_CHUNK = 1024;

/** One iteration on one shard. The labels that are in use here are the candidates, numbered from 0. */
interface Election {
  readonly labelOfCandidate: Int32Array;
  /** For each local vertex. Votes are read from this copy, so a new label does not count yet. */
  readonly candidateOf: Int32Array;
  /** For each candidate. These are 0 between two masters. */
  readonly votes: Int32Array;
  /** Room for the candidates that one master's neighbours vote for. */
  readonly met: Int32Array;
}

/** Counts the votes of a master's neighbours, and returns how many candidates got any. Those are listed in `met`. */
function countVotes({ offsets, items }: Neighbours, { candidateOf, votes, met }: Election, master: number): number {
  const end = offsets[master + 1];
  let metCount = 0;
  for (let at = offsets[master]; at < end; at++) {
    const candidate = candidateOf[items[at]];
    const votesSoFar = votes[candidate];
    votes[candidate] = votesSoFar + 1;
    // Every candidate is written, and only a new one is kept. A branch here could not be predicted.
    met[metCount] = candidate;
    metCount += +(votesSoFar === 0);
  }
  return metCount;
}

/** Returns the commonest label among a master's neighbours, or its own if it has none. */
function commonestLabel(neighbours: Neighbours, election: Election, master: number): number {
  const { labelOfCandidate, candidateOf, votes, met } = election;
  const metCount = countVotes(neighbours, election, master);
  let winner = labelOfCandidate[candidateOf[master]];
  let mostVotes = 0;
  for (let at = 0; at < metCount; at++) {
    const count = votes[met[at]];
    votes[met[at]] = 0;
    if (count < mostVotes) continue;
    const label = labelOfCandidate[met[at]];
    if (count > mostVotes || label < winner) {
      winner = label;
      mostVotes = count;
    }
  }
  return winner;
}

/** Gives each master the commonest label among its neighbours, and returns how many labels have changed. */
function* takeCommonestLabels(neighbours: Neighbours, labels: Int32Array): Chunked<number> {
  const { distinct: labelOfCandidate, ofRow: candidateOf } = distinctLabels(labels);
  const candidateCount = labelOfCandidate.length;
  const election = { labelOfCandidate, candidateOf, votes: newInts(candidateCount), met: newInts(candidateCount + 1) };
  let changedCount = 0;

  function relabel(from: number, to: number): void {
    for (let master = from; master < to; master++) {
      const label = commonestLabel(neighbours, election, master);
      if (label !== labels[master]) changedCount++;
      labels[master] = label;
    }
  }
  yield* inChunks(neighbours.cut.masterCount, relabel, MASTERS_PER_CHUNK);
  return changedCount;
}

/** Returns the ids that have the `wanted` ranks. `idRanks` has the rank of each master's id. */
function* idsWithRanks({ cut, ids }: Graph, idRanks: Int32Array, wanted: Int32Array): Program<TextColumn> {
  // Ranks are routed as if they were addresses. The shard that a rank leads to learns the true address of its vertex.
  const [slots, addresses] = yield* deliver(cut.shard, idRanks, cut.addresses);
  const addressOfSlot = newInts(slots.length);
  for (let row = 0; row < slots.length; row++) addressOfSlot[slots[row]] = addresses[row];
  return yield* lookUpColumn(cut.shard, yield* lookUp(cut.shard, wanted, addressOfSlot), ids);
}

/** Returns the last label of each master. */
function* propagateLabels(graph: Graph, iterations: number): Program<TextColumn> {
  // A label is the rank of an id, which is its position among all ids in sorted order. So comparing labels compares
  // ids.
  const idRanks = yield* ranksOfIds(graph);
  const neighbours = yield* undirectedLists(graph);
  const { cut } = neighbours;
  const start = newInts(cut.vertexCount);
  start.set(idRanks);
  yield* scatter(cut, start);

  const end = yield* iterate(start, { limit: iterations }, function* (labels) {
    const changedHere = yield* takeCommonestLabels(neighbours, labels);
    const [change] = yield* scatter(cut, labels, [changedHere]);
    return { state: labels, change };
  });

  const { distinct, ofRow } = distinctLabels(end.state.subarray(0, cut.masterCount));
  return take(yield* idsWithRanks(graph, idRanks, distinct), ofRow);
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

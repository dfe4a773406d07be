/**
 * Communities by label propagation, as LDBC Graphalytics defines it. Each vertex starts with its own id as its label.
 * In an iteration, all vertices at once take the commonest label among their in- and out-neighbours, and a tie goes to
 * the smallest label. Each edge is a vote, and a loop is none.
 * Cost: O(E) and one superstep for each iteration, after the neighbour lists have been collected. Those are kept.
 */
import * as z from 'zod';
import { newInts } from '../../columns/allocation.ts';
import { withCapacity } from '../../columns/arrays.ts';
import { type Chunked, inChunks } from '../../columns/chunks.ts';
import { type TextColumn, take } from '../../columns/column.ts';
import { IntIndex } from '../../columns/int-index.ts';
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

/** Counts votes on one shard. Its arrays serve all iterations, but no result depends on what they held before. */
class Election {
  /** Numbers the labels that this shard has seen. Such a number is a candidate. */
  private readonly candidateByLabel = new IntIndex();
  private labelOfCandidate: Int32Array = new Int32Array(0);
  /** For each local vertex. Votes are read from this copy, so a new label does not count yet. */
  private readonly candidateOf: Int32Array;
  /** For each candidate. These are 0 between two masters. */
  private votes: Int32Array = new Int32Array(0);
  /** Room for the candidates that one master's neighbours vote for. */
  private readonly met: Int32Array;

  constructor(private readonly neighbours: Neighbours) {
    this.candidateOf = newInts(neighbours.cut.vertexCount);
    this.met = newInts(neighbours.cut.vertexCount + 1);
  }

  /** Gives each master the commonest label among its neighbours, and returns how many labels have changed. */
  *hold(labels: Int32Array): Chunked<number> {
    this.noteCandidates(labels);
    let changedCount = 0;
    const relabelChunk = (from: number, to: number): void => {
      changedCount += this.relabel(labels, from, to);
    };
    yield* inChunks(this.neighbours.cut.masterCount, relabelChunk, MASTERS_PER_CHUNK);
    return changedCount;
  }

  private noteCandidates(labels: Int32Array): void {
    const { candidateByLabel, candidateOf } = this;
    for (let vertex = 0; vertex < labels.length; vertex++) candidateOf[vertex] = candidateByLabel.add(labels[vertex]);
    this.labelOfCandidate = candidateByLabel.keys.view();
    this.votes = withCapacity(this.votes, this.labelOfCandidate.length);
  }

  private relabel(labels: Int32Array, from: number, to: number): number {
    let changedCount = 0;
    for (let master = from; master < to; master++) {
      const metCount = this.countVotes(master);
      if (metCount === 0) continue;
      const label = this.takeWinner(metCount);
      if (label !== labels[master]) changedCount++;
      labels[master] = label;
    }
    return changedCount;
  }

  /** Counts the votes of a master's neighbours, and returns how many candidates got any. Those are listed in `met`. */
  private countVotes(master: number): number {
    const { candidateOf, votes, met } = this;
    const { offsets, items } = this.neighbours;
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

  /** Returns the label with the most votes, and sets all votes back to 0. */
  private takeWinner(metCount: number): number {
    const { labelOfCandidate, votes, met } = this;
    let winner = 0;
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

  const election = new Election(neighbours);
  const end = yield* iterate(start, { limit: iterations }, function* (labels) {
    const changedHere = yield* election.hold(labels);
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

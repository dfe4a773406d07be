/**
 * Link prediction: the task of telling where edges are. The score of two vertices is the dot product of their
 * embeddings. Each edge is a positive example, and its source with a random vertex is a negative one. The loss is the
 * binary cross-entropy of the scores' sigmoids.
 *
 * The user reads the AUC, which is the chance that a positive example scores higher than a negative one. Test edges
 * carry no messages, so the network cannot see the answers.
 */
import { concatInts, indicesWhere, sum, takeInts } from '../../../columns/arrays.ts';
import { hashPair } from '../../../columns/hash.ts';
import { type Matrix, zeros } from '../../../columns/matrix.ts';
import { bothWays, storedArcs, takeArcs } from '../../../engine/adjacency/arcs.ts';
import { uniform } from '../../../engine/random/chance.ts';
import { edgeKeysOf } from '../../../engine/random/edge-keys.ts';
import { buildCut } from '../../../engine/superstep/build-cut.ts';
import { ranksOfIds } from '../../../engine/superstep/id-ranks.ts';
import { type Program, sumOfAll } from '../../../engine/superstep/program.ts';
import { deliver, lookUp } from '../../../engine/superstep/shuffle.ts';
import type { Graph } from '../../../graph/shard/graph.ts';
import { gatherMatrix, scatterMatrix, type Topology, topologyOf } from '../forward.ts';
import { type Pairs, scorePairs, sigmoid } from '../outputs.ts';
import type { Evaluation } from './labels.ts';
import { countRoles, pairKeysOf, TEST, TRAINING, UNUSED } from './roles.ts';
import type { ExampleSet, Task } from './tasks.ts';

/**
 * Each epoch hides this share of the training edges, and learns to predict them from the others. A model that was
 * asked about edges that carry messages would only learn to look whether they do.
 */
const HIDDEN_SHARE = 0.3;

// The tallies are the summed loss, and then four histograms of scores: the positive and the negative examples in
// training, and the same in the test. Histograms can be added up over the shards, so no scores need be sorted.

const LOSS = 0;
const BIN_COUNT = 4096;
const TALLY_COUNT = 1 + 4 * BIN_COUNT;

const positivesStart = (role: number): number => 1 + 2 * (role - TRAINING) * BIN_COUNT;
const negativesStart = (role: number): number => positivesStart(role) + BIN_COUNT;

/** The bins are finest near a score of 0, and grow wider from there. */
function binOf(score: number): number {
  const bin = Math.floor(BIN_COUNT / 2 + (Math.asinh(score) * BIN_COUNT) / 16);
  return Math.max(0, Math.min(BIN_COUNT - 1, bin));
}

/** Two scores in the same bin are a tie, which counts as half a win. */
function aucOf(tallies: Float64Array, role: number): number {
  const positives = tallies.subarray(positivesStart(role), positivesStart(role) + BIN_COUNT);
  const negatives = tallies.subarray(negativesStart(role), negativesStart(role) + BIN_COUNT);
  let negativesBelow = 0;
  let wins = 0;
  for (let bin = 0; bin < BIN_COUNT; bin++) {
    wins += positives[bin] * (negativesBelow + negatives[bin] / 2);
    negativesBelow += negatives[bin];
  }
  return wins / (negativesBelow * sum(positives));
}

/**
 * Scores some pairs, of which the first half are edges and the second half their negative examples. `edgeRoles` has the
 * role of each of those edges. The gradients have a row for each row of `embeddings`. What a pair adds to them is
 * multiplied by `pairWeight`.
 */
function evaluatePairs(embeddings: Matrix, pairs: Pairs, edgeRoles: Int32Array, pairWeight: number): Evaluation {
  const { width, values } = embeddings;
  const scores = scorePairs(embeddings, pairs).values;
  const gradients = zeros(embeddings.rows, width);
  const tallies = new Float64Array(TALLY_COUNT);

  for (let pair = 0; pair < scores.length; pair++) {
    const score = scores[pair];
    const isPositive = pair < edgeRoles.length;
    const role = edgeRoles[pair % edgeRoles.length];
    const histogramStart = isPositive ? positivesStart(role) : negativesStart(role);
    tallies[histogramStart + binOf(score)]++;
    if (role !== TRAINING) continue;

    // This form of the cross-entropy cannot overflow.
    tallies[LOSS] += Math.max(0, isPositive ? -score : score) + Math.log1p(Math.exp(-Math.abs(score)));
    const slope = pairWeight * (sigmoid(score) - Number(isPositive));
    const sourceAt = pairs.src[pair] * width;
    const targetAt = pairs.dst[pair] * width;
    for (let cell = 0; cell < width; cell++) {
      gradients.values[sourceAt + cell] += slope * values[targetAt + cell];
      gradients.values[targetAt + cell] += slope * values[sourceAt + cell];
    }
  }
  return { gradients, tallies };
}

/** Returns the address of a random vertex for each of these edges. The same key gives the same vertices. */
type DrawVertices = (edges: Int32Array, key: number) => Program<Int32Array>;

/**
 * A vertex is drawn by its rank, the position of its id among all ids, which does not depend on placement. The ranks
 * are dealt out over the shards as addresses are, so `lookUp` finds the vertex that has a rank.
 */
function* vertexSampler(graph: Graph): Program<DrawVertices> {
  const { shard, masterCount, addresses } = graph.cut;
  const vertexCount = yield* sumOfAll(shard, masterCount);
  const edgeKeys = yield* edgeKeysOf(graph);
  const [slots, received] = yield* deliver(shard, yield* ranksOfIds(graph), addresses.subarray(0, masterCount));
  const addressInSlot = new Int32Array(slots.length);
  for (const [at, slot] of slots.entries()) addressInSlot[slot] = received[at];

  return (edges, key) => {
    const ranks = edges.map((edge) => uniform(key, edgeKeys[edge]) * vertexCount);
    return lookUp(shard, ranks, addressInSlot);
  };
}

/** Returns the graph's topology with only these edges to carry messages. */
function topologyWith(graph: Graph, edges: Int32Array): Topology {
  const arcs = takeArcs(storedArcs(graph), edges);
  return { ...topologyOf(graph), arcs: graph.undirected ? bothWays(arcs) : arcs };
}

export function* linkTask(graph: Graph, roles: Uint8Array, seedKey: number): Program<Task> {
  const { shard, masterCount, addresses } = graph.cut;
  const trainingCount = (yield* countRoles(shard, roles))[TRAINING];
  const pairKeys = yield* pairKeysOf(graph);
  const drawVertices = yield* vertexSampler(graph);
  // The loss is a mean over the hidden edges and as many negative examples.
  const pairWeight = 1 / (2 * HIDDEN_SHARE * trainingCount);

  function* evaluateEdges(ofMasters: Matrix, edges: Int32Array, epoch: number): Program<Evaluation> {
    const sources = takeInts(addresses, takeInts(graph.edges.src, edges));
    const targets = takeInts(addresses, takeInts(graph.edges.dst, edges));
    const randomTargets = yield* drawVertices(edges, hashPair(seedKey, epoch));
    const src = concatInts([sources, sources]);
    const dst = concatInts([targets, randomTargets]);
    // The random vertices need replicas here, so the pairs get their own cut. It turns both arrays into local vertices.
    const cut = yield* buildCut(shard, masterCount, [src, dst]);

    const embeddings = yield* scatterMatrix(cut, ofMasters);
    const edgeRoles = edges.map((edge) => roles[edge]);
    const { gradients, tallies } = evaluatePairs(embeddings, { src, dst, undirected: true }, edgeRoles, pairWeight);
    return { gradients: yield* gatherMatrix(cut, gradients), tallies };
  }

  const trainingEdges = indicesWhere(roles.length, (edge) => roles[edge] === TRAINING);
  const usedEdges = indicesWhere(roles.length, (edge) => roles[edge] !== UNUSED);

  function examplesForEpoch(epoch: number): ExampleSet {
    const hidingKey = hashPair(~seedKey, epoch);
    const isHidden = (edge: number): boolean => uniform(hidingKey, pairKeys[edge]) < HIDDEN_SHARE;
    const hidden = indicesWhere(roles.length, (edge) => roles[edge] === TRAINING && isHidden(edge));
    const visible = indicesWhere(roles.length, (edge) => roles[edge] === TRAINING && !isHidden(edge));
    return {
      topology: topologyWith(graph, visible),
      evaluate: (embeddings) => evaluateEdges(embeddings, hidden, epoch),
    };
  }

  return {
    metadata: { task: 'link' },
    // There is no edge head to have outputs.
    outputWidth: 0,
    onEdges: true,
    examples: {
      topology: topologyWith(graph, trainingEdges),
      evaluate: (embeddings) => evaluateEdges(embeddings, usedEdges, 0),
    },
    examplesForEpoch,
    scores: (tallies) => ({
      loss: tallies[LOSS] / (2 * trainingCount),
      trainScore: aucOf(tallies, TRAINING),
      testScore: aucOf(tallies, TEST),
    }),
  };
}

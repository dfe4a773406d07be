/** What training asks of embeddings: to tell the labels of vertices or of edges, or to tell edges from random pairs. */
import { concatInts, indicesWhere, sum, takeInts } from '../../../columns/arrays.ts';
import { hashPair } from '../../../columns/hash.ts';
import { type Matrix, rowsFrom, times, transposed, transposeTimes, zeros } from '../../../columns/matrix.ts';
import { bothWays, storedArcs, takeArcs } from '../../../engine/adjacency/arcs.ts';
import { uniform, vertexKeysOf } from '../../../engine/random/chance.ts';
import { edgeKeysOf } from '../../../engine/random/edge-keys.ts';
import { buildCut } from '../../../engine/superstep/build-cut.ts';
import { ranksOfIds } from '../../../engine/superstep/id-ranks.ts';
import { locally, type Program, sumOfAll } from '../../../engine/superstep/program.ts';
import { deliver, lookUp } from '../../../engine/superstep/shuffle.ts';
import type { Cut } from '../../../graph/shard/cut.ts';
import type { Graph } from '../../../graph/shard/graph.ts';
import { gatherVectors, spread, type Wiring } from '../forward.ts';
import type { Model } from '../model.ts';
import { wiringOf } from '../network.ts';
import { endsOf, scorePairs, sigmoid } from '../outputs.ts';
import { columnSums } from './backward.ts';
import { type Assessment, countRoles, type Labels, TEST, TRAINING } from './labels.ts';

/** The `gradients` are by the embeddings of the masters. */
type Judged = Assessment & Pick<Model, 'head'>;

export interface Task extends Omit<Labels, 'assess'> {
  readonly wiring: Wiring;
  judge(embeddings: Matrix, head: Model['head']): Program<Judged>;
  /** For a task that learns from other edges and examples than it is judged on. */
  lesson?(epoch: number): Pick<Task, 'wiring' | 'judge'>;
}

export const vertexTask = (graph: Graph, labels: Labels): Task => ({
  ...labels,
  wiring: wiringOf(graph),
  judge: (embeddings) => locally(labels.assess(embeddings)),
});

function* toMasters(cut: Cut, gradients: Matrix): Program<Matrix> {
  yield* gatherVectors(cut, gradients);
  return rowsFrom(gradients, 0, cut.masterCount);
}

export const edgeTask = (graph: Graph, labels: Labels): Task => ({
  ...vertexTask(graph, labels),
  *judge(embeddings, head) {
    const {
      cut,
      edges: { src, dst },
      undirected,
    } = graph;
    const [all, { width }] = [yield* spread(cut, embeddings), embeddings];
    const { gradients: ofScores, tallies } = labels.assess(scorePairs(all, src, dst, head, undirected));
    const [{ values }, gradients] = [
      times(ofScores, transposed(head?.weight as Matrix)),
      zeros(cut.vertexCount, width),
    ];
    for (let edge = 0; edge < src.length; edge++) {
      for (let at = 0; at < width; at++) {
        const [a, b] = [values[2 * edge * width + at], values[(2 * edge + 1) * width + at]];
        gradients.values[src[edge] * width + at] += undirected ? (a + b) / 2 : a;
        gradients.values[dst[edge] * width + at] += undirected ? (a + b) / 2 : b;
      }
    }
    const ofHead = { weight: transposeTimes(endsOf(all, src, dst, undirected), ofScores), bias: columnSums(ofScores) };
    return { tallies, head: ofHead, gradients: yield* toMasters(cut, gradients) };
  },
});

/** A hash of each edge's two ends, in either order. */
export function* pairKeysOf(graph: Graph): Program<Int32Array> {
  const [[keys], { src, dst }] = [yield* vertexKeysOf(graph), graph.edges];
  return src.map((from, edge) =>
    hashPair(Math.min(keys[from], keys[dst[edge]]), Math.max(keys[from], keys[dst[edge]])),
  );
}

/** The AUC comes from counts of scores in this many bins, which are finest near 0. */
const BINS = 4096;
const binOf = (score: number): number =>
  Math.max(0, Math.min(BINS - 1, Math.floor(BINS / 2 + (Math.asinh(score) * BINS) / 16)));

function aucOf(real: Float64Array, random: Float64Array): number {
  let [below, wins] = [0, 0];
  for (let bin = 0; bin < BINS; bin++) {
    wins += real[bin] * (below + random[bin] / 2);
    below += random[bin];
  }
  return wins / (below * sum(real));
}

/** In each epoch this share of the training edges is to be foretold from the others. A model that saw them would only learn to look. */
const HIDDEN = 0.3;

/** Each edge is set against its source with a random vertex. Only edges for training carry messages. */
export function* linkTask(graph: Graph, roles: Uint8Array, key: number): Program<Task> {
  const {
    cut,
    edges: { src, dst },
    undirected,
  } = graph;
  const { shard, masterCount, addresses } = cut;
  const [counts, total] = [yield* countRoles(shard, roles), yield* sumOfAll(shard, masterCount)];
  const [edgeKeys, pairKeys] = [yield* edgeKeysOf(graph), yield* pairKeysOf(graph)];
  const [places, owners] = yield* deliver(shard, yield* ranksOfIds(graph), addresses.subarray(0, masterCount));
  const addressAt = new Int32Array(places.length);
  for (const [at, place] of places.entries()) addressAt[place] = owners[at];
  function wiringWith(test: (edge: number) => boolean): Wiring {
    const arcs = takeArcs(storedArcs(graph), indicesWhere(src.length, test));
    return { ...wiringOf(graph), arcs: undirected ? bothWays(arcs) : arcs };
  }
  function* judged(embeddings: Matrix, edges: Int32Array, epoch: number): Program<Judged> {
    const draws = hashPair(key, epoch);
    const strangers = yield* lookUp(
      shard,
      edges.map((edge) => uniform(draws, edgeKeys[edge]) * total),
      addressAt,
    );
    const [from, to] = [src, dst].map((ends) => takeInts(addresses, takeInts(ends, edges)));
    const [a, b] = [concatInts([from, from]), concatInts([to, strangers])];
    const own = yield* buildCut(shard, masterCount, [a, b]);
    const [all, { width }] = [yield* spread(own, embeddings), embeddings];
    const [scores, gradients, tallies] = [
      scorePairs(all, a, b, undefined, true).values,
      zeros(own.vertexCount, width),
      new Float64Array(1 + 4 * BINS),
    ];
    const share = 1 / (2 * HIDDEN * counts[TRAINING]);
    for (const [pair, score] of scores.entries()) {
      const [isReal, role] = [pair < edges.length, roles[edges[pair % edges.length]]];
      tallies[1 + (2 * (role - 1) + Number(!isReal)) * BINS + binOf(score)]++;
      if (role !== TRAINING) continue;
      tallies[0] += Math.max(0, isReal ? -score : score) + Math.log1p(Math.exp(-Math.abs(score)));
      for (let at = 0, slope = share * (sigmoid(score) - Number(isReal)); at < width; at++) {
        gradients.values[a[pair] * width + at] += slope * all.values[b[pair] * width + at];
        gradients.values[b[pair] * width + at] += slope * all.values[a[pair] * width + at];
      }
    }
    return { tallies, gradients: yield* toMasters(own, gradients) };
  }
  const used = indicesWhere(src.length, (edge) => roles[edge] === TRAINING || roles[edge] === TEST);
  return {
    ...{ about: { task: 'link' }, width: 0, wiring: wiringWith((edge) => roles[edge] === TRAINING) },
    judge: (embeddings) => judged(embeddings, used, 0),
    lesson(epoch) {
      const isHidden = (edge: number): boolean => uniform(hashPair(~key, epoch), pairKeys[edge]) < HIDDEN;
      const hidden = indicesWhere(src.length, (edge) => roles[edge] === TRAINING && isHidden(edge));
      return {
        wiring: wiringWith((edge) => roles[edge] === TRAINING && !isHidden(edge)),
        judge: (embeddings) => judged(embeddings, hidden, epoch),
      };
    },
    results(tallies) {
      const bins = (at: number) => tallies.subarray(1 + at * BINS, 1 + (at + 1) * BINS);
      return [tallies[0] / (2 * counts[TRAINING]), aucOf(bins(0), bins(1)), aucOf(bins(2), bins(3))];
    },
  };
}

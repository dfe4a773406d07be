/** Samplers that give each master a key, and keep the vertices with the least. */

import { countAtMasters } from '../../engine/adjacency/counts.ts';
import { bothWays, storedArcs } from '../../engine/adjacency/neighbours.ts';
import { pull } from '../../engine/adjacency/pull.ts';
import { fineUniform, uniform, vertexKeysOf } from '../../engine/random/chance.ts';
import { edgeKeysOf } from '../../engine/random/edge-keys.ts';
import { type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { gather, scatter } from '../../engine/superstep/sync.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { unweightedLinksOf } from '../algorithms/pagerank.ts';

/** The least keys are a draw without replacement, in proportion to the weights (Efraimidis and Spirakis). */
export function* racing(graph: Graph, key: number, weights: Float64Array): Program<Float64Array> {
  const [first, second] = yield* vertexKeysOf(graph);
  return weights.map((weight, master) => -Math.log(fineUniform(key, first[master], second[master])) / weight);
}

export const degreesOf = (graph: Graph): Program<Float64Array> => countAtMasters(graph, bothWays(storedArcs(graph)).to);

const [DAMPING, ITERATIONS, WHOLE] = [0.85, 30, 2 ** 50];

/** PageRank in integers, whose sums do not depend on their order. */
export function* exactRanksOf(graph: Graph): Program<Float64Array> {
  const { cut } = graph;
  const { incoming, share } = yield* unweightedLinksOf(graph);
  const total = yield* sumOfAll(cut.shard, cut.masterCount);
  const [offered, received] = [new Float64Array(cut.vertexCount), new Float64Array(cut.vertexCount)];
  let ranks = share.map(() => Math.floor(WHOLE / total));
  for (let done = 0; done < ITERATIONS; done++) {
    offered.set(ranks.map((rank, master) => Math.floor(rank * share[master])));
    const [stuck] = yield* scatter(cut, offered, [
      ranks.reduce((all, rank, master) => (share[master] > 0 ? all : all + rank), 0),
    ]);
    pull(incoming, offered, received);
    yield* gather(cut, received, 'sum');
    ranks = ranks.map((_, master) =>
      Math.floor(DAMPING * received[master] + ((1 - DAMPING) * WHOLE + DAMPING * stuck) / total),
    );
  }
  return ranks;
}

/** If edges are drawn one by one: when each master is first reached. `graph` has the history that identifies its edges. */
export function* firstDraws(graph: Graph, key: number): Program<Float64Array> {
  const { cut, edges } = graph;
  const draws = new Float64Array(cut.vertexCount).fill(Infinity);
  for (const [edge, own] of (yield* edgeKeysOf(graph)).entries()) {
    const draw = uniform(key, own);
    draws[edges.src[edge]] = Math.min(draws[edges.src[edge]], draw);
    draws[edges.dst[edge]] = Math.min(draws[edges.dst[edge]], draw);
  }
  yield* gather(cut, draws, 'min');
  return draws.subarray(0, cut.masterCount);
}

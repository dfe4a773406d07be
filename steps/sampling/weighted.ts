/**
 * The sampling methods `degree`, `pagerank` and `induced-edge`, which draw vertices without replacement. Instead of
 * drawing one after the other, each gives every vertex the random time at which it would be drawn. The sample is the
 * vertices with the earliest times.
 */
import { fineUniform, uniform, vertexKeysOf } from '../../engine/random/chance.ts';
import { edgeKeysOf } from '../../engine/random/edge-keys.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { gather } from '../../engine/superstep/sync.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/**
 * Returns the time at which each master is drawn, if vertices are drawn in proportion to their weights. That is an
 * exponential time with the weight as its rate (Efraimidis and Spirakis, 2006). A weight of 0 is never drawn.
 */
export function* drawTimesByWeight(graph: Graph, seedKey: number, weights: Float64Array): Program<Float64Array> {
  const [firstKeys, secondKeys] = yield* vertexKeysOf(graph);
  return weights.map(
    (weight, master) => -Math.log(fineUniform(seedKey, firstKeys[master], secondKeys[master])) / weight,
  );
}

/**
 * Returns the time at which each master is drawn, if edges are drawn evenly and each brings in both its ends.
 * The graph must not be flattened, since an edge's history is a part of its key.
 */
export function* drawTimesByEdges(graph: Graph, seedKey: number): Program<Float64Array> {
  const { cut } = graph;
  const { src, dst } = graph.edges;
  const edgeKeys = yield* edgeKeysOf(graph);
  const times = new Float64Array(cut.vertexCount).fill(Infinity);
  for (let edge = 0; edge < edgeKeys.length; edge++) {
    const time = uniform(seedKey, edgeKeys[edge]);
    times[src[edge]] = Math.min(times[src[edge]], time);
    times[dst[edge]] = Math.min(times[dst[edge]], time);
  }
  yield* gather(cut, times, 'min');
  return times.subarray(0, cut.masterCount);
}

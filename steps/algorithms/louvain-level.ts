/**
 * The graphs that the Louvain method works on (see louvain.ts). The first level is the input graph. Each further level
 * has a vertex for each community of the level below, with the weights between them summed (louvain-merge.ts).
 *
 * Each vertex has a name that does not depend on placement. On the first level, that is the rank of its id: its
 * position among all ids in sorted order. A community bears the name of the vertex that it began with, and keeps that
 * name as a vertex of the next level.
 */
import { newFloats, newInts } from '../../columns/allocation.ts';
import { indicesWhere, largestOf, sum } from '../../columns/arrays.ts';
import { type IntIndex, intIndexOf } from '../../columns/int-index.ts';
import { storedArcs, takeArcs } from '../../engine/adjacency/arcs.ts';
import { countPerVertex, type Neighbours } from '../../engine/adjacency/neighbours.ts';
import { ranksOfIds } from '../../engine/superstep/id-ranks.ts';
import { allGather, both, type Program } from '../../engine/superstep/program.ts';
import { gather, scatter } from '../../engine/superstep/sync.ts';
import type { Cut, Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { listUndirected, undirectedLists } from './undirected-lists.ts';

/** All weights together stay below this, where doubles still add integers exactly. */
const MAX_TOTAL_WEIGHT = 2 ** 50;

/** So many lists are read before the worker gets to handle its messages. */
export const LISTS_PER_CHUNK = 1024;

/** Some local vertices or communities. The strength of each is the summed weight of its edges, with a loop twice. */
export interface Named {
  readonly names: Int32Array;
  readonly strengths: Float64Array;
}

/**
 * An undirected graph, with each edge in the lists of both its ends. Weights are integers above 0, or 1 if there are
 * none. Loops are not listed, since no move changes them. Every local vertex has its name and strength.
 */
export interface Level extends Neighbours, Named {
  /** Gives the local vertex that has a name. */
  readonly vertexByName: IntIndex;
  /** These two are sums over all shards. */
  readonly totalVertexCount: number;
  readonly totalStrength: number;
}

/** Takes the names and strengths of the masters, and returns those of all local vertices. This takes one superstep. */
export function* scatterNamed(cut: Cut, ofMasters: Named): Program<Named> {
  const names = newInts(cut.vertexCount);
  const strengths = newFloats(cut.vertexCount);
  names.set(ofMasters.names);
  strengths.set(ofMasters.strengths);
  yield* both(scatter(cut, names), scatter(cut, strengths));
  return { names, strengths };
}

/** Makes a level of its lists, and the names and strengths of its masters. This takes one superstep. */
export function* levelOf({ cut, offsets, items, weights }: Neighbours, masters: Named): Program<Level> {
  const here = { vertexCount: cut.masterCount, strength: sum(masters.strengths) };
  const [{ names, strengths }, shards] = yield* both(scatterNamed(cut, masters), allGather(cut.shard, here));
  return {
    cut,
    offsets,
    items,
    weights,
    names,
    strengths,
    vertexByName: intIndexOf(names),
    totalVertexCount: sum(shards.map((each) => each.vertexCount)),
    totalStrength: sum(shards.map((each) => each.strength)),
  };
}

// The first level

/** Scales the weights to integers. The heaviest becomes the largest power of two that keeps the total exact. */
function* toIntegers(shard: Shard, weights: Float64Array): Program<Float64Array> {
  const shards = yield* allGather(shard, { edgeCount: weights.length, heaviest: largestOf(weights) });
  const heaviest = Math.max(...shards.map((each) => each.heaviest));
  const arcCount = 2 * sum(shards.map((each) => each.edgeCount));

  const scale = 2 ** Math.floor(Math.log2(MAX_TOTAL_WEIGHT / arcCount));
  return weights.map((weight) => (weight > 0 ? Math.max(1, Math.ceil((weight / heaviest) * scale)) : 0));
}

function* strengthsOfMasters({ cut, edges }: Graph, weights?: Float64Array): Program<Float64Array> {
  const strengths = countPerVertex(edges.src, cut.vertexCount, weights);
  const asTarget = countPerVertex(edges.dst, cut.vertexCount, weights);
  for (let vertex = 0; vertex < strengths.length; vertex++) strengths[vertex] += asTarget[vertex];
  yield* gather(cut, strengths, 'sum');
  return strengths.subarray(0, cut.masterCount);
}

function weightedLists(graph: Graph, weights: Float64Array): Program<Neighbours> {
  const edges = storedArcs(graph, weights);
  if (!weights.includes(0)) return listUndirected(graph.cut, edges);
  const withWeight = indicesWhere(weights.length, (edge) => weights[edge] > 0);
  return listUndirected(graph.cut, takeArcs(edges, withWeight));
}

/** Builds the first level from a flattened graph, whose masters it shares, and the weight of each edge. */
export function* firstLevel(graph: Graph, edgeWeights?: Float64Array): Program<Level> {
  const names = yield* ranksOfIds(graph);
  const weights = edgeWeights && (yield* toIntegers(graph.cut.shard, edgeWeights));
  const lists = yield* weights ? weightedLists(graph, weights) : undirectedLists(graph);
  return yield* levelOf(lists, { names, strengths: yield* strengthsOfMasters(graph, weights) });
}

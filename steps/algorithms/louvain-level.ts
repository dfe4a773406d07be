/**
 * The graphs that the Louvain method works on (see louvain.ts). The first level is the input graph. Each further level
 * has a vertex for each community of the level below, with the weights between communities summed.
 *
 * On the first level, the address of a vertex is the rank of its id: its position among all ids in sorted order. An
 * address is the number by which all shards know a vertex (see graph/shard/cut.ts). A community is named by the address
 * of a vertex, and has that address as a vertex of the next level. So all levels have the same masters, but higher ones
 * use fewer.
 */
import { indicesWhere, sum, takeInts } from '../../columns/arrays.ts';
import { keysOf } from '../../columns/lists.ts';
import { type Arcs, joinArcs, reversed } from '../../engine/adjacency/arcs.ts';
import { adjacency, countPerVertex, mergeRepeats, type Neighbours } from '../../engine/adjacency/neighbours.ts';
import { buildCut } from '../../engine/superstep/build-cut.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { deliver } from '../../engine/superstep/shuffle.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** All weights together stay below this, where doubles still add integers exactly. */
const MAX_TOTAL_WEIGHT = 2 ** 50;

/** An undirected graph, with each edge in the lists of both its ends. */
export interface Level extends Neighbours {
  readonly weights: Float64Array;
  /** The strength of each master, which is the weight of its list. It is 0 where the level has no vertex. */
  readonly strengths: Float64Array;
  /** The masters whose strength is above 0. */
  readonly usedMasters: Int32Array;
}

/** Builds a level from weighted arcs, whose ends are addresses. */
function* buildLevel(shard: Shard, masterCount: number, arcs: Arcs): Program<Level> {
  const [from, to, weights] = yield* deliver(shard, arcs.from, arcs.to, arcs.weights as Float64Array);
  const cut = yield* buildCut(shard, masterCount, [to]);
  const lists = mergeRepeats({ ...adjacency({ from, to, weights }, masterCount), cut });
  const strengths = countPerVertex(from, masterCount, weights);
  return {
    ...lists,
    weights: lists.weights as Float64Array,
    strengths,
    usedMasters: indicesWhere(masterCount, (master) => strengths[master] > 0),
  };
}

/** Scales the weights to integers. The heaviest becomes the largest power of two that keeps the total exact. */
function* toIntegers(shard: Shard, weights: Float64Array): Program<Float64Array> {
  const heaviestHere = weights.reduce((most, weight) => Math.max(most, weight), 0);
  const shards = yield* allGather(shard, { edgeCount: weights.length, heaviest: heaviestHere });
  const heaviest = Math.max(...shards.map((each) => each.heaviest));
  const arcCount = 2 * sum(shards.map((each) => each.edgeCount));

  const scale = 2 ** Math.floor(Math.log2(MAX_TOTAL_WEIGHT / arcCount));
  return weights.map((weight) => (weight > 0 ? Math.ceil((weight / heaviest) * scale) : 0));
}

/** Builds the first level from a flattened graph, the rank of each master's id, and the weight of each edge. */
export function* firstLevel({ cut, edges }: Graph, idRanks: Int32Array, weights: Float64Array): Program<Level> {
  const { shard } = cut;
  const addresses = new Int32Array(cut.vertexCount);
  addresses.set(idRanks);
  const [vertexCount] = yield* scatter(cut, addresses, [cut.masterCount]);

  const arcs = {
    from: takeInts(addresses, edges.src),
    to: takeInts(addresses, edges.dst),
    weights: yield* toIntegers(shard, weights),
  };
  // A loop is kept in both directions too, since it adds twice to the strength of its vertex.
  return yield* buildLevel(shard, Math.ceil(vertexCount / shard.count), joinArcs(arcs, reversed(arcs)));
}

/** Builds the level whose vertices are the communities of this one. `labels` has the community of each local vertex. */
export function nextLevel({ cut, offsets, items, weights }: Level, labels: Int32Array): Program<Level> {
  const arcs = { from: takeInts(labels, keysOf(offsets)), to: takeInts(labels, items), weights };
  return buildLevel(cut.shard, cut.masterCount, arcs);
}

/**
 * The neighbours of each vertex with direction ignored, which `label-propagation` and `louvain` read again and again.
 * Each edge is in the lists of both its ends, and each list is whole, at the master of its vertex. Loops are left out,
 * and parallel edges are not merged.
 */
import { newFloats, newInts } from '../../columns/allocation.ts';
import { accumulate } from '../../columns/arrays.ts';
import { inChunks } from '../../columns/chunks.ts';
import { type Arcs, storedArcs } from '../../engine/adjacency/arcs.ts';
import { type Adjacency, collectLists, type Neighbours } from '../../engine/adjacency/neighbours.ts';
import { cached, type Program } from '../../engine/superstep/program.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

/** Adds the edges of a range to the entry after that of each end. Accumulating the entries then gives offsets. */
function countEnds({ from, to }: Arcs, counts: Int32Array, firstEdge: number, endEdge: number): void {
  for (let edge = firstEdge; edge < endEdge; edge++) {
    if (from[edge] === to[edge]) continue;
    counts[from[edge] + 1]++;
    counts[to[edge] + 1]++;
  }
}

/** Lists that are being filled. `nextFree` has the position at which each goes on. */
interface Filling extends Adjacency {
  readonly nextFree: Int32Array;
}

function listAtBothEnds(edges: Arcs, { items, weights, nextFree }: Filling, firstEdge: number, endEdge: number): void {
  const { from, to, weights: edgeWeights } = edges;
  for (let edge = firstEdge; edge < endEdge; edge++) {
    const source = from[edge];
    const target = to[edge];
    if (source === target) continue;
    const atSource = nextFree[source]++;
    const atTarget = nextFree[target]++;
    items[atSource] = target;
    items[atTarget] = source;
    if (weights && edgeWeights) {
      weights[atSource] = edgeWeights[edge];
      weights[atTarget] = edgeWeights[edge];
    }
  }
}

/** Builds the lists from one arc for each local edge. This takes two supersteps. */
export function* listUndirected(cut: Cut, edges: Arcs): Program<Neighbours> {
  const edgeCount = edges.from.length;
  const offsets = newInts(cut.vertexCount + 1);
  yield* inChunks(edgeCount, (from, to) => countEnds(edges, offsets, from, to));
  accumulate(offsets);

  const items = newInts(offsets[cut.vertexCount]);
  const weights = edges.weights && newFloats(items.length);
  const filling = { offsets, items, weights, nextFree: offsets.slice() };
  yield* inChunks(edgeCount, (from, to) => listAtBothEnds(edges, filling, from, to));
  return yield* collectLists(cut, { offsets, items, weights });
}

/** Returns the lists of a flattened graph, without weights. They are kept with the graph, and must not be changed. */
export const undirectedLists = cached((graph: Graph) => listUndirected(graph.cut, storedArcs(graph)));

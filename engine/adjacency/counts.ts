/** Counts the edges at each vertex, over all shards. Degrees are made of this. */
import type { Graph } from '../../graph/shard/graph.ts';
import type { Program } from '../superstep/program.ts';
import { gather } from '../superstep/sync.ts';
import { countPerVertex } from './neighbours.ts';

/**
 * Returns, for each master, how often its vertex stands in `ends`, on this shard or any other.
 * With the sources of the edges as `ends`, that is the out-degree. This takes one superstep.
 */
export function* countAtMasters({ cut }: Graph, ends: Int32Array): Program<Float64Array> {
  const counts = countPerVertex(ends, cut.vertexCount);
  yield* gather(cut, counts, 'sum');
  return counts.subarray(0, cut.masterCount);
}

/** Counts the edges at each vertex, over all shards. */
import type { Graph } from '../../graph/shard/graph.ts';
import type { Program } from '../superstep/program.ts';
import { gather } from '../superstep/sync.ts';
import { countPerVertex } from './neighbours.ts';

/** How often each master's vertex stands in `ends`, on this shard or any other. */
export function* countAtMasters({ cut }: Graph, ends: Int32Array): Program<Float64Array> {
  const counts = countPerVertex(ends, cut.vertexCount);
  yield* gather(cut, counts, 'sum');
  return counts.subarray(0, cut.masterCount);
}

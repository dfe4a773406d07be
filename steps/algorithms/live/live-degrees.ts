/** `degrees` in a view. Each edge that comes or goes adjusts the counts of its two ends, in one superstep. */
import { concatInts } from '../../../columns/arrays.ts';
import type { Program } from '../../../engine/superstep/program.ts';
import { deliver } from '../../../engine/superstep/shuffle.ts';
import {
  type Batch,
  incremented,
  type LiveAlgorithm,
  type NewValues,
} from '../../../engine/views/algorithms/live-algorithm.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import type { GraphSchema } from '../../../graph/stored/manifest.ts';

/** The values are the in-degree, the out-degree and the degree. */
export const liveDegrees = (shard: Shard, { undirected }: GraphSchema): LiveAlgorithm => ({
  *update({ edges: { src, dst, weights }, masters }: Batch): Program<NewValues> {
    const ends = concatInts([src, dst]);
    if (undirected) {
      const atTargets = weights.map((weight, edge) => (src[edge] === dst[edge] ? 0 : weight));
      const [changed, counts] = yield* deliver(shard, ends, concatInts([weights, atTargets]));
      return incremented(masters.values, changed, [counts, counts, counts]);
    }

    const zeros = new Int32Array(weights.length);
    const incoming = concatInts([zeros, weights]);
    const outgoing = concatInts([weights, zeros]);
    const [changed, ...counts] = yield* deliver(shard, ends, incoming, outgoing, concatInts([weights, weights]));
    return incremented(masters.values, changed, counts);
  },
});

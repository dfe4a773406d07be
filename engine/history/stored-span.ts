/** The span of a whole stored graph, for a job that reads only a part of it. */
import { boundsOfBlock } from '../../graph/stored/block-lifetimes.ts';
import { blocksOf } from '../../graph/stored/blocks.ts';
import { joinBounds, type Span } from '../../graph/time/bounds.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { spanOf } from '../time/grid.ts';
import { assemble } from './assemble.ts';
import { isPlainEdgeList } from './plain-edges.ts';
import type { ShardVersion } from './shard-rows.ts';

/** Gives what `spanOf` would for the whole graph. */
export function* storedSpan(version: ShardVersion): Program<Span | undefined> {
  const { shard, manifest, deltas } = version;
  // The blocks tell the span only if nothing can have cut an edge short.
  if (!isPlainEdgeList(manifest) || manifest.horizon > -Infinity) return yield* spanOf(yield* assemble(version));
  const { first, last } = joinBounds(yield* allGather(shard, joinBounds(blocksOf(deltas, 'edge').map(boundsOfBlock))));
  return first < Infinity ? { first, last: Math.max(first, last) } : undefined;
}

/**
 * The span of a whole stored graph, for a job that reads only a part of it. It comes from the bounds of the blocks, or
 * from the tallies that the shards keep (see engine/counts/kept-tallies.ts).
 *
 * A tally has the states that rows give. But where some edge is unbounded, `spanOf` goes by the vertices' full
 * histories, with the states that edges imply. That makes a difference only to a blank state, which merges with
 * implied ones, and where an implied state begins as a vertex's values end.
 */
import { concatInts, indicesWhere, takeInts } from '../../columns/arrays.ts';
import type { Block } from '../../graph/stored/batch.ts';
import { boundsOfBlock, endOfRow, startOfRow } from '../../graph/stored/block-lifetimes.ts';
import { blocksOf } from '../../graph/stored/blocks.ts';
import { boundsOf, joinBounds, type Span } from '../../graph/time/bounds.ts';
import { isAsStored, keptTally } from '../counts/kept-tallies.ts';
import type { Tally } from '../counts/tally.ts';
import { KeySet } from '../indexes/key-set.ts';
import { Selection } from '../indexes/selection.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { spanOf } from '../time/grid.ts';
import { assemble } from './assemble.ts';
import { withImpliedVertices } from './implied.ts';
import type { ShardVersion } from './shard-rows.ts';

/** Gives what `spanOf` would for the whole graph. */
export function* storedSpan(version: ShardVersion): Program<Span | undefined> {
  const bounds = yield* boundsWithoutReading(version);
  if (!bounds) return yield* spanOf(yield* assemble(version));
  const { first, last } = bounds;
  return first < Infinity ? { first, last: Math.max(first, last) } : undefined;
}

/** Returns undefined if only the whole graph can tell. */
function* boundsWithoutReading(version: ShardVersion): Program<Span | undefined> {
  const { shard, manifest, deltas } = version;
  if (isAsStored(manifest)) {
    return joinBounds(yield* allGather(shard, joinBounds(blocksOf(deltas, 'edge').map(boundsOfBlock))));
  }
  const tally = yield* keptTally(version);
  return tally && (yield* boundsByTally(version, tally));
}

const joinSpans = (spans: readonly Span[]): Span => ({
  first: Math.min(...spans.map(({ first }) => first)),
  last: Math.max(...spans.map(({ last }) => last)),
});

function* boundsByTally(version: ShardVersion, { times }: Tally): Program<Span | undefined> {
  const { horizon } = version.manifest;
  const namedEdges = blocksOf(version.deltas, 'edge').filter(({ edgeIds }) => edgeIds);
  const lastOfNamedEdges = joinBounds(namedEdges.map(boundsOfBlock)).last;
  const shards = yield* allGather(version.shard, { ...times.report(horizon), lastOfNamedEdges });
  const sure = joinSpans(shards.map(({ span }) => span));
  const blank = joinSpans(shards.map(({ blankSpan }) => blankSpan));
  const first = horizon > -Infinity ? Math.min(...shards.map(({ start }) => start)) : Math.min(sure.first, blank.first);
  const last = Math.max(sure.last, horizon);

  const hasStartlessEdge = shards.some((each) => each.startlessCount > 0);
  const hasUnboundedEdge = hasStartlessEdge || shards.some((each) => each.endlessCount > 0);
  if (!hasUnboundedEdge) return { first, last: Math.max(last, blank.last) };
  if (hasStartlessEdge && blank.first < sure.first) return undefined;
  if (blank.last > last) return { first, last: Math.max(last, yield* lastOfVerticesAfter(version, last)) };

  // An edge ends with its vertex's rows. It goes on without a new state only if a row with its id starts just then.
  const doValuesEndLast = shards.some((each) => each.lastEndOfValues === last + 1);
  const mayEdgeGoOn = shards.some((each) => each.lastOfNamedEdges > last);
  return doValuesEndLast && mayEdgeGoOn ? undefined : { first, last };
}

/** Returns the last moment in the full histories of the vertices that have a row or a removal after some time. */
function* lastOfVerticesAfter(version: ShardVersion, time: number): Program<number> {
  const { shard, deltas } = version;
  const blocks = [...blocksOf(deltas, 'vertex'), ...blocksOf(deltas, 'remove-vertex')];
  const named = concatInts(blocks.map((block) => verticesChangingAfter(block, time)));
  const keys = new KeySet(concatInts(yield* allGather(shard, named)));

  const selection = new Selection(version);
  yield* selection.addEdgesAt({ keys });
  const { life } = (yield* withImpliedVertices(yield* selection.graph(keys))).vertices;
  return Math.max(...(yield* allGather(shard, life ? boundsOf(life).last : -Infinity)));
}

function verticesChangingAfter(block: Block, time: number): Int32Array {
  if (boundsOfBlock(block).last < time) return new Int32Array(0);
  const isAfter = (other: number): boolean => other > time && other < Infinity;
  const rows = indicesWhere(block.count, (row) => isAfter(startOfRow(block, row)) || isAfter(endOfRow(block, row)));
  return takeInts(block.id as Int32Array, rows);
}

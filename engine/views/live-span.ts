/** Keeps a graph's span current: its first and last time, which a subgraph does not show. */
import { ROW_KINDS } from '../../graph/stored/batch.ts';
import { boundsOfBlock } from '../../graph/stored/block-lifetimes.ts';
import { joinBounds, type Span } from '../../graph/time/bounds.ts';
import { addedSince, type Reached } from '../history/changes.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { spanOf } from '../time/grid.ts';
import type { Subgraphs } from './incremental.ts';

/**
 * Works out the graph's new span from its old one and the affected subgraphs. That is possible while the span only
 * grows, and only by the times of new rows. Otherwise it gives nothing.
 */
export function* spanAfter(
  old: Span,
  subgraphs: Subgraphs,
  reached: Reached,
  version: ShardVersion,
): Program<Span | undefined> {
  const noSpan = joinBounds([]);
  const before = (subgraphs.before && (yield* spanOf(subgraphs.before))) ?? noSpan;
  const after = (yield* spanOf(subgraphs.after)) ?? noSpan;
  const newBlocks = ROW_KINDS.flatMap((kind) => addedSince(reached.sizes, version, kind));
  const added = joinBounds(yield* allGather(version.shard, joinBounds(newBlocks.map(boundsOfBlock))));
  const { horizon } = version.manifest;
  const hasHorizon = horizon > -Infinity;

  // The subgraph had the graph's last or first time and has lost it. Only the whole graph knows the next one.
  const mayHaveLostLast = before.last >= old.last && after.last < old.last;
  // The first time matters only to what has no start, and behind a horizon everything has one.
  const mayHaveLostFirst = !hasHorizon && before.first <= old.first && after.first > old.first;
  if (mayHaveLostLast || mayHaveLostFirst) return undefined;

  const reachesPastNewRows =
    after.last > Math.max(old.last, added.last) || after.first < Math.min(old.first, added.first - 1);
  if (reachesPastNewRows) return undefined;

  const isHorizonNew = hasHorizon && reached.manifest.horizon === -Infinity;
  const hasAllExpired = hasHorizon && horizon >= old.last;
  if (isHorizonNew || hasAllExpired) return undefined;

  return { first: Math.min(old.first, after.first), last: Math.max(old.last, after.last) };
}

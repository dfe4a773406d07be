/** What a shard makes of its parts when their segments are written as one. */

import { range } from '../../columns/arrays.ts';
import { expire } from '../../engine/history/expire.ts';
import type { ShardVersion } from '../../engine/history/shard-rows.ts';
import { type Program, pause } from '../../engine/superstep/program.ts';
import type { PartDelta } from '../../graph/stored/batch.ts';
import { emptyDelta, mergeDeltas, takeBlock } from '../../graph/stored/blocks.ts';

/** The same rows in the same order, as so many deltas. */
function split(delta: PartDelta, length: number): PartDelta[] {
  if (length === 1) return [delta];
  return Array.from({ length }, (_, at) => ({
    ...(at === 0 ? delta : emptyDelta(delta.part)),
    blocks: delta.blocks
      .map((block) =>
        takeBlock(block, range(Math.floor((block.count * at) / length), Math.floor((block.count * (at + 1)) / length))),
      )
      .filter((block) => block.count > 0),
  }));
}

/** The new piece of each of the shard's parts. */
export function* rewrite(snapshot: ShardVersion, length: number, expires: boolean): Program<PartDelta[][]> {
  if (expires) return (yield* expire(snapshot)).map((delta) => split(delta, length));
  const { assignment, shard, deltas, manifest } = snapshot;
  const hasRemovals = manifest.rowCounts['remove-vertex'] + manifest.rowCounts['remove-edge'] > 0;
  const pieces: PartDelta[][] = [];
  for (const [part, holder] of assignment.entries()) {
    if (holder !== shard.index) continue;
    const own = deltas.filter((delta) => delta.part === part);
    pieces.push(split(mergeDeltas(part, own, hasRemovals), length));
    yield* pause();
  }
  return pieces;
}

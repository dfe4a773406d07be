/** One shard's work in a rewrite: it makes the deltas of one new segment from those of several old ones. */

import { range } from '../../columns/arrays.ts';
import { conditionOn } from '../../engine/conditions.ts';
import { erase } from '../../engine/history/erase.ts';
import { expire } from '../../engine/history/expire.ts';
import type { ShardVersion } from '../../engine/history/shard-rows.ts';
import type { Plugins } from '../../engine/plugins.ts';
import { type Program, pause } from '../../engine/superstep/program.ts';
import type { PartDelta } from '../../graph/stored/batch.ts';
import { emptyDelta, mergeDeltasInChunks, takeBlock } from '../../graph/stored/blocks.ts';
import type { Rewrite, RewriteCounts, RowChange } from '../../protocol/messages/runs.ts';
import { partsOfShard } from '../jobs/shard-assignment.ts';
import { convertParts } from './convert.ts';

/** The rows that a shard's parts have after a rewrite, as one delta for each part. */
interface NewRows {
  readonly parts: readonly PartDelta[];
  readonly counts?: RewriteCounts;
}

/** Cuts a delta into `count` deltas of about equal size, which have the same rows in the same order. */
function* splitDelta(delta: PartDelta, count: number): Program<PartDelta[]> {
  if (count === 1) return [delta];
  const deltas: PartDelta[] = [];
  for (let index = 0; index < count; index++) {
    const blocks = delta.blocks.map((block) => {
      const start = Math.floor((block.count * index) / count);
      const end = Math.floor((block.count * (index + 1)) / count);
      return takeBlock(block, range(start, end));
    });
    // Whatever a delta has besides its blocks goes into the first.
    const rest = index === 0 ? delta : emptyDelta(delta.part);
    deltas.push({ ...rest, blocks: blocks.filter((block) => block.count > 0) });
    yield* pause();
  }
  return deltas;
}

function* mergeRows({ assignment, shard, deltas, manifest }: ShardVersion): Program<NewRows> {
  const hasRemovals = manifest.rowCounts['remove-vertex'] + manifest.rowCounts['remove-edge'] > 0;
  const parts: PartDelta[] = [];
  for (const part of partsOfShard(assignment, shard.index)) {
    const oldDeltas = deltas.filter((delta) => delta.part === part);
    parts.push(yield* mergeDeltasInChunks(part, oldDeltas, hasRemovals));
  }
  return { parts };
}

function* changeRows(shardVersion: ShardVersion, change: RowChange, plugins: Plugins): Program<NewRows> {
  switch (change.kind) {
    case 'convert': {
      const { parts } = yield* mergeRows(shardVersion);
      return yield* convertParts(parts, shardVersion.manifest.schema, change.types);
    }
    case 'expire':
      return { parts: yield* expire(shardVersion) };
    case 'erase': {
      const condition = conditionOn('edges', change.edges, shardVersion.manifest.schema, plugins);
      return yield* erase(shardVersion, change.ids ?? [], condition);
    }
  }
}

/** Returns the deltas of the new segment for each of the shard's parts, and what was counted on the way. */
export function* rewriteParts(
  shardVersion: ShardVersion,
  { into, change }: Rewrite,
  plugins: Plugins,
): Program<{ deltasByPart: PartDelta[][]; counts?: RewriteCounts }> {
  const { parts, counts } = yield* change ? changeRows(shardVersion, change, plugins) : mergeRows(shardVersion);
  const deltasByPart: PartDelta[][] = [];
  for (const delta of parts) deltasByPart.push(yield* splitDelta(delta, into.length));
  return { deltasByPart, counts };
}

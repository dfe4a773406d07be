/**
 * Finds what an append has added. A part only gains rows at its end, so the new rows are known from the counts of an
 * earlier version.
 */
import { range } from '../../columns/arrays.ts';
import { countsByKind } from '../../graph/placement/inventory.ts';
import type { Block, PartDelta, RowKind } from '../../graph/stored/batch.ts';
import { blocksOf, countOf, takeBlock } from '../../graph/stored/blocks.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import type { ShardVersion } from './shard-rows.ts';

/** For each part, how many rows of each kind it has in this shard. */
export type PartSizes = readonly Readonly<Record<RowKind, number>>[];

function deltasByPart({ assignment, deltas }: ShardVersion): PartDelta[][] {
  const byPart = assignment.map((): PartDelta[] => []);
  for (const delta of deltas) byPart[delta.part].push(delta);
  return byPart;
}

export const sizesOf = (version: ShardVersion): PartSizes =>
  deltasByPart(version).map((deltas) => countsByKind((kind) => countOf(blocksOf(deltas, kind))));

/** What is remembered of a version, in order to tell which rows of a later one are new. */
export interface Reached {
  readonly manifest: Manifest;
  readonly sizes: PartSizes;
}

export const reachedAt = (version: ShardVersion): Reached => ({ manifest: version.manifest, sizes: sizesOf(version) });

/** Returns the rows of one kind that are new. Blocks may have been merged since, so one block can have old rows too. */
export function addedSince(before: PartSizes, version: ShardVersion, kind: RowKind): Block[] {
  const added: Block[] = [];
  for (const [part, deltas] of deltasByPart(version).entries()) {
    let rowsToSkip = before[part][kind];
    for (const block of blocksOf(deltas, kind)) {
      if (rowsToSkip <= 0) added.push(block);
      else if (rowsToSkip < block.count) added.push(takeBlock(block, range(rowsToSkip, block.count)));
      rowsToSkip -= block.count;
    }
  }
  return added;
}

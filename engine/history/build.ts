/**
 * Builds a shard's cut, edges and vertex states in the cheaper of two ways. One resolves all rows (build-from-rows.ts).
 * The other starts from what was built for an earlier version, the base, and resolves only the edge rows that have been
 * added or touched since (build-from-base.ts). Both give the same arrays, in the same order.
 */
import type { Block, RowKind } from '../../graph/stored/batch.ts';
import { blocksOf, countOf } from '../../graph/stored/blocks.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { buildFromBase } from './build-from-base.ts';
import { type Built, buildFromRows, isPlainEdgeList } from './build-from-rows.ts';
import { addedSince, type StaleRows, staleEdgeRows, touchedBy } from './changes.ts';
import type { ShardVersion } from './shard-rows.ts';

/** If more than this share of the edge rows is stale, copying the rest in short stretches saves no time. */
const MAX_STALE_SHARE = 1 / 8;
/** This many stale rows count as few, however small the shard is. */
const FEW_STALE_ROWS = 1024;

export function* build(version: ShardVersion, masterCount: number): Program<Built> {
  const cache = version.buildCache ?? {};
  const cached = cache.built as Built | undefined;
  const base = cached && canGrowInto(cached.manifest, version.manifest) ? cached : undefined;
  const stale = yield* findStaleRows(version, base);

  // Both ways make the same exchanges, so each shard chooses for itself.
  const edgeBlocks = blocksOf(version.deltas, 'edge');
  const maxStaleRows = Math.max(FEW_STALE_ROWS, MAX_STALE_SHARE * countOf(edgeBlocks));
  const usesBase = base && stale && countOf(stale.blocks) <= maxStaleRows;
  const built = usesBase
    ? yield* buildFromBase(version, masterCount, base, stale)
    : yield* buildFromRows(version, masterCount, edgeBlocks);

  const isNewest = !cached || cached.manifest.version <= built.manifest.version;
  if (isNewest) cache.built = built;
  return built;
}

/** Whether one version has come from another by appends alone, and their edges have the same columns. */
function canGrowInto(before: Manifest, now: Manifest): boolean {
  const hasOnlyGrown = now.rewrittenAt <= before.version && before.version <= now.version;
  return hasOnlyGrown && edgeLayoutOf(before) === edgeLayoutOf(now);
}

function edgeLayoutOf(manifest: Manifest): string {
  const { time, hasEdgeIds, edges } = manifest.schema;
  return JSON.stringify([isPlainEdgeList(manifest), time, hasEdgeIds, [...edges]]);
}

/**
 * Returns the edge rows that must be resolved again, or undefined if the base is of no use. A vertex's rows are with
 * its master, but its edges may be anywhere. So the shards tell each other what has changed, and that is only complete
 * if they all count from the same version.
 */
function* findStaleRows(version: ShardVersion, base: Built | undefined): Program<StaleRows | undefined> {
  const addedBlocks = (kind: RowKind): Block[] => (base ? addedSince(base.sizes, version, kind) : []);
  const baseVersion = base?.manifest.version ?? -1;
  const reports = yield* allGather(version.shard, { baseVersion, ...touchedBy(addedBlocks) });
  if (!base || reports.some((report) => report.baseVersion !== baseVersion)) return undefined;
  return staleEdgeRows(base.sizes, version, [...addedBlocks('edge'), ...addedBlocks('remove-edge')], reports);
}

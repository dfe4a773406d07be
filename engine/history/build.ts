/**
 * Builds a shard's cut, edges and vertex states in the cheaper of two ways. One resolves all rows (build-from-rows.ts).
 * The other starts from what was built for an earlier version, the base, and resolves only the rows that have been
 * added or touched since (build-from-base.ts). Both give the same vertices and edges, in the same order.
 */
import type { Block, RowKind } from '../../graph/stored/batch.ts';
import { blocksOf, countOf } from '../../graph/stored/blocks.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import { allGather, anyOfAll, type Program } from '../superstep/program.ts';
import { buildFromBase } from './build-from-base.ts';
import { type Built, buildFromRows } from './build-from-rows.ts';
import { addedSince } from './changes.ts';
import { isPlainEdgeList } from './plain-edges.ts';
import type { ShardVersion } from './shard-rows.ts';
import { type StaleRows, staleEdgeRows, touchedBy } from './stale-rows.ts';

/** If more than this share of the edge rows is stale, copying the rest in short stretches saves no time. */
const MAX_STALE_SHARE = 1 / 8;
/** This many stale rows count as few, however small the shard is. */
const FEW_STALE_ROWS = 1024;

export function* build(version: ShardVersion, masterCount: number): Program<Built> {
  const cache = version.buildCache ?? {};
  const latest = (): Built | undefined => cache.built as Built | undefined;
  const built = yield* buildWith(latest(), version, masterCount);

  // Another job may have built meanwhile. Jobs on one version share one build, and so what they derive from it.
  const rival = latest();
  if (rival?.manifest.version === built.manifest.version) return rival;
  if (!rival || rival.manifest.version < built.manifest.version) cache.built = built;
  return built;
}

/** The two ways make different exchanges, so the shards start from their bases only if all of them can. */
function* buildWith(cached: Built | undefined, version: ShardVersion, masterCount: number): Program<Built> {
  const base = cached && canGrowInto(cached.manifest, version.manifest) ? cached : undefined;
  const stale = yield* findStaleRows(version, base);
  if (!base || !stale) return yield* buildFromRows(version, masterCount);

  const maxStaleRows = Math.max(FEW_STALE_ROWS, MAX_STALE_SHARE * countOf(blocksOf(version.deltas, 'edge')));
  const hasManyStaleRows = yield* anyOfAll(version.shard, countOf(stale.blocks) > maxStaleRows);
  if (hasManyStaleRows) return yield* buildFromRows(version, masterCount);
  return yield* buildFromBase(version, masterCount, base, stale);
}

/** Whether one version has come from another by appends alone, and the two have the same columns. */
function canGrowInto(before: Manifest, now: Manifest): boolean {
  const hasOnlyGrown = now.rewrittenAt <= before.version && before.version <= now.version;
  return hasOnlyGrown && layoutOf(before) === layoutOf(now);
}

function layoutOf(manifest: Manifest): string {
  const { time, hasEdgeIds, vertices, edges } = manifest.schema;
  return JSON.stringify([isPlainEdgeList(manifest), time, hasEdgeIds, [...vertices], [...edges]]);
}

/**
 * Returns the edge rows that must be resolved again, or on all shards undefined if a base is of no use. A vertex's
 * rows are with its master, but its edges may be anywhere. So the shards tell each other what has changed, and that is
 * only complete if they all count from the same version.
 */
function* findStaleRows(version: ShardVersion, base: Built | undefined): Program<StaleRows | undefined> {
  const addedBlocks = (kind: RowKind): Block[] => (base ? addedSince(base.sizes, version, kind) : []);
  const baseVersion = base?.manifest.version ?? -1;
  const reports = yield* allGather(version.shard, { baseVersion, ...touchedBy(addedBlocks) });
  if (!base || reports.some((report) => report.baseVersion !== baseVersion)) return undefined;
  return yield* staleEdgeRows(base.sizes, version, reports);
}

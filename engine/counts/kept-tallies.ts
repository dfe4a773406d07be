/**
 * The counts and the times of a stored graph, at the cost of what has changed since they were last asked for. A map of
 * this folder:
 *
 *     stored-counts.ts              What `stats` asks for. engine/history/stored-span.ts asks for the span.
 *     tally.ts                      One shard's tally of a version, and how it is brought up to date.
 *     time-tally.ts, vertex-ends.ts The two halves of a tally: the edges and all times, and the vertices.
 *     time-counts.ts, greatest.ts   The multisets in which those keep times.
 *
 * Each shard keeps the tallies of a few versions. They never change, so a job that is cancelled spoils none. The shards
 * go on from the latest version that all of them have.
 */
import type { Manifest } from '../../graph/stored/manifest.ts';
import { isPlainEdgeList } from '../history/plain-edges.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { type Tally, tallyAfter, tallyOfAllRows } from './tally.ts';

/** Jobs that run side by side end in different orders on different shards. With so many tallies, they share one. */
const MAX_TALLY_COUNT = 8;

interface Kept {
  /** The version at which the counts were first asked for. */
  readonly firstVersion: number;
  /** The latest first. */
  tallies: Tally[];
}

/** By the shard's indexes. Like those, tallies hold for as long as the stored rows keep their positions. */
const keptByIndexes = new WeakMap<object, Kept>();

function keptFor({ indexes = {}, manifest }: ShardVersion): Kept {
  const kept = keptByIndexes.get(indexes) ?? { firstVersion: manifest.version, tallies: [] };
  keptByIndexes.set(indexes, kept);
  return kept;
}

/** Whether each stored row is an edge with just the lifetime that it states. Such a graph needs no tally. */
export const isAsStored = (manifest: Manifest): boolean => isPlainEdgeList(manifest) && manifest.horizon === -Infinity;

/** Whether the counts have been asked for at an earlier version, on any shard. It takes one superstep. */
export function* wasCountedBefore(version: ShardVersion): Program<boolean> {
  const firstVersions = yield* allGather(version.shard, keptFor(version).firstVersion);
  return Math.min(...firstVersions) < version.manifest.version;
}

/** What decides how old rows are tallied. A property's type does, since it decides which states are equal. */
const layoutOf = ({ schema, horizon }: Manifest): string =>
  JSON.stringify([schema.time, [...schema.vertices], [...schema.edges], horizon > -Infinity]);

const versionOf = ({ manifest }: Tally): number => manifest.version;

/**
 * Returns this shard's tally of a version. A first tally costs more than reading the whole graph, and pays only on a
 * graph that is written to. So it returns undefined, on all shards, until a second version is asked for.
 */
export function* keptTally(version: ShardVersion): Program<Tally | undefined> {
  const { shard, manifest } = version;
  const kept = keptFor(version);
  const layout = layoutOf(manifest);
  const usable = kept.tallies.filter(
    (each) => versionOf(each) <= manifest.version && layoutOf(each.manifest) === layout,
  );
  const shards = yield* allGather(shard, usable.map(versionOf));
  const base = usable.find((each) => shards.every((versions) => versions.includes(versionOf(each))));
  if (base && versionOf(base) === manifest.version) return base;
  if (!base && !(yield* wasCountedBefore(version))) return undefined;

  const advanced = base && (yield* tallyAfter(base, version));
  const tally = advanced ?? (yield* tallyOfAllRows(version));
  // A tally that was made afresh shares no memory with the earlier ones, so those go.
  const others = kept.tallies.filter((each) => versionOf(each) > manifest.version || advanced);
  const byVersion = new Map([...others, tally].map((each) => [versionOf(each), each]));
  kept.tallies = [...byVersion.values()].sort((a, b) => versionOf(b) - versionOf(a)).slice(0, MAX_TALLY_COUNT);
  return tally;
}

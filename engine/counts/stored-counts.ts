/** One shard's share of the counts that `stats` gives, found in the cheapest way that the graph allows. */
import { sum } from '../../columns/arrays.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Block } from '../../graph/stored/batch.ts';
import { lifetimesOf } from '../../graph/stored/block-lifetimes.ts';
import { blocksOf, countOf } from '../../graph/stored/blocks.ts';
import { flattenStates } from '../../graph/time/states.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { storedPartsOf } from '../indexes/stored-rows.ts';
import { memoized, type Program } from '../superstep/program.ts';
import { type Extent, extentOf, joinExtents } from './extent.ts';
import { isAsStored, keptTally, wasCountedBefore } from './kept-tallies.ts';

export interface Counts extends Extent {
  readonly vertexCount: number;
  readonly edgeCount: number;
}

export const countsOfGraph = memoized(({ cut, vertices, edges }: Graph): Counts => {
  const flat = [flattenStates(vertices, cut.masterCount), flattenStates(edges.states, edges.src.length)];
  const extents = flat.flatMap(({ life }) => (life ? [extentOf(life)] : []));
  return { vertexCount: cut.masterCount, edgeCount: edges.src.length, ...joinExtents(extents) };
});

const extentOfBlock = memoized((block: Block) => extentOf(lifetimesOf([block])));

function countsOfBlocks(version: ShardVersion): Counts {
  const blocks = blocksOf(version.deltas, 'edge');
  const vertexCount = sum(storedPartsOf(version).map(({ ids }) => ids.count));
  return { vertexCount, edgeCount: countOf(blocks), ...joinExtents(blocks.map(extentOfBlock)) };
}

/** Returns what `countsOfGraph` would for the stored graph, or undefined on all shards if that has to be read. */
export function* storedCounts(version: ShardVersion): Program<Counts | undefined> {
  const { manifest } = version;
  if (isAsStored(manifest)) {
    // Reading an undirected graph may give the user a notice about its edges, so a first look at one does that.
    const needsLook = manifest.schema.undirected && !(yield* wasCountedBefore(version));
    return needsLook ? undefined : countsOfBlocks(version);
  }

  const tally = yield* keptTally(version);
  if (!tally) return undefined;
  const { edgeCount, start, end } = tally.times.report(manifest.horizon);
  return { vertexCount: tally.vertices.countAfter(manifest.horizon), edgeCount, start, end };
}

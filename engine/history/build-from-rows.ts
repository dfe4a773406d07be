/** Builds a shard's cut, edges and vertex states from stored rows. A plain edge list needs no resolving. */
import type { Cut } from '../../graph/shard/cut.ts';
import type { Edges } from '../../graph/shard/graph.ts';
import { blocksOf } from '../../graph/stored/blocks.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import type { EdgesAt, KeptResults } from '../adjacency/carry-over.ts';
import { buildCut } from '../superstep/build-cut.ts';
import type { Program } from '../superstep/program.ts';
import { type PartSizes, sizesOf } from './changes.ts';
import { isPlainEdgeList, plainStates } from './plain-edges.ts';
import { type Resolved, resolve } from './resolve.ts';
import { addressesOf, type ShardVersion, shardRowsOf } from './shard-rows.ts';

/** What was built for one version. Of the fields of `Resolved`, a plain edge list has only `edges`. */
export interface Built extends Partial<Resolved> {
  readonly manifest: Manifest;
  /** The rows that each part had, from which a later version can tell which are new. */
  readonly sizes: PartSizes;
  readonly cut: Cut;
  readonly edges: Edges;
  /** It is set if the ends of the edges are made only when they are read. */
  readonly edgesAt?: EdgesAt;
  /** What steps have derived from this version, or from earlier ones. */
  readonly derived: KeptResults;
}

export function* buildFromRows(version: ShardVersion, masterCount: number): Program<Built> {
  const { manifest, shard } = version;
  const edgeBlocks = blocksOf(version.deltas, 'edge');
  const src = addressesOf(version, edgeBlocks, 'src');
  const dst = addressesOf(version, edgeBlocks, 'dst');
  // From here on, `src` and `dst` hold local vertices.
  const cut = yield* buildCut(shard, masterCount, [src, dst]);
  const common = { manifest, sizes: sizesOf(version), cut, derived: new Map() };

  if (isPlainEdgeList(manifest)) {
    return { ...common, edges: { src, dst, states: plainStates(edgeBlocks, manifest.schema) } };
  }
  const resolved = yield* resolve(cut, manifest.schema, shardRowsOf(version, edgeBlocks, { src, dst }));
  return { ...common, ...resolved };
}

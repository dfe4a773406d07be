/** Builds a shard's cut, edges and vertex states from stored rows. A plain edge list needs no resolving. */
import { mapValues } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Edges } from '../../graph/shard/graph.ts';
import type { Block } from '../../graph/stored/batch.ts';
import { lifetimesOf } from '../../graph/stored/block-lifetimes.ts';
import { blocksOf, countOf } from '../../graph/stored/blocks.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import type { States } from '../../graph/time/states.ts';
import { buildCut } from '../superstep/build-cut.ts';
import type { Program } from '../superstep/program.ts';
import { type PartSizes, sizesOf } from './changes.ts';
import { type Resolved, resolve } from './resolve.ts';
import { addressesOf, propertiesOf, type ShardVersion, shardRowsOf } from './shard-rows.ts';

/** What was built for one version. Of the fields of `Resolved`, a plain edge list has only `edges`. */
export interface Built extends Partial<Resolved> {
  readonly manifest: Manifest;
  /** The rows that each part had, from which a later version can tell which are new. */
  readonly sizes: PartSizes;
  readonly cut: Cut;
  readonly edges: Edges;
}

/**
 * Whether a graph has only edge rows, and those without ids. Then each row is simply an edge with one state. Vertices
 * can have properties and no rows, as when those have expired or were erased, and then they need columns.
 */
export const isPlainEdgeList = ({ schema, rowCounts }: Manifest): boolean =>
  !schema.hasEdgeIds &&
  schema.vertices.size === 0 &&
  rowCounts.vertex + rowCounts['remove-vertex'] + rowCounts['remove-edge'] === 0;

/**
 * Builds the edges of `edgeBlocks`, and all vertices. The cut also gets the vertices at `extraAddresses`, and that
 * array is overwritten with their local numbers.
 */
export function* buildFromRows(
  version: ShardVersion,
  masterCount: number,
  edgeBlocks: readonly Block[],
  extraAddresses: Int32Array = new Int32Array(0),
): Program<Built> {
  const { manifest, shard } = version;
  const src = addressesOf(version, edgeBlocks, 'src');
  const dst = addressesOf(version, edgeBlocks, 'dst');
  // From here on, `src` and `dst` hold local vertices.
  const cut = yield* buildCut(shard, masterCount, [extraAddresses, src, dst]);
  const sizes = sizesOf(version);

  if (isPlainEdgeList(manifest)) return { manifest, sizes, cut, edges: { src, dst, states: plainStates(version) } };
  const resolved = yield* resolve(cut, manifest.schema, shardRowsOf(version, edgeBlocks, { src, dst }));
  return { manifest, sizes, cut, ...resolved };
}

/** Returns a state for every edge row of the version, even if only some rows are being built. That costs little. */
function plainStates({ manifest: { schema }, deltas }: ShardVersion): States {
  const blocks = blocksOf(deltas, 'edge');
  return {
    count: countOf(blocks),
    life: schema.time === 'none' ? undefined : lifetimesOf(blocks),
    properties: mapValues(propertiesOf(blocks, schema.edges), (property) => property.values),
  };
}

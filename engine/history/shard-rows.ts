/**
 * From the blocks of a shard's parts to its rows, with local vertices for ends. The parts are fused: a vertex with copies
 * in several of them becomes one local vertex, so the number of parts costs a query nothing.
 */

import { type TextColumn, textColumn } from '../../columns/column.ts';
import { mapValues, type Schema } from '../../columns/table.ts';
import { concatTexts } from '../../columns/texts.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Block, PartDelta } from '../../graph/stored/batch.ts';
import { lifetimesOf } from '../../graph/stored/block-lifetimes.ts';
import { arrivalOf, blocksOf, countOf, edgeIdsOf, NO_TEXTS, propertyOf } from '../../graph/stored/blocks.ts';
import { type Assignment, type Manifest, partBits } from '../../graph/stored/manifest.ts';
import type { EdgeRemovals } from './removals.ts';
import type { EdgeRows, Logged, ShardRows } from './resolve.ts';

/** What one shard stores of one version of a graph. */
export interface ShardVersion {
  readonly shard: Shard;
  readonly manifest: Manifest;
  readonly assignment: Assignment;
  /**
   * By part, and within a part in the order that they came. Merging blocks leaves that order alone, so every worker
   * reads a version's rows in the same order, and a job that starts again gives the same rows in the same order.
   */
  readonly deltas: readonly PartDelta[];
  /** Shared by the snapshots of one graph on one shard. It holds what was last built, for a later version to start from. */
  readonly memory?: { built?: unknown };
}

/** For each part, the address of its first master. */
export function firstAddresses({ manifest, assignment, shard }: Omit<ShardVersion, 'deltas'>): Int32Array {
  const mastersBefore = new Array(shard.count).fill(0);
  return Int32Array.from(assignment, (holder, part) => {
    mastersBefore[holder] += manifest.mastersPerPart[part];
    return (mastersBefore[holder] - manifest.mastersPerPart[part]) * shard.count + holder;
  });
}

function fill(addresses: Int32Array, numbers: Int32Array, first: Int32Array, bits: number, shardCount: number): void {
  for (let row = 0; row < numbers.length; row++) {
    const number = numbers[row];
    addresses[row] = number < 0 ? -1 : first[number & ((1 << bits) - 1)] + (number >> bits) * shardCount;
  }
}

/** One field of some blocks, turned from vertex numbers into addresses. */
export function addressesOf(snapshot: ShardVersion, blocks: readonly Block[], field: 'id' | 'src' | 'dst'): Int32Array {
  const [first, bits] = [firstAddresses(snapshot), partBits(snapshot.manifest.settings.parts)];
  const addresses = new Int32Array(countOf(blocks));
  let at = 0;
  for (const block of blocks) {
    fill(addresses.subarray(at), block[field] as Int32Array, first, bits, snapshot.shard.count);
    at += block.count;
  }
  return addresses;
}

export const masterIds = ({ deltas }: ShardVersion): TextColumn =>
  textColumn(concatTexts([NO_TEXTS, ...deltas.map((delta) => delta.vertexIds)]), 'id');

export const propertiesOf = (blocks: readonly Block[], schema: Schema) =>
  mapValues(schema, (type, name) => propertyOf(blocks, name, type));

function logged(blocks: readonly Block[]): Logged {
  const { start, end } = lifetimesOf(blocks);
  return { start, end, arrival: arrivalOf(blocks) };
}

/** All rows about vertices and all removals, with the edge rows of `edgeBlocks`, whose `ends` are local vertices. */
export function shardRowsOf(
  snapshot: ShardVersion,
  edgeBlocks: readonly Block[],
  ends: Pick<EdgeRows, 'src' | 'dst'>,
): ShardRows {
  const { shard, deltas, manifest } = snapshot;
  const { schema, rowCounts } = manifest;
  const ofVertices = (blocks: readonly Block[]) => ({
    ...logged(blocks),
    owner: addressesOf(snapshot, blocks, 'id').map((address) => address / shard.count),
  });
  const edgeRemovals = (blocks: readonly Block[]): EdgeRemovals => ({
    ...logged(blocks),
    src: addressesOf(snapshot, blocks, 'src'),
    dst: addressesOf(snapshot, blocks, 'dst'),
    ids: edgeIdsOf(blocks),
    type: propertyOf(blocks, 'type', 'text').values,
  });
  const vertexBlocks = blocksOf(deltas, 'vertex');
  return {
    vertices: { ...ofVertices(vertexBlocks), properties: propertiesOf(vertexBlocks, schema.vertices) },
    edges: {
      ...logged(edgeBlocks),
      ...ends,
      ids: schema.hasEdgeIds ? edgeIdsOf(edgeBlocks) : undefined,
      properties: propertiesOf(edgeBlocks, schema.edges),
    },
    vertexRemovals: ofVertices(blocksOf(deltas, 'remove-vertex')),
    edgeRemovals: rowCounts['remove-edge'] > 0 ? edgeRemovals(blocksOf(deltas, 'remove-edge')) : undefined,
  };
}

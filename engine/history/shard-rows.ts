/**
 * Reads the blocks of a shard's parts as plain arrays of rows, for resolve.ts. The parts are joined on the way: a
 * vertex that has copies in several of them becomes one local vertex, so the number of parts costs a query nothing.
 *
 * Stored rows name vertices by vertex number, and here those become addresses (see graph/shard/cut.ts). A shard numbers
 * its masters part by part. If it holds part 0 with 3 masters and part 2 with 2, those of part 2 are its masters 3 and
 * 4.
 */
import { type Column, type TextColumn, textColumn } from '../../columns/column.ts';
import { mapValues, type Schema } from '../../columns/table.ts';
import { addressOf, mastersOf, type Shard } from '../../graph/shard/cut.ts';
import type { Block, PartDelta, Property } from '../../graph/stored/batch.ts';
import { lifetimesOf } from '../../graph/stored/block-lifetimes.ts';
import { arrivalOf, blocksOf, countOf, edgeIdsOf, propertyOf, vertexIdsOf } from '../../graph/stored/blocks.ts';
import { type Assignment, type Manifest, partBits } from '../../graph/stored/manifest.ts';
import type { Lifetimes } from '../../graph/time/lifetimes.ts';

/** What one shard stores of one version of a graph. */
export interface ShardVersion {
  readonly shard: Shard;
  readonly manifest: Manifest;
  readonly assignment: Assignment;
  /**
   * By part, and within a part in the order in which they came. Merging blocks leaves that order alone, so every worker
   * reads a version's rows in the same order, and a job that starts again gives the same rows in the same order.
   */
  readonly deltas: readonly PartDelta[];
  /**
   * A cache that all versions of one graph on one shard share. build.ts keeps its latest result here, for a later
   * version to start from. It must be left out if `deltas` are only some of the version's rows.
   */
  readonly buildCache?: { built?: unknown };
  /** The `ShardIndexes` that those versions share. They too must be left out if `deltas` are only some of the rows. */
  readonly indexes?: object;
}

/** Rows with the lifetimes that they were given. A removal has its time in `start`. */
export interface TimedRows extends Lifetimes {
  /** Of two rows with equal times, the one with the higher arrival came later. */
  readonly arrival: Float64Array;
}

export interface PropertyRows extends TimedRows {
  readonly properties: ReadonlyMap<string, Property>;
}

export interface VertexRows extends PropertyRows {
  /** The master that each row is about. */
  readonly owner: Int32Array;
}

export interface EdgeRows extends PropertyRows {
  /** Local vertices. */
  readonly src: Int32Array;
  readonly dst: Int32Array;
  readonly ids?: TextColumn;
}

export interface VertexRemovals extends TimedRows {
  /** The master that each row removes. */
  readonly owner: Int32Array;
}

/** Each removes the edge with an id, or else the edges between a pair of vertices. */
export interface EdgeRemovals extends TimedRows {
  readonly ids: TextColumn;
  /** Addresses, or -1 where the removal names no pair. */
  readonly src: Int32Array;
  readonly dst: Int32Array;
  /** Where this text is not null, only edges of that type are removed. */
  readonly type: Column;
}

export interface ShardRows {
  readonly vertices: VertexRows;
  readonly edges: EdgeRows;
  readonly vertexRemovals: VertexRemovals;
  /** It is left out on all shards if no shard has any. */
  readonly edgeRemovals?: EdgeRemovals;
}

/** Returns the ids of the shard's masters. */
export const masterIds = ({ deltas }: ShardVersion): TextColumn => textColumn(vertexIdsOf(deltas), 'id');

/** Returns for each part the address of its first master. */
export function firstAddresses({ manifest, assignment, shard }: Omit<ShardVersion, 'deltas'>): Int32Array {
  const mastersSoFar = new Array<number>(shard.count).fill(0);
  const addresses = new Int32Array(assignment.length);
  for (const [part, shardIndex] of assignment.entries()) {
    addresses[part] = addressOf(mastersSoFar[shardIndex], shardIndex, shard.count);
    mastersSoFar[shardIndex] += manifest.mastersPerPart[part];
  }
  return addresses;
}

/** Returns one field of some blocks, with addresses in place of vertex numbers. A -1 stays as it is. */
export function addressesOf(version: ShardVersion, blocks: readonly Block[], field: 'id' | 'src' | 'dst'): Int32Array {
  const layout = {
    firstAddressOfPart: firstAddresses(version),
    bits: partBits(version.manifest.settings.parts),
    shardCount: version.shard.count,
  };
  const addresses = new Int32Array(countOf(blocks));
  let firstRow = 0;
  for (const block of blocks) {
    writeAddresses(addresses.subarray(firstRow), block[field] as Int32Array, layout);
    firstRow += block.count;
  }
  return addresses;
}

interface AddressLayout {
  readonly firstAddressOfPart: Int32Array;
  /** The low bits of a vertex number that hold its part. */
  readonly bits: number;
  readonly shardCount: number;
}

function writeAddresses(target: Int32Array, vertexNumbers: Int32Array, layout: AddressLayout): void {
  const { firstAddressOfPart, bits, shardCount } = layout;
  const partMask = (1 << bits) - 1;
  for (let row = 0; row < vertexNumbers.length; row++) {
    const number = vertexNumbers[row];
    target[row] = number < 0 ? -1 : firstAddressOfPart[number & partMask] + (number >> bits) * shardCount;
  }
}

/** Returns every property of the schema, for the rows of some blocks. */
export const propertiesOf = (blocks: readonly Block[], schema: Schema): Map<string, Property> =>
  mapValues(schema, (type, name) => propertyOf(blocks, name, type));

function timesOf(blocks: readonly Block[]): TimedRows {
  const { start, end } = lifetimesOf(blocks);
  return { start, end, arrival: arrivalOf(blocks) };
}

/** Returns all vertex rows and all removals, with the edge rows of `edgeBlocks`, whose `ends` are local vertices. */
export function shardRowsOf(
  version: ShardVersion,
  edgeBlocks: readonly Block[],
  ends: Pick<EdgeRows, 'src' | 'dst'>,
): ShardRows {
  const { shard, deltas, manifest } = version;
  const { schema, rowCounts } = manifest;
  // A row about a vertex is stored with its master.
  const mastersIn = (blocks: readonly Block[]): Int32Array =>
    mastersOf(addressesOf(version, blocks, 'id'), shard.count);
  const vertexBlocks = blocksOf(deltas, 'vertex');
  const removalBlocks = blocksOf(deltas, 'remove-vertex');
  return {
    vertices: {
      ...timesOf(vertexBlocks),
      owner: mastersIn(vertexBlocks),
      properties: propertiesOf(vertexBlocks, schema.vertices),
    },
    edges: {
      ...timesOf(edgeBlocks),
      ...ends,
      ids: schema.hasEdgeIds ? edgeIdsOf(edgeBlocks) : undefined,
      properties: propertiesOf(edgeBlocks, schema.edges),
    },
    vertexRemovals: { ...timesOf(removalBlocks), owner: mastersIn(removalBlocks) },
    edgeRemovals: rowCounts['remove-edge'] > 0 ? edgeRemovalsOf(version) : undefined,
  };
}

function edgeRemovalsOf(version: ShardVersion): EdgeRemovals {
  const blocks = blocksOf(version.deltas, 'remove-edge');
  return {
    ...timesOf(blocks),
    src: addressesOf(version, blocks, 'src'),
    dst: addressesOf(version, blocks, 'dst'),
    ids: edgeIdsOf(blocks),
    type: propertyOf(blocks, 'type', 'text').values,
  };
}

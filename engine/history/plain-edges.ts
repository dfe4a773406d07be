/**
 * The edges of a plain edge list, in which each stored row is an edge. Its rows need no resolving, so after an append
 * nothing is copied: the ends are read from the blocks when a step first asks for them. A step that carries its lists
 * over from the version before never asks.
 */
import { newInts } from '../../columns/allocation.ts';
import { positionsOf, takeInts } from '../../columns/arrays.ts';
import { mapValues } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import { type Edges, edgesWithMarkedEnd } from '../../graph/shard/graph.ts';
import type { Block } from '../../graph/stored/batch.ts';
import { lifetimesOf } from '../../graph/stored/block-lifetimes.ts';
import { blocksOf, countOf, takeBlock } from '../../graph/stored/blocks.ts';
import { type GraphSchema, type Manifest, partBits } from '../../graph/stored/manifest.ts';
import type { States } from '../../graph/time/states.ts';
import type { EdgesAt } from '../adjacency/carry-over.ts';
import { firstAddresses, propertiesOf, type ShardVersion } from './shard-rows.ts';

/**
 * Whether a graph has only edge rows, and those without ids. Then each row is simply an edge with one state. Vertices
 * can have properties and no rows, as when those have expired or were erased, and then they need columns.
 */
export const isPlainEdgeList = ({ schema, rowCounts }: Manifest): boolean =>
  !schema.hasEdgeIds &&
  schema.vertices.size === 0 &&
  rowCounts.vertex + rowCounts['remove-vertex'] + rowCounts['remove-edge'] === 0;

export const plainStates = (blocks: readonly Block[], { time, edges }: GraphSchema): States => ({
  count: countOf(blocks),
  life: time === 'none' ? undefined : lifetimesOf(blocks),
  properties: mapValues(propertiesOf(blocks, edges), (property) => property.values),
});

/** Returns the edges of a version, whose vertices are all in `cut`, and a way to find a few without reading all. */
export function lazyPlainEdges(version: ShardVersion, cut: Cut): { edges: Edges; edgesAt: EdgesAt } {
  const { schema } = version.manifest;
  const blocks = blocksOf(version.deltas, 'edge');
  const localVertices = localVerticesByNumber(version, cut);

  function edgesAt(isMarked: Uint8Array): Edges {
    const marks = marksByNumber(isMarked, localVertices);
    const found = blocks.map((block) => {
      const rows = edgesWithMarkedEnd(block.src as Int32Array, block.dst as Int32Array, marks);
      return takeBlock({ ...block, properties: new Map() }, rows);
    });
    return {
      src: endsOf(found, 'src', localVertices),
      dst: endsOf(found, 'dst', localVertices),
      states: plainStates(found, { ...schema, edges: new Map() }),
    };
  }

  let src: Int32Array | undefined;
  let dst: Int32Array | undefined;
  const edges = {
    states: plainStates(blocks, schema),
    get src() {
      src ??= endsOf(blocks, 'src', localVertices);
      return src;
    },
    get dst() {
      dst ??= endsOf(blocks, 'dst', localVertices);
      return dst;
    },
  };
  return { edges, edgesAt };
}

/** Returns for each vertex number of the graph its local vertex, or -1. */
function localVerticesByNumber(version: ShardVersion, cut: Cut): Int32Array {
  const { mastersPerPart, settings } = version.manifest;
  const bits = partBits(settings.parts);
  const shardCount = cut.shard.count;
  const firstAddressOfPart = firstAddresses(version);
  const endAddresses = mastersPerPart.map((masterCount, part) => firstAddressOfPart[part] + masterCount * shardCount);
  const byAddress = positionsOf(cut.addresses, Math.max(...endAddresses));

  const byNumber = newInts(Math.max(...mastersPerPart) << bits).fill(-1);
  for (const [part, masterCount] of mastersPerPart.entries()) {
    for (let rank = 0; rank < masterCount; rank++) {
      byNumber[(rank << bits) | part] = byAddress[firstAddressOfPart[part] + rank * shardCount];
    }
  }
  return byNumber;
}

function marksByNumber(isMarked: Uint8Array, localVertices: Int32Array): Uint8Array {
  const marks = new Uint8Array(localVertices.length);
  for (let number = 0; number < marks.length; number++) {
    if (localVertices[number] >= 0) marks[number] = isMarked[localVertices[number]];
  }
  return marks;
}

function endsOf(blocks: readonly Block[], end: 'src' | 'dst', localVertices: Int32Array): Int32Array {
  const ends = new Int32Array(countOf(blocks));
  let firstRow = 0;
  for (const block of blocks) {
    takeInts(localVertices, block[end] as Int32Array, ends.subarray(firstRow));
    firstRow += block.count;
  }
  return ends;
}

/**
 * Finds the edge rows that have to be resolved after an append. Those are the new ones, and the old ones that new rows
 * have made stale:
 *
 *     a new row                           makes these old edge rows stale
 *     a vertex, or a removal of one       all at that vertex, since an edge ends with its ends
 *     an edge, or a removal, with an id   all with that id
 *     a removal by pair                   all between those two vertices
 *
 * Pairs are not kept as such. An edge counts as stale if both its ends are in some removed pair. Ids are looked up by
 * their hashes. Either may give a few rows too many, which only costs time. All rows of one edge have the same id and
 * the same ends, so they are stale together.
 */
import { concatInts, range } from '../../columns/arrays.ts';
import type { Chunked } from '../../columns/chunks.ts';
import { edgesWithMarkedEnd } from '../../graph/shard/graph.ts';
import type { Block, RowKind } from '../../graph/stored/batch.ts';
import { takeBlock } from '../../graph/stored/blocks.ts';
import { partBits } from '../../graph/stored/manifest.ts';
import { EDGES_BY_ID, keysOfTexts } from '../indexes/fields.ts';
import { KeySet, sortedDistinct } from '../indexes/key-set.ts';
import { findRows } from '../indexes/shard-indexes.ts';
import { type Sequence, storedPartsOf } from '../indexes/stored-rows.ts';
import { addedSince, type PartSizes } from './changes.ts';
import type { ShardVersion } from './shard-rows.ts';

/** The vertices that one shard's new rows touch, by vertex number. */
export interface Touched {
  /** Those that have a new row or a new removal. */
  readonly vertices: Int32Array;
  /** The ends of the pairs that were removed. A removal that names no pair gives -1. */
  readonly pairEnds: Int32Array;
}

export function touchedBy(addedBlocks: (kind: RowKind) => Block[]): Touched {
  const aboutVertices = [...addedBlocks('vertex'), ...addedBlocks('remove-vertex')];
  return {
    vertices: concatInts(aboutVertices.map(({ id }) => id as Int32Array)),
    pairEnds: concatInts(addedBlocks('remove-edge').flatMap(({ src, dst }) => [src as Int32Array, dst as Int32Array])),
  };
}

export interface StaleRows {
  readonly blocks: readonly Block[];
  /** For each part, the positions of those rows among its edge rows, ascending. */
  readonly rowsByPart: readonly Int32Array[];
}

/** `touched` comes from all shards. */
export function* staleEdgeRows(
  before: PartSizes,
  version: ShardVersion,
  touched: readonly Touched[],
): Chunked<StaleRows> {
  const marks = marksOf(version, touched);
  const keys = keysOfEdgeIds([...addedSince(before, version, 'edge'), ...addedSince(before, version, 'remove-edge')]);

  const blocksByPart: Block[][] = [];
  const rowsByPart = version.assignment.map((): Int32Array => new Int32Array(0));
  for (const stored of storedPartsOf(version)) {
    const rows = stored.rows.edge;
    const oldRowCount = before[stored.part].edge;
    const found = [range(oldRowCount, rows.count)];
    if (marks) found.push(staleByEnds(rows, marks));
    if (keys.size > 0) found.push(yield* findRows(version, EDGES_BY_ID, stored, { keys }));

    const positions = sortedDistinct(concatInts(found));
    rowsByPart[stored.part] = positions;
    blocksByPart.push(rows.readPositions(positions, takeUnlessAll));
  }
  return { blocks: blocksByPart.flat(), rowsByPart };
}

/** Returns the keys that the ids of some edge rows or removals have in an index. */
export const keysOfEdgeIds = (blocks: readonly Block[]): KeySet =>
  new KeySet(concatInts(blocks.flatMap(({ edgeIds }) => (edgeIds ? [keysOfTexts(edgeIds)] : []))));

const takeUnlessAll = (block: Block, rows: Int32Array): Block =>
  rows.length === block.count ? block : takeBlock(block, rows);

/** The bits of a vertex's mark: it is among the `vertices` of some `Touched`, or among the `pairEnds`. */
const CHANGED = 1;
const IN_PAIR = 2;

/** Returns a mark for every vertex number of the graph, or undefined if the shards have touched no vertex. */
function marksOf({ manifest }: ShardVersion, touched: readonly Touched[]): Uint8Array | undefined {
  const namesVertex = ({ vertices, pairEnds }: Touched): boolean =>
    vertices.length > 0 || pairEnds.some((vertex) => vertex >= 0);
  if (!touched.some(namesVertex)) return undefined;

  const marks = new Uint8Array(Math.max(...manifest.mastersPerPart) << partBits(manifest.settings.parts));
  for (const { vertices, pairEnds } of touched) {
    for (const vertex of vertices) marks[vertex] |= CHANGED;
    for (const vertex of pairEnds) if (vertex >= 0) marks[vertex] |= IN_PAIR;
  }
  return marks;
}

/** Returns the positions of the rows with an end that has changed, or with both ends in removed pairs. */
function staleByEnds(rows: Sequence<Block>, marks: Uint8Array): Int32Array {
  let nextPosition = 0;
  function staleIn(block: Block): Int32Array {
    const src = block.src as Int32Array;
    const dst = block.dst as Int32Array;
    const firstPosition = nextPosition;
    nextPosition += block.count;
    return edgesWithMarkedEnd(src, dst, marks)
      .filter((row) => isStale(marks[src[row]], marks[dst[row]]))
      .map((row) => firstPosition + row);
  }
  return concatInts(rows.readRange(0, rows.count, staleIn));
}

const isStale = (srcMark: number, dstMark: number): boolean =>
  ((srcMark | dstMark) & CHANGED) !== 0 || (srcMark & dstMark & IN_PAIR) !== 0;

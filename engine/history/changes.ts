/**
 * Finds what an append has changed. A part only gains rows at its end, so the new rows are known from the counts of an
 * earlier version. They can also make old edge rows stale, which means that those must be resolved again:
 *
 *     a new row                           makes these old edge rows stale
 *     a vertex, or a removal of one       all at that vertex, since an edge ends with its ends
 *     an edge, or a removal, with an id   all with that id
 *     a removal by pair                   all between those two vertices
 *
 * Pairs are not kept as such. An edge counts as stale if both its ends are in some removed pair. That may be a few rows
 * too many, which only costs time.
 */
import { concatInts, range } from '../../columns/arrays.ts';
import type { TextColumn } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { TextIndex } from '../../columns/text-index.ts';
import { countsByKind } from '../../graph/placement/inventory.ts';
import type { Block, PartDelta, RowKind } from '../../graph/stored/batch.ts';
import { blocksOf, countOf, takeBlock } from '../../graph/stored/blocks.ts';
import { type Manifest, partBits } from '../../graph/stored/manifest.ts';
import type { ShardVersion } from './shard-rows.ts';

// New rows

/** For each part, how many rows of each kind it has in this shard. */
export type PartSizes = readonly Readonly<Record<RowKind, number>>[];

function deltasByPart({ assignment, deltas }: ShardVersion): PartDelta[][] {
  const byPart = assignment.map((): PartDelta[] => []);
  for (const delta of deltas) byPart[delta.part].push(delta);
  return byPart;
}

export const sizesOf = (version: ShardVersion): PartSizes =>
  deltasByPart(version).map((deltas) => countsByKind((kind) => countOf(blocksOf(deltas, kind))));

/** What is remembered of a version, in order to tell which rows of a later one are new. */
export interface Reached {
  readonly manifest: Manifest;
  readonly sizes: PartSizes;
}

export const reachedAt = (version: ShardVersion): Reached => ({ manifest: version.manifest, sizes: sizesOf(version) });

/** Returns the rows of one kind that are new. Blocks may have been merged since, so one block can have old rows too. */
export function addedSince(before: PartSizes, version: ShardVersion, kind: RowKind): Block[] {
  const added: Block[] = [];
  for (const [part, deltas] of deltasByPart(version).entries()) {
    let rowsToSkip = before[part][kind];
    for (const block of blocksOf(deltas, kind)) {
      if (rowsToSkip <= 0) added.push(block);
      else if (rowsToSkip < block.count) added.push(takeBlock(block, range(rowsToSkip, block.count)));
      rowsToSkip -= block.count;
    }
  }
  return added;
}

// The vertices that they touch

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

/** The bits of a vertex's mark: it is among the `vertices` of some `Touched`, or among the `pairEnds`. */
export const CHANGED = 1;
const IN_PAIR = 2;

/** Returns an empty mark for every vertex number of the graph. */
export const newMarks = ({ manifest }: ShardVersion): Uint8Array =>
  new Uint8Array(Math.max(...manifest.mastersPerPart) << partBits(manifest.settings.parts));

/** Marks the vertices that the shards have touched. Returns undefined if there are none. */
export function marksOf(version: ShardVersion, touched: readonly Touched[]): Uint8Array | undefined {
  if (touched.every(({ vertices, pairEnds }) => vertices.length + pairEnds.length === 0)) return undefined;
  const marks = newMarks(version);
  for (const { vertices, pairEnds } of touched) {
    for (const vertex of vertices) marks[vertex] |= CHANGED;
    for (const vertex of pairEnds) if (vertex >= 0) marks[vertex] |= IN_PAIR;
  }
  return marks;
}

// The edge rows that they make stale

/** Makes `isStale` nonzero for each row with an end that has changed, or with both ends in removed pairs. */
export function markByEnds(isStale: Uint8Array, src: Int32Array, dst: Int32Array, marks: Uint8Array): void {
  for (let row = 0; row < isStale.length; row++) {
    const srcMark = marks[src[row]];
    const dstMark = marks[dst[row]];
    isStale[row] |= ((srcMark | dstMark) & CHANGED) | (srcMark & dstMark & IN_PAIR);
  }
}

/** Adds the ids of some rows to an index. */
export function addIds(index: TextIndex, { codes, dictionary }: TextColumn, rows: Int32Array): void {
  const { bytes, offsets } = dictionary;
  for (const row of rows) {
    const code = codes[row];
    if (code >= 0) index.add(bytes, offsets[code], offsets[code + 1]);
  }
}

/** Sets `isStale` for each row whose id is in the index. */
export function markByIds(isStale: Uint8Array, { codes, dictionary }: TextColumn, index: TextIndex): void {
  const { bytes, offsets } = dictionary;
  for (let row = 0; row < isStale.length; row++) {
    const code = codes[row];
    if (code >= 0 && index.find(bytes, offsets[code], offsets[code + 1]) >= 0) isStale[row] = 1;
  }
}

/** The edge rows that have to be resolved: the new ones, and the old ones that are stale. */
export interface StaleRows {
  readonly blocks: readonly Block[];
  /** For each part, the positions of those rows among its edge rows, ascending. */
  readonly rowsByPart: readonly Int32Array[];
}

/**
 * `addedBlocks` are this shard's new edge rows and removals of edges, and `touched` comes from all shards. All rows of
 * one edge have the same id and the same ends, so they are stale together.
 */
export function staleEdgeRows(
  before: PartSizes,
  version: ShardVersion,
  addedBlocks: readonly Block[],
  touched: readonly Touched[],
): StaleRows {
  const marks = marksOf(version, touched);
  const changedIds = new TextIndex();
  for (const { edgeIds, count } of addedBlocks) if (edgeIds) addIds(changedIds, edgeIds, range(0, count));

  const blocks: Block[] = [];
  const rowsByPart: Int32Array[] = [];
  for (const [part, deltas] of deltasByPart(version).entries()) {
    const rowsInPart = new IntList();
    let firstRow = 0;
    for (const block of blocksOf(deltas, 'edge')) {
      const oldRowCount = Math.max(0, Math.min(block.count, before[part].edge - firstRow));
      const rows = staleRowsIn(block, oldRowCount, marks, changedIds);
      for (let at = 0; at < rows.length; at++) rowsInPart.push(firstRow + rows.at(at));
      if (rows.length > 0) blocks.push(rows.length === block.count ? block : takeBlock(block, rows.view()));
      firstRow += block.count;
    }
    rowsByPart.push(rowsInPart.view());
  }
  return { blocks, rowsByPart };
}

/** Returns those of a block's first `oldRowCount` rows that are stale, and all the rows after them. */
function staleRowsIn(block: Block, oldRowCount: number, marks: Uint8Array | undefined, changedIds: TextIndex): IntList {
  const rows = new IntList();
  const idsToCheck = changedIds.texts.count > 0 ? block.edgeIds : undefined;
  if (marks || idsToCheck) {
    const isStale = new Uint8Array(oldRowCount);
    if (marks) markByEnds(isStale, block.src as Int32Array, block.dst as Int32Array, marks);
    if (idsToCheck) markByIds(isStale, idsToCheck, changedIds);
    for (let row = 0; row < oldRowCount; row++) if (isStale[row] !== 0) rows.push(row);
  }
  for (let row = oldRowCount; row < block.count; row++) rows.push(row);
  return rows;
}

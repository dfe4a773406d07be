/** Which of a shard's edge rows must be resolved again after an append: the new ones, and the old ones that it touches. */
import { concatInts, range } from '../../columns/arrays.ts';
import type { TextColumn } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { TextIndex } from '../../columns/text-index.ts';
import { countsByKind } from '../../graph/placement/inventory.ts';
import type { Block, PartDelta, RowKind } from '../../graph/stored/batch.ts';
import { blocksOf, countOf, takeBlock } from '../../graph/stored/blocks.ts';
import { partBits } from '../../graph/stored/manifest.ts';
import type { ShardVersion } from './shard-rows.ts';

/** For each part, its rows of each kind. */
export type PartSizes = readonly Readonly<Record<RowKind, number>>[];

function byPart({ assignment, deltas }: ShardVersion): PartDelta[][] {
  const own = assignment.map((): PartDelta[] => []);
  for (const delta of deltas) own[delta.part].push(delta);
  return own;
}

export const sizesOf = (snapshot: ShardVersion): PartSizes =>
  byPart(snapshot).map((deltas) => countsByKind((kind) => countOf(blocksOf(deltas, kind))));

/** Blocks may have been merged since, so what is new is known by its place alone. */
export function addedSince(before: PartSizes, snapshot: ShardVersion, kind: RowKind): Block[] {
  return byPart(snapshot).flatMap((deltas, part) => {
    let old = before[part][kind];
    return blocksOf(deltas, kind).flatMap((block) => {
      const from = old;
      old -= block.count;
      return from <= 0 ? [block] : from < block.count ? [takeBlock(block, range(from, block.count))] : [];
    });
  });
}

/** Vertex numbers: of those whose life has changed, and of those at the ends of pairs that were removed. */
export interface Touched {
  readonly vertices: Int32Array;
  readonly pairEnds: Int32Array;
}

export function touchedBy(added: (kind: RowKind) => Block[]): Touched {
  return {
    vertices: concatInts([...added('vertex'), ...added('remove-vertex')].map(({ id }) => id as Int32Array)),
    pairEnds: concatInts(added('remove-edge').flatMap(({ src, dst }) => [src as Int32Array, dst as Int32Array])),
  };
}

export const [CHANGED, IN_PAIR] = [1, 2];

/** A byte for every vertex number. */
export const newMarks = ({ manifest }: ShardVersion): Uint8Array =>
  new Uint8Array(Math.max(...manifest.mastersPerPart) << partBits(manifest.settings.parts));

export function marksOf(snapshot: ShardVersion, touched: readonly Touched[]): Uint8Array | undefined {
  if (touched.every(({ vertices, pairEnds }) => vertices.length + pairEnds.length === 0)) return undefined;
  const marks = newMarks(snapshot);
  for (const { vertices, pairEnds } of touched) {
    for (const vertex of vertices) marks[vertex] |= CHANGED;
    for (const vertex of pairEnds) if (vertex >= 0) marks[vertex] |= IN_PAIR;
  }
  return marks;
}

export function markByEnds(isStale: Uint8Array, src: Int32Array, dst: Int32Array, marks: Uint8Array): void {
  for (let row = 0; row < isStale.length; row++) {
    const [from, to] = [marks[src[row]], marks[dst[row]]];
    isStale[row] |= ((from | to) & CHANGED) | (from & to & IN_PAIR);
  }
}

export function addIds(ids: TextIndex, { codes, dictionary: { bytes, offsets } }: TextColumn, rows: Int32Array): void {
  for (const row of rows) if (codes[row] >= 0) ids.add(bytes, offsets[codes[row]], offsets[codes[row] + 1]);
}

export function markByIds(
  isStale: Uint8Array,
  { codes, dictionary: { bytes, offsets } }: TextColumn,
  ids: TextIndex,
): void {
  for (let row = 0; row < isStale.length; row++)
    if (codes[row] >= 0 && ids.find(bytes, offsets[codes[row]], offsets[codes[row] + 1]) >= 0) isStale[row] = 1;
}

export interface Stale {
  readonly blocks: readonly Block[];
  /** For each part, the places of those rows in it, ascending. */
  readonly rows: readonly Int32Array[];
}

/** All rows of an edge have the same id and the same ends, so they are stale together. */
export function staleEdgeRows(
  before: PartSizes,
  snapshot: ShardVersion,
  named: readonly Block[],
  touched: readonly Touched[],
): Stale {
  const marks = marksOf(snapshot, touched);
  const ids = new TextIndex();
  for (const { edgeIds, count } of named) if (edgeIds) addIds(ids, edgeIds, range(0, count));
  const blocks: Block[] = [];
  const rows = byPart(snapshot).map((deltas, part) => {
    const places = new IntList();
    let first = 0;
    for (const block of blocksOf(deltas, 'edge')) {
      const oldCount = Math.max(0, Math.min(block.count, before[part].edge - first));
      const own = new IntList();
      const byIds = ids.texts.count > 0 && block.edgeIds;
      if (marks || byIds) {
        const isStale = new Uint8Array(oldCount);
        if (marks) markByEnds(isStale, block.src as Int32Array, block.dst as Int32Array, marks);
        if (byIds) markByIds(isStale, byIds, ids);
        for (let row = 0; row < oldCount; row++) if (isStale[row] !== 0) own.push(row);
      }
      for (let row = oldCount; row < block.count; row++) own.push(row);
      for (let at = 0; at < own.length; at++) places.push(first + own.at(at));
      if (own.length > 0) blocks.push(own.length === block.count ? block : takeBlock(block, own.view()));
      first += block.count;
    }
    return places.view();
  });
  return { blocks, rows };
}

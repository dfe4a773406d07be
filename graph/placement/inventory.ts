/**
 * What the sequencer must know of a stored part to go on placing rows, after a restart for example. An inventory is
 * derived from the part's blocks, so the sequencer's state needs no storage of its own, and cannot disagree with them.
 */
import { concatInts } from '../../columns/arrays.ts';
import type { TextColumn } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { IntIndex } from '../../columns/int-index.ts';
import type { Texts } from '../../columns/texts.ts';
import { type Block, type PartDelta, ROW_KINDS, type RowKind } from '../stored/batch.ts';
import { blocksOf, bytesOf, countOf, edgeIdsOf, vertexIdsOf } from '../stored/blocks.ts';

export interface PartInventory {
  readonly part: number;
  /** The ids of the part's masters, in the order of their numbers. */
  readonly vertexIds: Texts;
  /** The vertices that have an edge here, by vertex number, and the degree that each has in this part. */
  readonly vertices: Int32Array;
  readonly degrees: Int32Array;
  /** The rows of all blocks that have edge ids. The ends are vertex numbers, or -1 for a removal. */
  readonly named: { readonly ids: TextColumn; readonly src: Int32Array; readonly dst: Int32Array };
  readonly rowCounts: Readonly<Record<RowKind, number>>;
  /** Roughly the memory that the part takes. */
  readonly bytes: number;
}

export function inventoryOf(part: number, deltas: readonly PartDelta[]): PartInventory {
  const edgeBlocks = blocksOf(deltas, 'edge');
  const vertices = new IntIndex();
  const degrees = new IntList();
  for (const { src, dst } of edgeBlocks) {
    countEnds(src as Int32Array, vertices, degrees);
    countEnds(dst as Int32Array, vertices, degrees);
  }

  const namedBlocks = [...edgeBlocks, ...blocksOf(deltas, 'remove-edge')].filter((block) => block.edgeIds);
  return {
    part,
    vertexIds: vertexIdsOf(deltas),
    vertices: vertices.keys.view(),
    degrees: degrees.view(),
    named: {
      ids: edgeIdsOf(namedBlocks),
      src: concatInts(namedBlocks.map((block) => endsOf(block, 'src'))),
      dst: concatInts(namedBlocks.map((block) => endsOf(block, 'dst'))),
    },
    rowCounts: countsByKind((kind) => countOf(blocksOf(deltas, kind))),
    bytes: bytesOf(deltas),
  };
}

function countEnds(ends: Int32Array, vertices: IntIndex, degrees: IntList): void {
  for (let row = 0; row < ends.length; row++) {
    const entry = vertices.add(ends[row]);
    degrees.increment(entry);
  }
}

const endsOf = (block: Block, end: 'src' | 'dst'): Int32Array =>
  block.kind === 'edge' ? (block[end] as Int32Array) : new Int32Array(block.count).fill(-1);

/** Returns a record with a count for each kind of row. */
export const countsByKind = (count: (kind: RowKind) => number): Record<RowKind, number> =>
  Object.fromEntries(ROW_KINDS.map((kind) => [kind, count(kind)])) as Record<RowKind, number>;

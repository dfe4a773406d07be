/**
 * What the sequencer must know of a part to go on placing rows. It is derived from the part's blocks, so the sequencer's
 * state needs no storage of its own, and cannot disagree with them.
 */
import { concatInts } from '../../columns/arrays.ts';
import type { TextColumn } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { IntIndex } from '../../columns/int-index.ts';
import { concatTexts, type Texts } from '../../columns/texts.ts';
import { type PartDelta, ROW_KINDS, type RowKind } from '../stored/batch.ts';
import { blocksOf, bytesOf, countOf, edgeIdsOf, NO_TEXTS } from '../stored/blocks.ts';

export interface PartInventory {
  readonly part: number;
  readonly vertexIds: Texts;
  /** The vertices that have an edge here, by number, and how many ends of edges each has. */
  readonly vertices: Int32Array;
  readonly degrees: Int32Array;
  /** The rows that may name an edge, with its ends, which are -1 for a removal. */
  readonly named: { readonly ids: TextColumn; readonly src: Int32Array; readonly dst: Int32Array };
  readonly rowCounts: Readonly<Record<RowKind, number>>;
  readonly bytes: number;
}

function countEnds(ends: Int32Array, vertices: IntIndex, degrees: IntList): void {
  for (let row = 0; row < ends.length; row++) degrees.increment(vertices.add(ends[row]));
}

export function inventoryOf(part: number, deltas: readonly PartDelta[]): PartInventory {
  const edges = blocksOf(deltas, 'edge');
  const [vertices, degrees] = [new IntIndex(), new IntList()];
  for (const { src, dst } of edges) for (const ends of [src, dst]) countEnds(ends as Int32Array, vertices, degrees);
  const named = [...edges, ...blocksOf(deltas, 'remove-edge')].filter((block) => block.edgeIds);
  const ends = (field: 'src' | 'dst'): Int32Array =>
    concatInts(
      named.map((block) =>
        block.kind === 'edge' ? (block[field] as Int32Array) : new Int32Array(block.count).fill(-1),
      ),
    );
  return {
    part,
    vertexIds: concatTexts([NO_TEXTS, ...deltas.map((delta) => delta.vertexIds)]),
    vertices: vertices.keys.view(),
    degrees: degrees.view(),
    named: { ids: edgeIdsOf(named), src: ends('src'), dst: ends('dst') },
    rowCounts: countsByKind((kind) => countOf(blocksOf(deltas, kind))),
    bytes: bytesOf(deltas),
  };
}

export const countsByKind = (count: (kind: RowKind) => number): Record<RowKind, number> =>
  Object.fromEntries(ROW_KINDS.map((kind) => [kind, count(kind)])) as Record<RowKind, number>;

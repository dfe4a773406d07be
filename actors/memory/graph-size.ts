/**
 * The counts from which the memory of a graph is estimated. They are known without its rows: those of a stored graph
 * come from its manifest, and a write adds its own before anything is stored.
 */

import { sum } from '../../columns/arrays.ts';
import type { Schema } from '../../columns/table.ts';
import { textCount } from '../../columns/texts.ts';
import type { Batch, Block, PartDelta } from '../../graph/stored/batch.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';

/** The rows about vertices or about edges, removals included. */
export interface RowsSize {
  readonly count: number;
  readonly properties: Schema;
}

export interface GraphSize {
  readonly storedBytes: number;
  readonly vertexRows: RowsSize;
  readonly edgeRows: RowsSize;
  readonly hasEdgeIds: boolean;
  readonly vertexCount: number;
  /** The copies of vertices in all parts, masters included. */
  readonly copyCount: number;
  readonly deltaCount: number;
}

/** What a write adds to a graph. */
export interface Growth {
  readonly bytes: number;
  readonly blocks: readonly Pick<Block, 'kind' | 'count' | 'properties'>[];
  readonly hasEdgeIds: boolean;
  readonly vertexCount: number;
  readonly deltaCount: number;
}

export function sizeOfGraph({ manifest, segments }: GraphVersion): GraphSize {
  const { rowCounts, schema, settings } = manifest;
  return {
    storedBytes: sum(segments.map(({ bytes }) => bytes)),
    vertexRows: { count: rowCounts.vertex + rowCounts['remove-vertex'], properties: schema.vertices },
    edgeRows: { count: rowCounts.edge + rowCounts['remove-edge'], properties: schema.edges },
    hasEdgeIds: schema.hasEdgeIds,
    vertexCount: sum(manifest.mastersPerPart),
    copyCount: manifest.copyCount,
    deltaCount: settings.parts * sum(segments.map(({ length }) => length)),
  };
}

/** Describes rows that have been placed, and take so many bytes. */
export function growthByDeltas(deltas: readonly PartDelta[], bytes: number): Growth {
  const blocks = deltas.flatMap((delta) => delta.blocks);
  return {
    bytes,
    blocks,
    hasEdgeIds: blocks.some((block) => block.edgeIds),
    vertexCount: sum(deltas.map(({ vertexIds }) => textCount(vertexIds))),
    deltaCount: deltas.length,
  };
}

/** Describes rows that have not been placed. Nobody knows yet which of their vertices are new, so all count as new. */
export function growthByBatch({ rows }: Batch, bytes: number, partCount: number): Growth {
  return {
    bytes,
    blocks: rows,
    hasEdgeIds: rows.some(({ kind, id }) => kind === 'edge' && id),
    vertexCount: sum(rows.map(({ count, src }) => (src ? 2 * count : count))),
    deltaCount: partCount,
  };
}

export function grow(size: GraphSize, { bytes, blocks, hasEdgeIds, vertexCount, deltaCount }: Growth): GraphSize {
  const vertexBlocks = blocks.filter(({ kind }) => kind === 'vertex' || kind === 'remove-vertex');
  const edgeBlocks = blocks.filter(({ kind }) => kind === 'edge' || kind === 'remove-edge');
  return {
    storedBytes: size.storedBytes + bytes,
    vertexRows: addRows(size.vertexRows, vertexBlocks),
    edgeRows: addRows(size.edgeRows, edgeBlocks),
    hasEdgeIds: size.hasEdgeIds || hasEdgeIds,
    vertexCount: size.vertexCount + vertexCount,
    copyCount: size.copyCount + vertexCount,
    deltaCount: size.deltaCount + deltaCount,
  };
}

function addRows(rows: RowsSize, blocks: Growth['blocks']): RowsSize {
  if (blocks.length === 0) return rows;
  const properties = new Map(rows.properties);
  for (const block of blocks) {
    for (const [name, { values }] of block.properties) {
      if (!properties.has(name)) properties.set(name, values.type);
    }
  }
  return { count: rows.count + sum(blocks.map(({ count }) => count)), properties };
}

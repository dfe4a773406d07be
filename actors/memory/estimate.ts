/**
 * Estimates the memory that a graph takes once it has been written to and queried.
 *
 * The budget rests on an estimate and not on a measurement, for two reasons. A coordinator must know whether a graph
 * fits before any worker has loaded it. And the memory of a process says little, since it includes garbage, and seldom
 * shrinks. The sizes below were measured; `npm run bench memory` compares the estimate with the threads' heaps.
 */

import { sum } from '../../columns/arrays.ts';
import { isTextType } from '../../columns/column.ts';
import type { ViewBase } from '../../protocol/messages/runs.ts';
import type { GraphSize, RowsSize } from './graph-size.ts';

/** What a stored row has besides its properties: two ends and a time. */
const BARE_ROW_BYTES = 12;
const TEXT_CODE_BYTES = 4;
const NUMBER_BYTES = 8;

/** A resolved shard has lifetimes, and steps keep adjacency lists and the like with it. */
const DERIVED_BYTES = { row: 20, edgeId: 20, vertexCopy: 48 };
/**
 * The indexes of a part list each edge under both its ends, with its position and its other end. A key takes 8 bytes
 * besides: that is each edge id, each vertex's id, and each copy of a vertex as a source, a target or both.
 */
const INDEX_BYTES = { edgeRow: 16, edgeId: 12, vertexRow: 12, vertex: 12, vertexCopy: 12 };
/** The objects around the arrays of a delta. They outweigh the rows of small commits, until those are merged. */
const DELTA_BYTES = { bare: 800, property: 250 };

/** An id's entry in the placement, whose tables grow by doubling, and so have room to spare. */
const ID_BYTES = { entry: 32, maxText: 256, textFactor: 1.5 };
const RECEIPT_BYTES = 128;

/** A worker has a view's last two results, and the state of its operators. */
const VIEW_BYTES = { resultCopies: 2, row: 56 };

export interface Estimate {
  /** On all workers together. */
  readonly workerBytes: number;
  readonly coordinatorBytes: number;
}

/** What the estimate needs to know besides the graph's rows. */
export interface Surroundings {
  readonly shardCount: number;
  readonly receiptCount: number;
  readonly viewBytes: number;
}

/** Returns the size of rows that each have a cell for every property, as they do once they are merged or resolved. */
function denseBytesOf({ count, properties }: RowsSize): number {
  const cellBytes = [...properties.values()].map((type) => (isTextType(type) ? TEXT_CODE_BYTES : NUMBER_BYTES));
  return count * sum(cellBytes);
}

/** An index is built only once something looks up by it. Any query may, so all are counted. */
function indexBytesOf({ edgeRows, vertexRows, hasEdgeIds, vertexCount, copyCount }: GraphSize): number {
  const bytesPerEdge = INDEX_BYTES.edgeRow + (hasEdgeIds ? INDEX_BYTES.edgeId : 0);
  const rowBytes = bytesPerEdge * edgeRows.count + INDEX_BYTES.vertexRow * vertexRows.count;
  return rowBytes + INDEX_BYTES.vertex * vertexCount + INDEX_BYTES.vertexCopy * copyCount;
}

export function estimateMemory(size: GraphSize, { shardCount, receiptCount, viewBytes }: Surroundings): Estimate {
  const { storedBytes, vertexRows, edgeRows, vertexCount } = size;
  const rowCount = vertexRows.count + edgeRows.count;
  const edgeIdCount = size.hasEdgeIds ? edgeRows.count : 0;
  const cellBytes = denseBytesOf(vertexRows) + denseBytesOf(edgeRows);

  const rowBytes = Math.max(storedBytes, cellBytes);
  // A shard joins its parts, and then has each vertex once.
  const copyCount = Math.min(size.copyCount, shardCount * vertexCount);
  const derivedBytes =
    DERIVED_BYTES.row * rowCount + DERIVED_BYTES.edgeId * edgeIdCount + DERIVED_BYTES.vertexCopy * copyCount;
  const propertyCount = vertexRows.properties.size + edgeRows.properties.size;
  const deltaBytes = Math.min(size.deltaCount, rowCount) * (DELTA_BYTES.bare + DELTA_BYTES.property * propertyCount);

  // The manifest does not say how long the ids are. They are taken to be what the rows do not account for.
  const idCount = vertexCount + edgeIdCount;
  const unexplainedBytes = Math.max(0, storedBytes - cellBytes - BARE_ROW_BYTES * rowCount);
  const idTextBytes = Math.min(unexplainedBytes, ID_BYTES.maxText * idCount);

  return {
    // A worker has the rows twice: as they are stored, and resolved.
    workerBytes: 2 * rowBytes + derivedBytes + indexBytesOf(size) + deltaBytes + viewBytes,
    coordinatorBytes: ID_BYTES.entry * idCount + ID_BYTES.textFactor * idTextBytes + RECEIPT_BYTES * receiptCount,
  };
}

/** Estimates the memory of a view on all workers together, from the result of its last refresh. */
export function estimateViewBytes(base?: ViewBase): number {
  const { rows = 0, bytes = 0 } = base?.size ?? {};
  return VIEW_BYTES.resultCopies * bytes + VIEW_BYTES.row * rows;
}

/**
 * The size of a relation, from which network.ts decides whether its lists may be copied to every shard. It depends only
 * on the values of the pairs, and not on how they are stored, so a query makes the same plan whatever is cached.
 *
 * A relation is a bag of pairs of vertices. Its payload is the columns that each pair carries (see relation.ts).
 */

import { sum } from '../../columns/arrays.ts';
import type { Column } from '../../columns/column.ts';
import type { Table } from '../../columns/table.ts';

/** The size of a relation on all shards together, when its lists were built. Every shard has the same figures. */
export interface RelationSize {
  readonly pairCount: number;
  /** The pairs whose two vertices have their masters on different shards. */
  readonly crossingCount: number;
  readonly payloadBytes: number;
}

/** What a number takes in a payload. A text or a list takes as much, besides its content. */
export const CELL_BYTES = 8;
/** A list has a start and an end. */
const LIST_BYTES = 8;
/** An entry has an item, and a weight or a row of the payload. */
const ENTRY_BYTES = 12;

function bytesOfRows(column: Column, from: number, to: number): number {
  let byteCount = CELL_BYTES * (to - from);
  if ('items' in column) return byteCount + bytesOfRows(column.items, column.offsets[from], column.offsets[to]);
  if ('values' in column) return byteCount;

  const { offsets } = column.dictionary;
  for (let row = from; row < to; row++) {
    const code = column.codes[row];
    if (code >= 0) byteCount += offsets[code + 1] - offsets[code];
  }
  return byteCount;
}

/** Returns what a payload takes if no two rows share a text. */
export function payloadBytesOf({ columns, rowCount }: Table): number {
  return sum([...columns.values()].map((column) => bytesOfRows(column, 0, rowCount)));
}

/** Adds up the sizes of the shards' shares of a relation. */
export function totalSizeOf(sizes: readonly RelationSize[]): RelationSize {
  return {
    pairCount: sum(sizes.map(({ pairCount }) => pairCount)),
    crossingCount: sum(sizes.map(({ crossingCount }) => crossingCount)),
    payloadBytes: sum(sizes.map(({ payloadBytes }) => payloadBytes)),
  };
}

/** Estimates what a copy of all the lists of a relation takes. */
export function copyBytesOf({ pairCount, payloadBytes }: RelationSize, addressCount: number): number {
  return LIST_BYTES * addressCount + ENTRY_BYTES * pairCount + payloadBytes;
}

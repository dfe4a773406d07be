/**
 * The stored rows of a view that cancel out, if the view has a key: a column of whose values each has only one row at a
 * time, and always on the same shard. A removal then cancels the one row that has its key, which an index finds.
 *
 *     position    0          1          2            3
 *     row         (ann, 2)   (bob, 1)   -(ann, 2)    (ann, 3)        0 and 2 are cancelled
 *
 * So a refresh costs what it changes, and a reader only skips some positions.
 */
import { concatInts, indicesWhere, lowerBound } from '../../columns/arrays.ts';
import type { Chunked } from '../../columns/chunks.ts';
import { type Column, concatColumns, lengthOf } from '../../columns/column.ts';
import { groupRowsInChunks } from '../../columns/grouping.ts';
import { type Table, takeRows } from '../../columns/table.ts';

function mergeAscending(first: Int32Array, second: Int32Array): Int32Array {
  const merged = new Int32Array(first.length + second.length);
  let copiedCount = 0;
  for (const [at, position] of second.entries()) {
    const end = lowerBound(first, copiedCount, first.length, position);
    merged.set(first.subarray(copiedCount, end), copiedCount + at);
    merged[end + at] = position;
    copiedCount = end;
  }
  merged.set(first.subarray(copiedCount), copiedCount + second.length);
  return merged;
}

/** Some stored rows, and the key of each. */
export interface RowsWithKeys {
  readonly positions: Int32Array;
  readonly keys: Column;
}

export class CancelledRows {
  /** The positions ascend. */
  constructor(private readonly positions: Int32Array = new Int32Array(0)) {}

  /** Adds some removals, and the rows that they cancel. `candidates` must hold those, and may hold others. */
  *with(removals: RowsWithKeys, candidates: RowsWithKeys): Chunked<CancelledRows> {
    const keys = concatColumns([removals.keys, candidates.keys]);
    const { ofRow, firstRows } = yield* groupRowsInChunks([keys], lengthOf(keys));
    const removalCount = removals.positions.length;
    const removed = candidates.positions.filter((_, at) => firstRows[ofRow[removalCount + at]] < removalCount);
    return new CancelledRows(mergeAscending(this.positions, concatInts([removed, removals.positions])));
  }

  /** Returns those of some positions that are not cancelled. */
  remainingOf(positions: Int32Array): Int32Array {
    return positions.filter((position) => this.positions[this.countBefore(position)] !== position);
  }

  /** Returns a table without its cancelled rows, and without weights. Its first row has the position `first`. */
  remainingIn(table: Table, first: number): Table {
    const plain = { ...table, weights: undefined };
    const cancelled = this.positions.subarray(this.countBefore(first), this.countBefore(first + table.rowCount));
    if (cancelled.length === 0) return plain;

    const isCancelled = new Uint8Array(table.rowCount);
    for (const position of cancelled) isCancelled[position - first] = 1;
    return takeRows(
      plain,
      indicesWhere(table.rowCount, (row) => isCancelled[row] === 0),
    );
  }

  private countBefore(position: number): number {
    return lowerBound(this.positions, 0, this.positions.length, position);
  }
}

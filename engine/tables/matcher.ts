/**
 * The hash table of a join. It groups the rows of the right table by their keys, and finds the group for each row of a
 * left table. As in SQL, a null key matches nothing.
 */

import type { Chunked } from '../../columns/chunks.ts';
import { isNull } from '../../columns/column.ts';
import { bucketInChunks, type Lists } from '../../columns/lists.ts';
import { RowIndex } from '../../columns/row-index.ts';
import type { Table } from '../../columns/table.ts';
import { type JoinKey, keyColumns, keyColumnsInChunks } from './join-keys.ts';

export class Matcher {
  private constructor(
    private readonly keys: readonly JoinKey[],
    private readonly index: RowIndex,
    /** For each distinct key, the rows of the right table that have it. */
    readonly rowsByKey: Lists,
  ) {}

  static *of(right: Table, keys: readonly JoinKey[]): Chunked<Matcher> {
    const index = new RowIndex(keys.map(({ type }) => type));
    const keyOfRow = yield* index.addInChunks(yield* keyColumnsInChunks(right, keys, 'right'), right.rowCount);
    return new Matcher(keys, index, yield* bucketInChunks(keyOfRow, index.size));
  }

  /** Returns for each row the number of its list in `rowsByKey`, or -1 if it has no partner. */
  find(left: Table): Int32Array {
    const columns = keyColumns(left, this.keys, 'left');
    const hasNullKey = (row: number): boolean => columns.some((column) => isNull(column, row));
    return this.index.find(columns, left.rowCount).map((list, row) => (hasNullKey(row) ? -1 : list));
  }
}

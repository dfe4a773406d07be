/**
 * The hash table of a join. It groups the rows of the right table by their keys, and finds the group for each row of a
 * left table. As in SQL, a null key matches nothing.
 */

import { isNull } from '../../columns/column.ts';
import { bucket, type Lists } from '../../columns/lists.ts';
import { RowIndex } from '../../columns/row-index.ts';
import type { Table } from '../../columns/table.ts';
import { type JoinKey, keyColumns } from './join-keys.ts';

export class Matcher {
  private readonly index: RowIndex;
  /** For each distinct key, the rows of the right table that have it. */
  readonly rowsByKey: Lists;

  constructor(
    right: Table,
    private readonly keys: readonly JoinKey[],
  ) {
    this.index = new RowIndex(keys.map(({ type }) => type));
    const keyOfRow = this.index.add(keyColumns(right, keys, 'right'), right.rowCount);
    this.rowsByKey = bucket(keyOfRow, this.index.size);
  }

  /** Returns for each row the number of its list in `rowsByKey`, or -1 if it has no partner. */
  find(left: Table): Int32Array {
    const columns = keyColumns(left, this.keys, 'left');
    const hasNullKey = (row: number): boolean => columns.some((column) => isNull(column, row));
    return this.index.find(columns, left.rowCount).map((list, row) => (hasNullKey(row) ? -1 : list));
  }
}

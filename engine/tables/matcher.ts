/** Finds the rows of a table by their keys. A null key finds none. */

import { isNull } from '../../columns/column.ts';
import { bucket } from '../../columns/lists.ts';
import { RowIndex } from '../../columns/row-index.ts';
import type { Table } from '../../columns/table.ts';
import { type Key, keyColumns } from './second-input.ts';

export class Matcher {
  private readonly index: RowIndex;
  readonly lists: ReturnType<typeof bucket>;

  constructor(
    right: Table,
    private readonly keys: readonly Key[],
  ) {
    this.index = new RowIndex(keys.map(({ type }) => type));
    const ofRow = this.index.add(keyColumns(right, keys, 'right'), right.rowCount);
    this.lists = bucket(ofRow, this.index.size);
  }

  /** For each row, one of `lists`, or -1. */
  find(left: Table): Int32Array {
    const columns = keyColumns(left, this.keys, 'left');
    return this.index
      .find(columns, left.rowCount)
      .map((list, row) => (columns.some((column) => isNull(column, row)) ? -1 : list));
  }
}

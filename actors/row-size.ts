/**
 * Refuses a row whose lists cannot fit in a message, without writing it as JSON first. For a list of millions of items
 * that would hold up the coordinator for seconds.
 */

import { plural, quote } from '../columns/errors.ts';
import type { Table } from '../columns/table.ts';
import { failure } from '../protocol/errors.ts';

/** Throws if some list of a page has more items than a message has bytes. */
export function refuseHugeLists({ rowCount, columns }: Table, maxMessageBytes: number): void {
  for (const [name, column] of columns) {
    if (!('items' in column)) continue;
    for (let row = 0; row < rowCount; row++) {
      const itemCount = column.offsets[row + 1] - column.offsets[row];
      if (itemCount <= maxMessageBytes) continue;
      throw failure(
        'too_large',
        `a list in the column ${quote(name)} has ${plural(itemCount, 'item')}, which is more than a NATS message holds`,
      );
    }
  }
}

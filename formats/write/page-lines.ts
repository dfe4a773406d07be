/** The loop that the writers of CSV and of text tables share. */
import type { Column } from '../../columns/column.ts';
import { columnsOf, type Table } from '../../columns/table.ts';

/** Returns a line for each row of a page. `joinCells` must not keep its array, which is used again for the next row. */
export function formatPage(
  page: Table,
  formatCell: (column: Column, row: number) => string,
  joinCells: (cells: readonly string[]) => string,
): string {
  const columns = columnsOf(page);
  const cells = new Array<string>(columns.length);
  let text = '';
  for (let row = 0; row < page.rowCount; row++) {
    for (let at = 0; at < columns.length; at++) cells[at] = formatCell(columns[at], row);
    text += `${joinCells(cells)}\n`;
  }
  return text;
}

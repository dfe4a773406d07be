/** The list of all rows of a raw table. Most tables have no row to leave out, and so they can share one list. */
import { range } from '../../columns/arrays.ts';

let longestList: Int32Array = new Int32Array(0);

/** Returns 0, 1, 2, … up to `rowCount`. The result must not be changed. */
export function allRows(rowCount: number): Int32Array {
  if (rowCount > longestList.length) longestList = range(0, Math.max(rowCount, 2 * longestList.length));
  return longestList.subarray(0, rowCount);
}

/**
 * A stable sort by comparisons that can pause. It sorts runs of bounded length, and then merges neighbouring runs
 * until one is left.
 */
import { newInts } from './allocation.ts';
import { type Chunked, inChunks } from './chunks.ts';

type Compare = (rowA: number, rowB: number) => number;

/** Sorting this many rows takes about as many comparisons as a chunk of a simple loop has rows. */
export const RUN_ROWS = 4096;

/** Two sorted runs, and how many rows of each have gone to `target`. */
interface Merge {
  readonly left: Int32Array;
  readonly right: Int32Array;
  readonly target: Int32Array;
  leftCount: number;
  rightCount: number;
}

/** Fills `target` up to `end`. Of two equal rows, the left one goes first. */
function mergeUpTo(merge: Merge, compare: Compare, end: number): void {
  const { left, right, target } = merge;
  let { leftCount, rightCount } = merge;
  for (let at = leftCount + rightCount; at < end; at++) {
    const hasBoth = leftCount < left.length && rightCount < right.length;
    const takesLeft = hasBoth ? compare(left[leftCount], right[rightCount]) <= 0 : leftCount < left.length;
    target[at] = takesLeft ? left[leftCount++] : right[rightCount++];
  }
  merge.leftCount = leftCount;
  merge.rightCount = rightCount;
}

/** Sorts row numbers in place. */
export function* mergeSort(rows: Int32Array, compare: Compare): Chunked<void> {
  yield* inChunks(rows.length, (from, to) => rows.subarray(from, to).sort(compare), RUN_ROWS);

  let runs = rows;
  let merged = newInts(rows.length);
  for (let runRows = RUN_ROWS; runRows < rows.length; runRows *= 2) {
    for (let start = 0; start < rows.length; start += 2 * runRows) {
      const middle = start + runRows;
      const end = middle + runRows;
      const merge = {
        left: runs.subarray(start, middle),
        right: runs.subarray(middle, end),
        target: merged.subarray(start, end),
        leftCount: 0,
        rightCount: 0,
      };
      yield* inChunks(merge.target.length, (_, to) => mergeUpTo(merge, compare, to));
    }
    const spare = runs;
    runs = merged;
    merged = spare;
  }
  if (runs !== rows) rows.set(runs);
}

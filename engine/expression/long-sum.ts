/**
 * The stages of `sum` over longs, which is exact. The state of a group is a list of longs that add up to its sum. That
 * is nearly always the sum alone, and no item at all for a group without values.
 */
import { type Chunked, inChunks, ready } from '../../columns/chunks.ts';
import { buildColumn, type Column, type ListColumn, lengthOf, valueAt } from '../../columns/column.ts';
import type { Groups } from '../../columns/grouping.ts';
import { LongSum } from '../../columns/longs.ts';

/** Each term is parsed into a bigint, which is slow. */
const CHUNK_ROWS = 4096;

/** A row of `terms` is a long, or a list of them. */
function* addUp(terms: Column, { ofRow, count }: Groups): Chunked<Column[]> {
  const sums = new Array<LongSum | undefined>(count);
  function addRows(from: number, to: number): void {
    for (let row = from; row < to; row++) {
      const value = valueAt(terms, row) as string | string[] | null;
      for (const term of typeof value === 'string' ? [value] : (value ?? [])) {
        const sum = sums[ofRow[row]] ?? new LongSum();
        sum.add(term);
        sums[ofRow[row]] = sum;
      }
    }
  }
  yield* inChunks(ofRow.length, addRows, CHUNK_ROWS);
  return [buildColumn('long[]', count, (group) => sums[group]?.terms() ?? [])];
}

function resultsOf(state: ListColumn): Column {
  const { offsets, items } = state;
  const hasSum = (group: number): boolean => offsets[group + 1] - offsets[group] === 1;
  return buildColumn('long', lengthOf(state), (group) => (hasSum(group) ? valueAt(items, offsets[group]) : null));
}

export const longSumStages = {
  fold: addUp,
  merge: ([state]: readonly Column[], groups: Groups): Chunked<Column[]> => addUp(state, groups),
  finish: ([state]: readonly Column[]): Chunked<Column> => ready(resultsOf(state as ListColumn)),
};

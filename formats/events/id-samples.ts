/** The first cells of a column, as evidence of whether it holds ids, and of whether another holds the same ones. */
import type { Cells } from './raw-table.ts';
import { looksLikeDate } from './unix-times.ts';

/** Guesses and notices about ids go by this many rows from the top of a file. */
export const SAMPLED_ROWS = 2000;
/** The form of a column's cells is judged by this many of them. */
const CELLS_FOR_FORM = 20;
const FRACTION_OR_TRUTH = /^([-+]?\d*[.,]\d*[1-9]\d*|true|false)$/i;
const TIME_OF_DAY = /^\d\d?:\d\d(:\d\d)?$/;

/** Returns the first texts of a column that are not empty. */
export function sampleOf(cells: Cells, rowCount: number): string[] {
  const texts = Array.from({ length: Math.min(rowCount, SAMPLED_ROWS) }, (_, row) => cells.text(row));
  return texts.filter((text) => text !== null);
}

/** Fractions, booleans, dates and times of day are no ids. */
export function couldBeIds(sample: readonly string[]): boolean {
  const first = sample.slice(0, CELLS_FOR_FORM);
  const isNoId = (text: string): boolean =>
    FRACTION_OR_TRUTH.test(text) || TIME_OF_DAY.test(text) || looksLikeDate(text);
  const otherCount = first.filter(isNoId).length;
  return otherCount * 2 <= first.length;
}

/** Returns the share of the smaller set that is in the larger one too. */
export function overlapOf(first: ReadonlySet<string>, second: ReadonlySet<string>): number {
  if (first.size > second.size) return overlapOf(second, first);
  let sharedCount = 0;
  for (const id of first) {
    if (second.has(id)) sharedCount++;
  }
  return sharedCount / Math.max(1, first.size);
}

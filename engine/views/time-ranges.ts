/** Lists of stretches of time, such as those in which a batch of rows has changed a graph. */
import { sum } from '../../columns/arrays.ts';
import type { TimeRange } from '../planning/data.ts';

export const overlaps = (a: TimeRange, b: TimeRange): boolean => a[0] < b[1] && b[0] < a[1];

/** Returns the ranges in order, and makes one of any that are no more than `maxGap` apart. Empty ones are left out. */
export function joinRanges(ranges: readonly TimeRange[], maxGap = 0): TimeRange[] {
  const ascending = ranges.filter(([from, to]) => from < to).sort(([a], [b]) => Number(a > b) - Number(a < b));
  const joined: [from: number, to: number][] = [];
  for (const [from, to] of ascending) {
    const last = joined.at(-1);
    if (last && from <= last[1] + maxGap) last[1] = Math.max(last[1], to);
    else joined.push([from, to]);
  }
  return joined;
}

/** Covers the ranges with at most `maxCount`. A gap stays only if it is over that share of all gaps together. */
export function fewRanges(ranges: readonly TimeRange[], maxCount: number): TimeRange[] {
  const joined = joinRanges(ranges);
  const gaps = joined.slice(1).map(([from], at) => from - joined[at][1]);
  return joinRanges(joined, sum(gaps) / maxCount);
}

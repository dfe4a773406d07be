/** The stretch of time that `stats` gives: from the earliest start to the latest end. */
import { type Lifetimes, runsOf } from '../../graph/time/lifetimes.ts';

export interface Extent {
  readonly start: number;
  readonly end: number;
}

export const joinExtents = (all: readonly Extent[]): Extent => ({
  start: all.reduce((earliest, { start }) => Math.min(earliest, start), Infinity),
  end: all.reduce((latest, { end }) => Math.max(latest, end), -Infinity),
});

/**
 * What exists always is passed over, so that a list of people without dates does not hide the dates of their edges. So
 * is a vertex that only its edges imply, since its times are NaN.
 */
export const extentOf = (lifetimes: Lifetimes): Extent => joinExtents(Array.from(runsOf(lifetimes), extentOfRun));

function extentOfRun({ start, end }: Lifetimes): Extent {
  const extent = { start: Infinity, end: -Infinity };
  for (let row = 0; row < start.length; row++) {
    if (start[row] === -Infinity && end[row] === Infinity) continue;
    if (start[row] < extent.start) extent.start = start[row];
    if (end[row] > extent.end) extent.end = end[row];
  }
  return extent;
}

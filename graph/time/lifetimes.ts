/**
 * The stretches of time in which some rows hold. Row `r` holds from `start[r]` up to but not including `end[r]`, which
 * is written `[start, end)`. Times are integers, so an instant at time 5 is `[5, 6)`. An unbounded side is infinite.
 *
 * Lifetimes take 16 bytes a row, and many steps only pass over them once. So they may be lazy: they are then computed
 * in short runs whenever they are read with `runsOf`, and as whole arrays only when `start` or `end` is touched.
 */
import { takeFloats } from '../../columns/arrays.ts';
import type { Windows } from './windows.ts';

export interface Lifetimes {
  readonly start: Float64Array;
  readonly end: Float64Array;
  /** Set if the lifetimes are lazy. It yields them in runs, each of which is valid until the next is read. */
  readonly runs?: () => Iterable<Lifetimes>;
  /** Set if every lifetime is known to start and end on a boundary of these windows. */
  readonly windows?: Windows;
}

/** Returns the lifetimes in runs, for one pass that does not need them all in memory. */
export const runsOf = (lifetimes: Lifetimes): Iterable<Lifetimes> => lifetimes.runs?.() ?? [lifetimes];

export function lazyLifetimes(count: number, runs: () => Iterable<Lifetimes>, windows?: Windows): Lifetimes {
  function joinRuns(side: 'start' | 'end'): Float64Array {
    const times = new Float64Array(count);
    let firstRow = 0;
    for (const run of runs()) {
      times.set(run[side], firstRow);
      firstRow += run[side].length;
    }
    return times;
  }

  let start: Float64Array | undefined;
  let end: Float64Array | undefined;
  return {
    runs,
    windows,
    get start() {
      start ??= joinRuns('start');
      return start;
    },
    get end() {
      end ??= joinRuns('end');
      return end;
    },
  };
}

const allocate = (count: number): Lifetimes => ({ start: new Float64Array(count), end: new Float64Array(count) });

/** Returns `count` lifetimes that have neither a start nor an end. */
export const unboundedLifetimes = (count: number): Lifetimes => ({
  start: new Float64Array(count).fill(-Infinity),
  end: new Float64Array(count).fill(Infinity),
});

/**
 * Yields all `count` lifetimes in slices of `sliceLength`, the last of which may be shorter. Each is a fresh copy. With
 * `reusesMemory`, it is only valid until the next is read.
 */
export function* slicesOfLifetimes(
  lifetimes: Lifetimes,
  count: number,
  sliceLength: number,
  { reusesMemory = false } = {},
): Generator<Lifetimes> {
  let remaining = count;
  let slice: Lifetimes | undefined;
  let filled = 0;
  for (const { start, end } of runsOf(lifetimes)) {
    let read = 0;
    while (read < start.length) {
      slice ??= allocate(Math.min(sliceLength, remaining));
      const length = Math.min(start.length - read, slice.start.length - filled);
      slice.start.set(start.subarray(read, read + length), filled);
      slice.end.set(end.subarray(read, read + length), filled);
      read += length;
      filled += length;
      remaining -= length;

      if (filled === slice.start.length) {
        yield slice;
        if (!reusesMemory || remaining < sliceLength) slice = undefined;
        filled = 0;
      }
    }
  }
}

/** Returns the lifetimes of the given rows, in the given order. Row -1 gives NaN. */
export const takeLifetimes = ({ start, end }: Lifetimes, rows: Int32Array): Lifetimes => ({
  start: takeFloats(start, rows),
  end: takeFloats(end, rows),
});

/** Does what `takeLifetimes` does for rows in ascending order, without making lazy lifetimes whole. */
export function pickLifetimes(lifetimes: Lifetimes, rows: Int32Array): Lifetimes {
  const picked = allocate(rows.length);
  let at = 0;
  let firstRow = 0;
  for (const { start, end } of runsOf(lifetimes)) {
    const endRow = firstRow + start.length;
    while (at < rows.length && rows[at] < endRow) {
      picked.start[at] = start[rows[at] - firstRow];
      picked.end[at] = end[rows[at] - firstRow];
      at++;
    }
    firstRow = endRow;
  }
  return picked;
}

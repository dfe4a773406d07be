/** The stretches of time in which rows hold. */
import { takeFloats } from '../../columns/arrays.ts';
import type { Windows } from './windows.ts';

/** Lifetimes `[start, end)`. An unbounded side is infinite. */
export interface Lifetimes {
  readonly start: Float64Array;
  readonly end: Float64Array;
  /** Where the arrays are only built on first use: the same lifetimes in short runs, each good until the next is read. */
  readonly runs?: () => Iterable<Lifetimes>;
  /** Set where every lifetime is known to be a stretch of these windows. */
  readonly windows?: Windows;
}

/** For one pass over lifetimes that need not all be in memory. */
export const runsOf = (life: Lifetimes): Iterable<Lifetimes> => life.runs?.() ?? [life];

/** Lifetimes that are made run by run, and whole only if something asks for that. */
export function lazyLifetimes(count: number, runs: () => Iterable<Lifetimes>, windows?: Windows): Lifetimes {
  const whole: { start?: Float64Array; end?: Float64Array } = {};
  const side = (name: 'start' | 'end'): Float64Array => {
    if (whole[name]) return whole[name];
    const times = new Float64Array(count);
    let at = 0;
    for (const run of runs()) {
      times.set(run[name], at);
      at += run.start.length;
    }
    whole[name] = times;
    return times;
  };
  return {
    runs,
    windows,
    get start() {
      return side('start');
    },
    get end() {
      return side('end');
    },
  };
}

/** The lifetimes in slices of `size`, the last of which may be shorter. Each is in memory of its own. */
export function* slicesOfLifetimes(life: Lifetimes, count: number, size: number): Generator<Lifetimes> {
  let [slice, filled, left]: [Lifetimes | undefined, number, number] = [undefined, 0, count];
  for (const { start, end } of runsOf(life)) {
    for (let at = 0; at < start.length; ) {
      slice ??= { start: new Float64Array(Math.min(size, left)), end: new Float64Array(Math.min(size, left)) };
      const taken = Math.min(start.length - at, slice.start.length - filled);
      slice.start.set(start.subarray(at, at + taken), filled);
      slice.end.set(end.subarray(at, at + taken), filled);
      [at, filled, left] = [at + taken, filled + taken, left - taken];
      if (filled < slice.start.length) continue;
      yield slice;
      [slice, filled] = [undefined, 0];
    }
  }
}

export const always = (count: number): Lifetimes => ({
  start: new Float64Array(count).fill(-Infinity),
  end: new Float64Array(count).fill(Infinity),
});

export const takeLifetimes = ({ start, end }: Lifetimes, rows: Int32Array): Lifetimes => ({
  start: takeFloats(start, rows),
  end: takeFloats(end, rows),
});

/** For rows in ascending order. It leaves a lazy life as it is. */
export function pickLifetimes(life: Lifetimes, rows: Int32Array): Lifetimes {
  const picked = { start: new Float64Array(rows.length), end: new Float64Array(rows.length) };
  let [at, first] = [0, 0];
  for (const { start, end } of runsOf(life)) {
    for (; at < rows.length && rows[at] - first < start.length; at++) {
      picked.start[at] = start[rows[at] - first];
      picked.end[at] = end[rows[at] - first];
    }
    first += start.length;
  }
  return picked;
}

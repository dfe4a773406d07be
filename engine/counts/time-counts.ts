/**
 * A multiset of times, which can tell how many lie up to any time. It is a few sorted runs that never change, so a
 * copy shares them. Taking a time out adds it with the count -1, and the two cancel when their runs are merged.
 */
import { newFloats, newInts } from '../../columns/allocation.ts';
import { sum, upperBound } from '../../columns/arrays.ts';
import { type Chunked, inChunks } from '../../columns/chunks.ts';

/** 1 puts something in, and -1 takes it out. */
export type Sign = 1 | -1;

interface Run {
  /** Ascending, and each once. */
  readonly times: Float64Array;
  /** The counts of the times before each position, added up. It has one entry more than `times`. */
  readonly totals: Int32Array;
}

class RunBuilder {
  private readonly times: Float64Array;
  private readonly totals: Int32Array;
  private length = 0;

  constructor(capacity: number) {
    this.times = newFloats(capacity);
    this.totals = newInts(capacity + 1);
  }

  /** The times must not descend. */
  add(time: number, count: number): void {
    const { times, totals } = this;
    if (this.length === 0 || times[this.length - 1] !== time) {
      times[this.length] = time;
      totals[this.length + 1] = totals[this.length];
      this.length++;
    }
    totals[this.length] += count;
    const hasCancelled = totals[this.length] === totals[this.length - 1];
    if (hasCancelled) this.length--;
  }

  finish(): Run {
    const { times, totals, length } = this;
    return length === times.length
      ? { times, totals }
      : { times: times.slice(0, length), totals: totals.slice(0, length + 1) };
  }
}

function runOf(times: Float64Array, sign: Sign): Run {
  const run = new RunBuilder(times.length);
  for (const time of times.toSorted()) run.add(time, sign);
  return run.finish();
}

function* merged(a: Run, b: Run): Chunked<Run> {
  const length = a.times.length + b.times.length;
  const run = new RunBuilder(length);
  const addFrom = ({ times, totals }: Run, at: number): void => run.add(times[at], totals[at + 1] - totals[at]);
  let atA = 0;
  let atB = 0;
  yield* inChunks(length, (from, to) => {
    for (let taken = from; taken < to; taken++) {
      const isNextInA = atB === b.times.length || (atA < a.times.length && a.times[atA] <= b.times[atB]);
      if (isNextInA) {
        addFrom(a, atA);
        atA++;
      } else {
        addFrom(b, atB);
        atB++;
      }
    }
  });
  return run.finish();
}

/** No larger runs are merged. That bounds the time and the memory of one merge. */
const MAX_RUN_LENGTH = 2 ** 20;

export class TimeCounts {
  constructor(private readonly runs: Run[] = []) {}

  copy(): TimeCounts {
    return new TimeCounts([...this.runs]);
  }

  /** Sorting the times cannot pause, so they should be at most a chunk. */
  *add(times: Float64Array, sign: Sign): Chunked<void> {
    if (times.length === 0) return;
    let run = runOf(times, sign);
    // A new run takes in the last ones that are not much larger, so there are few.
    for (const last of this.runs.toReversed()) {
      const isMuchLarger = last.times.length > 2 * run.times.length;
      if (isMuchLarger || last.times.length + run.times.length > MAX_RUN_LENGTH) break;
      run = yield* merged(last, run);
      this.runs.pop();
    }
    if (run.times.length > 0) this.runs.push(run);
  }

  /** Counts the times that are no later than this one. */
  countUpTo(time: number): number {
    return sum(this.runs.map(({ times, totals }) => totals[upperBound(times, 0, times.length, time)]));
  }

  countAfter(time: number): number {
    return this.countUpTo(Infinity) - this.countUpTo(time);
  }

  /** Returns the earliest time after this one, or infinity. The times that were taken out do not raise the count. */
  firstAfter(time: number): number {
    const countSoFar = this.countUpTo(time);
    let first = Infinity;
    for (const { times } of this.runs) {
      let low = 0;
      let high = times.length;
      while (low < high) {
        const middle = (low + high) >>> 1;
        if (this.countUpTo(times[middle]) > countSoFar) high = middle;
        else low = middle + 1;
      }
      if (low < times.length) first = Math.min(first, times[low]);
    }
    return first;
  }
}

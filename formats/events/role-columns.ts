/** The ids and times of a raw table once they are parsed, and the rules that make lifetimes of them. */
import { takeFloats, takeInts } from '../../columns/arrays.ts';
import type { BatchRows, RowKind } from '../../graph/stored/batch.ts';

/** A column is missing if the input has none with that role. An empty cell is `NO_ID` or NaN. */
export interface RoleColumns {
  readonly id?: Int32Array;
  readonly src?: Int32Array;
  readonly dst?: Int32Array;
  readonly time?: Float64Array;
  readonly start?: Float64Array;
  readonly end?: Float64Array;
}

export const timeAt = (times: Float64Array | undefined, row: number): number => (times ? times[row] : Number.NaN);

export function takeRoleRows({ id, src, dst, time, start, end }: RoleColumns, rows: Int32Array): RoleColumns {
  return {
    id: id && takeInts(id, rows),
    src: src && takeInts(src, rows),
    dst: dst && takeInts(dst, rows),
    time: time && takeFloats(time, rows),
    start: start && takeFloats(start, rows),
    end: end && takeFloats(end, rows),
  };
}

/**
 * Returns the lifetimes of `rowCount` rows of one kind. An edge with only a `time` is an instant. Any other `time` is a
 * start, and a side that is not given is unbounded.
 *
 * `instantDuration` is called only if there is an instant, since it may warn of `--duration` or refuse it.
 */
export function lifetimesOf(
  { time, start, end }: RoleColumns,
  kind: RowKind,
  rowCount: number,
  instantDuration: () => number,
): Pick<BatchRows, 'start' | 'end' | 'duration'> {
  if (!start && !end) {
    if (!time) return {};
    if (!time.includes(Number.NaN)) return { start: time, duration: kind === 'edge' ? instantDuration() : undefined };
  }

  const starts = new Float64Array(rowCount);
  const ends = new Float64Array(rowCount);
  let duration: number | undefined;
  for (let row = 0; row < rowCount; row++) {
    const givenTime = timeAt(time, row);
    const givenStart = timeAt(start, row);
    const givenEnd = timeAt(end, row);

    const from = Number.isNaN(givenStart) ? givenTime : givenStart;
    starts[row] = Number.isNaN(from) ? -Infinity : from;

    let defaultEnd = Infinity;
    if (kind === 'edge' && Number.isNaN(givenStart) && !Number.isNaN(givenTime)) {
      duration ??= instantDuration();
      defaultEnd = givenTime + duration;
    }
    ends[row] = Number.isNaN(givenEnd) ? defaultEnd : givenEnd;
  }
  return { start: starts, end: ends };
}

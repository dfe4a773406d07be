/** Times as blocks store them: in half the bytes where a block's times lie close together, as they nearly always do. */
import { takeFloats } from '../../columns/arrays.ts';

/** Time `i` is `base + offsets[i] * step`. */
export interface PackedTimes {
  readonly base: number;
  readonly step: number;
  readonly offsets: Int32Array | Float64Array;
}

/** Whole seconds reach 68 years each way from the base, where milliseconds reach 24 days. */
const STEPS = [1, 1000];

function offsetsFrom(base: number, step: number, times: Float64Array, rows: Int32Array): Int32Array | undefined {
  const offsets = new Int32Array(rows.length);
  for (let at = 0; at < rows.length; at++) {
    const time = times[rows[at]];
    offsets[at] = step === 1 ? time - base : (time - base) / step;
    if (base + offsets[at] * step !== time) return undefined;
  }
  return offsets;
}

export function packTimes(times: Float64Array, rows: Int32Array): PackedTimes {
  const base = times[rows[0]];
  for (const step of STEPS) {
    const offsets = offsetsFrom(base, step, times, rows);
    if (offsets) return { base, step, offsets };
  }
  return { base: 0, step: 1, offsets: takeFloats(times, rows) };
}

/** Writes the times, each plus `shift`, to the start of `target`. */
export function unpackTimes({ base, step, offsets }: PackedTimes, target: Float64Array, shift = 0): void {
  for (let at = 0; at < offsets.length; at++) target[at] = base + offsets[at] * step + shift;
}

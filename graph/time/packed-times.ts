/**
 * Times as blocks store them. A block's times nearly always lie close together, so each is kept as a 32-bit offset from
 * the first, in half the bytes of a double: 5000, 5007 and 4990 have the base 5000 and the offsets 0, 7 and -10. Times
 * that do not fit, such as infinite ones, stay doubles.
 */
import { takeFloats } from '../../columns/arrays.ts';

/** Time `i` is `base + offsets[i] * step`. */
export interface PackedTimes {
  readonly base: number;
  readonly step: number;
  readonly offsets: Int32Array | Float64Array;
}

/** The steps that are tried. Milliseconds reach 24 days each way from the base, and whole seconds 68 years. */
const STEPS = [1, 1000];

/** Returns undefined if some time cannot be written exactly with this base and step. */
function offsetsFrom(base: number, step: number, times: Float64Array, rows: Int32Array): Int32Array | undefined {
  const offsets = new Int32Array(rows.length);
  for (let at = 0; at < rows.length; at++) {
    const time = times[rows[at]];
    offsets[at] = step === 1 ? time - base : (time - base) / step;
    if (base + offsets[at] * step !== time) return undefined;
  }
  return offsets;
}

/** Packs the times of the given rows. */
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

export const timeAt = ({ base, step, offsets }: PackedTimes, row: number): number => base + offsets[row] * step;

/** Edges made of stretches of two others, at the speed of copying memory. */
import { concatFloats, type NumberArray } from '../../columns/arrays.ts';
import { type Column, concatColumns, lengthOf, slice } from '../../columns/column.ts';
import { get, mapValues } from '../../columns/table.ts';
import type { States } from '../time/states.ts';

/** The entries of the first or the second source from `from` up to `to`. */
export interface Stretch {
  readonly source: 0 | 1;
  readonly from: number;
  readonly to: number;
}

type Pair<T> = readonly [T, T];

/** The first place in an ascending array whose value is at least `value`. */
export function lowerBound(sorted: NumberArray, value: number): number {
  let low = 0;
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

const sizeOf = (stretches: readonly Stretch[]): number => stretches.reduce((size, { from, to }) => size + to - from, 0);

/** `write` fills its target from a stretch. */
export function spliceInts<S extends Stretch>(
  stretches: readonly S[],
  write: (target: Int32Array, stretch: S) => void,
): Int32Array {
  const spliced = new Int32Array(sizeOf(stretches));
  let at = 0;
  for (const stretch of stretches) {
    write(spliced.subarray(at, at + stretch.to - stretch.from), stretch);
    at += stretch.to - stretch.from;
  }
  return spliced;
}

/** Fills `target` with the values from `from` on, or with their places if there are none, each plus `shift`. */
export function copyShifted(target: Int32Array, values: Int32Array | undefined, from: number, shift: number): void {
  if (values) for (let at = 0; at < target.length; at++) target[at] = values[from + at] + shift;
  else for (let at = 0; at < target.length; at++) target[at] = from + at + shift;
}

const spliceFloats = (sources: Pair<Float64Array>, stretches: readonly Stretch[]): Float64Array =>
  concatFloats(stretches.map(({ source, from, to }) => sources[source].subarray(from, to)));

export function spliceColumn<C extends Column>([first, second]: Pair<C>, stretches: readonly Stretch[]): C {
  if ('values' in first && 'values' in second)
    return { ...first, values: spliceFloats([first.values, second.values], stretches) };
  // Slices of one column share its dictionary, so no text is copied for each.
  const [joined, offsets] = [concatColumns([first, second]), [0, lengthOf(first)]];
  const slices = stretches.map(({ source, from, to }) => slice(joined, offsets[source] + from, offsets[source] + to));
  return concatColumns([slice(joined, 0, 0), ...slices]);
}

/** The states of the entities in the stretches. Both sources have the same properties, and every entity has a state. */
export function spliceStates(sources: Pair<States>, entities: readonly Stretch[]): States {
  const [first, second] = sources;
  let entityCount = 0;
  const stretches = entities.map(({ source, from, to }) => {
    const { owner } = sources[source];
    entityCount += to - from;
    const shift = entityCount - to;
    return owner
      ? { source, shift, from: lowerBound(owner, from), to: lowerBound(owner, to) }
      : { source, shift, from, to };
  });
  const count = sizeOf(stretches);
  const owner = (): Int32Array =>
    spliceInts(stretches, (target, { source, from, shift }) => copyShifted(target, sources[source].owner, from, shift));
  return {
    count,
    owner: count === entityCount ? undefined : owner(),
    life: first.life &&
      second.life && {
        start: spliceFloats([first.life.start, second.life.start], stretches),
        end: spliceFloats([first.life.end, second.life.end], stretches),
      },
    properties: mapValues(first.properties, (column, name) =>
      spliceColumn([column, get(second.properties, name)], stretches),
    ),
  };
}

/**
 * Makes new arrays out of stretches of two others, at the speed of copying memory. After an append, a shard's edges and
 * states are made this way from those of the version before and the few that were resolved again.
 *
 * With the sources `[a, b, c, d]` and `[X, Y]`, the stretches `0: [0, 1)`, `1: [0, 1)`, `0: [2, 4)` and `1: [1, 2)`
 * give `[a, X, c, d, Y]`.
 */
import { concatFloats, lowerBound, sum } from '../../columns/arrays.ts';
import { type Column, compact, concatColumns, lengthOf, slice, type TextColumn } from '../../columns/column.ts';
import { get, mapValues } from '../../columns/table.ts';
import { concatTexts, textCount } from '../../columns/texts.ts';
import type { Lifetimes } from '../time/lifetimes.ts';
import type { States } from '../time/states.ts';

/** The entries of the first or the second source from `from` up to `to`. */
export interface Stretch {
  readonly source: 0 | 1;
  readonly from: number;
  readonly to: number;
}

/** A stretch of numbers that all change by `shift` when they are copied. */
export interface ShiftedStretch extends Stretch {
  readonly shift: number;
}

type Sources<T> = readonly [T, T];

const totalLengthOf = (stretches: readonly Stretch[]): number => sum(stretches.map(({ from, to }) => to - from));

/** Calls `write` for each stretch, with the range of the result that it has to fill. */
export function spliceInts<S extends Stretch>(
  stretches: readonly S[],
  write: (target: Int32Array, stretch: S) => void,
): Int32Array {
  const spliced = new Int32Array(totalLengthOf(stretches));
  let at = 0;
  for (const stretch of stretches) {
    const length = stretch.to - stretch.from;
    write(spliced.subarray(at, at + length), stretch);
    at += length;
  }
  return spliced;
}

/** Splices numbers, and adds to each the shift of its stretch. A missing source stands for 0, 1, 2, … */
export function spliceShifted(
  sources: Sources<Int32Array | undefined>,
  stretches: readonly ShiftedStretch[],
): Int32Array {
  return spliceInts(stretches, (target, { source, from, shift }) => copyShifted(target, sources[source], from, shift));
}

/** Fills `target` with the values from `from` on, each plus `shift`. */
export function copyShifted(target: Int32Array, values: Int32Array | undefined, from: number, shift: number): void {
  if (values) {
    for (let at = 0; at < target.length; at++) target[at] = values[from + at] + shift;
  } else {
    for (let at = 0; at < target.length; at++) target[at] = from + at + shift;
  }
}

const spliceFloats = (sources: Sources<Float64Array>, stretches: readonly Stretch[]): Float64Array =>
  concatFloats(stretches.map(({ source, from, to }) => sources[source].subarray(from, to)));

const spliceLifetimes = ([first, second]: Sources<Lifetimes>, stretches: readonly Stretch[]): Lifetimes => ({
  start: spliceFloats([first.start, second.start], stretches),
  end: spliceFloats([first.end, second.end], stretches),
});

/** The texts of rows that were replaced stay in the dictionary, until it has this many texts for each row. */
const MAX_TEXTS_PER_ROW = 1.25;

/** The second dictionary goes after the first, so the codes of the first source stay as they are. */
function spliceTexts([first, second]: Sources<TextColumn>, stretches: readonly Stretch[]): TextColumn {
  const textsBefore = textCount(first.dictionary);
  const sources = [first.codes, second.codes.map((code) => (code < 0 ? code : textsBefore + code))];
  const codes = spliceInts(stretches, (target, { source, from, to }) => target.set(sources[source].subarray(from, to)));
  const column = { type: first.type, codes, dictionary: concatTexts([first.dictionary, second.dictionary]) };
  return textCount(column.dictionary) > MAX_TEXTS_PER_ROW * codes.length ? compact(column) : column;
}

export function spliceColumn<C extends Column>([first, second]: Sources<C>, stretches: readonly Stretch[]): C {
  if ('values' in first && 'values' in second) {
    return { ...first, values: spliceFloats([first.values, second.values], stretches) };
  }
  if ('codes' in first && 'codes' in second) return spliceTexts([first, second], stretches) as C;
  // The sources are joined first. Slices of one column share its dictionary, so no text is copied for each of them.
  const joined = concatColumns([first, second]);
  const firstRows = [0, lengthOf(first)];
  const slices = stretches.map(({ source, from, to }) =>
    slice(joined, firstRows[source] + from, firstRows[source] + to),
  );
  return concatColumns([slice(joined, 0, 0), ...slices]);
}

/**
 * Returns the states of the entities in the stretches, with those entities numbered anew. Both sources must have the
 * same properties.
 */
export function spliceStates(sources: Sources<States>, entityStretches: readonly Stretch[]): States {
  // A stretch of entities is a stretch of states too, since states are sorted by entity.
  const stretches: ShiftedStretch[] = [];
  let entityCount = 0;
  for (const { source, from, to } of entityStretches) {
    const { owner } = sources[source];
    const firstStateOf = (entity: number): number => (owner ? lowerBound(owner, 0, owner.length, entity) : entity);
    stretches.push({ source, from: firstStateOf(from), to: firstStateOf(to), shift: entityCount - from });
    entityCount += to - from;
  }

  const [first, second] = sources;
  const hasOwners = first.owner !== undefined || second.owner !== undefined;
  return {
    count: totalLengthOf(stretches),
    owner: hasOwners ? spliceShifted([first.owner, second.owner], stretches) : undefined,
    life: first.life && second.life && spliceLifetimes([first.life, second.life], stretches),
    properties: mapValues(first.properties, (column, name) =>
      spliceColumn([column, get(second.properties, name)], stretches),
    ),
  };
}

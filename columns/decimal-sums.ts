/**
 * Sums that keep their decimals, so that 0.1 + 0.2 is 0.3. No double is exactly 0.1, but one that prints so was
 * nearly always meant so.
 *
 * A short decimal, of up to 8 decimals and 15 digits, is cut into its whole part and its fraction. The fraction is
 * counted in units of 10^-8. Both are integers, which doubles add exactly in any order, and only the result is rounded:
 *
 *     term       main     fraction
 *     12.10        12   10,000,000
 *      0.95         0   95,000,000
 *     sum          12  105,000,000    which is 13.05
 *
 * Any other number, such as 1/3, goes into the main part as it is.
 */
import { newFloats } from './allocation.ts';
import { type Chunked, inChunks } from './chunks.ts';
import type { Groups } from './grouping.ts';

const UNITS_PER_ONE = 1e8;
/** Decimals of up to 15 digits all have different doubles. */
const DIGITS_LIMIT = 1e15;

/** Returns the fraction of a finite number in units, with its sign, or 0 if it is no short decimal. */
function fractionOf(value: number): number {
  const magnitude = Math.abs(value);
  let scale = UNITS_PER_ONE;
  let unitsPerDigit = 1;
  while (scale > 1 && magnitude * scale >= DIGITS_LIMIT) {
    scale /= 10;
    unitsPerDigit *= 10;
  }
  const digits = Math.floor(magnitude * scale + 0.5);
  if (digits / scale !== magnitude) return 0;
  const units = (digits - Math.floor(magnitude) * scale) * unitsPerDigit;
  return value < 0 ? -units : units;
}

/** Returns the least power of ten that makes a number whole, or infinity if it has more than 8 decimals. */
export function decimalScaleOf(value: number): number {
  for (let scale = 1; scale <= UNITS_PER_ONE; scale *= 10) {
    if (Math.round(value * scale) / scale === value) return scale;
  }
  return Infinity;
}

/** For each group, the two parts of its sum and the number of its values. */
export interface DecimalSums {
  readonly mains: Float64Array;
  readonly counts: Float64Array;
  readonly fractions: Float64Array;
}

function addRows(sums: DecimalSums, values: Float64Array, { ofRow, weights }: Groups, from: number, to: number): void {
  const { mains, counts, fractions } = sums;
  let row = from;
  while (row < to) {
    // Over a run of rows of one group, the sum and the count stay in registers.
    const group = ofRow[row];
    let main = mains[group];
    let count = counts[group];
    for (; row < to && ofRow[row] === group; row++) {
      const value = values[row];
      if (Number.isNaN(value)) continue;
      const weight = weights ? weights[row] : 1;
      const whole = Math.trunc(value);
      const fraction = whole === value ? 0 : fractionOf(value);
      if (fraction !== 0) fractions[group] += fraction * weight;
      main += (fraction === 0 ? value : whole) * weight;
      count += weight;
    }
    mains[group] = main;
    counts[group] = count;
  }
}

/** Adds up each group's values. NaN is passed over. */
export function* decimalSumsOf(values: Float64Array, groups: Groups): Chunked<DecimalSums> {
  const sums = { mains: newFloats(groups.count), counts: newFloats(groups.count), fractions: newFloats(groups.count) };
  yield* inChunks(groups.ofRow.length, (from, to) => addRows(sums, values, groups, from, to));
  return sums;
}

/**
 * Returns the sum of the two parts, over a divisor. As long as doubles hold all its digits, it is rounded only once.
 */
export function decimalQuotient(main: number, fraction: number, divisor: number): number {
  if (fraction === 0) return main / divisor;
  let scale = UNITS_PER_ONE;
  let digits = fraction;
  const hasRoom = (): boolean => Math.abs(main * scale) + Math.abs(digits) <= Number.MAX_SAFE_INTEGER;
  while (!hasRoom() && scale > 1 && digits % 10 === 0) {
    scale /= 10;
    digits /= 10;
  }
  if (Number.isInteger(main) && hasRoom()) return (main * scale + digits) / (scale * divisor);
  return (main + digits / scale) / divisor;
}

export const DECIMAL_TERM_COUNT = 2;

/**
 * For callers that sum the values themselves, by exact-sums.ts. Returns two more arrays of integers to be summed: the
 * fraction of each short decimal, and a 1 for each value that is neither that nor an integer.
 */
export function decimalTerms(values: Float64Array): [fractions: Float64Array, longCounts: Float64Array] {
  const fractions = newFloats(values.length);
  const longCounts = newFloats(values.length);
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    if (Math.trunc(value) === value || Number.isNaN(value)) continue;
    fractions[row] = fractionOf(value);
    if (fractions[row] === 0) longCounts[row] = 1;
  }
  return [fractions, longCounts];
}

/**
 * Returns the two parts of each exact sum, given the sums of its `decimalTerms`. A sum with a term that is no short
 * decimal stays as it is, and so does one that is too large to have decimals.
 */
export function partsOfExactSums(sums: Float64Array, termSums?: readonly Float64Array[]): Omit<DecimalSums, 'counts'> {
  const fractions = newFloats(sums.length);
  if (!termSums) return { mains: sums, fractions };
  const [fractionSums, longCounts] = termSums;
  const mains = sums.slice();
  for (let row = 0; row < sums.length; row++) {
    const isDecimal = longCounts[row] === 0 && Math.abs(sums[row]) < DIGITS_LIMIT;
    if (!isDecimal) continue;
    fractions[row] = fractionSums[row];
    // Adding 0 turns -0 into 0.
    mains[row] = Math.round(sums[row] - fractionSums[row] / UNITS_PER_ONE) + 0;
  }
  return { mains, fractions };
}

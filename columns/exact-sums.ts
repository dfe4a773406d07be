/**
 * Sums of doubles that do not depend on the order of their terms, and from which a term can be taken out again without
 * a trace. Ordinary sums round after each addition, so they would differ with the number of workers.
 *
 * Each number is cut into limbs: integer digits in a large base, on one scale that all the numbers share. Doubles add
 * small integers exactly, so the limbs are summed one by one, and only the result is rounded. In base 100 it would be:
 *
 *     units        100    1   0.01
 *     1234.5        12   34     50
 *        0.75        0    0     75
 *     sum           12   34    125    which is 1235.25
 *
 * Shards that sum together first agree on a scale, through `reachOf` and `joinReaches`.
 */
import { newFloats } from './allocation.ts';
import { withCapacity } from './arrays.ts';

/** With limbs of this size, 2^30 of them add up to less than 2^53. */
const LIMB_BITS = 22;
const LIMB_BASE = 2 ** LIMB_BITS;
const MANTISSA_BITS = 53;
/** The smallest double above zero is 2 to this power. */
const LEAST_EXPONENT = -1074;
/** A total this large has many more bits than a double keeps, but can still be converted to one. */
const ENOUGH_BITS = 2n ** 900n;

/** The range of magnitudes that a scale has to cover. */
export interface Reach {
  /** The greatest finite magnitude. */
  readonly largest: number;
  /** The least magnitude of a number that is no integer, or infinity if all are integers. */
  readonly finest: number;
  /** Whether any number is infinite. */
  readonly isInfinite: boolean;
}

const EMPTY_REACH: Reach = { largest: 0, finest: Infinity, isInfinite: false };

export function reachOf(values: Float64Array): Reach {
  let largest = 0;
  let finest = Infinity;
  let isInfinite = false;
  for (let row = 0; row < values.length; row++) {
    const magnitude = Math.abs(values[row]);
    if (magnitude === Infinity) isInfinite = true;
    else if (magnitude > largest) largest = magnitude;
    if (magnitude < finest && Math.floor(magnitude) !== magnitude) finest = magnitude;
  }
  return { largest, finest, isInfinite };
}

/** Returns the least reach that covers all the given ones. */
export const joinReaches = (reaches: readonly Reach[]): Reach =>
  reaches.reduce(
    (a, b) => ({
      largest: Math.max(a.largest, b.largest),
      finest: Math.min(a.finest, b.finest),
      isInfinite: a.isInfinite || b.isInfinite,
    }),
    EMPTY_REACH,
  );

const covers = (outer: Reach, inner: Reach): boolean =>
  outer.largest >= inner.largest && outer.finest <= inner.finest && (outer.isInfinite || !inner.isInfinite);

/** Returns a power of two of which every number within the reach is a whole multiple. */
function leastUnitOf({ finest }: Reach): number {
  if (finest === Infinity) return 1;
  const leastExponent = Math.max(Math.floor(Math.log2(finest)) - MANTISSA_BITS, LEAST_EXPONENT);
  let unit = 1;
  for (let exponent = 0; exponent > leastExponent; exponent--) unit /= 2;
  return unit;
}

/** Cuts numbers into limbs, and turns sums of limbs back into numbers. */
export class Scale {
  /** The value of a 1 in each limb, the least first. */
  private readonly units: number[];

  constructor(private readonly reach: Reach) {
    const leastUnit = leastUnitOf(reach);
    this.units = [leastUnit];
    for (let unit = leastUnit * LIMB_BASE; unit <= reach.largest; unit *= LIMB_BASE) this.units.push(unit);
  }

  /** Whether it reaches numbers that are no integers. */
  get hasFractions(): boolean {
    return this.reach.finest !== Infinity;
  }

  /**
   * Returns an array for each limb, to be summed by the caller. NaN counts as 0. If the reach has an infinity, two more
   * arrays follow, which count the positive and the negative infinities.
   */
  split(values: Float64Array): Float64Array[] {
    const { units } = this;
    const limbs = units.map(() => newFloats(values.length));
    for (let row = 0; row < values.length; row++) {
      let rest = Number.isFinite(values[row]) ? values[row] : 0;
      for (let limb = units.length - 1; rest !== 0; limb--) {
        limbs[limb][row] = Math.trunc(rest / units[limb]);
        rest -= limbs[limb][row] * units[limb];
      }
    }
    if (!this.reach.isInfinite) return limbs;
    const countsOf = (infinity: number): Float64Array => values.map((value) => Number(value === infinity));
    return [...limbs, countsOf(Infinity), countsOf(-Infinity)];
  }

  /** Turns sums of the arrays that `split` gave into one number for each row. Opposite infinities give NaN. */
  join(sums: readonly Float64Array[]): Float64Array {
    const [positiveInfinities, negativeInfinities] = sums.slice(this.units.length);
    return sums[0].map((_, row) => {
      const above = positiveInfinities?.[row] ? Infinity : 0;
      const below = negativeInfinities?.[row] ? Infinity : 0;
      return above || below ? above - below : this.roundedSum(sums, row);
    });
  }

  /** Returns the same sums on a scale that reaches at least as far. */
  convert(sums: readonly Float64Array[], wider: Scale): Float64Array[] {
    const converted = wider.split(new Float64Array(sums[0].length));
    for (const [limb, unit] of this.units.entries()) {
      const values = sums[limb].map((count) => count * unit);
      addLimbs(converted, wider.split(values));
    }
    const infinityCounts = sums.slice(this.units.length);
    for (const [at, counts] of infinityCounts.entries()) converted[wider.units.length + at].set(counts);
    return converted;
  }

  /** Rounds once, to the nearest double, so that the result does not depend on the scale. */
  private roundedSum(sums: readonly Float64Array[], row: number): number {
    const { units } = this;
    // With two limbs there is only one addition, and so only one rounding.
    if (units.length <= 2) return sums[0][row] * units[0] + (units.length > 1 ? sums[1][row] * units[1] : 0);

    // Limbs far below the digits that count are left out, since they would only overflow the conversion.
    let total = 0n;
    let limb = units.length;
    while (limb > 0 && total < ENOUGH_BITS && total > -ENOUGH_BITS) {
      limb--;
      total = (total << BigInt(LIMB_BITS)) + BigInt(sums[limb][row]);
    }
    return Number(total) * units[limb];
  }
}

/** Adds each row of `terms`, times its weight, to the total of its group. By default each row is its own group. */
function addLimbs(
  totals: readonly Float64Array[],
  terms: readonly Float64Array[],
  groups?: Int32Array,
  weights?: Float64Array,
): void {
  for (const [limb, counts] of terms.entries()) {
    for (let row = 0; row < counts.length; row++) {
      const group = groups ? groups[row] : row;
      totals[limb][group] += counts[row] * (weights ? weights[row] : 1);
    }
  }
}

/** A scale that has to widen reaches this many times further than it must, so that widening is rare. */
const HEADROOM = 1024;

/** An exact sum for each of some numbered groups, to which terms keep coming. Its scale widens when they need that. */
export class RunningSums {
  private reach = EMPTY_REACH;
  private scale = new Scale(this.reach);
  /** For each limb, the total of each group. */
  private limbs = this.scale.split(new Float64Array(0));

  /** Adds each value to its group as many times as its weight says. A negative weight takes it out again. */
  add(groups: Int32Array, values: Float64Array, weights: Float64Array): void {
    const needed = reachOf(values);
    if (!covers(this.reach, needed)) this.widenTo(joinReaches([this.reach, needed]));

    const groupCount = groups.reduce((count, group) => Math.max(count, group + 1), 0);
    this.limbs = this.limbs.map((totals) => withCapacity(totals, groupCount));
    addLimbs(this.limbs, this.scale.split(values), groups, weights);
  }

  totalsOf(groups: Int32Array): Float64Array {
    const sums = this.limbs.map((totals) => Float64Array.from(groups, (group) => totals[group] ?? 0));
    return this.scale.join(sums);
  }

  private widenTo({ largest, finest, isInfinite }: Reach): void {
    this.reach = {
      largest: Math.min(largest * HEADROOM, Number.MAX_VALUE),
      finest: Math.max(finest / HEADROOM, Number.MIN_VALUE),
      isInfinite,
    };
    const wider = new Scale(this.reach);
    this.limbs = this.scale.convert(this.limbs, wider);
    this.scale = wider;
  }
}

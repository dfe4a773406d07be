/**
 * Sums that depend on no order, and from which a term can be taken out again without a trace. Each number is cut into
 * integer limbs on one scale, which doubles add exactly, and only the result is rounded.
 */
import { withCapacity } from './arrays.ts';

/** So 2^30 limbs add up below 2^53. */
const LIMB_BITS = 22;
const LIMB = 2 ** LIMB_BITS;
const FAR_ABOVE = 2n ** 900n;
const [MANTISSA_BITS, LEAST_EXPONENT] = [53, -1074];

/** What the scale has to hold. */
export interface Reach {
  readonly largest: number;
  /** The least size of a number that is no integer. */
  readonly finest: number;
  readonly isInfinite: boolean;
}

export function reachOf(values: Float64Array): Reach {
  let [largest, finest, isInfinite] = [0, Infinity, false];
  for (let row = 0; row < values.length; row++) {
    const size = Math.abs(values[row]);
    if (size === Infinity) isInfinite = true;
    else if (size > largest) largest = size;
    if (size < finest && Math.floor(size) !== size) finest = size;
  }
  return { largest, finest, isInfinite };
}

export const joinReaches = (all: readonly Reach[]): Reach =>
  all.reduce(
    (a, b) => ({
      largest: Math.max(a.largest, b.largest),
      finest: Math.min(a.finest, b.finest),
      isInfinite: a.isInfinite || b.isInfinite,
    }),
    reachOf(new Float64Array(0)),
  );

export class Scale {
  /** The value of a 1 in each limb, the least first. */
  private readonly units: number[] = [];

  constructor(private readonly reach: Reach) {
    const least = reach.finest < Infinity ? Math.floor(Math.log2(reach.finest)) - MANTISSA_BITS : 0;
    let unit = 1;
    for (let exponent = 0; exponent > Math.max(least, LEAST_EXPONENT); exponent--) unit /= 2;
    for (; this.units.length === 0 || unit <= reach.largest; unit *= LIMB) this.units.push(unit);
  }

  /** Arrays to be added up. NaN counts as 0. Each infinity, if there is any, is counted in an array of its own. */
  split(values: Float64Array): Float64Array[] {
    const { units } = this;
    const limbs = units.map(() => new Float64Array(values.length));
    for (let row = 0; row < values.length; row++) {
      let rest = Number.isFinite(values[row]) ? values[row] : 0;
      for (let at = units.length - 1; rest !== 0; at--) {
        limbs[at][row] = Math.trunc(rest / units[at]);
        rest -= limbs[at][row] * units[at];
      }
    }
    const infinities = this.reach.isInfinite ? [Infinity, -Infinity] : [];
    return [...limbs, ...infinities.map((infinity) => values.map((value) => Number(value === infinity)))];
  }

  join(sums: readonly Float64Array[]): Float64Array {
    const [above, below] = sums.slice(this.units.length);
    return sums[0].map((_, row) => {
      if (above?.[row] || below?.[row]) return (above[row] ? Infinity : 0) - (below[row] ? Infinity : 0);
      return this.rounded(sums, row);
    });
  }

  /** The same sums on a scale that reaches at least as far. */
  convert(sums: readonly Float64Array[], wider: Scale): Float64Array[] {
    const converted = wider.split(new Float64Array(sums[0].length));
    for (const [at, limbs] of sums.entries()) {
      if (at >= this.units.length) converted[wider.units.length + at - this.units.length].set(limbs);
      else addTo(converted, wider.split(limbs.map((limb) => limb * this.units[at])));
    }
    return converted;
  }

  /** To the nearest double, so that the result does not depend on the scale. */
  private rounded(sums: readonly Float64Array[], row: number): number {
    const { units } = this;
    if (units.length <= 2) return sums[0][row] * units[0] + (units.length > 1 ? sums[1][row] * units[1] : 0);
    let [total, lowest] = [0n, units.length];
    // Limbs far below the digits that count would only overflow the conversion.
    while (lowest > 0 && total < FAR_ABOVE && total > -FAR_ABOVE)
      total = (total << BigInt(LIMB_BITS)) + BigInt(sums[--lowest][row]);
    return Number(total) * units[lowest];
  }
}

function addTo(
  totals: readonly Float64Array[],
  terms: readonly Float64Array[],
  groups?: Int32Array,
  weights?: Float64Array,
): void {
  for (const [at, limbs] of terms.entries())
    for (let row = 0; row < limbs.length; row++)
      totals[at][groups ? groups[row] : row] += limbs[row] * (weights ? weights[row] : 1);
}

/** A sum for each of some numbered groups, on a scale that widens as it must. */
export class RunningSums {
  private reach = joinReaches([]);
  private scale = new Scale(this.reach);
  private limbs = this.scale.split(new Float64Array(0));

  /** Each value counts as many times as its weight says, which may be less than none. */
  add(groups: Int32Array, values: Float64Array, weights: Float64Array): void {
    const reach = joinReaches([this.reach, reachOf(values)]);
    if (JSON.stringify(reach) !== JSON.stringify(this.reach)) {
      // With room to spare, so that this is rare.
      const spare = {
        ...reach,
        largest: Math.min(reach.largest * 1024, Number.MAX_VALUE),
        finest: reach.finest / 1024 || Number.MIN_VALUE,
      };
      const wider = new Scale(spare);
      [this.reach, this.limbs, this.scale] = [spare, this.scale.convert(this.limbs, wider), wider];
    }
    const count = groups.reduce((most, group) => Math.max(most, group + 1), 0);
    this.limbs = this.limbs.map((limbs) => withCapacity(limbs, count));
    addTo(this.limbs, this.scale.split(values), groups, weights);
  }

  totalsOf(groups: Int32Array): Float64Array {
    return this.scale.join(this.limbs.map((limbs) => Float64Array.from(groups, (group) => limbs[group] ?? 0)));
  }
}

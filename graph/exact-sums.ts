/**
 * Sums that depend on no order, and from which a term can be taken out again without a trace. Each number is cut into
 * integer limbs on one scale, which doubles add exactly, and only the result is rounded.
 */

/** So 2^30 limbs add up below 2^53. */
const LIMB_BITS = 22;
const LIMB = 2 ** LIMB_BITS;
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
      const positive = this.size(sums, row, 1);
      return positive >= 0 ? positive : -this.size(sums, row, -1);
    });
  }

  /** -1 for a sum of the other sign. With the carries made, equal sums have equal limbs, and so round alike. */
  private size(sums: readonly Float64Array[], row: number, sign: number): number {
    const { units } = this;
    let [size, carry] = [0, 0];
    for (let at = 0; at < units.length - 1; at++) {
      const limb = sign * sums[at][row] + carry;
      carry = Math.floor(limb / LIMB);
      size += (limb - carry * LIMB) * units[at];
    }
    const top = sign * sums[units.length - 1][row] + carry;
    return top < 0 ? -1 : size + top * units[units.length - 1];
  }
}

/**
 * The greatest of some numbers that come and go. It remembers only those above a floor, which rises so that they stay
 * few. If all of those go, it no longer knows the greatest.
 */
import type { Sign } from './time-counts.ts';

/** Raising the floor leaves this many different numbers. */
const KEPT_COUNT = 256;

export class Greatest {
  constructor(
    /** How often each number above the floor is there. */
    private readonly counts = new Map<number, number>(),
    private floor = -Infinity,
  ) {}

  copy(): Greatest {
    return new Greatest(new Map(this.counts), this.floor);
  }

  get isKnown(): boolean {
    return this.counts.size > 0 || this.floor === -Infinity;
  }

  /** It is minus infinity if there is no number. */
  get value(): number {
    return Math.max(...this.counts.keys());
  }

  /** NaN and minus infinity are passed over. */
  add(value: number, sign: Sign): void {
    if (!(value > this.floor)) return;
    const count = (this.counts.get(value) ?? 0) + sign;
    if (count === 0) this.counts.delete(value);
    else this.counts.set(value, count);
    if (this.counts.size > 2 * KEPT_COUNT) this.raiseFloor();
  }

  private raiseFloor(): void {
    const dropped = Float64Array.from(this.counts.keys()).sort().subarray(0, -KEPT_COUNT);
    for (const value of dropped) this.counts.delete(value);
    this.floor = dropped[dropped.length - 1];
  }
}

/**
 * Windows of time that follow each other without a gap, numbered from 0. Either they all have one width, and only that
 * is stored, or they have a list of boundaries, as calendar months need.
 */
import { upperBound } from '../../columns/arrays.ts';

export class Windows {
  /** The start of the first window, and the end of the last. */
  readonly from: number;
  readonly to: number;
  /** The last answer of `indexOf`. Times mostly come in order, so it is tried first. */
  private lastFound = 0;

  private constructor(
    readonly count: number,
    private readonly firstStart: number,
    private readonly width: number,
    private readonly boundaries?: Float64Array,
  ) {
    this.from = this.startOf(0);
    this.to = this.startOf(count);
  }

  static even = (from: number, width: number, count: number): Windows => new Windows(count, from, width);

  /** The boundaries `[0, 31, 59]` give the windows `[0, 31)` and `[31, 59)`. */
  static between = (boundaries: Float64Array): Windows => new Windows(boundaries.length - 1, 0, 0, boundaries);

  /** Returns the time at which a window starts. For `count`, that is the end of the last window. */
  startOf(window: number): number {
    return this.boundaries ? this.boundaries[window] : this.firstStart + window * this.width;
  }

  /** Returns the window of a time, which must lie from `from` up to `to`. */
  indexOf(time: number): number {
    const { boundaries, lastFound } = this;
    if (!boundaries) {
      const window = Math.floor((time - this.firstStart) / this.width);
      // The quotient of large times can round up.
      return this.firstStart + window * this.width > time ? window - 1 : window;
    }
    if (boundaries[lastFound] <= time && time < boundaries[lastFound + 1]) return lastFound;
    this.lastFound = upperBound(boundaries, 1, this.count, time) - 1;
    return this.lastFound;
  }
}

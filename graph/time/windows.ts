/** Windows of time that follow each other with no gap. */

export class Windows {
  readonly from: number;
  readonly to: number;
  private found = 0;

  private constructor(
    readonly count: number,
    private readonly first: number,
    private readonly width: number,
    private readonly bounds?: Float64Array,
  ) {
    [this.from, this.to] = [this.startOf(0), this.startOf(count)];
  }

  static even = (from: number, width: number, count: number): Windows => new Windows(count, from, width);

  static between = (bounds: Float64Array): Windows => new Windows(bounds.length - 1, 0, 0, bounds);

  startOf(window: number): number {
    return this.bounds ? this.bounds[window] : this.first + window * this.width;
  }

  /** For a time from `from` up to `to`. */
  indexOf(time: number): number {
    const { bounds } = this;
    if (!bounds) {
      const window = Math.floor((time - this.first) / this.width);
      // The quotient of large times can round up.
      return this.first + window * this.width > time ? window - 1 : window;
    }
    if (bounds[this.found] <= time && time < bounds[this.found + 1]) return this.found;
    let low = 0;
    for (let high = this.count - 1; low < high; ) {
      const middle = (low + high + 1) >>> 1;
      if (bounds[middle] <= time) low = middle;
      else high = middle - 1;
    }
    this.found = low;
    return low;
  }
}

/** For each vertex, the windows that it exists in, as bits: the "columnar one graph" form of the zoom paper. */
import { type Intervals, IntervalsBuilder } from './intervals.ts';
import { type Lifetimes, runsOf } from './lifetimes.ts';
import type { Windows } from './windows.ts';

export class WindowSets {
  private readonly words: number;
  private readonly bits: Int32Array;

  constructor(
    private readonly windows: Windows,
    vertexCount: number,
  ) {
    this.words = Math.ceil(windows.count / 32);
    this.bits = new Int32Array(this.words * vertexCount);
  }

  /** Adds each lifetime, which must be a stretch of the windows, to two vertices. */
  add(src: Int32Array, dst: Int32Array, life: Lifetimes): void {
    let first = 0;
    for (const run of runsOf(life)) {
      this.addRun(src.subarray(first), dst.subarray(first), run);
      first += run.start.length;
    }
  }

  slice(fromVertex: number, toVertex: number): Int32Array {
    return this.bits.subarray(this.words * fromVertex, this.words * toVertex);
  }

  /** Adds a slice of another shard's to some vertices. */
  merge(vertices: Int32Array, slice: Int32Array): void {
    const { words, bits } = this;
    for (let at = 0; at < vertices.length; at++)
      for (let word = 0; word < words; word++) bits[words * vertices[at] + word] |= slice[words * at + word];
  }

  /** The longest stretches of the first so many vertices. */
  intervals(vertexCount: number): Intervals {
    const { words, bits, windows } = this;
    const stretches = new IntervalsBuilder();
    for (let vertex = 0; vertex < vertexCount; vertex++) {
      let opened = -1;
      for (let word = 0; word < words; word++) {
        const set = bits[words * vertex + word];
        for (let flips = set ^ ((set << 1) | (opened < 0 ? 0 : 1)); flips !== 0; flips &= flips - 1) {
          const window = 32 * word + 31 - Math.clz32(flips & -flips);
          if (opened >= 0) stretches.add(vertex, windows.startOf(opened), windows.startOf(window));
          opened = opened < 0 ? window : -1;
        }
      }
      if (opened >= 0) stretches.add(vertex, windows.startOf(opened), windows.to);
    }
    return stretches.finish();
  }

  private addRun(src: Int32Array, dst: Int32Array, { start, end }: Lifetimes): void {
    const { words, bits, windows } = this;
    let [first, last] = [0, 0];
    for (let at = 0; at < start.length; at++) {
      if (at === 0 || start[at] !== start[at - 1] || end[at] !== end[at - 1]) {
        first = windows.indexOf(start[at]);
        last = windows.indexOf(end[at] - 1);
      }
      for (let word = first >> 5; word <= last >> 5; word++) {
        const mask = (word === first >> 5 ? -1 << first : -1) & (word === last >> 5 ? -1 >>> (31 - (last & 31)) : -1);
        bits[words * src[at] + word] |= mask;
        bits[words * dst[at] + word] |= mask;
      }
    }
  }
}

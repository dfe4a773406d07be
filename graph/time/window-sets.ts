/**
 * For each vertex, the set of windows in which it exists, with a bit for each window. After a zoom, this finds when the
 * edges imply each vertex without sorting them. A vertex with edges in windows 0, 1 and 3 has the bits `0b1011`, which
 * read as two intervals. It is the "columnar one graph" form of the paper that zoom.ts cites.
 */
import { type Intervals, IntervalsBuilder } from './intervals.ts';
import { type Lifetimes, runsOf } from './lifetimes.ts';
import type { Windows } from './windows.ts';

const ALL_BITS = -1;

const lowestBitOf = (word: number): number => 31 - Math.clz32(word & -word);

export class WindowSets {
  private readonly wordsPerVertex: number;
  private readonly bits: Int32Array;

  constructor(
    private readonly windows: Windows,
    vertexCount: number,
  ) {
    this.wordsPerVertex = Math.ceil(windows.count / 32);
    this.bits = new Int32Array(this.wordsPerVertex * vertexCount);
  }

  /** Adds the lifetimes of edges to the sets of both their ends. Each lifetime must be a stretch of the windows. */
  addEdges(src: Int32Array, dst: Int32Array, lifetimes: Lifetimes): void {
    let firstRow = 0;
    for (const run of runsOf(lifetimes)) {
      this.addRun(src.subarray(firstRow), dst.subarray(firstRow), run);
      firstRow += run.start.length;
    }
  }

  /** Returns the sets of a range of vertices, for another shard to `merge`. */
  slice(fromVertex: number, toVertex: number): Int32Array {
    return this.bits.subarray(this.wordsPerVertex * fromVertex, this.wordsPerVertex * toVertex);
  }

  /** Adds the sets in another shard's slice to those of the given vertices. */
  merge(vertices: Int32Array, slice: Int32Array): void {
    const { wordsPerVertex, bits } = this;
    for (let at = 0; at < vertices.length; at++) {
      for (let word = 0; word < wordsPerVertex; word++) {
        bits[wordsPerVertex * vertices[at] + word] |= slice[wordsPerVertex * at + word];
      }
    }
  }

  /** Returns an interval for each run of consecutive windows, for the vertices below `vertexCount`. */
  intervals(vertexCount: number): Intervals {
    const { wordsPerVertex, bits, windows } = this;
    const intervals = new IntervalsBuilder();
    for (let vertex = 0; vertex < vertexCount; vertex++) {
      // The first window of the run that is under way, or -1.
      let runStart = -1;
      for (let word = 0; word < wordsPerVertex; word++) {
        const exists = bits[wordsPerVertex * vertex + word];
        const existedBefore = (exists << 1) | (runStart < 0 ? 0 : 1);
        // Each change starts or ends a run. The loop clears the lowest one in each round.
        for (let changes = exists ^ existedBefore; changes !== 0; changes &= changes - 1) {
          const window = 32 * word + lowestBitOf(changes);
          if (runStart < 0) {
            runStart = window;
          } else {
            intervals.add(vertex, windows.startOf(runStart), windows.startOf(window));
            runStart = -1;
          }
        }
      }
      if (runStart >= 0) intervals.add(vertex, windows.startOf(runStart), windows.to);
    }
    return intervals.finish();
  }

  private addRun(src: Int32Array, dst: Int32Array, { start, end }: Lifetimes): void {
    const { wordsPerVertex, bits, windows } = this;
    let firstWindow = 0;
    let lastWindow = 0;
    for (let row = 0; row < start.length; row++) {
      const isLikePrevious = row > 0 && start[row] === start[row - 1] && end[row] === end[row - 1];
      if (!isLikePrevious) {
        firstWindow = windows.indexOf(start[row]);
        lastWindow = windows.indexOf(end[row] - 1);
      }

      const firstWord = firstWindow >> 5;
      const lastWord = lastWindow >> 5;
      for (let word = firstWord; word <= lastWord; word++) {
        let mask = ALL_BITS;
        if (word === firstWord) mask &= ALL_BITS << (firstWindow & 31);
        if (word === lastWord) mask &= ALL_BITS >>> (31 - (lastWindow & 31));
        bits[wordsPerVertex * src[row] + word] |= mask;
        bits[wordsPerVertex * dst[row] + word] |= mask;
      }
    }
  }
}

/**
 * What the edges at each vertex add up to: how many they are, their first start and their last end. That is all that
 * flattening needs of them.
 *
 * Adding an edge can only widen the extent of a vertex. Removing one narrows it if no other edge starts as early, or
 * ends as late. So the edges on each bound are counted, and a bound is lost when its count falls to 0. Only the
 * remaining edges can tell the new one.
 */
import { newFloats, newInts } from '../../../columns/allocation.ts';
import { withCapacity } from '../../../columns/arrays.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import type { Edges } from '../../../graph/shard/graph.ts';
import { type Lifetimes, runsOf } from '../../../graph/time/lifetimes.ts';
import type { Program } from '../../superstep/program.ts';
import { deliver } from '../../superstep/shuffle.ts';

/** For each vertex, the least of some times, and how many of them are that early. */
class Earliest {
  constructor(
    public times: Float64Array,
    public counts: Int32Array,
  ) {}

  static empty(vertexCount: number): Earliest {
    return new Earliest(newFloats(vertexCount).fill(Infinity), newInts(vertexCount));
  }

  growTo(vertexCount: number): void {
    const oldLength = this.times.length;
    this.times = withCapacity(this.times, vertexCount).fill(Infinity, oldLength);
    this.counts = withCapacity(this.counts, vertexCount);
  }

  add(vertex: number, time: number, count: number): void {
    if (time < this.times[vertex]) {
      this.times[vertex] = time;
      this.counts[vertex] = count;
    } else if (time === this.times[vertex]) {
      this.counts[vertex] += count;
    }
  }

  remove(vertex: number, time: number, count: number): void {
    if (time === this.times[vertex]) this.counts[vertex] -= count;
  }

  clear(vertex: number): void {
    this.times[vertex] = Infinity;
    this.counts[vertex] = 0;
  }
}

/** Row `r` of `incidence` is about some of the edges at `masters[r]`. A master may have a row from each shard. */
export interface IncidenceRows {
  readonly masters: Int32Array;
  readonly incidence: Incidence;
}

export class Incidence {
  private constructor(
    /** A loop counts twice. */
    private edgeCounts: Float64Array,
    private readonly starts: Earliest,
    /** The last end is the earliest of the negated ends. */
    private readonly negatedEnds: Earliest,
  ) {}

  static empty(vertexCount = 0): Incidence {
    return new Incidence(newFloats(vertexCount), Earliest.empty(vertexCount), Earliest.empty(vertexCount));
  }

  /** Sums up a shard's flattened edges by local vertex. Without `lifetimes` it only counts them. */
  static of({ src, dst }: Edges, vertexCount: number, lifetimes?: Lifetimes): Incidence {
    const incidence = Incidence.empty(vertexCount);
    incidence.count(src);
    incidence.count(dst);
    let firstEdge = 0;
    for (const run of lifetimes ? runsOf(lifetimes) : []) {
      incidence.widen(src.subarray(firstEdge), run);
      incidence.widen(dst.subarray(firstEdge), run);
      firstEdge += run.start.length;
    }
    return incidence;
  }

  /** Sends each vertex's row to the master at its address, and returns the rows that arrive. */
  *sendTo(shard: Shard, addresses: Int32Array): Program<IncidenceRows> {
    const { starts, negatedEnds } = this;
    const arrays = [this.edgeCounts, starts.times, starts.counts, negatedEnds.times, negatedEnds.counts] as const;
    const [masters, edgeCounts, startTimes, startCounts, endTimes, endCounts] = yield* deliver(
      shard,
      addresses,
      ...arrays,
    );
    const incidence = new Incidence(
      edgeCounts,
      new Earliest(startTimes, startCounts),
      new Earliest(endTimes, endCounts),
    );
    return { masters, incidence };
  }

  growTo(vertexCount: number): void {
    this.edgeCounts = withCapacity(this.edgeCounts, vertexCount);
    this.starts.growTo(vertexCount);
    this.negatedEnds.growTo(vertexCount);
  }

  hasEdges(vertex: number): boolean {
    return this.edgeCounts[vertex] > 0;
  }

  /** Without edges, it is later than any time. */
  startOf(vertex: number): number {
    return this.starts.times[vertex];
  }

  /** Without edges, it is earlier than any time. */
  endOf(vertex: number): number {
    return -this.negatedEnds.times[vertex];
  }

  hasLostBound(vertex: number): boolean {
    return this.hasEdges(vertex) && (this.starts.counts[vertex] === 0 || this.negatedEnds.counts[vertex] === 0);
  }

  /** Takes edges out. An edge whose lifetime changes must be taken out before it is added again. */
  remove({ masters, incidence: { edgeCounts, starts, negatedEnds } }: IncidenceRows): void {
    for (let row = 0; row < masters.length; row++) {
      const master = masters[row];
      this.edgeCounts[master] -= edgeCounts[row];
      this.starts.remove(master, starts.times[row], starts.counts[row]);
      this.negatedEnds.remove(master, negatedEnds.times[row], negatedEnds.counts[row]);
      if (!this.hasEdges(master)) this.clear(master);
    }
  }

  /** Adds edges, but only at the masters that are wanted. */
  add({ masters, incidence }: IncidenceRows, isWanted: (master: number) => boolean = () => true): void {
    const { edgeCounts, starts, negatedEnds } = incidence;
    for (let row = 0; row < masters.length; row++) {
      const master = masters[row];
      if (!isWanted(master)) continue;
      this.edgeCounts[master] += edgeCounts[row];
      this.starts.add(master, starts.times[row], starts.counts[row]);
      this.negatedEnds.add(master, negatedEnds.times[row], negatedEnds.counts[row]);
    }
  }

  /** Forgets all edges of a vertex. */
  clear(vertex: number): void {
    this.edgeCounts[vertex] = 0;
    this.starts.clear(vertex);
    this.negatedEnds.clear(vertex);
  }

  private count(ends: Int32Array): void {
    const { edgeCounts } = this;
    for (let edge = 0; edge < ends.length; edge++) edgeCounts[ends[edge]]++;
  }

  private widen(ends: Int32Array, { start, end }: Lifetimes): void {
    const { starts, negatedEnds } = this;
    for (let edge = 0; edge < start.length; edge++) {
      starts.add(ends[edge], start[edge], 1);
      negatedEnds.add(ends[edge], -end[edge], 1);
    }
  }
}

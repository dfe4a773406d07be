/**
 * Counts the vertices that one shard masters, at any horizon. A vertex is there until the last of its own states and
 * of its edges' states has ended. So for each it keeps how many of those never end, and the latest end of the others.
 * A new edge at a hub then changes two numbers, and the hub's other edges are not read.
 */
import { newFloats } from '../../columns/allocation.ts';
import { indicesWhere, takeInts } from '../../columns/arrays.ts';
import { CHUNK_ROWS, type Chunked, inChunks } from '../../columns/chunks.ts';
import { FloatList } from '../../columns/growing-lists.ts';
import { slicesOfLifetimes } from '../../graph/time/lifetimes.ts';
import { intsPerState, ownersOf, type States } from '../../graph/time/states.ts';
import type { Built } from '../history/build-from-rows.ts';
import type { Program } from '../superstep/program.ts';
import { gatherAll } from '../superstep/sync.ts';
import { TimeCounts } from './time-counts.ts';

/** Those two numbers, for each of some vertices. */
export interface Ends {
  readonly endlessCount: Float64Array;
  readonly latestEnd: Float64Array;
}

export const noEnds = (vertexCount: number): Ends => ({
  endlessCount: newFloats(vertexCount),
  latestEnd: newFloats(vertexCount).fill(-Infinity),
});

/** Returns the ends of the masters, in one superstep. Without a horizon, nothing expires, so all counts as endless. */
export function* endsOf({ cut, edges, vertices, manifest }: Built): Program<Ends> {
  const { endlessCount, latestEnd } = noEnds(cut.vertexCount);
  const canExpire = manifest.horizon > -Infinity;

  function* include({ life, count }: States, vertexOfState: Int32Array): Chunked<void> {
    let firstRow = 0;
    for (const { end } of life ? slicesOfLifetimes(life, count, CHUNK_ROWS) : []) {
      yield* inChunks(end.length, (from, to) => {
        for (let row = from; row < to; row++) {
          const vertex = vertexOfState[firstRow + row];
          if (!canExpire || end[row] === Infinity) endlessCount[vertex]++;
          else if (end[row] > latestEnd[vertex]) latestEnd[vertex] = end[row];
        }
      });
      firstRow += end.length;
    }
  }

  yield* include(edges.states, intsPerState(edges.states, edges.src));
  yield* include(edges.states, intsPerState(edges.states, edges.dst));
  if (vertices) yield* include(vertices, ownersOf(vertices));
  yield* gatherAll(cut, [endlessCount, 'sum'], [latestEnd, 'max']);
  return { endlessCount, latestEnd };
}

/** The numbers are kept in pages, so that a copy can share all those that it does not change. */
const PAGE_LENGTH = 512;

export class VertexEnds {
  /** The pages that no other copy has. */
  private readonly ownPages = new Set<Ends>();

  constructor(
    /** The low bits of a vertex number that hold its part. */
    private readonly partBits: number,
    private readonly pages: (Ends | undefined)[] = [],
    /** The last end of each vertex that has any state. */
    private readonly lastEnds = new TimeCounts(),
  ) {}

  /** The original must not be changed afterwards. */
  copy(): VertexEnds {
    return new VertexEnds(this.partBits, this.pages.slice(), this.lastEnds.copy());
  }

  countAfter(horizon: number): number {
    return this.lastEnds.countAfter(horizon);
  }

  /**
   * Returns those of the vertices whose latest end may go when the states `before` are replaced by those `after`. Only
   * their other edges can tell the next one.
   */
  losingLatestEnd(numbers: Int32Array, before: Ends, after: Ends, horizon: number): Int32Array {
    const losing = indicesWhere(numbers.length, (at) => {
      const latestEnd = this.pages[this.pageOf(numbers[at])]?.latestEnd[this.placeOf(numbers[at])] ?? -Infinity;
      return latestEnd > horizon && before.latestEnd[at] >= latestEnd && after.latestEnd[at] < latestEnd;
    });
    return takeInts(numbers, losing);
  }

  /** Replaces some states of the vertices. One that is losing its latest end must have all of them in `after`. */
  *replace(numbers: Int32Array, before: Ends, after: Ends): Chunked<void> {
    for (let from = 0; from < numbers.length; from += CHUNK_ROWS) {
      const gone = new FloatList();
      const come = new FloatList();
      for (let at = from; at < Math.min(from + CHUNK_ROWS, numbers.length); at++) {
        const page = this.ownPage(this.pageOf(numbers[at]));
        const place = this.placeOf(numbers[at]);
        const oldEnd = lastEndIn(page, place);
        const hasLatestElsewhere = page.latestEnd[place] > before.latestEnd[at];
        page.latestEnd[place] = Math.max(after.latestEnd[at], hasLatestElsewhere ? page.latestEnd[place] : -Infinity);
        page.endlessCount[place] += after.endlessCount[at] - before.endlessCount[at];

        const newEnd = lastEndIn(page, place);
        if (newEnd === oldEnd) continue;
        if (oldEnd > -Infinity) gone.push(oldEnd);
        if (newEnd > -Infinity) come.push(newEnd);
      }
      yield* this.lastEnds.add(gone.view(), -1);
      yield* this.lastEnds.add(come.view(), 1);
    }
  }

  private pageOf(number: number): number {
    const part = number & ((1 << this.partBits) - 1);
    return (Math.floor((number >> this.partBits) / PAGE_LENGTH) << this.partBits) | part;
  }

  private placeOf(number: number): number {
    return (number >> this.partBits) % PAGE_LENGTH;
  }

  private ownPage(index: number): Ends {
    const old = this.pages[index];
    if (old && this.ownPages.has(old)) return old;
    const page = old
      ? { endlessCount: old.endlessCount.slice(), latestEnd: old.latestEnd.slice() }
      : noEnds(PAGE_LENGTH);
    this.pages[index] = page;
    this.ownPages.add(page);
    return page;
  }
}

const lastEndIn = ({ endlessCount, latestEnd }: Ends, place: number): number =>
  endlessCount[place] > 0 ? Infinity : latestEnd[place];

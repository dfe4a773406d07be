/**
 * The state of the method μC: what it remembers of a window once the slices are gone. That is who was in which
 * micro-cluster, and the dot products between the centroids. micro-clusters.ts adds to it, and macro-clusters.ts makes
 * supernodes from it. summarize.ts defines timestamp, slice, row and window.
 *
 * The paper keeps these facts for every timestamp of the window, so its state grows with the window's length. Here a
 * window is a bounded number of periods, and a period is one or more consecutive timestamps. In a short window each
 * timestamp is a period, as in the paper. In a long one, timestamps are joined. That loses two things:
 *
 * - All rows that a vertex had in a period count for the micro-cluster of the latest one.
 * - A period's share of the centroids stays whole until its last timestamp has left the window.
 *
 * Which vertices have a row in the window is known exactly in either case.
 */
import { indicesWhere, range, sum, takeInts } from '../../columns/arrays.ts';
import { NO_CLUSTER } from './centroids.ts';

/** In a window of up to this many timestamps, each is a period by itself. */
const MAX_SHORT_WINDOW = 32;
/** A longer window has about this many periods. Each takes twice the room of a timestamp, so it needs no more room. */
const PERIODS_IN_LONG_WINDOW = 16;

/** The micro-clusters of one period. */
export interface Period {
  /** This shard's vertices that had a row, and the micro-cluster of each one's latest. */
  readonly vertices: Int32Array;
  readonly labels: Int32Array;
  /** For each micro-cluster, the one that it is part of by now. That is itself, unless it has since been merged. */
  readonly mergedInto: Int32Array;
  /** For each micro-cluster, the number of its rows on all shards. */
  readonly frequencies: Int32Array;
  /**
   * The pairs of micro-clusters a ≤ b whose sums have a dot product other than 0, and that product for each. A pair is
   * written as `a * micro + b`, so with 10 micro-clusters the pair of 2 and 7 is 27.
   */
  readonly pairs: Int32Array;
  readonly products: Float64Array;
  /** It is left out if the period is a single timestamp. */
  readonly activity?: Activity;
}

/** When the `vertices` of a period had their rows. */
export interface Activity {
  /** The number of the period's timestamps that are still in the window. */
  readonly timestampCount: number;
  /** For each vertex, the number of its rows, and the number of the period's timestamps that follow its latest. */
  readonly rowCounts: Int32Array;
  readonly ages: Int32Array;
}

/** The periods of a window, oldest first. The last is always a single timestamp. */
export type MicroWindow = readonly Period[];

const timestampCountOf = ({ activity }: Period): number => activity?.timestampCount ?? 1;

export const rowCountsOf = ({ activity, vertices }: Period): Int32Array =>
  activity?.rowCounts ?? new Int32Array(vertices.length).fill(1);

const agesOf = ({ activity, vertices }: Period): Int32Array => activity?.ages ?? new Int32Array(vertices.length);

// Sliding

/** Returns what stays of a window when one more timestamp is to be added. `vertexCount` is that of this shard. */
export function makeRoom(window: MicroWindow, windowLength: number, vertexCount: number): MicroWindow {
  const staying = withLastTimestamps(window, windowLength - 1);
  if (windowLength <= MAX_SHORT_WINDOW || staying.length < 2) return staying;

  const [older, newer] = staying.slice(-2);
  const isFull = timestampCountOf(older) >= Math.ceil(windowLength / PERIODS_IN_LONG_WINDOW);
  return isFull ? staying : [...staying.slice(0, -2), join(older, newer, vertexCount)];
}

/** A window slides by one timestamp at a time, so only its oldest period has to go or to shrink. */
function withLastTimestamps(window: MicroWindow, timestampCount: number): MicroWindow {
  if (sum(window.map(timestampCountOf)) <= timestampCount) return window;
  const [oldest, ...others] = window;
  return timestampCountOf(oldest) === 1 ? others : [withoutFirstTimestamp(oldest), ...others];
}

function withoutFirstTimestamp(period: Period): Period {
  const timestampCount = timestampCountOf(period) - 1;
  const ages = agesOf(period);
  const rowCounts = rowCountsOf(period);
  const staying = indicesWhere(ages.length, (at) => ages[at] < timestampCount);
  return {
    ...period,
    vertices: takeInts(period.vertices, staying),
    labels: takeInts(period.labels, staying),
    activity: {
      timestampCount,
      // A vertex cannot have more rows than there are timestamps up to its latest.
      rowCounts: staying.map((at) => Math.min(rowCounts[at], timestampCount - ages[at])),
      ages: takeInts(ages, staying),
    },
  };
}

/** Makes one period of two consecutive ones. */
function join(older: Period, newer: Period, vertexCount: number): Period {
  const both = [older, newer];
  const ages = new Int32Array(vertexCount);
  const rowCounts = new Int32Array(vertexCount);
  function enter(period: Period, laterTimestampCount: number): void {
    const agesInPeriod = agesOf(period);
    const rowCountsInPeriod = rowCountsOf(period);
    for (let at = 0; at < period.vertices.length; at++) {
      const vertex = period.vertices[at];
      ages[vertex] = agesInPeriod[at] + laterTimestampCount;
      rowCounts[vertex] += rowCountsInPeriod[at];
    }
  }
  enter(older, timestampCountOf(newer));
  enter(newer, 0);

  const vertices = indicesWhere(vertexCount, (vertex) => rowCounts[vertex] > 0).slice();
  const { frequencies, dots } = totalsOf(both);
  const microCount = frequencies.length;
  const isOrdered = (pair: number): boolean => Math.floor(pair / microCount) <= pair % microCount;
  const pairs = indicesWhere(dots.length, (pair) => dots[pair] > 0 && isOrdered(pair)).slice();
  return {
    vertices,
    labels: takeInts(lastLabelsOf(both, vertexCount), vertices),
    mergedInto: range(0, microCount),
    frequencies: Int32Array.from(frequencies),
    pairs,
    products: Float64Array.from(pairs, (pair) => dots[pair]),
    activity: {
      timestampCount: sum(both.map(timestampCountOf)),
      rowCounts: takeInts(rowCounts, vertices),
      ages: takeInts(ages, vertices),
    },
  };
}

// Reading

/** Returns the micro-cluster that each vertex was last in, or `NO_CLUSTER` for one that has no row in the window. */
export function lastLabelsOf(window: MicroWindow, vertexCount: number): Int32Array {
  const lastLabels = new Int32Array(vertexCount).fill(NO_CLUSTER);
  for (const { vertices, labels, mergedInto } of window) {
    for (let at = 0; at < labels.length; at++) lastLabels[vertices[at]] = mergedInto[labels[at]];
  }
  return lastLabels;
}

/**
 * Returns the number of rows in each micro-cluster, and the square matrix of the dot products between the centroids.
 *
 * A micro-cluster has one sum in each timestamp, and its centroid over the window is those vectors joined into one long
 * vector. That vector is never built, because the dot product of two of them can be added up timestamp by timestamp:
 * [a₁, a₂] · [b₁, b₂] = a₁ · b₁ + a₂ · b₂.
 */
function totalsOf(window: MicroWindow): { frequencies: Float64Array; dots: Float64Array } {
  const count = window[0].frequencies.length;
  const totals = new Float64Array(count);
  const dots = new Float64Array(count * count);
  for (const { mergedInto, frequencies, pairs, products } of window) {
    for (let cluster = 0; cluster < count; cluster++) totals[mergedInto[cluster]] += frequencies[cluster];
    for (let at = 0; at < pairs.length; at++) {
      const a = Math.floor(pairs[at] / count);
      const b = pairs[at] % count;
      dots[mergedInto[a] * count + mergedInto[b]] += products[at];
      if (a !== b) dots[mergedInto[b] * count + mergedInto[a]] += products[at];
    }
  }
  return { frequencies: totals, dots };
}

/** The micro-clusters that have had a row in a window, as weighted points of which only the cosines are known. */
export interface MicroPoints {
  /**
   * For each point: its micro-cluster, the number of rows in that during the window, and its cosine with every point.
   */
  readonly microClusters: Int32Array;
  readonly weights: Float64Array;
  readonly cosines: readonly Float64Array[];
}

export function pointsOf(window: MicroWindow): MicroPoints {
  const { frequencies, dots } = totalsOf(window);
  const count = frequencies.length;
  const microClusters = indicesWhere(count, (cluster) => frequencies[cluster] > 0);
  const lengths = frequencies.map((_, cluster) => Math.sqrt(dots[cluster * count + cluster]) || 1);
  function cosinesOf(a: number): Float64Array {
    const cosines = new Float64Array(microClusters.length);
    for (let point = 0; point < microClusters.length; point++) {
      const b = microClusters[point];
      cosines[point] = a === b ? 1 : dots[a * count + b] / (lengths[a] * lengths[b]);
    }
    return cosines;
  }
  return {
    microClusters,
    weights: Float64Array.from(microClusters, (cluster) => frequencies[cluster]),
    cosines: Array.from(microClusters, cosinesOf),
  };
}

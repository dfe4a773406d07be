/**
 * The state of the method μC: what it remembers of a window once the slices are gone. That is who was in which
 * micro-cluster, and the dot products between the centroids. micro-clusters.ts adds to it, and macro-clusters.ts makes
 * supernodes from it. summarize.ts defines timestamp, slice, row and window.
 *
 * The paper keeps these facts for every timestamp of the window, so its state grows with the window's length. Here a
 * window is a bounded number of periods, and a period is one or more consecutive timestamps. In a short window each
 * timestamp is a period, as in the paper. In a long one, timestamps are joined. That loses two things:
 *
 * - A period knows only a few micro-clusters for each vertex. Rows in any others no longer count for that vertex.
 * - A period that has partly left the window still counts in full towards the centroids, and may overcount rows.
 *
 * Which vertices have a row in the window is known exactly in either case.
 */
import { concatInts, indicesWhere, range, sum, takeInts } from '../../columns/arrays.ts';
import { NO_CLUSTER } from './centroids.ts';

/** In a window of up to this many timestamps, each is a period by itself. */
const MAX_SHORT_WINDOW = 32;
/** A longer window is cut into about this many periods. They take about as much room as a short window can. */
const PERIODS_IN_LONG_WINDOW = 8;
/** The most memberships that a vertex has in one period. With fewer, a stray row could outvote many earlier ones. */
const MAX_MEMBERSHIPS = 3;

/** The micro-clusters of one period. */
export interface Period {
  /**
   * The memberships, each of which is one of this shard's vertices and a micro-cluster in which it had rows. Those of
   * one vertex are in the order of their latest rows.
   */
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

/** When the memberships of a period had their rows. */
export interface Activity {
  /** The number of the period's timestamps that are still in the window. */
  readonly timestampCount: number;
  /** For each membership, the number of its rows, and the number of the period's timestamps that follow its latest. */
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
      // A membership cannot have more rows than there are timestamps up to its latest.
      rowCounts: staying.map((at) => Math.min(rowCounts[at], timestampCount - ages[at])),
      ages: takeInts(ages, staying),
    },
  };
}

/** Makes one period of a period and the single timestamp that follows it. */
function join(older: Period, newer: Period, vertexCount: number): Period {
  const { frequencies, dots } = totalsOf([older, newer]);
  const microCount = frequencies.length;
  const isOrdered = (pair: number): boolean => Math.floor(pair / microCount) <= pair % microCount;
  const pairs = indicesWhere(dots.length, (pair) => dots[pair] > 0 && isOrdered(pair)).slice();
  return {
    ...joinMemberships(older, newer, vertexCount),
    mergedInto: range(0, microCount),
    frequencies: Int32Array.from(frequencies),
    pairs,
    products: Float64Array.from(pairs, (pair) => dots[pair]),
  };
}

type Memberships = Pick<Period, 'vertices' | 'labels' | 'activity'>;

/**
 * Each row of the `newer` timestamp is a membership, which takes over the rows of any older one in the same
 * micro-cluster. If its vertex then has too many memberships, the older one with the fewest rows goes.
 */
function joinMemberships(older: Period, newer: Period, vertexCount: number): Memberships {
  const labels = takeInts(older.mergedInto, older.labels);
  const rowCounts = rowCountsOf(older);
  const newLabels = lastLabelsOf([newer], vertexCount);
  const isTakenOver = (at: number): boolean => labels[at] === newLabels[older.vertices[at]];

  // These three have a value for each vertex.
  const newRowCounts = new Int32Array(vertexCount).fill(1);
  const membershipCounts = newLabels.map((label) => Number(label !== NO_CLUSTER));
  const smallest = new Int32Array(vertexCount).fill(-1);
  for (let at = 0; at < labels.length; at++) {
    const vertex = older.vertices[at];
    if (isTakenOver(at)) {
      newRowCounts[vertex] += rowCounts[at];
    } else {
      membershipCounts[vertex]++;
      if (smallest[vertex] < 0 || rowCounts[at] < rowCounts[smallest[vertex]]) smallest[vertex] = at;
    }
  }

  function stays(at: number): boolean {
    const vertex = older.vertices[at];
    const isPushedOut = membershipCounts[vertex] > MAX_MEMBERSHIPS && smallest[vertex] === at;
    return !isTakenOver(at) && !isPushedOut;
  }
  const staying = indicesWhere(labels.length, stays);
  const ages = takeInts(agesOf(older), staying).map((age) => age + 1);
  return {
    vertices: concatInts([takeInts(older.vertices, staying), newer.vertices]),
    labels: concatInts([takeInts(labels, staying), takeInts(newLabels, newer.vertices)]),
    activity: {
      timestampCount: timestampCountOf(older) + 1,
      rowCounts: concatInts([takeInts(rowCounts, staying), takeInts(newRowCounts, newer.vertices)]),
      ages: concatInts([ages, agesOf(newer)]),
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

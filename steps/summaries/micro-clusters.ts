/**
 * The first stage of the method μC of Tsalouchidou et al., "Scalable Dynamic Graph Summarization". It keeps
 * micro-clusters: small groups of similar vertices that are carried from one timestamp to the next. The second stage,
 * macro-clusters.ts, joins them into supernodes, which are the vertices of the summary.
 *
 * A timestamp is a stretch of time, such as a day, and its slice is the adjacency matrix of that stretch. A vertex's
 * row in a slice has the weights of its edges. A window is the last few timestamps. summarize.ts has more on these. A
 * cluster's centroid is kept as the sum of its rows (see centroids.ts), so "sum" and "centroid" mean the same here.
 *
 * Only the newest slice is clustered, so the work for a timestamp does not grow with the edges of the whole window.
 * For each new slice:
 *
 * 1. Every vertex begins in the micro-cluster that it was last in, and k-means refines that.
 * 2. A micro-cluster whose rows deviate much from their centroid should be split.
 * 3. The number of micro-clusters is fixed. So small or very similar ones are merged, which frees some for the splits.
 * 4. The free micro-clusters are seeded with rows of those to be split, and k-means runs again.
 *
 * Of an older timestamp there remains only who was in which micro-cluster, and the dot products between the centroids.
 * That is all that the second stage needs, and micro-window.ts keeps it.
 */

import { indicesWhere, range, sum, takeInts } from '../../columns/arrays.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { Centroids, NO_CLUSTER } from './centroids.ts';
import { layOutColumns } from './column-layout.ts';
import { assignLeftovers, refine } from './kmeans.ts';
import { UNIT, type UnitMatrix } from './matrix.ts';
import { lastLabelsOf, type MicroWindow, makeRoom, pointsOf } from './micro-window.ts';
import { periodOf } from './period.ts';
import { seedClusters } from './seeding.ts';

/** These are options of `summarize`. */
export interface MicroSettings {
  /** The number of micro-clusters. */
  readonly micro: number;
  /** The number of timestamps in a window. */
  readonly window: number;
  /** A micro-cluster with fewer rows than this in the newest timestamp is small. */
  readonly mergeBelow: number;
  /** A micro-cluster should be split if its rows deviate by more than this, in cosine distance. */
  readonly splitAbove: number;
}

export interface NewSlice {
  readonly matrix: UnitMatrix;
  /** The number of this shard's vertices, with or without a row. */
  readonly vertexCount: number;
  readonly randomKey: number;
}

/** Clusters a new slice, and returns the window that ends with it. */
export function* addSlice(previous: MicroWindow, slice: NewSlice, settings: MicroSettings): Program<MicroWindow> {
  const { matrix, vertexCount, randomKey } = slice;
  const staying = makeRoom(previous, settings.window, vertexCount);
  const centroids = new Centroids(yield* layOutColumns(matrix, settings.micro));
  const hasNoEdges = matrix.totalEntryCount === 0;
  if (hasNoEdges) return [...staying, yield* periodOf(centroids)];

  const lastLabels = takeInts(lastLabelsOf(previous, vertexCount), matrix.vertices);
  const returning = indicesWhere(lastLabels.length, (row) => lastLabels[row] !== NO_CLUSTER);
  const returningCount = yield* centroids.move(returning, takeInts(lastLabels, returning));
  if (returningCount > 0) yield* refine(centroids, randomKey);

  const { nearness, neededCount } = yield* findSplits(centroids, settings.splitAbove);
  const mergedInto = chooseMerges([...staying, yield* periodOf(centroids)], neededCount, settings);
  const earlier = staying.map((old) => ({ ...old, mergedInto: takeInts(mergedInto, old.mergedInto) }));
  yield* applyMerges(centroids, mergedInto);

  const free = freeMicroClusters(centroids, earlier);
  if (free.length > 0 && neededCount > 0) {
    yield* seedClusters(centroids, free, randomKey, nearness);
    yield* refine(centroids, randomKey + 1);
  }
  yield* assignLeftovers(centroids);
  return [...earlier, yield* periodOf(centroids)];
}

/** Returns the micro-clusters that have no row now, and had none in the earlier timestamps of the window. */
function freeMicroClusters({ sizes, clusterCount }: Centroids, earlier: MicroWindow): Int32Array {
  const wasUsed = new Uint8Array(clusterCount);
  for (const { frequencies, mergedInto } of earlier) {
    for (const [cluster, frequency] of frequencies.entries()) {
      if (frequency > 0) wasUsed[mergedInto[cluster]] = 1;
    }
  }
  return indicesWhere(clusterCount, (cluster) => sizes[cluster] === 0 && !wasUsed[cluster]);
}

// Splitting

interface Splits {
  /**
   * For each row, its cosine with its centroid, times UNIT². `seedClusters` draws new centres from the rows that are
   * least near. A row whose micro-cluster is not to be split has Infinity, so that it is never drawn.
   */
  readonly nearness: Float64Array;
  /** How many free micro-clusters could be used: one for each split, and one for each row that is in none. */
  readonly neededCount: number;
}

/**
 * Finds the micro-clusters whose deviation is above `splitAbove`. The deviation is the root mean square of the rows'
 * distances from their centroid, and a distance is 1 minus the cosine.
 */
function* findSplits(centroids: Centroids, splitAbove: number): Program<Splits> {
  const { matrix, labels, squaredLengths, sizes } = centroids;
  const nearness = new Float64Array(labels.length);
  const squaredDistances = new Float64Array(centroids.clusterCount);
  const assigned = indicesWhere(labels.length, (row) => labels[row] !== NO_CLUSTER);
  const unassignedCount = labels.length - assigned.length;
  yield* centroids.compare(assigned, (row, { dots }) => {
    const cluster = labels[row];
    // The nearness is the cosine times UNIT², and the distance is (1 - cosine) times UNIT.
    nearness[row] = Math.round((UNIT * dots[cluster]) / Math.sqrt(squaredLengths[cluster]));
    squaredDistances[cluster] += Math.round(UNIT - nearness[row] / UNIT) ** 2;
  });

  const all = yield* allGather(matrix.shard, { squaredDistances, unassignedCount });
  const shouldSplit = sizes.map((size, cluster) => {
    const total = sum(all.map((each) => each.squaredDistances[cluster]));
    const deviation = Math.sqrt(total / size) / UNIT;
    return Number(deviation > splitAbove);
  });
  const mayBeDrawn = (row: number): boolean => labels[row] === NO_CLUSTER || shouldSplit[labels[row]] === 1;
  return {
    nearness: nearness.map((near, row) => (mayBeDrawn(row) ? near : Infinity)),
    neededCount: sum(shouldSplit) + sum(all.map((each) => each.unassignedCount)),
  };
}

// Merging

/**
 * Below this cosine not even a small micro-cluster merges. A merge also applies to the earlier timestamps of the
 * window. So two unrelated groups of vertices would count as one until those timestamps have left the window.
 */
const MIN_COSINE_IF_SMALL = 0.05;
/**
 * A micro-cluster that is not small may merge too, if its cosine with another is at least this. Otherwise a new group
 * of vertices might find no micro-cluster free.
 */
const MIN_COSINE_IF_LARGE = 0.5;
/** In one timestamp, at most this share of all micro-clusters may merge although they are not small. */
const MAX_SHARE_OF_LARGE = 0.1;

/** Returns the point with the greatest cosine, other than `point` itself, or -1 if there is no other. */
function closestTo(point: number, cosines: Float64Array): number {
  let closest = -1;
  for (let other = 0; other < cosines.length; other++) {
    if (other !== point && (closest < 0 || cosines[other] > cosines[closest])) closest = other;
  }
  return closest;
}

/**
 * Returns for each micro-cluster the one that it is to be part of. Each may merge into its closest, the most similar
 * pairs first, until `neededCount` micro-clusters are free.
 */
function chooseMerges(window: MicroWindow, neededCount: number, { micro, mergeBelow }: MicroSettings): Int32Array {
  const { microClusters, cosines } = pointsOf(window);
  const { frequencies } = window[window.length - 1];
  const proposals = cosines.map((cosinesOfPoint, point) => {
    const closest = closestTo(point, cosinesOfPoint);
    return { from: microClusters[point], to: microClusters[closest], cosine: cosinesOfPoint[closest] ?? 0 };
  });
  proposals.sort((a, b) => b.cosine - a.cosine);

  const mergedInto = range(0, micro);
  const isTarget = new Uint8Array(micro);
  let freeCount = micro - microClusters.length;
  let largeMergesLeft = Math.ceil(MAX_SHARE_OF_LARGE * micro);
  for (const { from, to, cosine } of proposals) {
    if (freeCount >= neededCount || cosine < MIN_COSINE_IF_SMALL) break;
    // Merges must not form a chain such as a into b into c, because `mergedInto` is followed for one hop only.
    const wouldChain = isTarget[from] === 1 || mergedInto[to] !== to;
    if (wouldChain) continue;

    const isLarge = frequencies[from] >= mergeBelow;
    if (isLarge) {
      if (cosine < MIN_COSINE_IF_LARGE || largeMergesLeft === 0) continue;
      largeMergesLeft--;
    }
    mergedInto[from] = to;
    isTarget[to] = 1;
    freeCount++;
  }
  return mergedInto;
}

function* applyMerges(centroids: Centroids, mergedInto: Int32Array): Program<void> {
  const { labels } = centroids;
  const rows = indicesWhere(
    labels.length,
    (row) => labels[row] !== NO_CLUSTER && mergedInto[labels[row]] !== labels[row],
  );
  yield* centroids.move(rows, takeInts(mergedInto, takeInts(labels, rows)));
}

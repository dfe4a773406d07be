/**
 * Spherical k-means on sparse rows that are spread over the shards. A row is the vector of one vertex (see matrix.ts).
 * "Spherical" means that rows are compared by direction alone: the greater their cosine, the nearer they are. Both
 * methods of summarize.ts use it, kC on a whole window and μC for its micro-clusters.
 *
 * The usual rule moves a row to the nearest centroid. That fails on sparse rows: a row's own share of its centroid
 * would hold it wherever it first fell. So this uses Hartigan's rule. A cluster's sum is the sum of its rows, and is
 * longer the more they agree. A row moves to the cluster whose sum it lengthens most, if that gain is more than the
 * length that its present cluster would lose.
 *
 * A pass compares a row only with the clusters that share a column with it. It takes two supersteps, and one more for
 * each further batch of a large matrix (see column-layout.ts).
 */

import { indicesWhere, range, sum } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair } from '../../columns/hash.ts';
import { type Program, together } from '../../engine/superstep/program.ts';
import { Centroids, NO_CLUSTER, type RowDots } from './centroids.ts';
import type { ColumnLayout } from './column-layout.ts';
import { seedClusters } from './seeding.ts';

export interface KMeansSettings {
  readonly clusterCount: number;
  /** How many random starts to try. The one that fits best is kept. */
  readonly starts: number;
  readonly randomKey: number;
}

const MAX_PASSES = 12;
/**
 * Each start gets this many passes, in which every row has one chance to move. That is enough to show whether a start
 * has missed a group of rows, so only the best start is refined further.
 */
const TRIAL_PASSES = 2;
/** The clusters have converged when two passes together move no more than this share of the rows. */
const CONVERGED_SHARE = 0.01;
/** Starts run side by side and share their supersteps, as long as they have about this many entries together. */
const ENTRIES_AT_ONCE = 4_000_000;

export function* kMeans(
  layout: ColumnLayout,
  { starts, randomKey }: Omit<KMeansSettings, 'clusterCount'>,
): Program<Centroids> {
  const { matrix, clusterCount } = layout;
  function* tryStart(start: number): Program<Centroids> {
    const startKey = hashPair(randomKey, start);
    const centroids = new Centroids(layout);
    yield* seedClusters(centroids, range(0, clusterCount), startKey);
    yield* refine(centroids, startKey, TRIAL_PASSES);
    return centroids;
  }

  const startsAtOnce = Math.ceil(ENTRIES_AT_ONCE / (1 + matrix.totalEntryCount));
  let best: Centroids | undefined;
  for (let first = 0; first < starts; first += startsAtOnce) {
    const batch = range(first, Math.min(first + startsAtOnce, starts));
    for (const trial of yield* together(Array.from(batch, tryStart))) {
      if (!best || trial.fit > best.fit) best = trial;
    }
  }

  const centroids = best as Centroids;
  yield* refine(centroids, randomKey);
  yield* assignLeftovers(centroids);
  return centroids;
}

/**
 * Moves rows to better clusters until few want to move. If all rows moved at once, neighbours would keep swapping. So
 * passes come in pairs: a random half of the rows may move in the first, and the other half in the second.
 */
export function* refine(centroids: Centroids, randomKey: number, maxPasses = MAX_PASSES): Program<void> {
  const [rowKeys] = centroids.matrix.keys;
  let previousMoveCount = 0;
  for (let pass = 0; pass < maxPasses; pass++) {
    const half = pass % 2;
    const mayMove = rowsInHalf(rowKeys, randomKey + Math.floor(pass / 2), half);
    const { rows, targets } = yield* findMoves(centroids, mayMove);
    const moveCount = yield* centroids.move(rows, targets);
    if (half === 1 && previousMoveCount + moveCount <= CONVERGED_SHARE * sum(centroids.sizes)) return;
    previousMoveCount = moveCount;
  }
}

/** `splitKey` divides the rows into the halves 0 and 1. */
function rowsInHalf(rowKeys: Int32Array, splitKey: number, half: number): Int32Array {
  return indicesWhere(rowKeys.length, (row) => (hashPair(splitKey, rowKeys[row]) & 1) === half);
}

/** Returns which of these rows should move, and the cluster for each. */
function* findMoves(centroids: Centroids, mayMove: Int32Array): Program<{ rows: Int32Array; targets: Int32Array }> {
  const lengths = centroids.squaredLengths.map(Math.sqrt);
  const rows = new IntList();
  const targets = new IntList();
  yield* centroids.compare(mayMove, (row, dots) => {
    const best = bestCluster(centroids, lengths, row, dots);
    if (best === centroids.labels[row]) return;
    rows.push(row);
    targets.push(best);
  });
  return { rows: rows.view(), targets: targets.view() };
}

/**
 * Returns the cluster that a row should be in, by Hartigan's rule. Adding a row r to a sum s changes its squared length
 * to |s|² + 2 s·r + |r|². `lengths` has the length of each cluster's sum.
 */
function bestCluster(centroids: Centroids, lengths: Float64Array, row: number, rowDots: RowDots): number {
  const { squaredLengths, labels, matrix } = centroids;
  const { dots, clusters, count } = rowDots;
  const rowSquare = matrix.squaredLengths[row];

  const current = labels[row];
  let best = current;
  let bestGain = 0;
  if (current !== NO_CLUSTER) {
    const squareWithoutRow = Math.max(0, squaredLengths[current] - 2 * dots[current] + rowSquare);
    bestGain = lengths[current] - Math.sqrt(squareWithoutRow);
  }

  for (let at = 0; at < count; at++) {
    const cluster = clusters[at];
    const gain = Math.sqrt(squaredLengths[cluster] + 2 * dots[cluster] + rowSquare) - lengths[cluster];
    if (gain < bestGain || cluster === current) continue;
    // On a tie a row stays where it is, or else takes the lower number. The order of the clusters must not matter.
    const losesTie = gain === bestGain && (best === current || best < cluster);
    if (losesTie) continue;
    best = cluster;
    bestGain = gain;
  }
  return best;
}

/** Rows that share no column with any cluster are still in none. They join the cluster with the shortest sum. */
export function* assignLeftovers(centroids: Centroids): Program<void> {
  const { labels, squaredLengths } = centroids;
  const leftovers = indicesWhere(labels.length, (row) => labels[row] === NO_CLUSTER);
  const shortest = squaredLengths.reduce(
    (best, square, cluster) => (square < squaredLengths[best] ? cluster : best),
    0,
  );
  yield* centroids.move(leftovers, new Int32Array(leftovers.length).fill(shortest));
}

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
 * A pass takes one superstep, and compares a row only with the clusters that share a column with it.
 */

import { indicesWhere, range, sum } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair } from '../../columns/hash.ts';
import { type Program, pause, together } from '../../engine/superstep/program.ts';
import { Centroids, NO_CLUSTER } from './centroids.ts';
import type { UnitMatrix } from './matrix.ts';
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
const ROWS_PER_PAUSE = 2048;

export function* kMeans(matrix: UnitMatrix, { clusterCount, starts, randomKey }: KMeansSettings): Program<Centroids> {
  function* tryStart(start: number): Program<Centroids> {
    const startKey = hashPair(randomKey, start);
    const centroids = new Centroids(matrix, clusterCount);
    yield* seedClusters(centroids, range(0, clusterCount), startKey);
    yield* refine(centroids, startKey, TRIAL_PASSES);
    return centroids;
  }

  const startsAtOnce = Math.ceil(ENTRIES_AT_ONCE / (1 + sum(matrix.columnSizes)));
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
  const rowCount = centroids.labels.length;
  let previousMoveCount = 0;
  for (let pass = 0; pass < maxPasses; pass++) {
    const half = pass % 2;
    const search = new MoveSearch(centroids, randomKey + Math.floor(pass / 2), half);
    for (let first = 0; first < rowCount; first += ROWS_PER_PAUSE) {
      if (first > 0) yield* pause();
      search.examine(first, Math.min(first + ROWS_PER_PAUSE, rowCount));
    }

    const moveCount = yield* centroids.move(search.rows.view(), search.targets.view());
    if (half === 1 && previousMoveCount + moveCount <= CONVERGED_SHARE * sum(centroids.sizes)) return;
    previousMoveCount = moveCount;
  }
}

/** Finds the moves of one pass. */
class MoveSearch {
  /** The rows that should move, and the cluster for each. */
  readonly rows = new IntList();
  readonly targets = new IntList();
  /** The length of each cluster's sum. */
  private readonly lengths: Float64Array;
  /** Scratch space for one row: its dot product with each cluster's sum, and the clusters for which that is not 0. */
  private readonly dots: Float64Array;
  private readonly candidates: Int32Array;

  /** `splitKey` divides the rows into the halves 0 and 1, of which only `half` may move. */
  constructor(
    private readonly centroids: Centroids,
    private readonly splitKey: number,
    private readonly half: number,
  ) {
    this.lengths = centroids.squaredLengths.map(Math.sqrt);
    this.dots = new Float64Array(centroids.clusterCount);
    this.candidates = new Int32Array(centroids.clusterCount + 1);
  }

  examine(firstRow: number, endRow: number): void {
    const { labels, matrix } = this.centroids;
    const [rowKeys] = matrix.keys;
    for (let row = firstRow; row < endRow; row++) {
      if ((hashPair(this.splitKey, rowKeys[row]) & 1) !== this.half) continue;
      const best = this.bestCluster(row);
      if (best === labels[row]) continue;
      this.rows.push(row);
      this.targets.push(best);
    }
  }

  /** Fills `dots` and `candidates`, and returns the number of candidates. */
  private findCandidates(row: number): number {
    const { dots, candidates } = this;
    const { columnStarts, columnEnds, clusters, sums } = this.centroids;
    const { offsets, columns, values } = this.centroids.matrix;
    let count = 0;
    for (let entry = offsets[row]; entry < offsets[row + 1]; entry++) {
      const value = values[entry];
      const end = columnEnds[columns[entry]];
      for (let at = columnStarts[columns[entry]]; at < end; at++) {
        const cluster = clusters[at];
        // Each cluster is written down, but counted only the first time. That saves a branch in the hottest loop.
        candidates[count] = cluster;
        count += Number(dots[cluster] === 0);
        dots[cluster] += value * sums[at];
      }
    }
    return count;
  }

  /**
   * Returns the cluster that a row should be in, by Hartigan's rule. Adding a row r to a sum s changes its squared
   * length to |s|² + 2 s·r + |r|². This leaves `dots` as zeros.
   */
  private bestCluster(row: number): number {
    const { dots, candidates, lengths } = this;
    const { squaredLengths, labels, matrix } = this.centroids;
    const candidateCount = this.findCandidates(row);
    const rowSquare = matrix.squaredLengths[row];

    const current = labels[row];
    let best = current;
    let bestGain = 0;
    if (current !== NO_CLUSTER) {
      const squareWithoutRow = Math.max(0, squaredLengths[current] - 2 * dots[current] + rowSquare);
      bestGain = lengths[current] - Math.sqrt(squareWithoutRow);
    }

    for (let at = 0; at < candidateCount; at++) {
      const cluster = candidates[at];
      const gain = Math.sqrt(squaredLengths[cluster] + 2 * dots[cluster] + rowSquare) - lengths[cluster];
      dots[cluster] = 0;
      // On a tie a row stays where it is, or else takes the lower number. The order of the candidates must not matter.
      const losesTie = gain === bestGain && (best === current || best < cluster);
      if (cluster === current || gain < bestGain || losesTie) continue;
      best = cluster;
      bestGain = gain;
    }
    return best;
  }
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

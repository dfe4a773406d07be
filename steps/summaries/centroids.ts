/**
 * The state of k-means: the cluster of each of this shard's rows, and its share of the centroids. A row is the sparse
 * vector of one vertex (see matrix.ts), and a row's cluster is also called its label. Only a centroid's direction
 * matters, so it is kept as the plain sum of its cluster's rows.
 *
 * No shard holds a whole centroid. Each has the columns that it owns, and fetches others in batches (see
 * column-layout.ts). When rows move, the owners learn the new labels, and sum their columns again. Only the size and
 * the length of each cluster are known to all.
 */
import { newInts } from '../../columns/allocation.ts';
import { allGather, both, type Program, pause } from '../../engine/superstep/program.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Batch, ColumnLayout } from './column-layout.ts';
import { type ColumnSums, emptySums, fetchSums, sumOwnColumns } from './column-sums.ts';
import { UNIT, type UnitMatrix } from './matrix.ts';

/** The label of a row that is in no cluster. */
export const NO_CLUSTER = -1;

/**
 * The squared length of a sum outgrows the integers that a double holds exactly. So it is added up in two parts, as
 * `high * HIGH_UNIT + low`.
 */
const HIGH_UNIT = 2 ** 26;

// Each shard adds up three numbers for each cluster: its rows, and the two parts of its squared length.
const SIZE = 0;
const HIGH_SQUARE = 1;
const LOW_SQUARE = 2;
const TALLY_COUNT = 3;

const ROWS_PER_PAUSE = 2048;

/** The dot products of one row with the sums of all clusters. */
export class RowDots {
  /** The product with each cluster's sum. */
  readonly dots: Float64Array;
  /** The first `count` of these are the clusters for which that is not 0, in any order. */
  readonly clusters: Int32Array;
  count = 0;

  constructor(
    private readonly matrix: UnitMatrix,
    clusterCount: number,
  ) {
    this.dots = new Float64Array(clusterCount);
    this.clusters = new Int32Array(clusterCount + 1);
  }

  /** Adds what those entries of the row give that lie in a batch. */
  add(row: number, { firstEntry, endEntry, owners, positions }: Batch, fetched: readonly ColumnSums[]): void {
    const { dots, clusters: found } = this;
    const { offsets: rowOffsets, values } = this.matrix;
    const end = Math.min(rowOffsets[row + 1], endEntry);
    let { count } = this;
    for (let entry = Math.max(rowOffsets[row], firstEntry); entry < end; entry++) {
      const value = values[entry];
      const { offsets, clusters, sums } = fetched[owners[entry - firstEntry]];
      const column = positions[entry - firstEntry];
      const endCell = offsets[column + 1];
      for (let cell = offsets[column]; cell < endCell; cell++) {
        const cluster = clusters[cell];
        const dot = dots[cluster];
        // Each cluster is written down, but counted only the first time. That saves a branch in the hottest loop.
        found[count] = cluster;
        count += Number(dot === 0);
        dots[cluster] = dot + value * sums[cell];
      }
    }
    this.count = count;
  }

  clear(): void {
    const { dots, clusters, count } = this;
    for (let at = 0; at < count; at++) dots[clusters[at]] = 0;
    this.count = 0;
  }
}

export class Centroids {
  readonly matrix: UnitMatrix;
  readonly clusterCount: number;
  /** The cluster of each of this shard's rows. */
  readonly labels: Int32Array;
  /** The same, followed by the clusters of the other rows that have entries in this shard's own columns. */
  private readonly labelsOfCut: Int32Array;

  /** The columns that this shard owns, and those that its first batch needs. Most matrices have no other batch. */
  readonly ownSums: ColumnSums;
  private firstBatchSums: readonly ColumnSums[];

  /** For each cluster, the number of its rows on all shards, and the squared length of their sum. */
  readonly sizes: Int32Array;
  readonly squaredLengths: Float64Array;

  constructor(private readonly layout: ColumnLayout) {
    const { matrix, clusterCount, own, batches } = layout;
    this.matrix = matrix;
    this.clusterCount = clusterCount;
    this.labelsOfCut = newInts(own.cut.vertexCount).fill(NO_CLUSTER);
    this.labels = this.labelsOfCut.subarray(0, own.cut.masterCount);
    this.ownSums = emptySums(matrix.ownColumnCount, own.maxCellCount);
    this.firstBatchSums = batches[0].columnCounts.map((count) => emptySums(count));
    this.sizes = new Int32Array(clusterCount);
    this.squaredLengths = new Float64Array(clusterCount);
  }

  /**
   * The measure that k-means maximizes: the sum of every row's cosine with its centroid. It equals the lengths of all
   * clusters' sums added up, in units of one row's length.
   */
  get fit(): number {
    return this.squaredLengths.reduce((total, square) => total + Math.sqrt(square), 0) / UNIT;
  }

  /**
   * Calls `visit` for each of these rows, which must ascend, with its dot products. Those last only during the call.
   * This takes a superstep for each batch but the first.
   */
  *compare(rows: Int32Array, visit: (row: number, dots: RowDots) => void): Program<void> {
    const { shard, offsets } = this.matrix;
    const dots = new RowDots(this.matrix, this.clusterCount);
    let next = 0;
    for (const [index, batch] of this.layout.batches.entries()) {
      const fetched = index === 0 ? this.firstBatchSums : yield* fetchSums(shard, this.ownSums, batch);
      while (next < rows.length) {
        const row = rows[next];
        dots.add(row, batch, fetched);
        const goesOnInNextBatch = offsets[row + 1] > batch.endEntry;
        if (goesOnInNextBatch) break;

        visit(row, dots);
        dots.clear();
        next++;
        if (next % ROWS_PER_PAUSE === 0) yield* pause();
      }
    }
  }

  /** Moves each of these rows to its target cluster. Returns how many rows all shards have moved. Two supersteps. */
  *move(rows: Int32Array, targets: Int32Array): Program<number> {
    const { layout, labelsOfCut, ownSums } = this;
    const { shard } = this.matrix;
    for (let at = 0; at < rows.length; at++) labelsOfCut[rows[at]] = targets[at];
    const [moveCount] = yield* scatter(layout.own.cut, labelsOfCut, [rows.length]);
    if (moveCount === 0) return 0;

    yield* sumOwnColumns(layout, labelsOfCut, ownSums);
    const [fetched, tallies] = yield* both(
      fetchSums(shard, ownSums, layout.batches[0]),
      allGather(shard, this.ownTallies()),
    );
    this.firstBatchSums = fetched;
    this.addUp(tallies);
    return moveCount;
  }

  private ownTallies(): Float64Array {
    const { labels } = this;
    const { offsets, clusters, sums } = this.ownSums;
    const tallies = new Float64Array(TALLY_COUNT * this.clusterCount);
    for (let row = 0; row < labels.length; row++) {
      if (labels[row] !== NO_CLUSTER) tallies[TALLY_COUNT * labels[row] + SIZE]++;
    }
    const cellCount = offsets[offsets.length - 1];
    for (let cell = 0; cell < cellCount; cell++) {
      const square = sums[cell] * sums[cell];
      const high = Math.floor(square / HIGH_UNIT);
      tallies[TALLY_COUNT * clusters[cell] + HIGH_SQUARE] += high;
      tallies[TALLY_COUNT * clusters[cell] + LOW_SQUARE] += square - high * HIGH_UNIT;
    }
    return tallies;
  }

  private addUp(talliesByShard: readonly Float64Array[]): void {
    const totals = sumOfTallies(talliesByShard);
    for (let cluster = 0; cluster < this.clusterCount; cluster++) {
      const first = TALLY_COUNT * cluster;
      this.sizes[cluster] = totals[first + SIZE];
      this.squaredLengths[cluster] = totals[first + HIGH_SQUARE] * HIGH_UNIT + totals[first + LOW_SQUARE];
    }
  }
}

/** Adds up the shards' arrays, which have one length. */
export function sumOfTallies(talliesByShard: readonly Float64Array[]): Float64Array {
  const totals = new Float64Array(talliesByShard[0].length);
  for (const tallies of talliesByShard) {
    for (let at = 0; at < totals.length; at++) totals[at] += tallies[at];
  }
  return totals;
}

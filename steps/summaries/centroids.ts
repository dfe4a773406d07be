/**
 * The state of k-means: the cluster of each of this shard's rows, and the centroids of all clusters. A row is the
 * sparse vector of one vertex (see matrix.ts), and a row's cluster is also called its label. Only a centroid's
 * direction matters, so it is kept as the plain sum of its cluster's rows.
 *
 * Every shard holds all centroids. When rows move, the shards exchange only what that adds to the sums and takes away.
 *
 * The sums are sparse, and are stored by column, so that a row finds the clusters that it has anything in common with.
 * If cluster 0 has the sum 5 in column 0, and clusters 0 and 2 have 7 and 3 in column 1:
 *
 *     columnStarts   0     2         The room for each column. Here that of column 0 is not full.
 *     columnEnds     1     4
 *     clusters       0  -  0  2
 *     sums           5  -  7  3
 */
import { accumulate, concatInts, takeInts } from '../../columns/arrays.ts';
import { groupPairs } from '../../columns/grouping.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { UNIT, type UnitMatrix } from './matrix.ts';

/** The label of a row that is in no cluster. */
export const NO_CLUSTER = -1;

/**
 * The squared length of a sum outgrows the integers that a double holds exactly. So it is kept in two parts, as `high *
 * HIGH_UNIT + low`.
 */
const HIGH_UNIT = 2 ** 26;

/** What one shard's moves change. */
interface PartialSums {
  /** Each pair of a column and a cluster once, with what is added to its sum. */
  readonly columns: Int32Array;
  readonly clusters: Int32Array;
  readonly terms: Float64Array;
  /** What is added to the size of each cluster. */
  readonly sizeChanges: Int32Array;
  readonly moveCount: number;
}

export class Centroids {
  /** The cluster of each of this shard's rows. */
  readonly labels: Int32Array;

  readonly columnStarts: Int32Array;
  readonly columnEnds: Int32Array;
  readonly clusters: Int32Array;
  readonly sums: Float64Array;

  /** For each cluster, the number of its rows on all shards, and the squared length of their sum. */
  readonly sizes: Int32Array;
  readonly squaredLengths: Float64Array;
  private readonly highSquares: Float64Array;
  private readonly lowSquares: Float64Array;

  constructor(
    readonly matrix: UnitMatrix,
    readonly clusterCount: number,
  ) {
    this.labels = new Int32Array(matrix.vertices.length).fill(NO_CLUSTER);

    // A column cannot be in more clusters than it has entries.
    const room = matrix.columnSizes.map((size) => Math.min(size, clusterCount));
    this.columnStarts = accumulate(concatInts([Int32Array.of(0), room]));
    this.columnEnds = this.columnStarts.slice();
    this.clusters = new Int32Array(this.columnStarts[room.length]);
    this.sums = new Float64Array(this.clusters.length);

    this.sizes = new Int32Array(clusterCount);
    this.squaredLengths = new Float64Array(clusterCount);
    this.highSquares = new Float64Array(clusterCount);
    this.lowSquares = new Float64Array(clusterCount);
  }

  /**
   * The measure that k-means maximizes: the sum of every row's cosine with its centroid. It equals the lengths of all
   * clusters' sums added up, in units of one row's length.
   */
  get fit(): number {
    return this.squaredLengths.reduce((total, square) => total + Math.sqrt(square), 0) / UNIT;
  }

  /** Returns the dot product of a row with a cluster's sum. */
  dot(row: number, cluster: number): number {
    const { offsets, columns, values } = this.matrix;
    const { columnStarts, columnEnds, clusters, sums } = this;
    let total = 0;
    for (let entry = offsets[row]; entry < offsets[row + 1]; entry++) {
      const column = columns[entry];
      for (let at = columnStarts[column]; at < columnEnds[column]; at++) {
        if (clusters[at] === cluster) total += values[entry] * sums[at];
      }
    }
    return total;
  }

  /** Moves each of these rows to its target cluster. Returns how many rows all shards have moved. One superstep. */
  *move(rows: Int32Array, targets: Int32Array): Program<number> {
    const received = yield* allGather(this.matrix.shard, this.relabel(rows, targets));
    this.addPartialSums(received);
    return received.reduce((total, { moveCount }) => total + moveCount, 0);
  }

  /** Changes the labels, and returns what that means for the sums. */
  private relabel(rows: Int32Array, targets: Int32Array): PartialSums {
    const { matrix, labels } = this;
    const { offsets } = matrix;
    // Each entry of a row is one term for the cluster that it joins, and one for any that it leaves.
    const termsOf = (row: number): number => (labels[row] === NO_CLUSTER ? 1 : 2) * (offsets[row + 1] - offsets[row]);
    const termCount = rows.reduce((total, row) => total + termsOf(row), 0);
    const columns = new Int32Array(termCount);
    const clusters = new Int32Array(termCount);
    const terms = new Int32Array(termCount);
    const sizeChanges = new Int32Array(this.clusterCount);

    let next = 0;
    function addRow(row: number, cluster: number, sign: number): void {
      sizeChanges[cluster] += sign;
      for (let entry = offsets[row]; entry < offsets[row + 1]; entry++) {
        columns[next] = matrix.columns[entry];
        clusters[next] = cluster;
        terms[next] = sign * matrix.values[entry];
        next++;
      }
    }
    for (let at = 0; at < rows.length; at++) {
      const row = rows[at];
      if (labels[row] !== NO_CLUSTER) addRow(row, labels[row], -1);
      addRow(row, targets[at], 1);
      labels[row] = targets[at];
    }

    const pairs = groupPairs(columns, clusters);
    const totals = new Float64Array(pairs.count);
    for (let at = 0; at < termCount; at++) totals[pairs.ofRow[at]] += terms[at];
    return {
      columns: takeInts(columns, pairs.firstRows),
      clusters: takeInts(clusters, pairs.firstRows),
      terms: totals,
      sizeChanges,
      moveCount: rows.length,
    };
  }

  private addPartialSums(all: readonly PartialSums[]): void {
    // The negative terms come first, because they make the room that the positive ones may need.
    for (const sign of [-1, 1]) {
      for (const { columns, clusters, terms } of all) {
        for (let at = 0; at < terms.length; at++) {
          if (terms[at] * sign > 0) this.addTerm(columns[at], clusters[at], terms[at]);
        }
      }
    }
    for (let cluster = 0; cluster < this.clusterCount; cluster++) {
      for (const { sizeChanges } of all) this.sizes[cluster] += sizeChanges[cluster];
      this.squaredLengths[cluster] = this.highSquares[cluster] * HIGH_UNIT + this.lowSquares[cluster];
    }
  }

  private addTerm(column: number, cluster: number, term: number): void {
    const { columnStarts, columnEnds, clusters, sums } = this;
    let at = columnStarts[column];
    while (at < columnEnds[column] && clusters[at] !== cluster) at++;
    if (at === columnEnds[column]) {
      columnEnds[column]++;
      clusters[at] = cluster;
      sums[at] = 0;
    }

    const oldSquare = sums[at] * sums[at];
    sums[at] += term;
    const newSquare = sums[at] * sums[at];
    const oldHigh = Math.floor(oldSquare / HIGH_UNIT);
    const newHigh = Math.floor(newSquare / HIGH_UNIT);
    this.highSquares[cluster] += newHigh - oldHigh;
    this.lowSquares[cluster] += newSquare - newHigh * HIGH_UNIT - (oldSquare - oldHigh * HIGH_UNIT);

    // A sum of 0 is removed, and the last sum of its column moves into the gap.
    if (sums[at] === 0) {
      columnEnds[column]--;
      clusters[at] = clusters[columnEnds[column]];
      sums[at] = sums[columnEnds[column]];
    }
  }
}

/**
 * Some columns of the centroids of k-means. A centroid is the sum of its cluster's rows, and a cell is what one
 * centroid has in one column. The owner of a column computes its cells, and other shards fetch them (see
 * column-layout.ts).
 *
 * Cells of 0 are left out, and the others are stored by column, so that a row finds the clusters that it has anything
 * in common with. If cluster 0 has the sum 5 in column 0, and clusters 0 and 2 have 7 and 3 in column 1:
 *
 *     offsets    0  1     3
 *     clusters   0  0  2
 *     sums       5  7  3
 */

import { newFloats, newInts } from '../../columns/allocation.ts';
import { type Chunked, inChunks } from '../../columns/chunks.ts';
import { takeOffsets } from '../../columns/lists.ts';
import { exchange, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Batch, ColumnLayout, OwnColumns } from './column-layout.ts';

export interface ColumnSums {
  readonly offsets: Int32Array;
  readonly clusters: Int32Array;
  readonly sums: Float64Array;
}

/** Returns columns without cells, which have room for so many. */
export const emptySums = (columnCount: number, cellCount = 0): ColumnSums => ({
  offsets: newInts(columnCount + 1),
  clusters: newInts(cellCount),
  sums: newFloats(cellCount),
});

/** Computes the cells of this shard's own columns anew. `labels` has the cluster of each row of their cut, or -1. */
export function* sumOwnColumns(layout: ColumnLayout, labels: Int32Array, into: ColumnSums): Chunked<void> {
  const lastCells = new Int32Array(layout.clusterCount).fill(-1);
  const summing = { own: layout.own, labels, lastCells, into };
  yield* inChunks(layout.matrix.ownColumnCount, (from, to) => sumColumns(summing, from, to));
}

interface Summing {
  readonly own: OwnColumns;
  readonly labels: Int32Array;
  /** For each cluster, the latest cell that it has been given. */
  readonly lastCells: Int32Array;
  readonly into: ColumnSums;
}

function sumColumns({ own, labels, lastCells, into }: Summing, from: number, to: number): void {
  const { offsets: entryOffsets, rows, values } = own;
  const { offsets, clusters, sums } = into;
  let cellCount = offsets[from];
  for (let column = from; column < to; column++) {
    const firstCell = cellCount;
    const endEntry = entryOffsets[column + 1];
    for (let entry = entryOffsets[column]; entry < endEntry; entry++) {
      const cluster = labels[rows[entry]];
      if (cluster < 0) continue;
      if (lastCells[cluster] >= firstCell) {
        sums[lastCells[cluster]] += values[entry];
      } else {
        lastCells[cluster] = cellCount;
        clusters[cellCount] = cluster;
        sums[cellCount] = values[entry];
        cellCount++;
      }
    }
    offsets[column + 1] = cellCount;
  }
}

/**
 * Returns the columns that a batch needs of each shard, and serves the other shards theirs. This shard's own are not
 * copied, so it gets all of those. One superstep.
 */
export function* fetchSums(shard: Shard, own: ColumnSums, { served }: Batch): Program<ColumnSums[]> {
  const received = yield* exchange(served.map((columns) => takeColumns(own, columns)));
  return received.with(shard.index, own);
}

function takeColumns(from: ColumnSums, columns: Int32Array): ColumnSums {
  const { offsets: allOffsets, clusters: allClusters, sums: allSums } = from;
  const offsets = takeOffsets(allOffsets, columns);
  const clusters = newInts(offsets[columns.length]);
  const sums = newFloats(clusters.length);
  let next = 0;
  for (let at = 0; at < columns.length; at++) {
    const end = allOffsets[columns[at] + 1];
    for (let cell = allOffsets[columns[at]]; cell < end; cell++) {
      clusters[next] = allClusters[cell];
      sums[next] = allSums[cell];
      next++;
    }
  }
  return { offsets, clusters, sums };
}

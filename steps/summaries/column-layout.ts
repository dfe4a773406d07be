/**
 * Spreads the columns of a matrix over the shards, so that no shard needs whole centroids.
 *
 * A centroid is the sum of a cluster's rows, and has a cell for each column (see matrix.ts). All centroids together are
 * about as large as the graph. So each column has an owner, which is the shard that its address names. The owner gets a
 * copy of the column's entries, and keeps that column's cell of every centroid.
 *
 * To compare its rows with the centroids, a shard fetches the cells of the columns that those rows have. It does so for
 * one batch of entries at a time, and a batch needs a bounded number of cells. The batches are planned here, once for
 * all passes of k-means. column-sums.ts computes and fetches the cells.
 */

import { takeInts } from '../../columns/arrays.ts';
import { IntIndex } from '../../columns/int-index.ts';
import { bucket, keysOf } from '../../columns/lists.ts';
import { buildCut, masterAddressesOf } from '../../engine/superstep/build-cut.ts';
import { distinctLabels } from '../../engine/superstep/id-ranks.ts';
import { both, exchange, forEachShard, type Program } from '../../engine/superstep/program.ts';
import { deliver, lookUp } from '../../engine/superstep/shuffle.ts';
import { type Cut, mastersOf, type Shard, shardsOf } from '../../graph/shard/cut.ts';
import type { UnitMatrix } from './matrix.ts';

/** A cell takes 12 bytes. Smaller batches would fetch the columns of hubs more often, and take more supersteps. */
const MAX_BATCH_CELLS = 2 ** 21;

export interface ColumnLayout {
  readonly matrix: UnitMatrix;
  readonly clusterCount: number;
  readonly own: OwnColumns;
  /** All shards have the same number of batches, and at least one. Some may be empty. */
  readonly batches: readonly Batch[];
}

/** The columns that this shard owns, with their entries from the rows of all shards. */
export interface OwnColumns {
  /** Its masters are this shard's rows, and its replicas are the other rows that have an entry here. */
  readonly cut: Cut;
  /** The entries of column `c` are those from `offsets[c]` up to `offsets[c + 1]`. Each has a row of the cut. */
  readonly offsets: Int32Array;
  readonly rows: Int32Array;
  readonly values: Int32Array;
  /** The most cells that these columns can have together. */
  readonly maxCellCount: number;
}

/** A run of this shard's entries. It may begin and end in the midst of a row, so that even a hub's row fits. */
export interface Batch {
  readonly firstEntry: number;
  readonly endEntry: number;
  /** For each of its entries: the owner of the column, and the column's position among those that the owner gives. */
  readonly owners: Int32Array;
  readonly positions: Int32Array;
  /** How many columns each shard gives it. */
  readonly columnCounts: readonly number[];
  /** For each shard, the columns that it fetches from this one for its own batch of the same number. */
  readonly served: readonly Int32Array[];
}

/** A batch before the owners know of it. `wanted` has the columns that it needs of each shard. */
type PlannedBatch = Omit<Batch, 'served'> & { readonly wanted: readonly Int32Array[] };

/** Takes four supersteps. */
export function* layOutColumns(
  matrix: UnitMatrix,
  clusterCount: number,
  maxBatchCells = MAX_BATCH_CELLS,
): Program<ColumnLayout> {
  const { shard } = matrix;
  const rowCount = matrix.vertices.length;
  const { offsets, rows, values } = yield* sendEntriesToOwners(matrix);

  // A column has a cell for each cluster in which it has an entry.
  const maxCells = new Int32Array(matrix.ownColumnCount);
  let maxCellCount = 0;
  for (let column = 0; column < maxCells.length; column++) {
    maxCells[column] = Math.min(offsets[column + 1] - offsets[column], clusterCount);
    maxCellCount += maxCells[column];
  }

  const { distinct, ofRow: columnOfEntry } = distinctLabels(matrix.columns);
  const [cut, cellCounts] = yield* both(buildCut(shard, rowCount, [rows]), lookUp(shard, distinct, maxCells));
  // Its own columns take no room in a batch.
  for (let column = 0; column < distinct.length; column++) {
    if (distinct[column] % shard.count === shard.index) cellCounts[column] = 0;
  }
  const bounds = boundsOfBatches(columnOfEntry, cellCounts, maxBatchCells);
  const planned = bounds.slice(1).map((end, at) => planBatch(matrix, bounds[at], end));
  const batches = yield* agreeOnBatches(shard, planned, matrix.columns.length);
  return { matrix, clusterCount, own: { cut, offsets, rows, values, maxCellCount }, batches };
}

/** Returns the entries of this shard's own columns. Their rows are given by address. */
function* sendEntriesToOwners(matrix: UnitMatrix): Program<Pick<OwnColumns, 'offsets' | 'rows' | 'values'>> {
  const { shard } = matrix;
  const rowAddresses = takeInts(masterAddressesOf(shard, matrix.vertices.length), keysOf(matrix.offsets));
  const [columns, rows, values] = yield* deliver(shard, matrix.columns, rowAddresses, matrix.values);
  const { offsets, items: order } = bucket(columns, matrix.ownColumnCount);
  return { offsets, rows: takeInts(rows, order), values: takeInts(values, order) };
}

/** Returns the entry at which each batch begins, and then the end of the last. A column counts once in a batch. */
function boundsOfBatches(columnOfEntry: Int32Array, cellCounts: Int32Array, maxBatchCells: number): number[] {
  const bounds = [0];
  const lastEntries = new Int32Array(cellCounts.length).fill(-1);
  let firstEntry = 0;
  let cellCount = 0;
  for (let entry = 0; entry < columnOfEntry.length; entry++) {
    const column = columnOfEntry[entry];
    if (lastEntries[column] >= firstEntry) continue;
    if (cellCount >= maxBatchCells) {
      bounds.push(entry);
      firstEntry = entry;
      cellCount = 0;
    }
    lastEntries[column] = entry;
    cellCount += cellCounts[column];
  }
  return [...bounds, columnOfEntry.length];
}

/** A shard wants no copy of its own columns, and reads them where they are. */
function planBatch(matrix: UnitMatrix, firstEntry: number, endEntry: number): PlannedBatch {
  const { shard, ownColumnCount } = matrix;
  const addresses = matrix.columns.subarray(firstEntry, endEntry);
  const owners = shardsOf(addresses, shard.count);
  const positions = mastersOf(addresses, shard.count);
  const indexes = forEachShard(shard, () => new IntIndex());
  for (let at = 0; at < owners.length; at++) {
    if (owners[at] !== shard.index) positions[at] = indexes[owners[at]].add(positions[at]);
  }
  const wanted = indexes.map(({ keys }) => keys.view());
  const columnCounts = wanted.map(({ length }) => length).with(shard.index, ownColumnCount);
  return { firstEntry, endEntry, owners, positions, columnCounts, wanted };
}

/** Tells the owners what each batch needs. A shard with fewer batches than another gets empty ones. One superstep. */
function* agreeOnBatches(shard: Shard, planned: readonly PlannedBatch[], entryCount: number): Program<Batch[]> {
  const requests = yield* exchange(forEachShard(shard, (owner) => planned.map(({ wanted }) => wanted[owner])));
  const batchCount = Math.max(...requests.map(({ length }) => length));
  const none = new Int32Array(0);
  const empty = { firstEntry: entryCount, endEntry: entryCount, owners: none, positions: none, columnCounts: [] };
  return Array.from({ length: batchCount }, (_, batch) => {
    const { firstEntry, endEntry, owners, positions, columnCounts } = planned[batch] ?? empty;
    const served = requests.map((ofPeer) => ofPeer[batch] ?? none);
    return { firstEntry, endEntry, owners, positions, columnCounts, served };
  });
}

/**
 * The points that k-means clusters. Each vertex is one sparse row: the weights of its edges, with a column for each
 * neighbour. A slice is the adjacency matrix of one stretch of time (see slices.ts). With several slices, a vertex's
 * rows in all of them are joined into one long row.
 *
 * Only a row's direction matters, so each is scaled to the length `UNIT` and rounded to integers. For example, the
 * weights 3 and 4 become 9830 and 13107, which are 0.6 and 0.8 of `UNIT`. A sum of integers is the same in any order,
 * so no decision of k-means depends on how the vertices are placed.
 */
import { newInts } from '../../columns/allocation.ts';
import { accumulate, concatFloats, concatInts, indicesWhere, sum, takeFloats, takeInts } from '../../columns/arrays.ts';
import { bucket } from '../../columns/lists.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Slice } from './slices.ts';

/** The length of every row. */
export const UNIT = 2 ** 14;

/** The entries of row `r` are those from `offsets[r]` up to `offsets[r + 1]`. */
export interface SparseRows {
  readonly offsets: Int32Array;
  /** For each entry, the address of its column. Like that of a vertex, it names a shard and a number there. */
  readonly columns: Int32Array;
  readonly values: Int32Array;
}

/** This shard's rows that are not all zeros. */
export interface UnitMatrix extends SparseRows {
  readonly shard: Shard;
  /** For each row: its vertex, two hashes of that vertex's id, and its squared length after rounding. */
  readonly vertices: Int32Array;
  readonly keys: readonly Int32Array[];
  readonly squaredLengths: Float64Array;
  /** The number of columns whose addresses name this shard. Some of them may be empty. */
  readonly ownColumnCount: number;
  /** The number of entries on all shards. */
  readonly totalEntryCount: number;
}

/** `vertexKeys` are the two hashes for every vertex of this shard, whether or not it has a row. */
export function matrixOf(shard: Shard, slices: readonly Slice[], vertexKeys: readonly Int32Array[]): UnitMatrix {
  const vertexCount = vertexKeys[0].length;
  const byVertex = bucket(concatInts(slices.map(({ rows }) => rows)), vertexCount);
  const vertices = indicesWhere(vertexCount, (vertex) => byVertex.offsets[vertex] < byVertex.offsets[vertex + 1]);
  const offsets = concatInts([takeInts(byVertex.offsets, vertices), Int32Array.of(byVertex.items.length)]);

  // The columns of each slice come after those of the slices before it.
  const firstColumns = accumulate(Int32Array.from([0, ...slices.map(({ columnsPerShard }) => columnsPerShard)]));
  const columns = concatInts(slices.map((slice, at) => shifted(slice.columns, firstColumns[at] * shard.count)));
  const weights = concatFloats(slices.map(({ values }) => values));
  const { values, squaredLengths } = scaleRows(offsets, takeFloats(weights, byVertex.items));

  return {
    shard,
    offsets,
    columns: takeInts(columns, byVertex.items),
    values,
    vertices,
    keys: vertexKeys.map((keys) => takeInts(keys, vertices)),
    squaredLengths,
    ownColumnCount: firstColumns[slices.length],
    totalEntryCount: sum(slices.map(({ totalEntryCount }) => totalEntryCount)),
  };
}

function shifted(addresses: Int32Array, shift: number): Int32Array {
  const moved = newInts(addresses.length);
  for (let at = 0; at < moved.length; at++) moved[at] = addresses[at] + shift;
  return moved;
}

/**
 * The order of a row's entries depends on placement too. So to find a row's length, each square is multiplied by this
 * and rounded, which makes their sum exact.
 */
const SQUARE_SCALE = 2 ** 24;

function scaleRows(offsets: Int32Array, weights: Float64Array): Pick<UnitMatrix, 'values' | 'squaredLengths'> {
  const values = new Int32Array(weights.length);
  const squaredLengths = new Float64Array(offsets.length - 1);
  for (let row = 0; row < squaredLengths.length; row++) {
    const first = offsets[row];
    const end = offsets[row + 1];

    // Weights are taken as shares of the greatest, so that their squares cannot overflow.
    let greatest = 0;
    for (let at = first; at < end; at++) greatest = Math.max(greatest, weights[at]);
    let sumOfSquares = 0;
    for (let at = first; at < end; at++) {
      const share = weights[at] / greatest;
      sumOfSquares += Math.round(share * share * SQUARE_SCALE);
    }

    const factor = UNIT / Math.sqrt(sumOfSquares / SQUARE_SCALE);
    for (let at = first; at < end; at++) {
      // No entry may round to 0, since a dot product of 0 is taken to mean that two rows share no column.
      values[at] = Math.max(1, Math.round((weights[at] / greatest) * factor));
      squaredLengths[row] += values[at] * values[at];
    }
  }
  return { values, squaredLengths };
}

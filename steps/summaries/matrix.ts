/** What k-means works on. All is in integers, whose sums have no order, so no decision depends on placement. */
import { accumulate, concatFloats, concatInts, indicesWhere, takeFloats, takeInts } from '../../columns/arrays.ts';
import { groupPairs } from '../../columns/grouping.ts';
import { bucket, type Lists } from '../../columns/lists.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Slice } from './slices.ts';

/** The length of every row. */
export const UNIT = 2 ** 14;

/** This shard's rows that are not zero. The items are columns. */
export interface Matrix extends Lists {
  readonly shard: Shard;
  readonly values: Int32Array;
  /** For each row: its vertex, two hashes of that one's id, and its length squared after rounding. */
  readonly vertices: Int32Array;
  readonly keys: readonly Int32Array[];
  readonly squares: Float64Array;
  /** The entries of each column on all shards. */
  readonly sizes: Int32Array;
}

/** A vertex's row is its rows of all slices, end to end. `keys` are for every vertex of the shard. */
export function matrixOf(shard: Shard, slices: readonly Slice[], keys: readonly Int32Array[]): Matrix {
  const firsts = accumulate(Int32Array.from([0, ...slices.map(({ sizes }) => sizes.length)]));
  const { offsets: all, items: order } = bucket(concatInts(slices.map(({ rows }) => rows)), keys[0].length);
  const vertices = indicesWhere(keys[0].length, (vertex) => all[vertex] < all[vertex + 1]);
  const offsets = concatInts([takeInts(all, vertices), Int32Array.of(order.length)]);
  const given = takeFloats(concatFloats(slices.map(({ values }) => values)), order);
  const [values, squares] = [new Int32Array(order.length), new Float64Array(vertices.length)];
  for (let row = 0; row < vertices.length; row++) {
    let [most, total] = [0, 0];
    for (let at = offsets[row]; at < offsets[row + 1]; at++) most = Math.max(most, given[at]);
    for (let at = offsets[row]; at < offsets[row + 1]; at++)
      total += Math.round((given[at] / most) * (given[at] / most) * 2 ** 24);
    for (let at = offsets[row], factor = UNIT / Math.sqrt(total / 2 ** 24); at < offsets[row + 1]; at++) {
      values[at] = Math.max(1, Math.round((given[at] / most) * factor));
      squares[row] += values[at] * values[at];
    }
  }
  const items = takeInts(
    concatInts(slices.map(({ columns }, at) => columns.map((column) => column + firsts[at]))),
    order,
  );
  const sizes = concatInts(slices.map((slice) => slice.sizes));
  return { shard, offsets, items, values, vertices, squares, sizes, keys: keys.map((own) => takeInts(own, vertices)) };
}

const LIMB = 2 ** 26;

/** The sum of each cluster's rows, by column. Every shard has all of them, and they exchange what their moves add and take away. */
export class Centroids {
  /** A column has room for as many clusters as it has entries. */
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  readonly clusters: Int32Array;
  readonly sums: Float64Array;
  readonly squares: Float64Array;
  readonly counts: Int32Array;
  /** Of this shard's rows; -1 for none. */
  readonly labels: Int32Array;
  private readonly limbs: Float64Array;

  constructor(
    readonly matrix: Matrix,
    readonly count: number,
  ) {
    this.starts = accumulate(concatInts([new Int32Array(1), matrix.sizes.map((size) => Math.min(size, count))]));
    this.ends = this.starts.slice();
    this.clusters = new Int32Array(this.starts[matrix.sizes.length]);
    this.sums = new Float64Array(this.clusters.length);
    [this.squares, this.counts, this.limbs] = [
      new Float64Array(count),
      new Int32Array(count),
      new Float64Array(2 * count),
    ];
    this.labels = new Int32Array(matrix.vertices.length).fill(-1);
  }

  /** The sum over all rows of the cosine with their centroid, which is what k-means raises. */
  get fit(): number {
    return this.squares.reduce((total, square) => total + Math.sqrt(square), 0) / UNIT;
  }

  dot(row: number, cluster: number): number {
    const {
      matrix: { offsets, items, values },
      starts,
      ends,
      clusters,
      sums,
    } = this;
    let total = 0;
    for (let entry = offsets[row]; entry < offsets[row + 1]; entry++)
      for (let at = starts[items[entry]]; at < ends[items[entry]]; at++)
        if (clusters[at] === cluster) total += values[entry] * sums[at];
    return total;
  }

  /** Gives the rows other labels. Returns how many all shards have moved. One superstep. */
  *move(rows: Int32Array, targets: Int32Array): Program<number> {
    const received = yield* allGather(this.matrix.shard, this.partialSums(rows, targets));
    // Taking away comes first, which makes the room.
    for (const sign of [-1, 1])
      for (const { columns, clusters, sums } of received)
        for (let at = 0; at < sums.length; at++) if (sums[at] * sign > 0) this.add(columns[at], clusters[at], sums[at]);
    for (let cluster = 0; cluster < this.count; cluster++) {
      for (const { counts } of received) this.counts[cluster] += counts[cluster];
      this.squares[cluster] = this.limbs[2 * cluster] * LIMB + this.limbs[2 * cluster + 1];
    }
    return received.reduce((total, { moved }) => total + moved, 0);
  }

  private partialSums(rows: Int32Array, targets: Int32Array) {
    const {
      matrix: { offsets, items, values },
      labels,
    } = this;
    const room = rows.reduce((total, row) => total + (labels[row] < 0 ? 1 : 2) * (offsets[row + 1] - offsets[row]), 0);
    const [columns, clusters, terms, counts] = [room, room, room, this.count].map((length) => new Int32Array(length));
    let size = 0;
    const put = (row: number, cluster: number, sign: number): void => {
      counts[cluster] += sign;
      for (let entry = offsets[row]; entry < offsets[row + 1]; entry++, size++) {
        columns[size] = items[entry];
        clusters[size] = cluster;
        terms[size] = sign * values[entry];
      }
    };
    for (let at = 0; at < rows.length; at++) {
      if (labels[rows[at]] >= 0) put(rows[at], labels[rows[at]], -1);
      put(rows[at], targets[at], 1);
      labels[rows[at]] = targets[at];
    }
    const { ofRow, firstRows, count } = groupPairs(columns, clusters);
    const sums = new Float64Array(count);
    for (let at = 0; at < size; at++) sums[ofRow[at]] += terms[at];
    return {
      columns: takeInts(columns, firstRows),
      clusters: takeInts(clusters, firstRows),
      sums,
      counts,
      moved: rows.length,
    };
  }

  private add(column: number, cluster: number, term: number): void {
    const { starts, ends, clusters, sums, limbs } = this;
    let at = starts[column];
    while (at < ends[column] && clusters[at] !== cluster) at++;
    const before = at < ends[column] ? sums[at] : 0;
    const after = before + term;
    if (at === ends[column]) clusters[ends[column]++] = cluster;
    sums[at] = after;
    // Squares outgrow what a double adds exactly, so they are summed in two halves.
    const [gone, come] = [Math.floor((before * before) / LIMB), Math.floor((after * after) / LIMB)];
    limbs[2 * cluster] += come - gone;
    limbs[2 * cluster + 1] += after * after - come * LIMB - (before * before - gone * LIMB);
    if (after !== 0) return;
    clusters[at] = clusters[--ends[column]];
    sums[at] = sums[ends[column]];
  }
}

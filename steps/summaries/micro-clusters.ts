/**
 * The micro-clusters of μC. Only the newest timestamp's rows are clustered. Of the earlier ones there remain who was in which
 * micro-cluster, and the dot products between centroids, which is all that the last stage needs of them.
 */
import { concatInts, indicesWhere, range, sum, takeInts } from '../../columns/arrays.ts';
import { bucket } from '../../columns/lists.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { adoptStrays, settle } from './kmeans.ts';
import { clusterPoints } from './macro-clusters.ts';
import { Centroids, type Matrix, UNIT } from './matrix.ts';
import { sow } from './seeding.ts';

export interface Tuning {
  readonly micro: number;
  readonly mergeBelow: number;
  readonly splitAbove: number;
}

/** One timestamp. Together, the labels of a window's slots are the paper's bitmaps, for any length of window. */
export interface Slot {
  /** This shard's vertices that had a row, and their micro-clusters. */
  readonly vertices: Int32Array;
  readonly labels: Int32Array;
  /** What each micro-cluster has since become part of. */
  readonly heirs: Int32Array;
  readonly frequencies: Int32Array;
  /** The dot products of the sums of two micro-clusters, each pair as `first * micro + second` and once. */
  readonly pairs: Int32Array;
  readonly products: Float64Array;
}

function slotOf({ matrix, count, starts, ends, clusters, sums, squares, labels, counts }: Centroids): Slot {
  // Rounded so far that no sum of products outgrows a double's integers.
  const grain = Math.max(1, Math.sqrt(Math.max(...squares)) / 2 ** 25);
  const [dense, rough] = [new Float64Array(count * count), sums.map((value) => Math.round(value / grain))];
  for (let column = 0; column < matrix.sizes.length; column++)
    for (let i = starts[column]; i < ends[column]; i++)
      for (let j = i; j < ends[column]; j++)
        dense[Math.min(clusters[i], clusters[j]) * count + Math.max(clusters[i], clusters[j])] += rough[i] * rough[j];
  const pairs = indicesWhere(dense.length, (pair) => dense[pair] > 0).slice();
  const products = Float64Array.from(pairs, (pair) => dense[pair] * (grain / UNIT) * (grain / UNIT));
  return {
    vertices: matrix.vertices,
    labels: labels.slice(),
    heirs: range(0, count),
    frequencies: counts.slice(),
    pairs,
    products,
  };
}

/** The micro-clusters that have had a row in the window, as points. */
function pointsOf(slots: readonly Slot[], count: number) {
  const [totals, gram] = [new Float64Array(count), new Float64Array(count * count)];
  for (const { heirs, frequencies, pairs, products } of slots) {
    for (let cluster = 0; cluster < count; cluster++) totals[heirs[cluster]] += frequencies[cluster];
    for (let at = 0; at < pairs.length; at++) {
      const [first, second] = [(pairs[at] / count) | 0, pairs[at] % count];
      gram[heirs[first] * count + heirs[second]] += products[at];
      if (first !== second) gram[heirs[second] * count + heirs[first]] += products[at];
    }
  }
  const used = indicesWhere(count, (cluster) => totals[cluster] > 0);
  const lengths = totals.map((_, cluster) => Math.sqrt(gram[cluster * count + cluster]) || 1);
  const cosines = Array.from(used, (a) => {
    const own = new Float64Array(used.length);
    for (let at = 0; at < used.length; at++)
      own[at] = used[at] === a ? 1 : gram[a * count + used[at]] / (lengths[a] * lengths[used[at]]);
    return own;
  });
  return { used, cosines, weights: Float64Array.from(used, (cluster) => totals[cluster]) };
}

/** Besides the small ones, up to this share of the micro-clusters merge with a twin, or a new group could find none free. */
const TWINS = { share: 0.1, cosine: 0.5 };
/** Below this cosine not even a small one merges. Its past would tie two groups together for a whole window. */
const UNRELATED = 0.05;

/** For each micro-cluster, the one that it is to become part of. At most `most` merge, each with its closest. */
function mergersOf(slots: readonly Slot[], { micro, mergeBelow }: Tuning, most: number): Int32Array {
  const { used, cosines } = pointsOf(slots, micro);
  const { frequencies } = slots[slots.length - 1];
  const offers = cosines.map((own, at) => {
    const closest = own.reduce(
      (best, cosine, other) => (other !== at && (best < 0 || cosine > own[best]) ? other : best),
      -1,
    );
    return { from: used[at], to: used[closest], cosine: own[closest] ?? 0 };
  });
  const [heirs, isTaken] = [range(0, micro), new Uint8Array(micro)];
  let [left, twinsLeft] = [most - (micro - used.length), Math.ceil(TWINS.share * micro)];
  for (const { from, to, cosine } of offers.sort((a, b) => b.cosine - a.cosine)) {
    if (left <= 0 || cosine < UNRELATED || isTaken[from] || heirs[to] !== to) continue;
    if (frequencies[from] >= mergeBelow && (cosine < TWINS.cosine || twinsLeft-- <= 0)) continue;
    [heirs[from], isTaken[to], left] = [to, 1, left - 1];
  }
  return heirs;
}

/** Each row's nearness to its centroid, at its greatest where the micro-cluster is not to be split; and how many are. */
function* splitsOf(centroids: Centroids, { splitAbove }: Tuning): Program<[Float64Array, number]> {
  const { matrix, labels, squares, counts, count } = centroids;
  const nearness = matrix.squares.map((_, row) =>
    labels[row] < 0 ? 0 : Math.round((UNIT * centroids.dot(row, labels[row])) / Math.sqrt(squares[labels[row]])),
  );
  // The last cell counts the rows that have none.
  const own = new Float64Array(count + 1);
  for (const [row, label] of labels.entries())
    own[label < 0 ? count : label] += label < 0 ? 1 : Math.round(UNIT - nearness[row] / UNIT) ** 2;
  const all = yield* allGather(matrix.shard, own);
  const totals = own.map((_, cluster) => sum(all.map((each) => each[cluster])));
  const isWide = counts.map((size, cluster) => Number(Math.sqrt(totals[cluster] / size) / UNIT > splitAbove));
  return [
    nearness.map((near, row) => (labels[row] < 0 || isWide[labels[row]] ? near : Infinity)),
    sum(isWide) + totals[count],
  ];
}

/** `earlier` are the slots that stay in the window, of those `previous` to it. Returns the new window. */
export function* absorb(
  matrix: Matrix,
  earlier: readonly Slot[],
  previous: readonly Slot[],
  vertexCount: number,
  tuning: Tuning,
  key: number,
): Program<Slot[]> {
  const centroids = new Centroids(matrix, tuning.micro);
  const { labels, counts } = centroids;
  if (matrix.sizes.length === 0) return [...earlier, slotOf(centroids)];
  // The warm start: each vertex begins where it last was.
  const last = new Int32Array(vertexCount).fill(-1);
  for (const { vertices, labels: own, heirs } of previous)
    for (let at = 0; at < own.length; at++) last[vertices[at]] = heirs[own[at]];
  const known = indicesWhere(labels.length, (row) => last[matrix.vertices[row]] >= 0);
  if ((yield* centroids.move(known, takeInts(last, takeInts(matrix.vertices, known)))) > 0)
    yield* settle(centroids, key);
  const [nearness, splitCount] = yield* splitsOf(centroids, tuning);
  const heirs = mergersOf([...earlier, slotOf(centroids)], tuning, splitCount);
  const kept = earlier.map((slot) => ({ ...slot, heirs: takeInts(heirs, slot.heirs) }));
  const merging = indicesWhere(labels.length, (row) => labels[row] >= 0 && heirs[labels[row]] !== labels[row]);
  yield* centroids.move(merging, takeInts(heirs, takeInts(labels, merging)));
  const hasPast = new Uint8Array(tuning.micro);
  for (const slot of kept)
    for (const [cluster, size] of slot.frequencies.entries()) if (size > 0) hasPast[slot.heirs[cluster]] = 1;
  const free = indicesWhere(tuning.micro, (cluster) => counts[cluster] === 0 && !hasPast[cluster]);
  if (free.length > 0 && splitCount > 0) {
    yield* sow(centroids, free, key, nearness);
    yield* settle(centroids, key + 1);
  }
  yield* adoptStrays(centroids);
  return [...kept, slotOf(centroids)];
}

/** Clusters the micro-clusters. Each vertex goes where it was in most timestamps, on a tie where it was last; -1 if in none. */
export function vote(
  slots: readonly Slot[],
  vertexCount: number,
  micro: number,
  count: number,
  starts: number,
  key: number,
): Int32Array {
  const points = pointsOf(slots, micro);
  const groupOf = new Int32Array(micro);
  for (const [at, group] of clusterPoints(points, count, starts, key).entries()) groupOf[points.used[at]] = group;
  const ballots = concatInts(slots.map(({ labels, heirs }) => takeInts(takeInts(groupOf, heirs), labels)));
  const { offsets, items } = bucket(concatInts(slots.map(({ vertices }) => vertices)), vertexCount, ballots);
  const [winners, votes] = [new Int32Array(vertexCount).fill(-1), new Int32Array(count)];
  for (let vertex = 0; vertex < vertexCount; vertex++) {
    for (let at = offsets[vertex], most = 0; at < offsets[vertex + 1]; at++)
      if (++votes[items[at]] >= most) [winners[vertex], most] = [items[at], votes[items[at]]];
    for (let at = offsets[vertex]; at < offsets[vertex + 1]; at++) votes[items[at]] = 0;
  }
  return winners;
}

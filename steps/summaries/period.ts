/**
 * Reduces the state of k-means to what μC keeps of a timestamp (see micro-window.ts). The centroids go, and only their
 * dot products stay. Each shard computes what its own columns add to those.
 */
import { newFloats } from '../../columns/allocation.ts';
import { indicesWhere, range, takeFloats } from '../../columns/arrays.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Centroids } from './centroids.ts';
import { UNIT } from './matrix.ts';
import type { Period } from './micro-window.ts';

/** Sums are scaled down to at most this length, so that their dot products are exact integers in a double. */
const MAX_SUM_LENGTH = 2 ** 25;

/** Takes one superstep. */
export function* periodOf(centroids: Centroids): Program<Period> {
  const { matrix, clusterCount } = centroids;
  const divisor = Math.max(1, Math.sqrt(Math.max(...centroids.squaredLengths)) / MAX_SUM_LENGTH);
  const dots = dotsInOwnColumns(centroids, divisor);
  const shares = yield* allGather(matrix.shard, withoutZeros(dots));
  for (const [sender, { pairs, products }] of shares.entries()) {
    if (sender === matrix.shard.index) continue;
    for (let at = 0; at < pairs.length; at++) dots[pairs[at]] += products[at];
  }

  const { pairs, products } = withoutZeros(dots);
  const scale = divisor / UNIT;
  // The copies let go of the room that was set aside for all pairs and all vertices.
  return {
    vertices: matrix.vertices.slice(),
    labels: centroids.labels.slice(),
    mergedInto: range(0, clusterCount),
    frequencies: centroids.sizes.slice(),
    pairs: pairs.slice(),
    products: products.map((product) => product * scale * scale),
  };
}

/** Returns a square matrix with the product for each pair of clusters a ≤ b, of sums that were divided by `divisor`. */
function dotsInOwnColumns({ ownSums, clusterCount }: Centroids, divisor: number): Float64Array {
  const { offsets, clusters } = ownSums;
  const sums = ownSums.sums.map((value) => Math.round(value / divisor));
  const dots = newFloats(clusterCount * clusterCount);
  for (let column = 0; column + 1 < offsets.length; column++) {
    const end = offsets[column + 1];
    for (let first = offsets[column]; first < end; first++) {
      for (let second = first; second < end; second++) {
        const a = Math.min(clusters[first], clusters[second]);
        const b = Math.max(clusters[first], clusters[second]);
        dots[a * clusterCount + b] += sums[first] * sums[second];
      }
    }
  }
  return dots;
}

function withoutZeros(dots: Float64Array): Pick<Period, 'pairs' | 'products'> {
  const pairs = indicesWhere(dots.length, (pair) => dots[pair] > 0);
  return { pairs, products: takeFloats(dots, pairs) };
}

/** Weighted spherical k-means on few points, of which only the cosines are known. Every shard does the same, and gets the same. */
import { hashPair } from '../../columns/hash.ts';
import { uniform } from '../../engine/random/chance.ts';

export interface Points {
  readonly weights: Float64Array;
  /** For each point, its cosine with every point. */
  readonly cosines: readonly Float64Array[];
}

const MAX_SWEEPS = 30;

/** Greedy k-means++. Returns each point's nearest centre. */
function seeded({ weights, cosines }: Points, count: number, key: number): Int32Array {
  const [nearness, labels, chances] = [
    new Float64Array(weights.length),
    new Int32Array(weights.length),
    new Float64Array(weights.length),
  ];
  const trials = 2 + Math.floor(Math.log(count));
  for (let cluster = 0; cluster < count; cluster++) {
    let total = 0;
    for (let at = 0; at < weights.length; at++)
      chances[at] = total += weights[at] * Math.max(0, 1 - 1e-9 - nearness[at]);
    let [best, most] = [-1, 0];
    for (let trial = 0; trial < trials && total > 0; trial++) {
      const bound = total * uniform(key, cluster * trials + trial);
      const candidate = chances.findIndex((chance) => chance > bound);
      let gain = 0;
      for (let at = 0, own = cosines[candidate]; at < weights.length; at++)
        gain += weights[at] * Math.max(0, own[at] - nearness[at]);
      if (gain > most) [best, most] = [candidate, gain];
    }
    for (let at = 0; best >= 0 && at < weights.length; at++)
      if (cosines[best][at] > nearness[at]) [nearness[at], labels[at]] = [cosines[best][at], cluster];
  }
  return labels;
}

/** Moves one point at a time. Returns the sum of the lengths of the clusters' sums. */
function improve({ weights, cosines }: Points, labels: Int32Array, count: number): number {
  const [dots, squares] = [new Float64Array(count * weights.length), new Float64Array(count)];
  const add = (point: number, cluster: number, weight: number): void => {
    const [first, own] = [cluster * weights.length, cosines[point]];
    squares[cluster] = Math.max(0, squares[cluster] + 2 * weight * dots[first + point] + weight * weight);
    for (let at = 0; at < own.length; at++) dots[first + at] += weight * own[at];
  };
  const gainOf = (point: number, cluster: number, weight: number): number =>
    Math.sqrt(Math.max(0, squares[cluster] + 2 * weight * dots[cluster * weights.length + point] + weight * weight)) -
    Math.sqrt(squares[cluster]);
  for (const [point, cluster] of labels.entries()) add(point, cluster, weights[point]);
  for (let [sweep, hasMoved] = [0, true]; hasMoved && sweep < MAX_SWEEPS; sweep++) {
    hasMoved = false;
    for (const [point, weight] of weights.entries()) {
      let [best, most] = [labels[point], -gainOf(point, labels[point], -weight) * (1 + 1e-6)];
      for (let cluster = 0; cluster < count; cluster++) {
        const gain = cluster === labels[point] ? 0 : gainOf(point, cluster, weight);
        if (gain > most) [best, most] = [cluster, gain];
      }
      if (best === labels[point]) continue;
      add(point, labels[point], -weight);
      add(point, best, weight);
      [labels[point], hasMoved] = [best, true];
    }
  }
  return squares.reduce((total, square) => total + Math.sqrt(square), 0);
}

export function clusterPoints(points: Points, count: number, starts: number, key: number): Int32Array {
  if (points.weights.length <= count) return Int32Array.from(points.weights.keys());
  const all = Array.from({ length: starts }, (_, start) => seeded(points, count, hashPair(key, start)));
  const fits = all.map((labels) => improve(points, labels, count));
  return all[fits.indexOf(Math.max(...fits))];
}

/**
 * The second stage of the method μC. It groups the micro-clusters of a window (micro-window.ts) into as many
 * macro-clusters as there are to be supernodes, and puts each vertex into the one that it was in most often.
 *
 * The grouping is spherical k-means again, with each micro-cluster as one point that weighs as much as its rows. There
 * are few points, and their cosines are all that is needed. The starts of k-means are dealt out over the shards,
 * and in one superstep all learn the result of the one that fits best.
 *
 * summarize.ts defines μC, window, row and supernode.
 */

import { concatInts, range, takeInts } from '../../columns/arrays.ts';
import { hashPair } from '../../columns/hash.ts';
import { bucket, type Lists } from '../../columns/lists.ts';
import { uniform } from '../../engine/random/chance.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { KMeansSettings } from './kmeans.ts';
import { type MicroPoints, type MicroWindow, pointsOf, rowCountsOf } from './micro-window.ts';

const MAX_PASSES = 30;
/** A point whose cosine with a centre is this great is the same as that centre but for rounding, and is not drawn. */
const SAME_DIRECTION = 1 - 1e-9;
/** A move must gain this many times what it loses, so that rounding cannot send a point back and forth. */
const MIN_GAIN_RATIO = 1 + 1e-6;

/** Returns the group of each of this shard's vertices, or -1 for one that has no row in the window. */
export function* groupByMicroClusters(
  shard: Shard,
  window: MicroWindow,
  vertexCount: number,
  settings: KMeansSettings,
): Program<Int32Array> {
  const trials = (yield* allGather(shard, runOwnStarts(shard, window, settings).slice(0, 1))).flat();
  const [{ groupOfMicroCluster }] = trials.sort(bestFirst);

  // Each row of a vertex is one vote, for the group of that row's micro-cluster.
  const voters = concatInts(window.map(({ vertices }) => vertices));
  const groups = concatInts(
    window.map(({ labels, mergedInto }) => takeInts(takeInts(groupOfMicroCluster, mergedInto), labels)),
  );
  const ballots = { byVertex: bucket(voters, vertexCount), groups, votes: concatInts(window.map(rowCountsOf)) };
  return majorities(ballots, settings.clusterCount);
}

/** A vertex casts one ballot for each of its memberships, which has a vote for each row. */
interface Ballots {
  /** The ballots of each vertex, oldest first. */
  readonly byVertex: Lists;
  /** For each ballot, the group that it is for, and how many votes it counts as. */
  readonly groups: Int32Array;
  readonly votes: Int32Array;
}

/** Returns for each vertex the group with most of its votes. Of several, the latest wins. */
function majorities({ byVertex, groups, votes }: Ballots, groupCount: number): Int32Array {
  const { offsets, items: ballots } = byVertex;
  const winners = new Int32Array(offsets.length - 1).fill(-1);
  const voteCounts = new Int32Array(groupCount);
  for (let vertex = 0; vertex < winners.length; vertex++) {
    let mostVotes = 0;
    for (let at = offsets[vertex]; at < offsets[vertex + 1]; at++) {
      const group = groups[ballots[at]];
      voteCounts[group] += votes[ballots[at]];
      if (voteCounts[group] >= mostVotes) {
        winners[vertex] = group;
        mostVotes = voteCounts[group];
      }
    }
    for (let at = offsets[vertex]; at < offsets[vertex + 1]; at++) voteCounts[groups[ballots[at]]] = 0;
  }
  return winners;
}

/** The result of one start of k-means. */
interface Trial {
  readonly start: number;
  readonly fit: number;
  readonly groupOfMicroCluster: Int32Array;
}

const bestFirst = (a: Trial, b: Trial): number => b.fit - a.fit || a.start - b.start;

/** Runs the starts that fall to this shard, and returns them with the best first. */
function runOwnStarts(shard: Shard, window: MicroWindow, { clusterCount, starts, randomKey }: KMeansSettings): Trial[] {
  const ownStarts = range(0, starts).filter((start) => start % shard.count === shard.index);
  if (ownStarts.length === 0) return [];

  const points = pointsOf(window);
  const trials = Array.from(ownStarts, (start): Trial => {
    const { labels, fit } = clusterPoints(points, clusterCount, hashPair(randomKey, start));
    const groupOfMicroCluster = new Int32Array(window[0].frequencies.length);
    for (const [point, group] of labels.entries()) groupOfMicroCluster[points.microClusters[point]] = group;
    return { start, fit, groupOfMicroCluster };
  });
  return trials.sort(bestFirst);
}

/** Returns the cluster of each point, from one start. */
function clusterPoints(
  points: MicroPoints,
  clusterCount: number,
  randomKey: number,
): { labels: Int32Array; fit: number } {
  if (points.weights.length <= clusterCount) return { labels: range(0, points.weights.length), fit: 0 };
  const labels = seedLabels(points, clusterCount, randomKey);
  return { labels, fit: refineLabels(points, labels, clusterCount) };
}

/** Chooses centres by greedy k-means++, and returns the nearest for each point. */
function seedLabels(points: MicroPoints, clusterCount: number, randomKey: number): Int32Array {
  const pointCount = points.weights.length;
  const labels = new Int32Array(pointCount);
  // Each point's greatest cosine with any centre so far.
  const nearness = new Float64Array(pointCount);
  const drawCount = 2 + Math.floor(Math.log(clusterCount));

  for (let cluster = 0; cluster < clusterCount; cluster++) {
    const draws = Array.from({ length: drawCount }, (_, draw) => uniform(randomKey, cluster * drawCount + draw));
    const centre = chooseCentre(points, nearness, draws);
    if (centre === undefined) continue;
    const cosines = points.cosines[centre];
    for (let point = 0; point < pointCount; point++) {
      if (cosines[point] > nearness[point]) {
        nearness[point] = cosines[point];
        labels[point] = cluster;
      }
    }
  }
  return labels;
}

/**
 * Each of the `draws`, a random number below 1, picks a point. A point's chance is in proportion to its weight times
 * its distance from the nearest centre so far. Returns the one that would bring all points nearest, or undefined if
 * none would help.
 */
function chooseCentre({ weights, cosines }: MicroPoints, nearness: Float64Array, draws: number[]): number | undefined {
  const runningChances = new Float64Array(weights.length);
  let totalChance = 0;
  for (let point = 0; point < weights.length; point++) {
    totalChance += weights[point] * Math.max(0, SAME_DIRECTION - nearness[point]);
    runningChances[point] = totalChance;
  }
  if (totalChance === 0) return undefined;

  let best: number | undefined;
  let bestGain = 0;
  for (const draw of draws) {
    const bound = totalChance * draw;
    const candidate = runningChances.findIndex((chance) => chance > bound);
    const candidateCosines = cosines[candidate];
    let gain = 0;
    for (let point = 0; point < weights.length; point++) {
      gain += weights[point] * Math.max(0, candidateCosines[point] - nearness[point]);
    }
    if (gain > bestGain) {
      best = candidate;
      bestGain = gain;
    }
  }
  return best;
}

/**
 * Moves one point at a time by Hartigan's rule (see kmeans.ts), and changes `labels` in place.
 * Returns the fit, which is the summed lengths of the clusters' sums.
 */
function refineLabels({ weights, cosines }: MicroPoints, labels: Int32Array, clusterCount: number): number {
  const pointCount = weights.length;
  // A cluster's sum is never built. Its squared length and its dot product with every point stand in for it.
  const squaredLengths = new Float64Array(clusterCount);
  const dots = new Float64Array(clusterCount * pointCount);

  // In these three, a negative weight takes the point out of the cluster.
  const squareAfter = (point: number, cluster: number, weight: number): number =>
    Math.max(0, squaredLengths[cluster] + 2 * weight * dots[cluster * pointCount + point] + weight * weight);
  const gainOf = (point: number, cluster: number, weight: number): number =>
    Math.sqrt(squareAfter(point, cluster, weight)) - Math.sqrt(squaredLengths[cluster]);
  function add(point: number, cluster: number, weight: number): void {
    squaredLengths[cluster] = squareAfter(point, cluster, weight);
    const first = cluster * pointCount;
    const pointCosines = cosines[point];
    for (let other = 0; other < pointCount; other++) dots[first + other] += weight * pointCosines[other];
  }

  function bestCluster(point: number): number {
    const current = labels[point];
    let best = current;
    let bestGain = -gainOf(point, current, -weights[point]) * MIN_GAIN_RATIO;
    for (let cluster = 0; cluster < clusterCount; cluster++) {
      const gain = cluster === current ? 0 : gainOf(point, cluster, weights[point]);
      if (gain > bestGain) {
        best = cluster;
        bestGain = gain;
      }
    }
    return best;
  }

  for (let point = 0; point < pointCount; point++) add(point, labels[point], weights[point]);
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    let moveCount = 0;
    for (let point = 0; point < pointCount; point++) {
      const best = bestCluster(point);
      if (best === labels[point]) continue;
      add(point, labels[point], -weights[point]);
      add(point, best, weights[point]);
      labels[point] = best;
      moveCount++;
    }
    if (moveCount === 0) break;
  }
  return squaredLengths.reduce((total, square) => total + Math.sqrt(square), 0);
}

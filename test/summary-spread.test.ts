/** How a summary is spread: each shard has a share of the centroids, and the result is the same for any shares. */
import { expect, test } from 'vitest';
import { hashPair } from '../columns/hash.ts';
import { fineUniform } from '../engine/random/chance.ts';
import { drawCandidates } from '../steps/summaries/candidates.ts';
import { layOutColumns } from '../steps/summaries/column-layout.ts';
import { kMeans } from '../steps/summaries/kmeans.ts';
import { groupByMicroClusters } from '../steps/summaries/macro-clusters.ts';
import { matrixOf } from '../steps/summaries/matrix.ts';
import { measure } from '../steps/summaries/measures.ts';
import { addSlice } from '../steps/summaries/micro-clusters.ts';
import { SliceReader } from '../steps/summaries/slices.ts';
import { runShards } from './support/shards.ts';

const VERTEX_COUNT = 1600;
const CLUSTER_COUNT = 6;
const upTo = (count) => [...Array(count).keys()];

/** Each vertex has edges to two of the next 20, and every third has one to the hub 0. */
const EDGES = upTo(VERTEX_COUNT).flatMap((src) => [
  ...[1, 2].map((draw) => [src, (src + 1 + ((hashPair(src, draw) >>> 0) % 20)) % VERTEX_COUNT]),
  ...(src % 3 === 0 ? [[src, 0]] : []),
]);

/** The number of a vertex is its address. */
const verticesOf = (shard) => upTo(VERTEX_COUNT).filter((vertex) => vertex % shard.count === shard.index);
const keysOf = (shard) => [0, 1].map((salt) => Int32Array.from(verticesOf(shard), (vertex) => hashPair(salt, vertex)));
const byVertex = (ofShards) =>
  upTo(VERTEX_COUNT).map((vertex) => ofShards[vertex % ofShards.length][Math.floor(vertex / ofShards.length)]);

function readSlice(shard) {
  const own = EDGES.filter((_, at) => at % shard.count === shard.index);
  const [src, dst] = [0, 1].map((end) => Int32Array.from(own, (edge) => edge[end]));
  const edges = { src, dst, states: { count: own.length } };
  return new SliceReader(shard, edges, Int32Array.from(upTo(VERTEX_COUNT))).read([0, 1]);
}

function* readMatrix(shard) {
  return matrixOf(shard, [yield* readSlice(shard)], keysOf(shard));
}

const cluster = (shardCount, maxBatchCells) =>
  runShards(shardCount, function* (shard) {
    const layout = yield* layOutColumns(yield* readMatrix(shard), CLUSTER_COUNT, maxBatchCells);
    return yield* kMeans(layout, { starts: 2, randomKey: 7 });
  });

const labelsIn = ({ results }) => byVertex(results.map(({ labels }) => labels));

test('k-means gives the same on any shards and in any batches, and its lengths are those of the plain sums', () => {
  const alone = cluster(1);
  const [{ matrix, labels, squaredLengths }] = alone.results;
  expect(new Set(labels).size).toBe(CLUSTER_COUNT);
  const sums = upTo(CLUSTER_COUNT).map(() => Array(VERTEX_COUNT).fill(0));
  for (const [row, label] of labels.entries()) {
    for (let entry = matrix.offsets[row]; entry < matrix.offsets[row + 1]; entry++) {
      sums[label][matrix.columns[entry]] += matrix.values[entry];
    }
  }
  expect([...squaredLengths]).toEqual(sums.map((cells) => cells.reduce((total, cell) => total + cell * cell, 0)));

  const inBatches = cluster(4, 500);
  const [{ layout, matrix: ofHub }] = inBatches.results;
  expect(layout.batches.filter(({ endEntry }) => endEntry < ofHub.offsets[1]).length).toBeGreaterThan(1);
  for (const spread of [cluster(2), inBatches]) {
    expect(labelsIn(spread)).toEqual(labelsIn(alone));
    for (const result of spread.results) expect(result.squaredLengths).toEqual(squaredLengths);
  }
});

test('each of 8 shards keeps a small share of the centroids', () => {
  const mostCells = ({ results }) => Math.max(...results.map(({ ownSums }) => ownSums.sums.length));
  expect(mostCells(cluster(8))).toBeLessThan(mostCells(cluster(1)) / 6);
});

test('no shard is told of every vertex, to read a slice or to measure it', () => {
  const reading = runShards(16, readSlice);
  // The hub's shard gets about 1,000 entries of 8 bytes, where an address and a size for each vertex are 12,800 bytes.
  expect(reading.mostBytes).toBeLessThan(6 * VERTEX_COUNT);
  const measuring = runShards(16, (shard) => {
    const supernodes = new Int32Array(verticesOf(shard).length);
    return measure(shard, [reading.results[shard.index]], 1, { supernodes, sizes: Int32Array.of(VERTEX_COUNT) });
  });
  expect(measuring.mostBytes).toBeLessThan(3 * VERTEX_COUNT);
});

test('the candidates are the rows with the lowest tickets', () => {
  const { results } = runShards(1, readMatrix);
  const [matrix] = results;
  const nearness = matrix.squaredLengths.map((square, row) => (row % 5 === 0 ? Infinity : (square * (row % 7)) / 7));
  const eligible = upTo(VERTEX_COUNT).filter((row) => row % 5 > 0);
  for (const randomKey of upTo(40)) {
    const count = [1, 10, 100, 2000][randomKey % 4];
    const tickets = nearness.map((near, row) => {
      const random = fineUniform(randomKey, matrix.keys[0][row], matrix.keys[1][row]);
      return -Math.log(random) / (matrix.squaredLengths[row] - near);
    });
    const [{ localRows }] = runShards(1, () => drawCandidates({ matrix, nearness, randomKey }, count)).results;
    expect([...localRows]).toEqual(eligible.toSorted((a, b) => tickets[a] - tickets[b]).slice(0, count));
  }
});

test('micro-clusters and their groups are the same on fewer and on more shards than there are starts', () => {
  const group = (shardCount, starts) =>
    runShards(shardCount, function* (shard) {
      const vertexCount = verticesOf(shard).length;
      const slice = { matrix: yield* readMatrix(shard), vertexCount, randomKey: 3 };
      const window = yield* addSlice([], slice, { micro: 40, window: 1, mergeBelow: 2, splitAbove: 0.1 });
      const settings = { clusterCount: CLUSTER_COUNT, starts, randomKey: 3 };
      return yield* groupByMicroClusters(shard, window, vertexCount, settings);
    }).results;
  const alone = byVertex(group(1, 5));
  expect(alone).not.toEqual(byVertex(group(1, 1)));
  for (const shardCount of [2, 7]) expect(byVertex(group(shardCount, 5))).toEqual(alone);
});

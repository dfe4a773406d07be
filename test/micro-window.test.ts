/** The periods in which μC remembers a window, held against a naive memory that keeps every timestamp. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { groupByMicroClusters } from '../steps/summaries/macro-clusters.ts';
import { lastLabelsOf, makeRoom, pointsOf, rowCountsOf } from '../steps/summaries/micro-window.ts';
import { forAll, many, weighted } from './support/property.ts';
import { runShards } from './support/shards.ts';

const VERTEX_COUNT = 5;
const MICRO_COUNT = 3;
const upTo = (count) => [...Array(count).keys()];
const sum = (values) => values.reduce((a, b) => a + b, 0);
const dot = (a, b) => sum(a.map((value, at) => value * b[at]));
const timestampCountOf = ({ activity }) => activity?.timestampCount ?? 1;

/** A row is a vector in the plane. */
const anyRow = fc.record({
  label: fc.nat(MICRO_COUNT - 1),
  vector: fc.tuple(fc.integer({ min: 1, max: 9 }), fc.nat(9)),
});
const anyRowWithOdds = (oddsAgainst) => weighted([1, anyRow], [oddsAgainst, fc.constant(undefined)]);
const anyTimestamp = fc.record({
  rows: fc.tuple(...[0, 1, 5, 40, 60].map(anyRowWithOdds)),
  mergedInto: weighted([8, fc.constant([0, 1, 2])], [1, fc.constantFrom([1, 1, 2], [0, 1, 0], [0, 2, 2])]),
});

const rowsIn = (rows, label) => rows.filter((row) => row?.label === label);
const centroidOf = (rows, label) => [0, 1].map((axis) => sum(rowsIn(rows, label).map(({ vector }) => vector[axis])));

function periodOf(rows) {
  const vertices = upTo(rows.length).filter((vertex) => rows[vertex]);
  const pairs = upTo(MICRO_COUNT).flatMap((b) => upTo(b + 1).map((a) => [a, b]));
  return {
    vertices: Int32Array.from(vertices),
    labels: Int32Array.from(vertices, (vertex) => rows[vertex].label),
    mergedInto: Int32Array.from(upTo(MICRO_COUNT)),
    frequencies: Int32Array.from(upTo(MICRO_COUNT), (label) => rowsIn(rows, label).length),
    pairs: Int32Array.from(pairs, ([a, b]) => a * MICRO_COUNT + b),
    products: Float64Array.from(pairs, ([a, b]) => dot(centroidOf(rows, a), centroidOf(rows, b))),
  };
}

function slide(window, length, { rows, mergedInto = upTo(MICRO_COUNT) }) {
  const merged = (period) => ({ ...period, mergedInto: period.mergedInto.map((label) => mergedInto[label]) });
  return [...makeRoom(window, length, VERTEX_COUNT).map(merged), periodOf(rows)];
}

/** Each row is a vote, written as its vertex and its micro-cluster. */
const votesOfRows = (rows) => rows.flatMap((row, vertex) => (row ? `${vertex} in ${row.label}` : []));

function votesIn(window) {
  const votesOf = (period) =>
    [...rowCountsOf(period)].flatMap((count, at) =>
      Array(count).fill(`${period.vertices[at]} in ${period.mergedInto[period.labels[at]]}`),
    );
  return window.flatMap(votesOf).sort();
}

/** The naive centroids are the long vectors, with a part for each timestamp. */
function expectPointsOf(window, timestamps) {
  const { microClusters, weights, cosines } = pointsOf(window);
  const rowCounts = upTo(MICRO_COUNT).map((label) => rowsIn(timestamps.flat(), label).length);
  expect([...weights]).toEqual(rowCounts.filter((count) => count > 0));
  const centroids = [...microClusters].map((label) => timestamps.flatMap((rows) => centroidOf(rows, label)));
  const cosine = (a, b) => expect.closeTo(dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b)), 10);
  expect(cosines.map((row) => [...row])).toEqual(centroids.map((a) => centroids.map((b) => cosine(a, b))));
}

test('periods know who has a row in the window, and have the centroids of the timestamps that they cover', () =>
  forAll(
    fc.tuple(many(anyTimestamp, 150), fc.constantFrom(1, 5, 32, 33, 50, 100), fc.boolean()),
    {
      cases: 12,
      inMost: ['a vertex that has left'],
      inSome: ['a short window', 'a period that has partly left', 'exact votes in a long window'],
    },
    ([timestamps, length, hasMerges], saw) => {
      const periodLength = length > 32 ? Math.ceil(length / 8) : 1;
      let window = [];
      let history = [];
      for (const drawn of timestamps) {
        const timestamp = hasMerges ? drawn : { ...drawn, mergedInto: upTo(MICRO_COUNT) };
        window = slide(window, length, timestamp);
        const relabelled = (row) => row && { ...row, label: timestamp.mergedInto[row.label] };
        history = [...history.map((rows) => rows.map(relabelled)), timestamp.rows];
        const inWindow = history.slice(-length);
        expect(sum(window.map(timestampCountOf))).toBe(inWindow.length);
        expect(window.length).toBeLessThanOrEqual(length > 32 ? 10 : length);

        const lastLabels = upTo(VERTEX_COUNT).map(
          (vertex) => inWindow.findLast((rows) => rows[vertex])?.[vertex].label,
        );
        expect([...lastLabelsOf(window, VERTEX_COUNT)]).toEqual(lastLabels.map((label) => label ?? -1));

        const leftCount = history.length - inWindow.length;
        expectPointsOf(window, history.slice(leftCount - (leftCount % periodLength)));
        // Two memberships whose micro-clusters have merged stay two, and may push out a third.
        const isExact = leftCount % periodLength === 0 && !hasMerges;
        if (isExact) expect(votesIn(window)).toEqual(inWindow.flatMap(votesOfRows).sort());
        saw('exact votes in a long window', isExact && length > 32);
        saw('a period that has partly left', leftCount % periodLength > 0);
        const hasLeft = (label, vertex) => label === undefined && history.some((rows) => rows[vertex]);
        saw('a vertex that has left', lastLabels.some(hasLeft));
      }
      saw('a short window', length <= 32);
    },
  ));

test('a vertex has a vote for each of its rows, and not for each period', () => {
  // Periods have 20 timestamps. The vertex has 30 rows in two of them, and then 12 rows in seven.
  let window = [];
  for (const time of upTo(150)) {
    const laterRow = time % 10 === 0 ? { label: 1, vector: [0, 1] } : undefined;
    window = slide(window, 160, { rows: [time < 30 ? { label: 0, vector: [1, 0] } : laterRow] });
  }
  const settings = { clusterCount: 2, starts: 1, randomKey: 0 };
  const [groups] = runShards(1, (shard) => groupByMicroClusters(shard, window, 1, settings)).results;
  expect([...groups]).toEqual([0]);
});

test('a period keeps the latest micro-cluster of a vertex, and two that have many of its rows', () => {
  const periodIn = (label) => ({
    ...periodOf([]),
    vertices: Int32Array.of(0),
    labels: Int32Array.of(label),
    mergedInto: Int32Array.from(upTo(6)),
    frequencies: Int32Array.from(upTo(6), (each) => Number(each === label)),
  });
  let window = [];
  for (const label of [0, 0, 1, 2, 2, 2, 3, 4, 0, 5]) window = makeRoom([...window, periodIn(label)], 160, 1);
  expect(window).toHaveLength(1);
  expect([...window[0].labels]).toEqual([2, 0, 5]);
  expect([...rowCountsOf(window[0])]).toEqual([3, 3, 1]);
});

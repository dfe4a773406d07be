/** A search under tiny limits, so that a small graph takes many rounds of sending matches and fetching lists. */
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { atOnce } from '../columns/chunks.ts';
import { SEARCH_LIMITS } from '../steps/patterns/limits.ts';
import { rowsByAddress } from '../steps/patterns/sort-pairs.ts';
import { GrowingGraph } from './support/growing-graph.ts';
import { LockstepView, queryRows } from './support/lockstep-view.ts';
import { anyMultigraph, anyPattern, conditionsOf, idsOf, naiveMatches, patternText } from './support/naive-patterns.ts';
import { forAll } from './support/property.ts';

vi.mock('../engine/rows.ts', async (original) => ({ ...(await original()), BATCH_ROWS: 8 }));

Object.assign(SEARCH_LIMITS, {
  copiedBytes: 300,
  pairsPerRound: 3,
  rowsPerRound: 32,
  batchesPerRound: 3,
  fetchedEntries: 4,
  addressesPerArray: 2,
});

const sorted = (rows) => rows.map((row) => JSON.stringify(Object.entries(row).sort())).sort();

const stepsOf = (pattern, planSeed) => [
  { op: 'match', pattern: patternText(pattern.terms).join('; '), distinct: pattern.distinct, planSeed },
  ...conditionsOf(pattern).map(([condition]) => ({ op: 'where', condition })),
];

test('queries and views give the matches of brute force, in an order that repeats', () =>
  forAll(
    fc.tuple(anyMultigraph, anyPattern, fc.constantFrom(2, 3, 5), fc.nat()),
    { cases: 30, inMost: ['matches'], inSome: ['more matches than a round holds'] },
    ([data, pattern, shardCount, planSeed], saw) => {
      const matches = naiveMatches(data, pattern);
      fc.pre(matches !== undefined);
      saw('matches', matches.length > 0);
      saw('more matches than a round holds', matches.length > SEARCH_LIMITS.rowsPerRound);

      const graph = new GrowingGraph({ shardCount, parts: shardCount, partition: 'hash', undirected: data.undirected });
      const view = new LockstepView(graph, stepsOf(pattern));
      graph.append([...data.vertices.map((vertex) => ({ op: 'vertex', ...vertex })), ...data.edges.slice(0, 8)]);
      view.refresh();
      graph.append(data.edges.slice(8));

      const expected = sorted(matches.map(idsOf));
      const rows = queryRows(graph, stepsOf(pattern));
      expect(sorted(rows)).toEqual(expected);
      expect(queryRows(graph, stepsOf(pattern))).toEqual(rows);
      expect(sorted(queryRows(graph, stepsOf(pattern, planSeed)))).toEqual(expected);
      expect(queryRows(graph, [...stepsOf(pattern), { op: 'count' }])).toEqual([{ count: matches.length }]);
      expect(sorted(view.refresh())).toEqual(expected);
    },
  ));

test('cycles and paths are counted where addresses share their marks and factors come in blocks', () => {
  const ids = Array.from({ length: 60 }, (_, id) => id);
  const hasEdge = (src, dst) => (src * src + 3 * dst * dst + src * dst) % 7 < 2;
  const targetsOf = (src) => ids.filter((dst) => hasEdge(src, dst));
  const edges = ids.flatMap((src) => targetsOf(src).map((dst) => ({ src, dst })));
  const walks = edges.flatMap(({ src, dst }) => targetsOf(dst).map((end) => ({ src, end })));
  const cycleCount = walks.filter(({ src, end }) => hasEdge(end, src)).length;
  expect(cycleCount).toBeGreaterThan(100);

  const graph = new GrowingGraph({ shardCount: 8, parts: 8, partition: 'hash' });
  graph.append(edges);
  const countOf = (pattern) => queryRows(graph, [{ op: 'match', pattern }, { op: 'count' }])[0].count;
  expect(countOf('(a)-[]->(b)-[]->(c)-[]->(a)')).toBe(cycleCount);
  expect(countOf('(a)-[]->(b)-[]->(c)-[]->(d)')).toBe(walks.flatMap(({ end }) => targetsOf(end)).length);
});

test('few rows among many addresses are sorted, and equal ones keep their order', () => {
  const addresses = Int32Array.of(70_000, 3, 65_536, 199_999, 3, 65_535, 131_075);
  expect([...atOnce(rowsByAddress(addresses, 200_000))]).toEqual([1, 4, 5, 2, 0, 6, 3]);
});

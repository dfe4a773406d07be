/** Holds the index on stored rows against a plain filter, at every stage of merging and for earlier versions too. */
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { atOnce } from '../columns/chunks.ts';
import { EDGES_BY_SRC } from '../engine/indexes/fields.ts';
import { KeySet } from '../engine/indexes/key-set.ts';
import { PartIndex } from '../engine/indexes/part-index.ts';
import { carryPartsOver, Sequence, storedPartsOf } from '../engine/indexes/stored-rows.ts';
import { emptyDelta, mergeDeltas } from '../graph/stored/blocks.ts';
import { packTimes } from '../graph/time/packed-times.ts';
import { forAll } from './support/property.ts';

const anyVertex = fc.integer({ min: 0, max: 5 }).map((vertex) => vertex * 1000);
const anyTime = fc.integer({ min: 0, max: 40 });
const anyEdge = fc
  .tuple(anyVertex, anyVertex, anyTime, fc.integer({ min: 0, max: 60 }))
  .map(([src, dst, time, luck]) => ({
    src,
    dst,
    start: luck === 0 ? -Infinity : time,
    end: luck === 1 ? Infinity : time + 1 + (luck % 4),
  }));
const anyLookUp = fc.record({
  keys: fc.array(anyVertex, { minLength: 1, maxLength: 3 }),
  otherEnds: fc.option(fc.array(anyVertex, { minLength: 2, maxLength: 4 }), { nil: undefined, freq: 2 }),
  during: fc.option(
    fc.tuple(anyTime, anyTime).map(([from, length]) => [from, from + length + 1]),
    { nil: undefined, freq: 3 },
  ),
});
const anyCommit = fc.record({
  edges: fc.array(anyEdge, { minLength: 1, maxLength: 30, size: 'max' }),
  merges: fc.boolean(),
  lookUp: anyLookUp,
});

function blockOf(edges) {
  const rows = Int32Array.from(edges.keys());
  const timesOf = (side) =>
    packTimes(
      Float64Array.from(edges, (edge) => edge[side]),
      rows,
    );
  return {
    count: edges.length,
    src: Int32Array.from(edges, ({ src }) => src),
    dst: Int32Array.from(edges, ({ dst }) => dst),
    start: timesOf('start'),
    end: timesOf('end'),
  };
}

function versionOf(commits) {
  const blocks = commits.map(({ edges }) => blockOf(edges));
  const rows = EDGES_BY_SRC({ rows: { edge: Sequence.empty().followedBy(blocks, ({ count }) => count) } });
  return { rows, edges: commits.flatMap(({ edges }) => edges) };
}

function naiveFind(edges, { keys, otherEnds, during = [-Infinity, Infinity] }) {
  return [...edges.keys()].filter((position) => {
    const { src, dst, start, end } = edges[position];
    return keys.includes(src) && (otherEnds?.includes(dst) ?? true) && start < during[1] && end > during[0];
  });
}

const setOf = (keys) => keys && new KeySet(Int32Array.from(keys));

test('a look-up finds the same rows whatever has been merged, also in an earlier version', () => {
  const demands = { cases: 40, inMost: ['rows', 'a base and a delta', 'a version within the base', 'a seek'] };
  return forAll(fc.array(anyCommit, { minLength: 20, maxLength: 20 }), demands, (commits, saw) => {
    const index = new PartIndex({ minRows: 8, maxRows: 100 });
    for (const [at, { merges, lookUp }] of commits.entries()) {
      const latest = versionOf(commits.slice(0, at + 1));
      if (merges) atOnce(index.merge(latest.rows));

      for (const { rows, edges } of [latest, versionOf(commits.slice(0, at >> 1))]) {
        const expected = naiveFind(edges, lookUp);
        const asked = { keys: setOf(lookUp.keys), otherEnds: setOf(lookUp.otherEnds), during: lookUp.during };
        expect([...atOnce(index.find(rows, asked))]).toEqual(expected);

        saw('rows', expected.length > 0);
        saw('a base and a delta', expected[0] < index.sortedCount && expected.at(-1) >= index.sortedCount);
        saw('a version within the base', expected.length > 0 && edges.length < index.sortedCount);
        saw('a seek', !!lookUp.during && expected[0] < index.sortedCount);
      }
    }
  });
});

test('a part that grows row by row keeps few runs, and a short delta', () => {
  const edge = { src: 1, dst: 2, start: 0, end: 1 };
  const commits = Array.from({ length: 200 }, () => ({ edges: [edge, edge] }));
  const index = new PartIndex({ minRows: 4, maxRows: 10_000 });
  for (let count = 1; count <= commits.length; count++) {
    atOnce(index.merge(versionOf(commits.slice(0, count)).rows));
    expect(index.runs.length).toBeLessThanOrEqual(8);
    expect(2 * count - index.sortedCount).toBeLessThan(4);
  }
});

const PARTS = [0, 1, 2];
const anyGrowth = fc.record({
  edgesByPart: fc.tuple(...PARTS.map(() => fc.array(anyEdge, { maxLength: 3 }))),
  mergesFirst: fc.nat(4).map((luck) => luck === 0),
});

function deltaOf(part, edges) {
  const block = { ...blockOf(edges), kind: 'edge', arrival: 0, properties: new Map() };
  return { ...emptyDelta(part), blocks: edges.length > 0 ? [block] : [] };
}

test('a version that follows another has the same rows as if it stood alone, and only its new deltas are read', () => {
  const demands = { cases: 20, inMost: ['a merge', 'old deltas left unread'] };
  return forAll(fc.array(anyGrowth, { minLength: 15, maxLength: 15 }), demands, (growths, saw) => {
    const shape = { shard: { index: 0, count: 1 }, assignment: PARTS.map(() => 0) };
    const readDeltas = new Set();
    const watched = (delta) => ({
      ...delta,
      get blocks() {
        readDeltas.add(this);
        return delta.blocks;
      },
    });
    const sourcesIn = (version) =>
      storedPartsOf(version).map((part) => [...EDGES_BY_SRC(part).keysIn(0, part.rows.edge.count)]);

    let deltasByPart = PARTS.map((part) => [emptyDelta(part)]);
    let earlier = { ...shape, deltas: deltasByPart.flat() };
    let expected = sourcesIn(earlier);
    for (const { edgesByPart, mergesFirst } of growths) {
      if (mergesFirst) deltasByPart = PARTS.map((part) => [mergeDeltas(part, deltasByPart[part], false)]);
      for (const part of PARTS) deltasByPart[part].push(watched(deltaOf(part, edgesByPart[part])));
      const later = { ...shape, deltas: deltasByPart.flat() };
      readDeltas.clear();
      carryPartsOver(earlier, later);

      expect(sourcesIn(earlier)).toEqual(expected);
      expected = expected.map((sources, part) => [...sources, ...edgesByPart[part].map(({ src }) => src)]);
      expect(sourcesIn(later)).toEqual(expected);
      expect(readDeltas.size).toBe(PARTS.length);
      saw('a merge', mergesFirst);
      saw('old deltas left unread', later.deltas.length > 3 * PARTS.length);
      earlier = later;
    }
  });
});

test('one edge without an end does not make a look-up by time read the rows of all earlier times', () => {
  const instants = Array.from({ length: 5000 }, (_, time) => ({ src: 1, dst: 2, start: time, end: time + 1 }));
  const { rows } = versionOf([{ edges: [{ src: 1, dst: 2, start: 0, end: Infinity }, ...instants] }]);
  const index = new PartIndex();
  atOnce(index.merge(rows));

  const read = vi.spyOn(rows.blocks, 'read');
  expect([...atOnce(index.find(rows, { keys: setOf([1]), during: [4000, 4002] }))]).toEqual([0, 4001, 4002]);
  expect(read.mock.calls.length).toBeLessThan(200);
});

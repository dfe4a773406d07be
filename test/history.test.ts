import fc from 'fast-check';
import { expect, test } from 'vitest';
import { check, useCluster } from './support/cluster.ts';
import { anyHistory, expectGraph, expectRows } from './support/histories.ts';
import { compareIds } from './support/naive-algorithms.ts';
import { coalesced, flattened, snapshots } from './support/naive-history.ts';

const cluster = useCluster();

let graphCount = 0;
const forAllHistories = (holds, runs) =>
  check(
    fc.asyncProperty(anyHistory, async ({ events, undirected, placement, split }) => {
      const name = `history-${graphCount++}`;
      await cluster.tide.load(name, { edges: events.slice(0, split), undirected, ...placement });
      await holds(
        await cluster.tide.load(name, { edges: events.slice(split) }),
        snapshots(events, undirected),
        undirected,
      );
    }),
    runs,
  );

const mapped = (map, change) => new Map([...map].map(([key, value]) => [key, change(value)]));
const filtered = (map, keep) => new Map([...map].filter(([, value]) => keep(value)));

test('states equal those of a model that builds every snapshot', () =>
  forAllHistories((query, ticks) => expectGraph(query, ticks), 250));

test('flatten gives the last values over the whole span, and stats counts those', () =>
  forAllHistories(async (query, ticks) => {
    await expectGraph(query.flatten(), ticks, flattened);
    const [vertices, edges] = ['vertices', 'edges'].map(
      (kind) => flattened(ticks.map((snapshot) => snapshot[kind])).length,
    );
    expect(await query.stats().rows()).toMatchObject([{ vertices, edges }]);
  }, 80));

test('current is the last snapshot', () =>
  forAllHistories(async (query, ticks) => {
    await expectGraph(query.current(), ticks, (maps) => [...maps.at(-1).values()]);
    expect(await query.current().degrees().count().rows()).toEqual([{ count: ticks.at(-1).vertices.size }]);
  }));

test('subgraph filters every snapshot', () =>
  forAllHistories(async (query, ticks, undirected) => {
    const expected = ticks.map(({ vertices: all, edges }) => {
      const vertices = filtered(all, (vertex) => vertex.q !== 'v');
      const meets = (edge) => edge.w === 1 || all.get(edge.src).p === 2 || (undirected && all.get(edge.dst).p === 2);
      return {
        vertices,
        edges: filtered(edges, (edge) => meets(edge) && vertices.has(edge.src) && vertices.has(edge.dst)),
      };
    });
    await expectGraph(query.subgraph({ vertices: "q is null or q != 'v'", edges: 'w = 1 or src.p = 2' }), expected);
  }, 80));

test('map, keep and reverse change every snapshot, and the result is coalesced', () =>
  forAllHistories(async (query, ticks) => {
    const expected = ticks.map(({ vertices, edges }) => ({
      vertices: mapped(vertices, ({ id, p }) => ({ id, big: p === 2 })),
      edges: mapped(edges, ({ id, src, dst }) => ({ id, src: dst, dst: src, toBig: vertices.get(dst).p === 2 })),
    }));
    const changed = query.map({ vertices: 'coalesce(p, 0) > 1 as big', edges: 'dst.big as toBig' });
    await expectGraph(changed.keep({ vertices: 'big', edges: 'toBig' }).reverse(), expected);
  }));

test('triplets split where an end changes', () =>
  forAllHistories(async (query, ticks) => {
    const withEnds = ({ vertices, edges }) =>
      mapped(edges, (edge) => {
        const [src, dst] = [vertices.get(edge.src), vertices.get(edge.dst)];
        return { ...edge, 'src.p': src.p, 'src.q': src.q, 'dst.p': dst.p, 'dst.q': dst.q };
      });
    await expectRows(query.triplets(), coalesced(ticks.map(withEnds)));
  }));

test('merge-edges makes one edge of each pair and type', () =>
  forAllHistories(async (query, ticks, undirected) => {
    const merged = new Map();
    for (const { src, dst, type, start, end, w } of flattened(ticks.map(({ edges }) => edges))) {
      const pair = undirected ? [src, dst].sort(compareIds) : [src, dst];
      const key = JSON.stringify([pair, type]);
      const edge = merged.get(key) ?? { src: pair[0], dst: pair[1], type, start, end, n: 0 };
      const widest = (pick, a, b) => (a === null || b === null ? null : pick(a, b));
      merged.set(key, {
        ...edge,
        start: widest(Math.min, edge.start, start),
        end: widest(Math.max, edge.end, end),
        n: edge.n + 1,
        total: w ? w + (edge.total ?? 0) : edge.total,
      });
    }
    await expectRows(query.mergeEdges({ values: ['count(*) as n', 'sum(w) as total'] }).edges(), [...merged.values()]);
  }));

test('aggregate-messages reaches both ends, and an undirected edge both ways', () =>
  forAllHistories(async (query, ticks, undirected) => {
    const stored = flattened(ticks.map(({ edges }) => edges));
    const back = stored
      .filter(({ src, dst }) => undirected && src !== dst)
      .map((edge) => ({ ...edge, src: edge.dst, dst: edge.src }));
    const vertices = flattened(ticks.map((snapshot) => snapshot.vertices));
    const messages = [...stored, ...back].flatMap(({ src, dst, w }) => [
      [src, w],
      [dst, vertices.find(({ id }) => id === src).p],
    ]);
    const expected = vertices.map((vertex) => {
      const got = messages.filter(([id, value]) => id === vertex.id && value).map(([, value]) => value);
      return { ...vertex, n: got.length, all: got.length > 0 ? got.sort() : null };
    });
    await expectRows(
      query.aggregateMessages({ toSrc: 'edge.w', toDst: 'src.p', values: ['count(*) as n', 'list(message) as all'] }),
      expected,
    );
  }));

test('a small history, spelled out', async () => {
  const query = await cluster.load({
    edges: [
      { op: 'remove-vertex', id: 'cat', time: 9 },
      { op: 'vertex', id: 'bob', start: 5, school: 'CMU' },
      { op: 'vertex', id: 'bob', start: 2, age: 20 },
      { op: 'edge', src: 'ann', dst: 'bob', start: 2 },
      { src: 'bob', dst: 'cat', start: 7, amount: 12.5 },
      { op: 'remove-edge', src: 'ann', dst: 'bob', time: 7 },
    ],
  });
  expect(await query.vertices().sort('id', 'start').rows()).toEqual([
    { id: 'ann', start: 2, end: 7, school: null, age: null },
    { id: 'bob', start: 2, end: 5, school: null, age: 20 },
    { id: 'bob', start: 5, end: null, school: 'CMU', age: 20 },
    { id: 'cat', start: 7, end: 9, school: null, age: null },
  ]);
  expect(cluster.notices).toEqual([]);
  await query.count().rows();
  await query.degrees().rows();
  expect(cluster.notices).toEqual([expect.stringContaining('`flatten`'), expect.stringContaining('`current`')]);
});

test('a pair listed both ways is two undirected edges, with a notice unless they are merged', async () => {
  const edges = [
    { src: 1, dst: 2 },
    { src: 2, dst: 3 },
    { src: 2, dst: 3 },
  ];
  await (await cluster.load({ edges, undirected: true })).stats().rows();
  expect(cluster.notices).toEqual([]);
  const twice = await cluster.load({ edges: [...edges, { src: 2, dst: 1 }], partition: 'hash' });
  expect(await twice.undirected().mergeEdges().stats().rows()).toMatchObject([{ edges: 2 }]);
  expect(cluster.notices).toEqual([]);
  expect(await twice.undirected().degrees().mergeEdges().count().rows()).toEqual([{ count: 3 }]);
  expect(cluster.notices.splice(0)).toHaveLength(1);
  expect(await twice.undirected().stats().rows()).toMatchObject([{ edges: 4 }]);
  expect(cluster.notices).toEqual([expect.stringContaining('`merge-edges`')]);
});

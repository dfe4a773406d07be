/** The time model and the steps from graph to graph, against a model that builds every snapshot. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { useCluster } from './support/cluster.ts';
import { FIRST_EVENTS, isLoop } from './support/events.ts';
import { anyHistory, expectGraph, expectRows, noteHistory, RICH_HISTORIES } from './support/histories.ts';
import { compareIds } from './support/naive-algorithms.ts';
import { coalesced, flattened, snapshots } from './support/naive-history.ts';
import { forAll, many } from './support/property.ts';

const cluster = useCluster();

const anyFirstLoadSize = fc.integer({ min: FIRST_EVENTS.length, max: 40 });
let graphCount = 0;

/** Each history arrives in two loads. */
const forAllHistories = (demands, holds) =>
  forAll(fc.tuple(anyHistory, anyFirstLoadSize), demands, async ([history, firstLoadSize], saw) => {
    const { events, undirected, placement } = history;
    const name = `history-${graphCount++}`;
    await cluster.tide.load(name, { edges: events.slice(0, firstLoadSize), undirected, ...placement });
    const graph = await cluster.tide.load(name, { edges: events.slice(firstLoadSize) });
    const ticks = snapshots(events, undirected);
    await holds({ graph, ticks, undirected, history }, saw);
  });

const mapped = (map, change) => new Map([...map].map(([key, value]) => [key, change(value)]));
const filtered = (map, keep) => new Map([...map].filter(([, value]) => keep(value)));
const verticesOf = (ticks) => ticks.map(({ vertices }) => vertices);
const edgesOf = (ticks) => ticks.map(({ edges }) => edges);
const totalSize = (maps) => maps.reduce((total, map) => total + map.size, 0);

test('states equal those of a model that builds every snapshot', () =>
  forAllHistories({ cases: 70, ...RICH_HISTORIES }, async ({ graph, ticks, history }, saw) => {
    noteHistory(saw, history, ticks);
    await expectGraph(graph, ticks);
  }));

const NAMED_EDGE = { id: 'e', src: 'a', dst: 'b' };
const anyTypeUpdate = fc
  .tuple(fc.nat(5), fc.constantFrom({ type: 'x' }, { type: 'y' }, { type: null }, { type: null }, {}))
  .map(([start, values]) => ({ op: 'edge', ...NAMED_EDGE, start, ...values }));
const anyRemovalByType = fc
  .tuple(fc.integer({ min: 4, max: 9 }), fc.constantFrom({ id: 'e' }, { src: 'a', dst: 'b' }))
  .map(([time, target]) => ({ op: 'remove-edge', ...target, time, type: 'x' }));

test('a removal by type goes by the type that each row has set, kept or cleared', () =>
  forAll(
    fc.tuple(many(anyTypeUpdate, 2, 3), many(anyRemovalByType, 1, 2)),
    { cases: 12, inSome: ['an edge that is spared since its type was cleared'] },
    async ([updates, removals], saw) => {
      const events = [{ op: 'edge', ...NAMED_EDGE, start: 0, type: 'x' }, ...updates, ...removals];
      const ticks = snapshots(events, false);
      const neverCleared = events.map(({ type, ...event }) => (type ? { ...event, type } : event));
      const isSpared = totalSize(edgesOf(ticks)) > totalSize(edgesOf(snapshots(neverCleared, false)));
      saw('an edge that is spared since its type was cleared', isSpared);
      await expectRows((await cluster.load({ edges: events })).edges(), coalesced(edgesOf(ticks)));
    },
  ));

test('flatten gives the last values over the whole span, and stats counts those', () =>
  forAllHistories(
    { cases: 15, inMost: ['a vertex with several states'], inSome: ['an edge with several states'] },
    async ({ graph, ticks }, saw) => {
      const vertices = flattened(verticesOf(ticks)).length;
      const edges = flattened(edgesOf(ticks)).length;
      saw('a vertex with several states', coalesced(verticesOf(ticks)).length > vertices);
      saw('an edge with several states', coalesced(edgesOf(ticks)).length > edges);
      await expectGraph(graph.flatten(), ticks, flattened);
      expect(await graph.stats().rows()).toMatchObject([{ vertices, edges }]);
    },
  ));

test('current is the last snapshot', () =>
  forAllHistories(
    { cases: 12, inMost: ['edges that last', 'edges that have ended'], inSome: ['a vertex that has ended'] },
    async ({ graph, ticks }, saw) => {
      const { vertices, edges } = ticks.at(-1);
      saw('edges that last', edges.size > 2);
      saw('edges that have ended', edges.size < flattened(edgesOf(ticks)).length);
      saw('a vertex that has ended', vertices.size < flattened(verticesOf(ticks)).length);
      await expectGraph(graph.current(), ticks, (maps) => [...maps.at(-1).values()]);
      expect(await graph.current().degrees().count().rows()).toEqual([{ count: vertices.size }]);
    },
  ));

test('subgraph filters every snapshot', () =>
  forAllHistories(
    { cases: 15, inMost: ['edges that stay', 'edges that go', 'vertices that go'] },
    async ({ graph, ticks, undirected }, saw) => {
      const expected = ticks.map(({ vertices: all, edges }) => {
        const vertices = filtered(all, (vertex) => vertex.q !== 'v');
        const hasEnds = (edge) => vertices.has(edge.src) && vertices.has(edge.dst);
        const startsAtTwo = (edge) => all.get(edge.src).p === 2 || (undirected && all.get(edge.dst).p === 2);
        return { vertices, edges: filtered(edges, (edge) => hasEnds(edge) && (edge.w === 1 || startsAtTwo(edge))) };
      });
      saw('edges that stay', flattened(edgesOf(expected)).length > 2);
      saw('edges that go', totalSize(edgesOf(expected)) < totalSize(edgesOf(ticks)));
      saw('vertices that go', totalSize(verticesOf(expected)) < totalSize(verticesOf(ticks)));
      await expectGraph(graph.subgraph({ vertices: "q is null or q != 'v'", edges: 'w = 1 or src.p = 2' }), expected);
    },
  ));

test('map, keep and reverse change every snapshot, and the result is coalesced', () =>
  forAllHistories(
    { cases: 12, inMost: ['states that become one', 'an edge to a big vertex'] },
    async ({ graph, ticks }, saw) => {
      const expected = ticks.map(({ vertices, edges }) => ({
        vertices: mapped(vertices, ({ id, p }) => ({ id, big: p === 2 })),
        edges: mapped(edges, ({ id, src, dst }) => ({ id, src: dst, dst: src, toBig: vertices.get(dst).p === 2 })),
      }));
      const edgesToBig = coalesced(edgesOf(expected)).filter(({ toBig }) => toBig);
      saw('states that become one', coalesced(verticesOf(expected)).length < coalesced(verticesOf(ticks)).length);
      saw('an edge to a big vertex', edgesToBig.length > 0);
      const changed = graph.map({ vertices: 'coalesce(p, 0) > 1 as big', edges: 'dst.big as toBig' });
      await expectGraph(changed.keep({ vertices: 'big', edges: 'toBig' }).reverse(), expected);
    },
  ));

test('triplets split where an end changes', () =>
  forAllHistories({ cases: 12, inMost: ['an edge that splits'] }, async ({ graph, ticks }, saw) => {
    const withEnds = ({ vertices, edges }) =>
      mapped(edges, (edge) => {
        const src = vertices.get(edge.src);
        const dst = vertices.get(edge.dst);
        return { ...edge, 'src.p': src.p, 'src.q': src.q, 'dst.p': dst.p, 'dst.q': dst.q };
      });
    const expected = coalesced(ticks.map(withEnds));
    saw('an edge that splits', expected.length > coalesced(edgesOf(ticks)).length);
    await expectRows(graph.triplets(), expected);
  }));

/** Null stands for no bound. */
const widest = (pick, a, b) => (a === null || b === null ? null : pick(a, b));

test('merge-edges makes one edge of each pair and type', () =>
  forAllHistories(
    { cases: 12, inMost: ['edges that merge'], inSome: ['an undirected edge that is turned'] },
    async ({ graph, ticks, undirected }, saw) => {
      const merged = new Map();
      for (const { src, dst, type, start, end, w } of flattened(edgesOf(ticks))) {
        const pair = undirected ? [src, dst].sort(compareIds) : [src, dst];
        const key = JSON.stringify([pair, type]);
        saw('edges that merge', merged.has(key));
        saw('an undirected edge that is turned', pair[0] !== src);
        const edge = merged.get(key) ?? { src: pair[0], dst: pair[1], type, start, end, n: 0 };
        merged.set(key, {
          ...edge,
          start: widest(Math.min, edge.start, start),
          end: widest(Math.max, edge.end, end),
          n: edge.n + 1,
          total: w ? w + (edge.total ?? 0) : edge.total,
        });
      }
      const query = graph.mergeEdges({ values: ['count(*) as n', 'sum(w) as total'] }).edges();
      await expectRows(query, [...merged.values()]);
    },
  ));

test('aggregate-messages reaches both ends, and an undirected edge both ways', () =>
  forAllHistories(
    { cases: 12, inMost: ['a vertex with several messages'], inSome: ['an edge that is followed back'] },
    async ({ graph, ticks, undirected }, saw) => {
      const stored = flattened(edgesOf(ticks));
      const back = stored
        .filter((edge) => undirected && !isLoop(edge))
        .map((edge) => ({ ...edge, src: edge.dst, dst: edge.src }));
      const vertices = flattened(verticesOf(ticks));
      const messages = [...stored, ...back].flatMap(({ src, dst, w }) => [
        { to: src, value: w },
        { to: dst, value: vertices.find(({ id }) => id === src).p },
      ]);
      const expected = vertices.map((vertex) => {
        const received = messages.filter(({ to, value }) => to === vertex.id && value).map(({ value }) => value);
        saw('a vertex with several messages', received.length > 2);
        return { ...vertex, n: received.length, all: received.length > 0 ? received.sort() : null };
      });
      saw('an edge that is followed back', back.length > 0);
      const values = ['count(*) as n', 'list(message) as all'];
      await expectRows(graph.aggregateMessages({ toSrc: 'edge.w', toDst: 'src.p', values }), expected);
    },
  ));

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

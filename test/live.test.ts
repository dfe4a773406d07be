/** Live events on an embedded cluster, which has the service's sequencer: appends, merges and retention. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { asBag, useCluster } from './support/cluster.ts';
import { FIRST_EVENTS, isRemoval, startOf } from './support/events.ts';
import { anyEvent, anyHistory, expectGraph } from './support/histories.ts';
import { coalesced, snapshots, TICKS } from './support/naive-history.ts';
import { forAll, many } from './support/property.ts';

const cluster = useCluster(3);
let graphCount = 0;
const fresh = () => `live-${graphCount++}`;

/** How a batch arrives, and whether a query follows it. A load closes the tail before it, which is then merged. */
const anyTurn = fc.record({
  size: fc.constantFrom(1, 2, 4, 8, 16),
  isLoad: fc.constantFrom(false, false, true),
  isQueried: fc.boolean(),
});
const anyTurns = fc.array(anyTurn, { minLength: 10, maxLength: 10 });

test('after every append the graph equals the model, and has its rows in the order of one that is built from nothing', () =>
  forAll(
    fc.tuple(anyHistory, anyTurns),
    { cases: 14, inMost: ['a removal appended after a query', 'a load after live events'] },
    async ([{ events, undirected, placement }, turns], saw) => {
      const { tide } = cluster;
      const start = { edges: FIRST_EVENTS, undirected, ...placement };
      const names = { spread: fresh(), queried: fresh(), untouched: fresh() };
      const spread = await tide.load(names.spread, start);
      const queried = await tide.load(names.queried, { ...start, parts: 1 });
      const untouched = await tide.load(names.untouched, { ...start, parts: 1 });

      let sentCount = FIRST_EVENTS.length;
      let previous;
      for (let at = 0; sentCount < events.length; at++) {
        const turn = turns[at % turns.length];
        const batch = events.slice(sentCount, sentCount + turn.size);
        sentCount += batch.length;
        saw('a removal appended after a query', previous?.isQueried && batch.some(isRemoval));
        saw('a load after live events', previous?.isLoad === false && turn.isLoad);
        previous = turn;

        const append = (name) => (turn.isLoad ? tide.load(name, { edges: batch }) : tide.ingest(name, batch));
        await Promise.all([append(names.spread), append(names.queried), tide.ingest(names.untouched, batch)]);
        if (!turn.isQueried && sentCount < events.length) continue;
        await expectGraph(spread, snapshots(events.slice(0, sentCount), undirected));
        await queried.stats().rows();
      }
      expect(await queried.edges().rows()).toEqual(await untouched.edges().rows());
    },
  ));

const anyPlainEdge = fc.record({ src: fc.nat(150), dst: fc.nat(150), time: fc.nat(9) });
const endsOf = (edges) => edges.flatMap(({ src, dst }) => [String(src), String(dst)]);

test('a plain edge list grows by appends with new vertices in every part', () =>
  forAll(
    fc.tuple(many(many(anyPlainEdge, 5, 50), 3, 6), fc.integer({ min: 1, max: 9 })),
    { cases: 8, inMost: ['a batch with both old and new vertices'] },
    async ([batches, parts], saw) => {
      const name = fresh();
      const graph = await cluster.tide.create(name, { parts });
      const expected = [];
      for (const batch of batches.filter((edges) => edges.length > 0)) {
        const known = new Set(endsOf(expected));
        const isKnown = endsOf(batch).map((id) => known.has(id));
        saw('a batch with both old and new vertices', isKnown.includes(true) && isKnown.includes(false));
        const events = batch.map((edge) => ({ ...edge, w: edge.src }));
        await cluster.tide.ingest(name, events);
        for (const { src, dst, time, w } of events) {
          expected.push({ src: String(src), dst: String(dst), start: time, end: time + 1, w });
        }
        expect(asBag(await graph.edges().rows())).toEqual(asBag(expected));
      }
    },
  ));

/** An edge that ends at once, and is large enough to make expiry due. */
const BALLAST = { op: 'edge', src: 'old', dst: 'older', start: -1, end: 0, type: 'x'.repeat(300_000) };
const NOTHING = { vertices: new Map(), edges: new Map() };
const fromHorizon = (horizon, ticks) => ticks.map((snapshot, at) => (TICKS[at] < horizon ? NOTHING : snapshot));
const isTimelessEdge = (event) => event.op === 'edge' && startOf(event) === -Infinity && event.end === undefined;

/** A removal by type can depend on a row that has expired, as docs/model.md says. */
const untyped = (event) => (event.op === 'remove-edge' ? { ...event, type: undefined } : event);

test('with a retention the graph is its history from the horizon on, before and after expired rows are removed', () =>
  forAll(
    fc.record({
      history: anyHistory,
      horizon: fc.integer({ min: 1, max: 8 }),
      lateEvents: fc.option(many(anyEvent, 15, 30), { freq: 2 }),
    }),
    {
      cases: 24,
      inMost: ['an edge that expires', 'an edge that crosses the horizon'],
      inSome: ['an edge without times', 'a late removal'],
    },
    async ({ history, horizon, lateEvents }, saw) => {
      const { tide } = cluster;
      const { undirected, placement } = history;
      // With late events, an edge without times could depend on what has been forgotten.
      const early = history.events.filter((event) => !lateEvents || !isTimelessEdge(event));
      const events = [...early.map(untyped), { op: 'vertex', id: 'clock', start: 9 }];
      const ticks = snapshots(events, undirected);
      for (const { start, end } of coalesced(ticks.map(({ edges }) => edges))) {
        const expires = end !== null && end <= horizon;
        saw('an edge that expires', expires);
        saw('an edge that crosses the horizon', !expires && start < horizon);
      }
      saw('an edge without times', events.some(isTimelessEdge));

      const name = fresh();
      const graph = await tide.load(name, { edges: events, undirected, ...placement, retention: 9 - horizon });
      await expectGraph(graph, fromHorizon(horizon, ticks));

      const { version } = await tide.ingest(name, [BALLAST]);
      // Like any write, this waits until the expired rows are removed.
      await tide.create(name);
      const stored = (await tide.graphs()).find((each) => each.name === name);
      expect(stored.version).toBe(version + 1);
      expect(stored.bytes).toBeLessThan(100_000);
      await expectGraph(graph, fromHorizon(horizon, ticks));

      if (!lateEvents) return;
      const afterHorizon = lateEvents.map(untyped).filter((event) => startOf(event) > horizon);
      saw('a late removal', afterHorizon.some(isRemoval));
      await tide.ingest(name, afterHorizon);
      await expectGraph(graph, fromHorizon(horizon, snapshots([...events, ...afterHorizon], undirected)));
    },
  ));

test.each([
  ['vertices', { op: 'vertex', id: 'a' }],
  ['edges', { op: 'edge', id: 'a', src: 'b', dst: 'c' }],
])('a value that %s have cleared stays cleared once expired rows are removed', async (kind, entity) => {
  const { tide } = cluster;
  const name = fresh();
  const events = [
    { ...entity, start: 1, cleared: 1, kept: 1 },
    { ...entity, start: 2, cleared: null },
    { ...entity, start: 3, other: 1 },
    { op: 'vertex', id: 'clock', start: 20 },
  ];
  const graph = await tide.load(name, { edges: events, retention: 5 });
  const { version } = await tide.ingest(name, [BALLAST]);
  // Like any write, this waits until the expired rows are removed. That makes a version of its own.
  await tide.create(name);
  expect(await tide.describe(name)).toMatchObject({ version: version + 1 });
  const rows = await graph[kind]().where("id = 'a'").select('cleared', 'kept', 'other').rows();
  expect(rows).toEqual([{ cleared: null, kept: 1, other: 1 }]);
});

test('an endless stream of new ids, updates and removals stays bounded under a retention', async () => {
  const graph = await cluster.tide.create('endless', { retention: 20 });
  for (let time = 0; time < 300; time++) {
    const events = Array.from({ length: 100 }, (_, at) => [
      { id: `edge-${time}-${at}`, src: `new-${time}-${at}`, dst: at, start: time },
      { op: 'remove-edge', id: `edge-${time - 5}-${at}`, time },
      { op: 'vertex', id: at, start: time, level: time },
    ]);
    await cluster.tide.ingest('endless', events.flat());
  }
  const { mastersPerPart } = await cluster.tide.describe('endless');
  expect(mastersPerPart.reduce((a, b) => a + b)).toBeLessThan(6000);
  expect((await cluster.tide.graphs()).find(({ name }) => name === 'endless').rows).toBeLessThan(15_000);
  expect(await graph.current().stats().rows()).toMatchObject([{ vertices: 600, edges: 500 }]);
  expect(await graph.stats().rows()).toMatchObject([{ start: 279, edges: 2500 }]);
});

test('raising the retention does not move the horizon back', async () => {
  const { tide } = cluster;
  const name = fresh();
  const edgeAt = (time) => ({ src: 'a', dst: 'b', time });
  const graph = await tide.load(name, { edges: [edgeAt(1), edgeAt(20)], retention: 5 });
  await tide.create(name, { retention: 100 });
  await tide.ingest(name, [edgeAt(50)]);
  expect(await graph.edges().select('start').sort('start').rows()).toEqual([{ start: 20 }, { start: 50 }]);
});

test('an event from the far future does not expire a dated graph', async () => {
  const graph = await cluster.tide.create('dated', { retention: '1 day', maxAhead: 'forever' });
  const hoursAgo = (hours) => new Date(Date.now() - hours * 3_600_000);
  await cluster.tide.ingest(
    'dated',
    [30, 2, -1e6].map((hours) => ({ src: hours, dst: 'x', time: hoursAgo(hours) })),
  );
  expect(await graph.edges().select('src').sort('src').rows()).toEqual([{ src: '-1000000' }, { src: '2' }]);
});

test('each number is read by its own size on a dated graph, unless the graph has a unit', async () => {
  const starts = async (name, ...times) => {
    await cluster.tide.ingest(
      name,
      times.map((time, src) => ({ src, dst: 'x', time })),
    );
    return (await cluster.tide.graph(name).edges().sort('src').rows()).map(({ start }) => start);
  };
  const moment = '2023-11-14T22:13:20.000Z';
  expect(await starts('guessed', 1.7e9, 1.7e12, 1.7e15, moment)).toEqual([moment, moment, moment, moment]);
  await expect(starts('guessed', 5)).rejects.toThrow('events[0]: time "5" is no Unix time');
  expect(await starts('ticked', 5, 1.7e9)).toEqual([5, 1.7e9]);
  await cluster.tide.create('seconds', { timeUnit: 's' });
  expect(await starts('seconds', 5)).toEqual(['1970-01-01T00:00:05.000Z']);
  await expect(cluster.tide.create('ticked', { retention: '1 day' })).rejects.toThrow('counts ticks');
  await expect(cluster.tide.create('seconds', { timeUnit: 'ms' })).rejects.toMatchObject({ code: 'conflict' });
});

test('an edge id keeps its ends, also once the sequencer has had to rebuild its state', async () => {
  const { tide } = cluster;
  const graph = await tide.load('named', { edges: [{ id: 'e', src: 'a', dst: 7 }], undirected: true });
  await expect(tide.load('named', { edges: [...Array(20_000).fill({ src: 'p', dst: 'q' }), {}] })).rejects.toThrow(
    'Nothing was loaded',
  );
  for (const bad of [
    [{ id: 'e', src: 'a', dst: 'new' }],
    [
      { id: 5, src: 'x', dst: 'y' },
      { id: '5', src: 'x', dst: 'z' },
    ],
  ]) {
    await expect(tide.ingest('named', [{ src: 'no', dst: 'trace', w: 'text' }, ...bad])).rejects.toThrow(
      'between other vertices',
    );
  }
  await tide.ingest('named', [{ id: 'e', src: '7', dst: 'a', w: 1 }]);
  await tide.load('named', { edges: [{ id: 'e', src: 'left', dst: 'out' }], skipBadRows: true });
  expect(await graph.edges().rows()).toEqual([{ id: 'e', src: 'a', dst: '7', w: 1 }]);
  expect(await graph.sort('id').rows()).toEqual([{ id: '7' }, { id: 'a' }]);
});

test('a notice tells of a property that turns into text, and of events that have expired already', async () => {
  const { tide, notices } = cluster;
  const name = fresh();
  await tide.create(name, { retention: '10' });
  await tide.ingest(name, [{ src: 1, dst: 2, time: 50, a: 1, b: 1 }]);
  notices.length = 0;
  await tide.ingest(name, [{ src: 1, dst: 2, time: 50, a: 'three' }], { batchId: 5 });
  await tide.load(name, { edges: [{ src: 1, dst: 2, time: 50, b: 'n/a' }] });
  await tide.ingest(name, [{ src: 1, dst: 2, time: 3 }]);
  expect(notices).toEqual(
    [/"a" of edges was of type number/, /"b" of edges/, /horizon/].map((text) => expect.stringMatching(text)),
  );
});

test('a time that failed to parse, or an event that holds itself, is refused', async () => {
  const cyclic = { src: 1, dst: 2 };
  cyclic.self = cyclic;
  await expect(cluster.tide.ingest(fresh(), [cyclic])).rejects.toThrow('events[0]: a value nests');
  await expect(cluster.tide.ingest(fresh(), [{ src: 1, dst: 2, time: Number.NaN }])).rejects.toThrow('time "NaN"');
});

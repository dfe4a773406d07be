/** Live events on an embedded cluster, which has the service's sequencer: appends, merges and retention. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { asBag, check, useCluster } from './support/cluster.ts';
import { anyEvent, anyHistory, expectGraph } from './support/histories.ts';
import { snapshots, TICKS } from './support/naive-history.ts';

const cluster = useCluster(3);
let count = 0;
const fresh = () => `live-${count++}`;

/** The events in batches, each with what to do after it. A load closes the tail before it, which is then merged. */
const anyArrival = fc.array(
  fc.record({
    size: fc.integer({ min: 1, max: 5 }),
    by: fc.constantFrom('ingest', 'ingest', 'load'),
    look: fc.boolean(),
  }),
  { minLength: 27, maxLength: 27 },
);

test('after every append the graph equals the model, and has its rows in the order of one that is built from nothing', () =>
  check(
    fc.asyncProperty(anyHistory, anyArrival, async ({ events, undirected, placement }, arrival) => {
      const [looked, unseen] = [fresh(), fresh()];
      const { tide } = cluster;
      for (const name of [looked, unseen])
        await tide.load(name, { edges: events.slice(0, 2), undirected, ...placement, parts: 1 });
      const spread = await tide.load(`${looked}-spread`, { edges: events.slice(0, 2), undirected, ...placement });
      for (let at = 2, turn = 0; at < events.length; turn++) {
        const { size, by, look } = arrival[turn];
        const batch = events.slice(at, at + size);
        at += size;
        await tide.ingest(unseen, batch);
        for (const name of [looked, `${looked}-spread`])
          await (by === 'load' ? tide.load(name, { edges: batch }) : tide.ingest(name, batch));
        if (!look && at < events.length) continue;
        await expectGraph(spread, snapshots(events.slice(0, at), undirected));
        await tide.graph(looked).stats().rows();
      }
      expect(await tide.graph(looked).edges().rows()).toEqual(await tide.graph(unseen).edges().rows());
    }),
    60,
  ));

test('a plain edge list grows by appends with new vertices in every part', () =>
  check(
    fc.asyncProperty(
      fc.array(fc.array(fc.tuple(fc.nat(60), fc.nat(60), fc.nat(9)), { minLength: 1 }), { minLength: 1, maxLength: 6 }),
      fc.integer({ min: 1, max: 9 }),
      async (batches, parts) => {
        const name = fresh();
        const graph = await cluster.tide.create(name, { parts });
        const all = [];
        for (const batch of batches) {
          await cluster.tide.ingest(
            name,
            batch.map(([src, dst, time]) => ({ src, dst, time, w: src })),
          );
          all.push(
            ...batch.map(([src, dst, start]) => ({ src: `${src}`, dst: `${dst}`, start, end: start + 1, w: src })),
          );
          expect(asBag(await graph.edges().rows())).toEqual(asBag(all));
        }
      },
    ),
    25,
  ));

/** An edge that ends at once, and is large enough to make expiry due. */
const ballast = { op: 'edge', src: 'old', dst: 'older', start: -1, end: 0, type: 'x'.repeat(300_000) };
const from = (horizon, ticks) =>
  ticks.map((snapshot, at) => (TICKS[at] < horizon ? { vertices: new Map(), edges: new Map() } : snapshot));
const startOf = (event) => event.start ?? event.time ?? -Infinity;
const isTimeless = (event) => startOf(event) === -Infinity && event.end === undefined;

test('with a retention the graph is its history from the horizon on, before and after expired rows are removed', () =>
  check(
    fc.asyncProperty(
      anyHistory,
      fc.integer({ min: 1, max: 8 }),
      fc.array(anyEvent, { maxLength: 8 }),
      async ({ events: given, undirected, placement }, horizon, late) => {
        const { tide } = cluster;
        const name = fresh();
        // A removal by type can depend on a row that has expired, as docs/model.md says.
        const untyped = (event) => (event.op === 'remove-edge' ? { ...event, type: undefined } : event);
        const events = [...given.map(untyped), { op: 'vertex', id: 'clock', start: 9 }];
        const graph = await tide.load(name, { edges: events, undirected, ...placement, retention: 9 - horizon });
        await expectGraph(graph, from(horizon, snapshots(events, undirected)));
        const { version } = await tide.ingest(name, [ballast]);
        await tide.create(name);
        expect((await tide.graphs()).find((each) => each.name === name)).toSatisfy(
          (stored) => stored.version === version + 1 && stored.bytes < 100_000,
        );
        await expectGraph(graph, from(horizon, snapshots(events, undirected)));

        // Late events after the horizon still fit in. Only an edge without times could depend on what has been forgotten.
        const within = late.map(untyped).filter((event) => startOf(event) > horizon);
        if (events.some((event) => event.op === 'edge' && isTimeless(event))) return;
        await tide.ingest(name, within);
        await expectGraph(graph, from(horizon, snapshots([...events, ...within], undirected)));
      },
    ),
    120,
  ));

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

test('an event from the far future does not expire a dated graph', async () => {
  const graph = await cluster.tide.create('dated', { retention: '1 day' });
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
  ])
    await expect(tide.ingest('named', [{ src: 'no', dst: 'trace', w: 'text' }, ...bad])).rejects.toThrow(
      'between other vertices',
    );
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
  await tide.ingest(name, [{ src: 1, dst: 2, time: 50, a: '3' }], { batchId: 5 });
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

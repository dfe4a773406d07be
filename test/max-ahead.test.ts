/** No single live event can expire a graph's history or blank a `recent` view, while replays and pauses work. */
import { describe, expect, test } from 'vitest';
import { useCluster } from './support/cluster.ts';

const cluster = useCluster(1);
let graphCount = 0;
const DAY_MS = 86_400_000;
const daysFromNow = (days) => new Date(Date.now() + days * DAY_MS).toISOString();
const dayOf2015 = (day) => new Date(Date.UTC(2015, 0, day)).toISOString();

/** Creates a graph, with a view of its recent edges if `recent` is given. */
async function liveGraph({ recent, ...settings }) {
  const { tide } = cluster;
  const name = `ahead-${graphCount++}`;
  const graph = await tide.create(name, { parts: 1, ...settings });
  if (recent) await tide.createView(name, 'recent', graph.recent(recent).edges().count());
  const eventOf = (given) => ({ src: 'a', dst: 'b', ...(typeof given === 'object' ? given : { time: given }) });
  const send = (...events) => tide.ingest(name, events.map(eventOf));
  return {
    name,
    send,
    refuses: (...events) => expect(send(...events)).rejects.toThrow(/maxAhead.*tidegraph alter/),
    count: async () => (await (recent ? graph.view('recent') : graph.edges().count()).rows())[0].count,
  };
}

describe('by default', () => {
  test.each([[{ retention: 100 }], [{ recent: 100 }]])('a tick graph with %j refuses Unix times', async (settings) => {
    const graph = await liveGraph(settings);
    await graph.refuses(1, 1.7e12);
    await graph.send(1, 2);
    for (const time of [1.7e9, 1.7e12, 1.7e12 + 1, 1.7e12 + 2]) await graph.refuses(time);
    await graph.refuses(1.7e12, 1.7e12 + 1, 1.7e12 + 2, 1.7e12 + 3);
    await graph.refuses({ op: 'remove-edge', time: 1.7e12 });
    await graph.refuses({ op: 'vertex', id: 'a', start: 1.7e12 });
    expect(await graph.count()).toBe(2);

    await cluster.tide.alter(graph.name, { maxAhead: 'forever' });
    await graph.send(1.7e12);
    expect(await graph.count()).toBe(1);
  });

  test('ticks that count seconds refuse milliseconds', async () => {
    const graph = await liveGraph({ timeUnit: 'tick', retention: 3600 });
    await graph.send(1.7e9);
    await graph.refuses(1.7e12);
    await graph.send(1.7e9 + 86_400);
  });

  test('a dated graph refuses 2062, also as its first event and as an end', async () => {
    const graph = await liveGraph({ recent: '1 day' });
    await graph.refuses('2062-01-01');
    await graph.refuses(Date.UTC(2062, 0));
    await graph.send(daysFromNow(-0.1), daysFromNow(0.001));
    await graph.refuses('2062-01-01', '2062-01-02', '2062-01-03');
    await graph.refuses({ start: daysFromNow(0), end: '2062-01-01' });
    expect(await graph.count()).toBe(2);
  });

  test('a graph that was harmed is protected again once the events are erased', async () => {
    const graph = await liveGraph({ recent: '1 day', maxAhead: 'forever' });
    const harmful = [{ time: '2062-01-01' }, { start: daysFromNow(0), end: '2063-01-01' }];
    await graph.send(daysFromNow(0), daysFromNow(-0.1), ...harmful.map((event) => ({ ...event, src: 'slip' })));
    expect(await graph.count()).toBe(1);
    await cluster.tide.erase(graph.name, { ids: ['slip'] });
    await cluster.tide.alter(graph.name, { maxAhead: 'auto' });
    for (const event of harmful) await graph.refuses(event);
    expect(await graph.count()).toBe(2);
  });

  test('an end may be far off where only a retention follows the time', async () => {
    const graph = await liveGraph({ retention: '1 day' });
    await graph.refuses('2062-01-01');
    await graph.send({ start: daysFromNow(0), end: '2062-01-01' });
    expect(await graph.count()).toBe(1);
  });

  test('a graph with neither a retention nor a recent view takes any time', async () => {
    const graph = await liveGraph({});
    await graph.send(1);
    await graph.send(1.7e12);
    expect(await graph.count()).toBe(2);
  });

  test('a replay may span much in one batch, in any order', async () => {
    const graph = await liveGraph({ retention: 10 });
    await graph.send(0);
    await graph.send(...[7, 2, 9, 4, 1, 8, 3, 6, 5].map((step) => step * 900_000), 8_100_001);
    expect(await graph.count()).toBe(2);
  });

  test('a stream goes on after a pause, at once or when three events agree', async () => {
    const graph = await liveGraph({ retention: 10 });
    await graph.send(1);
    await graph.send(50_000);
    for (const time of [5e7, 5e7, 5e7, 5e7 + 1]) await graph.refuses(time);
    await graph.send(5e7 + 2);
    await graph.send(2e8, 2e8, 2e8);
    expect(await graph.count()).toBe(3);
  });

  test('slips do not add up while the stream goes on', async () => {
    const graph = await liveGraph({ retention: 10 });
    for (let time = 0; time < 5; time++) {
      await graph.send(time);
      await graph.refuses(5e7 + time);
    }
    expect(await graph.count()).toBe(5);
  });

  test.each([[{ retention: 100 }], [{ recent: 100 }]])('unrelated slips do not agree, with %j', async (settings) => {
    const graph = await liveGraph(settings);
    await graph.send(1, 2);
    for (const time of [999_999, 1e8, 1e13, 9e15, 1e7, 200_000]) await graph.refuses(time);
    expect(await graph.count()).toBe(2);
  });
});

describe('the horizon waits for a second event after a leap', () => {
  const STREAMS = [
    { retention: 100, old: (step) => step, far: (step) => 99_999 + step },
    { retention: 100, old: (step) => 5e6 + step, far: (step) => 5e6 + 999_000 + step },
    { retention: '100 days', old: dayOf2015, far: (step) => daysFromNow(step / 100 - 1) },
  ];

  test.each(STREAMS)('and follows a stream that goes on, with a retention of $retention', async (stream) => {
    const { retention, old, far } = stream;
    const graph = await liveGraph({ retention });
    for (const step of [1, 2, 3, 4, 5]) await graph.send(old(step));
    const slip = far(0);
    cluster.notices.length = 0;
    await graph.send(slip);
    await graph.send(slip);
    expect(cluster.notices).toEqual([expect.stringMatching('lies far past all others')]);
    expect(await graph.count()).toBe(7);

    await graph.send(old(6));
    await graph.send(far(1));
    await graph.send(far(2), old(7));
    await cluster.tide.alter(graph.name, { retention });
    expect(await graph.count()).toBe(11);
    await graph.send(old(104));
    expect(await graph.count()).toBe(9);
  });

  test.each(STREAMS)('and follows a stream that resumes, with a retention of $retention', async (stream) => {
    const { retention, old, far } = stream;
    const singly = await liveGraph({ retention });
    await singly.send(old(1), old(2));
    await singly.send(far(0));
    expect(await singly.count()).toBe(3);
    await singly.send(far(1));
    expect(await singly.count()).toBe(2);

    const together = await liveGraph({ retention });
    await together.send(old(1), old(2), old(3));
    await together.send(far(1), far(0));
    expect(await together.count()).toBe(2);
  });

  test('but not after a short pause, a load, or within a given maxAhead', async () => {
    const graph = await liveGraph({ retention: 10 });
    await graph.send(1, 2);
    await graph.send(10_000);
    expect(await graph.count()).toBe(1);
    await cluster.tide.load(graph.name, { edges: [{ src: 'a', dst: 'b', time: 50_000 }] });
    expect(await graph.count()).toBe(1);
    await cluster.tide.alter(graph.name, { maxAhead: 50_000 });
    await graph.send(100_000);
    expect(await graph.count()).toBe(1);
  });

  test('also across an erasure', async () => {
    const graph = await liveGraph({ retention: 10 });
    await graph.send(1, 2, { src: 'other', time: 3 }, { src: 'slip', time: 50_000 });
    await cluster.tide.erase(graph.name, { ids: ['other'] });
    await graph.send(4);
    expect(await graph.count()).toBe(4);
    await cluster.tide.erase(graph.name, { ids: ['slip'] });
    await graph.send(50_001);
    expect(await graph.count()).toBe(4);
  });
});

describe("a graph's own maxAhead", () => {
  test('limits each step past the latest time, however many events agree', async () => {
    const graph = await liveGraph({ maxAhead: 10 });
    await graph.send(100);
    await graph.refuses(111, 112, 113, 114);
    await graph.send(120, 110);
    await cluster.tide.alter(graph.name, { maxAhead: 'auto' });
    await graph.send(1e6);
    expect(await graph.count()).toBe(4);
  });

  test('counts from the present on a dated graph', async () => {
    const graph = await liveGraph({ maxAhead: '1 day' });
    await graph.send(dayOf2015(1));
    await graph.refuses(daysFromNow(1.1));
    await graph.send(daysFromNow(0.9));
    await graph.send(daysFromNow(1.8));
    expect(await graph.count()).toBe(3);
  });

  test('is not stretched by an event that is bad', async () => {
    const graph = await liveGraph({ maxAhead: 10 });
    await graph.send({ id: 'e', time: 0 });
    await graph.refuses({ id: 'e', dst: 'other', time: 10 }, 20);
  });

  test('needs a unit that the graph has', async () => {
    await expect(liveGraph({ timeUnit: 'tick', maxAhead: '1 day' })).rejects.toThrow('a maxAhead of "1 day"');
  });
});

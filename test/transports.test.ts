/** The two transports carry the same messages, and a cluster gives the same answers on both. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { embedded } from '../dist/index.js';
import { Bus } from '../protocol/bus.ts';
import { connectDirectly, DirectTransport } from '../protocol/direct-transport.ts';
import { seededRandom } from './simulation/network.ts';

const random = seededRandom(7);
const skewedId = () => Math.floor(3000 * random() ** 2);
const EDGES = Array.from({ length: 30_000 }, (_, time) => ({ src: skewedId(), dst: skewedId(), time, w: time % 7 }));

const clusters = {};
beforeAll(async () => {
  for (const bus of ['direct', 'nats']) {
    clusters[bus] = await embedded({ workers: 2, bus, onNotice: () => undefined });
    await clusters[bus].load('g', { edges: EDGES });
  }
});
afterAll(() => Promise.all(Object.values(clusters).map((tide) => tide.close())));

test.each([
  ['edges', (graph) => graph.edges()],
  ['pagerank', (graph) => graph.pagerank({ weight: 'w' })],
  ['components', (graph) => graph.components()],
  ['k-core', (graph) => graph.kCore()],
  ['louvain', (graph) => graph.louvain({ seed: 1 })],
  ['a pattern', (graph) => graph.match('(a)-[]->(b)-[]->(c)-[]->(a)')],
  ['a sort', (graph) => graph.edges().sort('w desc', 'start')],
  ['a look-up', (graph) => graph.around('5').edges()],
])('%s gives the same rows in the same order', async (_, chainOn) => {
  const direct = await chainOn(clusters.direct.graph('g')).rows();
  expect(direct.length).toBeGreaterThan(100);
  expect(await chainOn(clusters.nats.graph('g')).rows()).toEqual(direct);
});

test('a job that never waits for its frames can still be cancelled', async () => {
  const endless = clusters.direct.graph('g').pagerank({ iterations: 1e12 });
  await expect(endless.rows({ signal: AbortSignal.timeout(300) })).rejects.toThrow();
  expect(await clusters.direct.graph('g').edges().count().rows()).toEqual([{ count: EDGES.length }]);
});

test('polling and the event loop together deliver each message once, in order, and as it was when sent', async () => {
  const [sender, receiver] = connectDirectly(['a', 'b']).map(
    (ports, at) => new Bus('ab'[at], new DirectTransport(ports, 1000), expect.unreachable),
  );
  const received = [];
  receiver.host('partition', { frame: ({ values }) => received.push(values[0]) });
  const values = new Float64Array(10_000);
  for (let number = 0; number < 6; number++) {
    await sender.tell('b', 'partition', 'frame', { values: values.fill(number) }).published;
  }

  receiver.poll(() => received.length >= 2);
  expect(received).toEqual([0, 1]);
  await sender.ask('b', 'partition', 'frame', { values: [6] });
  expect(received).toEqual([0, 1, 2, 3, 4, 5, 6]);
  await Promise.all([sender, receiver].map((bus) => bus.close(new Error('closed'))));
});

/** Harmful events and `alter` in a real service: on both routes, by the command, and across a kill and a backup. */
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { connect } from '../dist/index.js';
import { tidegraph } from './support/command.ts';
import { plainClient } from './support/plain-client.ts';
import { eventually, sharedBed } from './support/processes.ts';

const bed = sharedBed();
let service;
let client;
let tide;

async function start() {
  service = await bed.serve('one', ['--workers', 2, '--view-budget', 50, '--lease', '2s']);
  await service.ready();
  client = bed.closing(await plainClient(service.url));
  tide = bed.closing(await connect({ servers: service.url, onNotice() {} }));
}
beforeAll(start);

const TOTALS = [{ op: 'edges' }, { op: 'aggregate', values: ['sum(amount) as total', 'max(amount) as top'] }];
const payment = (amount, more) => ({ src: 'a', dst: 'b', time: 1, amount, ...more });
const viewRows = (graph) => client.rows(graph, [{ op: 'view', name: 'v' }]);

/** Each route returns the reasons why it has refused events. */
const ROUTES = {
  async ingest(graph, events) {
    const replies = [];
    for (const event of events) replies.push(await client.reply('ingest', { graph, events: [event] }));
    return replies.flatMap(({ error }) => error?.message ?? []);
  },
  async published(graph, events) {
    const reasons = [];
    const callback = (_, message) => reasons.push(message.json().reason);
    const subscription = client.nc.subscribe(`tidegraph.rejected.${graph}`, { callback });
    await client.publish(graph, events);
    await client.rows(graph, []);
    await subscription.drain();
    return reasons;
  },
};

test.each(Object.keys(ROUTES))('no amount harms a view, by the route %s', async (route) => {
  const graph = `amounts-${route}`;
  await client.ask('ingest', { graph, events: [payment(100), payment(9)] });
  await client.ask('view.create', { graph, name: 'v', steps: TOTALS });
  const events = ['N/A', '12', '', true, '007', [1]].map((amount) => payment(amount));
  // The bad event would have made `fee` text, and claimed the id.
  events.push(payment('oops', { id: 'e', fee: 'free' }), payment(1, { id: 'e', dst: 'c', fee: 2 }));
  expect(await ROUTES[route](graph, events)).toEqual(Array(4).fill(expect.stringMatching('the view "v" reads')));
  expect(await viewRows(graph)).toEqual([{ total: 122, top: 100 }]);
  const named = await client.rows(graph, [{ op: 'edges' }, { op: 'where', condition: "id = 'e'" }]);
  expect(named).toMatchObject([{ dst: 'c', fee: 2 }]);
});

test.each(Object.keys(ROUTES))('no time harms a graph, by the route %s', async (route) => {
  const now = new Date().toISOString();
  const cases = [
    { graph: `ticks-${route}`, settings: { retention: 100 }, window: 50, good: 5, bad: Date.now() },
    { graph: `dated-${route}`, settings: {}, window: '1 day', good: now, bad: '2062-01-01' },
  ];
  for (const { graph, settings, window, good, bad } of cases) {
    await client.ask('graph.create', { graph, ...settings });
    const steps = [{ op: 'recent', window }, { op: 'edges' }, { op: 'count' }];
    await client.ask('view.create', { graph, name: 'v', steps });
    const events = [good, bad, good].map((time) => payment(1, { time }));
    expect(await ROUTES[route](graph, events)).toEqual([expect.stringMatching('maxAhead')]);
    expect(await viewRows(graph)).toEqual([{ count: 2 }]);
  }
});

test('a view that is created beside an event comes either before it or after it', async () => {
  for (let round = 0; round < 5; round++) {
    const graph = `race-${round}`;
    await client.ask('ingest', { graph, events: [payment(100)] });
    const [ingested, created] = await Promise.all([
      client.reply('ingest', { graph, events: [payment('oops')] }),
      client.reply('view.create', { graph, name: 'v', steps: TOTALS }),
    ]);
    expect([ingested.error, created.error].filter(Boolean)).toHaveLength(1);
  }
});

test('a view that the service made itself refuses nothing', async () => {
  const ring = Array.from({ length: 90 }, (_, at) => ({
    src: at % 30,
    dst: (at + [1, 2, 27][at % 3]) % 30,
    amount: 1,
  }));
  const graph = await tide.load('auto', { edges: ring });
  const query = graph.subgraph({ edges: 'amount is not null' }).match('(a)-[]->(b)-[]->(c)-[]->(a)').count();
  await eventually(async () => {
    await query.rows();
    expect(await tide.views('auto')).toMatchObject([{ auto: true }]);
  });
  expect(JSON.stringify(await tide.views('auto'))).toMatch('amount');
  expect(await tide.ingest('auto', [{ src: 1, dst: 2, amount: 'oops' }])).toMatchObject({ accepted: 1 });
});

test('a leap holds the horizon back across a restart, a backup and a restore', async () => {
  const graph = 'leapt';
  const send = (time) => client.ask('ingest', { graph, events: [payment(1, { time })] });
  const edgeCount = async () => (await client.rows(graph, [{ op: 'edges' }])).length;
  for (const { name } of await tide.graphs()) await tide.drop(name);
  await client.ask('graph.create', { graph, retention: 100 });
  for (const time of [1, 50_000]) await send(time);
  await service.stop();
  await start();
  await send(2);
  await send(60_000);

  const folder = join(bed.folder, 'leapt');
  await tide.backup(folder);
  await tide.drop(graph);
  await tide.restore(folder);
  await client.ask('graph.alter', { graph, retention: 100 });
  expect(await edgeCount()).toBe(4);
  await send(60_001);
  expect(await edgeCount()).toBe(2);
});

test('what the command alters survives a kill, a backup and a restore', async () => {
  const graph = 'repaired';
  await client.ask('graph.create', { graph, types: { zip: 'text' } });
  await client.ask('ingest', { graph, events: [payment(100, { zip: 10001 }), payment('oops'), payment(9)] });
  const words = ['alter', graph, '--types', 'amount=number', '--max-ahead', '10', '--nats', service.url];
  expect((await tidegraph(words)).stderr).toMatch('1 value became null');

  async function expectRepaired() {
    const status = (await tide.graphs()).find(({ name }) => name === graph);
    expect(status).toMatchObject({ types: { zip: 'text', amount: 'number' }, maxAhead: '10' });
    expect(await client.rows(graph, TOTALS)).toEqual([{ total: 109, top: 100 }]);
    const reasons = await ROUTES.published(graph, [payment('oops'), payment(1, { time: 12 })]);
    expect(reasons).toEqual([expect.stringMatching('declared as number'), expect.stringMatching('maxAhead')]);
  }
  for (const { name } of await tide.graphs()) if (name !== graph) await tide.drop(name);
  await service.stop();
  await start();
  await expectRepaired();

  const folder = join(bed.folder, 'backup');
  await tide.backup(folder);
  await tide.drop(graph);
  await tide.restore(folder);
  await expectRepaired();
});

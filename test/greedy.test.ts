/** A real service beside queries and views that want more memory or time than they may have. */
import { expect, test } from 'vitest';
import { COUNT, clique, EDGE_COUNT, expectToFailAlone, paths, TOO_LARGE, useTightService } from './support/greedy.ts';
import { eventually } from './support/processes.ts';

let service;
let client;

useTightService((started) => {
  ({ service, client } = started);
});

const jobs = async () => (await client.ask('status')).jobs;
const viewNamed = async (name) => (await client.ask('status')).views.find((view) => view.name === name);

let smallEdgeCount = 0;

async function useSmallGraph() {
  smallEdgeCount++;
  await client.ask('ingest', { graph: 'small', events: [{ src: smallEdgeCount, dst: 0 }] });
  expect(await client.rows('small', EDGE_COUNT)).toEqual([{ count: smallEdgeCount }]);
}

test('a sort that does not fit fails alone', () => expectToFailAlone(client, [paths(3), { op: 'sort', by: ['d'] }]));

test('aggregates of many rows fit if those have few values', async () => {
  const values = ['median(c) as mid', 'quantile(c, 0.25) as low', 'stddev(c) as spread', 'arg_max(c, a + c) as top'];
  const [row] = await client.rows('dense', [paths(2), { op: 'aggregate', values }]);
  // Each of 0 to 89 occurs 8,100 times, and the variance of such a run is (90² - 1) / 12.
  const spread = Math.sqrt((((90 ** 2 - 1) / 12) * 90 ** 3) / (90 ** 3 - 1));
  expect(row).toEqual({ mid: 44.5, low: 22, spread: expect.closeTo(spread, 9), top: '89' });
});

test('a sort that fits gives its rows in order, with frames that cross in pieces', async () => {
  const steps = [
    paths(2),
    { op: 'select', columns: ['a', 'cast(b as number) * 90 + cast(c as number) as n', 'cast(c as number) as m'] },
    { op: 'sort', by: ['n % 2', 'a desc'] },
    { op: 'where', condition: 'n % 1001 = 0' },
  ];
  const ids = Array.from({ length: 90 }, (_, at) => String(89 - at));
  const keptNumbers = Array.from({ length: 9 }, (_, at) => 1001 * at);
  const expected = [0, 1].flatMap((parity) =>
    ids.flatMap((a) => keptNumbers.filter((n) => n % 2 === parity).map((n) => ({ a, n, m: n % 90 }))),
  );
  expect(await client.rows('dense', steps)).toEqual(expected);
});

test('small queries finish while endless ones hold all the slots', async () => {
  const endless = [paths(5), { op: 'where', condition: "concat(a, f) = 'none'" }];
  const replies = [0, 1].map(() => client.reply('query', { graph: 'dense', steps: endless }));
  await eventually(async () => expect((await jobs()).map(({ state }) => state)).toEqual(['running', 'running']));

  for (let round = 0; round < 3; round++) await useSmallGraph();
  const stillOpen = await jobs();
  expect(stillOpen.map(({ state }) => state)).toEqual(['running', 'running']);
  for (const { id } of stillOpen) await client.ask('cancel', { job: id });
  expect((await Promise.all(replies)).map(({ error }) => error.code)).toEqual(['cancelled', 'cancelled']);
});

test('a view that outgrows its memory backs off, however many events and queries come', async () => {
  const graph = 'growing';
  const failures = () => service.logs('a view could not be refreshed').filter(({ view }) => view === 'paths');
  const readView = () => client.rows(graph, [{ op: 'view', name: 'paths' }, COUNT]);
  await client.ask('ingest', { graph, events: clique(2) });
  await client.ask('view.create', { graph, name: 'paths', steps: [paths(3)] });
  expect(await readView()).toEqual([{ count: 16 }]);

  await client.ask('ingest', { graph, events: clique(90) });
  await expect(readView()).rejects.toThrow(TOO_LARGE);
  const { state, message, retryAt } = await viewNamed('paths');
  expect(state).toBe('failed');
  expect(message).toContain(`The view is tried again at ${retryAt}`);

  let roundCount = 0;
  while (failures().length < 2) {
    roundCount++;
    await client.ask('ingest', { graph, events: [{ src: `new ${roundCount}`, dst: 'end' }] });
    await expect(readView()).rejects.toThrow(TOO_LARGE);
    // This pattern could use the view, and has to do without.
    expect(await client.rows(graph, [paths(3), { op: 'limit', rows: 1 }])).toHaveLength(1);
    await useSmallGraph();
  }
  expect(Date.parse(failures()[1].time)).toBeGreaterThanOrEqual(Date.parse(retryAt));
  expect(Date.parse((await viewNamed('paths')).retryAt)).toBeGreaterThan(Date.parse(retryAt) + 10_000);
  await client.ask('graph.drop', { graph });
});

test('a query does not wait for a slow view that it does not name', async () => {
  const graph = 'slow';
  const steps = [
    paths(5),
    { op: 'where', condition: "concat(a, f) = '00'" },
    { op: 'where', condition: "concat(b, c, d, e) = '0000'" },
  ];
  await client.ask('ingest', { graph, events: clique(2) });
  await client.ask('view.create', { graph, name: 'slow', steps });
  await client.ask('ingest', { graph, events: clique(90) });

  const [first] = await client.rows(graph, [...steps, { op: 'limit', rows: 0 }, COUNT], { timeoutMs: 60_000 });
  expect(first).toEqual({ count: 0 });
  expect((await viewNamed('slow')).state).toBe('behind');
  await client.ask('graph.drop', { graph });
});

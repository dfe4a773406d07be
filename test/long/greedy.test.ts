/** More ways to outgrow a job's memory than test/greedy.test.ts has time for. */
import { expect, test } from 'vitest';
import { COUNT, expectToFailAlone, paths, TOO_LARGE, useTightService } from '../support/greedy.ts';

let client;

useTightService((started) => {
  ({ client } = started);
});

test.each([
  ['distinct rows', [paths(3), { op: 'distinct' }]],
  ['a sort with a large limit', [paths(3), { op: 'sort', by: ['d'] }, { op: 'limit', rows: 1e8 }]],
  ['many groups', [paths(3), { op: 'aggregate', by: ['a', 'b', 'c', 'd'] }]],
  ['a long list', [paths(3), { op: 'aggregate', values: ['list(d)'] }]],
  ['a join', [{ op: 'edges' }, { op: 'join', steps: [paths(3)], on: ['src=a'] }]],
  ['a new graph', [paths(3), { op: 'to-graph', src: 'a', dst: 'd' }, { op: 'stats' }]],
])('a query with %s fails alone if that does not fit', (_, steps) => expectToFailAlone(client, steps));

test('a view that grows by a little in each refresh is held to the limit too', async () => {
  const graph = 'creeping';
  // Each batch adds 45,000 rows of 20 numbers, which is less than 10 MB.
  const columns = Array.from({ length: 20 }, (_, at) => `e.n + f.n + ${at} as c${at}`);
  const steps = [
    { op: 'match', pattern: '(a)-[e]->(b)-[f]->(c)' },
    { op: 'select', columns },
    // The rows before this step are held, but only one is published.
    { op: 'limit', rows: 1 },
  ];
  const star = (hub) =>
    Array.from({ length: 450 }, (_, at) =>
      at < 150 ? { src: at, dst: hub, n: 1e6 * at } : { src: hub, dst: `out ${at}`, n: at },
    );
  await client.ask('ingest', { graph, events: star('first hub') });
  await client.ask('view.create', { graph, name: 'creeping', steps });
  const grow = async () => {
    for (let hub = 0; hub < 40; hub++) {
      await client.ask('ingest', { graph, events: star(`hub ${hub}`) });
      await client.rows(graph, [{ op: 'view', name: 'creeping' }, COUNT]);
    }
  };
  await expect(grow()).rejects.toThrow(TOO_LARGE);
  const { views } = await client.ask('view.list', { graph });
  expect(views[0].refreshes).toBeGreaterThan(2);
  await client.ask('graph.drop', { graph });
});

/** Every path of three edges has another value. */
const PATH_NUMBER = '((a * 90 + b) * 90 + c) * 90 + d';

test.each([
  { values: [`median(${PATH_NUMBER})`, `quantile(${PATH_NUMBER}, 0.9)`] },
  { values: [`stddev(${PATH_NUMBER})`] },
  { by: ['a', 'b', 'c', 'd'], values: ['arg_min(a, b)', 'arg_max(c, d)'] },
])('an aggregate that does not fit fails alone: $values.0', (options) =>
  expectToFailAlone(client, [paths(3), { op: 'aggregate', ...options }, COUNT]),
);

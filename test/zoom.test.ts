/** The steps of time on cases that are worked out by hand. */
import { expect, test } from 'vitest';
import { useCluster } from './support/cluster.ts';
import { tidegraph } from './support/command.ts';

const cluster = useCluster(3);

const school = () =>
  cluster.load({
    vertices: [
      { id: 'ann', school: 'MIT', start: 1, end: 7 },
      { id: 'bob', start: 2, end: 5 },
      { id: 'bob', school: 'CMU', start: 5, end: 9 },
      { id: 'cat', school: 'MIT', start: 1, end: 9 },
    ],
    edges: [
      { id: 'e1', src: 'ann', dst: 'bob', start: 2, end: 7 },
      { id: 'e2', src: 'bob', dst: 'cat', start: 7, end: 9 },
    ],
  });
const lines = async (query) => (await query.rows()).map((row) => Object.values(row).join(' ').trim()).sort();
const both = async (query) => [await lines(query.vertices()), await lines(query.edges())];
const instants = (times, options) =>
  cluster.load({ edges: times.map((time) => ({ src: 'a', dst: 'b', time })), ...options });
const bounds = (query) => lines(query.edges().select('start', 'end').distinct());

test("the paper's example", async () => {
  const graph = await school();
  expect(await both(graph.azoom({ by: 'school', vertices: 'count(*) as students' }))).toEqual([
    ['CMU 5 9 1', 'MIT 1 7 2', 'MIT 7 9 1'],
    ['e1 MIT CMU 5 7', 'e2 CMU MIT 7 9'],
  ]);
  expect(await both(graph.wzoom(3, { vertices: 'all', edges: 'all' }))).toEqual([
    ['ann 1 7 MIT', 'bob 4 7 CMU', 'cat 1 7 MIT'],
    ['e1 ann bob 4 7'],
  ]);
  expect(await both(graph.wzoom(3))).toEqual([
    ['ann 1 7 MIT', 'bob 1 4', 'bob 4 10 CMU', 'cat 1 10 MIT'],
    ['e1 ann bob 1 7', 'e2 bob cat 7 10'],
  ]);
});

test('coalescing waits for the first step that needs it', async () => {
  const chain = (await school()).wzoom(3).during(2, 9).azoom({ by: 'school' }).reverse().edges();
  expect((await chain.explain()).steps.map(({ step }) => step)).toEqual([
    'wzoom',
    'during',
    'azoom',
    'reverse',
    '(coalesce)',
    'edges',
  ]);
});

test.each([
  ['1 month', {}, '2024-02-29T23:30:00-01:00', '2024-03-01T00:00:00.000Z 2024-04-01T00:00:00.000Z'],
  ['1 year', {}, '1968-02-29', '1968-01-01T00:00:00.000Z 1969-01-01T00:00:00.000Z'],
  ['1 day', { zone: 'America/New_York' }, '2024-03-10T12:00Z', '2024-03-10T05:00:00.000Z 2024-03-11T04:00:00.000Z'],
  ['1 hour', { zone: 'Asia/Kolkata' }, '2024-03-10T12:00Z', '2024-03-10T11:30:00.000Z 2024-03-10T12:30:00.000Z'],
  ['10 min', {}, '2024-03-10T12:43:10Z', '2024-03-10T12:40:00.000Z 2024-03-10T12:50:00.000Z'],
  ['1 week', {}, '2024-03-10T12:00Z', '2024-03-04T00:00:00.000Z 2024-03-11T00:00:00.000Z'],
  ['1 month', { origin: '2024-05-31' }, '2024-03-10', '2024-02-29T00:00:00.000Z 2024-03-31T00:00:00.000Z'],
])('%s with %j puts %s in %s', async (window, options, time, expected) =>
  expect(await bounds((await instants([time])).wzoom(window, options))).toEqual([expected]),
);

test("the host's zone plays no part", async () => {
  const words = [
    'run',
    'payments.csv',
    'wzoom',
    '1 day',
    'then',
    'during',
    '2024-03-02',
    '2024-03-05',
    'then',
    'stats',
  ];
  const { stdout } = await tidegraph(words, { env: { TZ: 'Pacific/Auckland' } });
  expect(stdout).toContain('5,3,2024-03-02T00:00:00.000Z,2024-03-05T00:00:00.000Z');
});

test('all means all, however long the window, and times may be negative or huge', async () => {
  const edges = [0, 1].map((missing) => ({ id: missing, src: 'a', dst: 'b', start: -4e15, end: 4e15 - missing }));
  const graph = await cluster.load({ edges, timeUnit: 'tick' });
  expect(await lines(graph.wzoom(8e15, { edges: 'all' }).edges().select('id'))).toEqual(['0']);
  expect(await bounds((await instants([-7, -7, -1, 0])).wzoom(3))).toEqual(['-1 2', '-7 -4']);
});

test('sums of fractions leave no trace of what has gone, and plugin aggregates work', async () => {
  const vertices = [
    { id: 1, x: 0.1, start: 0, end: 5 },
    { id: 2, x: 0.1, start: 5, end: 9 },
    { id: 3, x: 1e17, start: 2, end: 3 },
    { id: 4, x: 0.2, start: 0, end: 9 },
    { id: 5, x: Infinity, start: 8, end: 9 },
  ];
  const graph = await cluster.load({ vertices });
  expect(await lines(graph.azoom({ by: "'all'", vertices: 'sum(x) as x' }))).toEqual(
    ['0 2 0.3', '2 3 100000000000000000', '3 8 0.3', '8 9 Infinity'].map((row) => `all ${row}`),
  );
  const means = graph.during(3, 8).azoom({ by: "'all'", vertices: 'round(geomean(x), 6) as x' });
  expect(await lines(means)).toEqual(['all 3 8 0.141421']);
});

test('azoom works on a graph without time, and over many chunks', async () => {
  const edges = Array.from({ length: 500_000 }, (_, at) => ({ src: at % 1000, dst: at % 7, start: at, end: at + 14 }));
  const zoom = { by: "'one'", edges: ['count(*) as n', 'count(distinct dst) as ends'] };
  const graph = await cluster.load({ edges });
  expect(await lines(graph.azoom(zoom).edges().where('n = 14'))).toEqual(['one one 13 500000 14 7']);
  expect(await lines(graph.at(2).azoom(zoom).edges())).toEqual(['one one 3 3']);
});

test('rolling runs every algorithm on empty windows too, and goes on where the source is missing', async () => {
  const graph = await cluster.load({
    edges: [
      { src: 'a', dst: 'b', time: 0 },
      { src: 'c', dst: 'd', time: 20 },
    ],
  });
  const all = graph.rolling(10).pagerank({ sources: 'a' }).shortestPaths('a').louvain().components({ strong: true });
  const rest = all.labelPropagation().kCore().triangles().clustering().degrees().reachable('a');
  expect(await lines(rest.aggregate({ values: ['count(*)', 'max(distance)', 'count(rank)'] }))).toEqual([
    '0 10 2 1 2',
    '10 20 0  0',
    '20 30 2  0',
  ]);
  expect(cluster.notices).toContainEqual(expect.stringContaining('in some windows there is no vertex "a"'));
});

test.each([
  [(graph) => graph.during(5, 2), /the end, 2, is before the start, 5. Swap them/],
  [(graph) => graph.wzoom('1 month'), /has a unit, but this graph counts ticks/],
  [(graph) => graph.at('2024-01-01'), /this graph counts ticks/],
  [(graph) => graph.wzoom(0), /longer than zero/],
  [(graph) => graph.rolling(2, { step: -1 }), /option "step".*no length of time/],
  [(graph) => graph.wzoom('0 changes'), /longer than zero/],
  [(graph) => graph.wzoom(3, { edges: 1.5 }), /option "edges".*a fraction from 0 to 1/],
  [(graph) => graph.wzoom(3, { resolve: 'shool=first' }), /Did you mean "school"/],
  [(graph) => graph.current().wzoom(3), /the graph has no time here/],
  [(graph) => graph.rolling(2).rolling(2), /within another/],
  [(graph) => graph.collect(), /no `rolling` comes before it/],
  [(graph) => graph.azoom({ by: "case when id = 'ann' then 'bob' end", keepUngrouped: true }), /"bob" has no group/],
])('a mistake is named: %#', async (chain, why) => expect(chain(await school()).rows()).rejects.toThrow(why));

test('windows by the billion, and an unknown zone, are refused', async () => {
  const graph = await instants(['2000-01-01', '2020-01-01']);
  for (const chain of [
    graph.wzoom('1 ms'),
    graph.rolling('1 s'),
    graph.rolling('1 day', { step: '1 ms', expanding: true }),
  ]) {
    await expect(chain.rows()).rejects.toThrow(/windows, and the limit is .*Widen them/);
  }
  await expect(graph.wzoom('1 day', { zone: 'Mars/Olympus' }).rows()).rejects.toThrow('not a time zone');
  expect(await lines(graph.during(new Date(0), new Date(1e12)).edges().count())).toEqual(['1']);
});

test('the bits of windows give what sorting gives, across the words that hold them', async () => {
  const edges = Array.from({ length: 300 }, (_, at) => ({
    src: at % 40,
    dst: at % 37,
    start: (at * at) % 190,
    end: ((at * at) % 190) + 1 + (at % 9) * (at % 8),
  }));
  const zoomed = (await cluster.load({ edges })).wzoom(2);
  expect(await lines(zoomed.vertices())).toEqual(await lines(zoomed.during(-1, 1000).vertices()));
});

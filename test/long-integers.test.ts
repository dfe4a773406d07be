/** Integers beyond 2^53 keep their digits in every format, and order and add up as numbers. */
import { readFileSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { useCluster } from './support/cluster.ts';
import { scratchFolder } from './support/files.ts';

const cluster = useCluster(3);
const { write } = scratchFolder(afterAll);

const WEI = ['900', '1500000000000000000', '-9007199254740993', '1500000000000000001'];
const SORTED = ['-9007199254740993', '900', '1500000000000000000', '1500000000000000001'];
const TOTALS = { least: SORTED[0], most: SORTED[3], total: '2990992800745259908' };

const csvOf = (values) => `src,dst,wei\n${values.map((wei, at) => `v${at},v${at + 1},${wei}\n`).join('')}`;
const loadCsv = (values, options) => cluster.load({ edges: write('wei.csv', csvOf(values)), ...options });
const weiOf = async (query) => (await query.sort('wei').rows()).map(({ wei }) => wei);
const withTotals = (graph) =>
  graph.edges().aggregate({ values: 'min(wei) as least, max(wei) as most, sum(wei) as total' });
const totalsOf = async (graph) => (await withTotals(graph).rows())[0];

async function parquet(query) {
  const path = write('wei.parquet', '');
  const connection = await (await DuckDBInstance.create()).connect();
  await connection.run(`copy (${query}) to '${path}' (format parquet)`);
  connection.closeSync();
  return path;
}

const eachWei = (format) => WEI.map(format).join('\n');
const parquetAs = (type) => parquet(`select 'a' as src, 'b' as dst, unnest(['${WEI.join("','")}'])::${type} as wei`);
const graphml = (edges) =>
  `<graphml><key id="w" for="edge" attr.name="wei" attr.type="long"/><graph edgedefault="directed">${edges}</graph></graphml>`;
const graphmlEdge = (wei) => `<edge source="a" target="b"><data key="w">${wei}</data></edge>`;
const gexf = (edges) =>
  `<gexf><graph defaultedgetype="directed"><attributes class="edge"><attribute id="w" title="wei" type="long"/></attributes><edges>${edges}</edges></graph></gexf>`;
const gexfEdge = (wei) =>
  `<edge source="a" target="b"><attvalues><attvalue for="w" value="${wei}"/></attvalues></edge>`;
const jsonEdge = (wei) => `{"src":"a","dst":"b","wei":${wei}}`;

test.each([
  ['CSV', () => write('wei.csv', csvOf(WEI))],
  ['several files', () => WEI.map((wei, at) => write(`wei-${at}.csv`, csvOf([wei])))],
  ['JSON Lines', () => write('wei.jsonl', eachWei(jsonEdge))],
  ['bigints', () => WEI.map((wei) => ({ src: 'a', dst: 'b', wei: BigInt(wei) }))],
  ['GraphML', () => write('wei.graphml', graphml(eachWei(graphmlEdge)))],
  ['GEXF', () => write('wei.gexf', gexf(eachWei(gexfEdge)))],
  ['Neo4j', () => write('neo.csv', `:START_ID,:END_ID,wei:long\n${eachWei((wei) => `a,b,${wei}`)}`)],
  ['Parquet INT64', () => parquetAs('bigint')],
  ['Parquet DECIMAL', () => parquetAs('decimal(38, 4)')],
])('long integers from %s order and add up', async (_, input) => {
  const graph = await cluster.load({ edges: await input() });
  expect(await weiOf(graph.edges())).toEqual(SORTED);
  expect(await totalsOf(graph)).toEqual(TOTALS);
});

test('a stated long that a double would print alike still adds up exactly', async () => {
  const edges = write('round.graphml', graphml(['1500000000000000000', '1'].map(graphmlEdge).join('')));
  expect((await totalsOf(await cluster.load({ edges }))).total).toBe('1500000000000000001');
});

test('decimal and unsigned ids in Parquet keep every digit, and so do lists', async () => {
  const edges = await parquet(
    `select 12345678901234567890123::decimal(38, 0) as src, 18446744073709551615::ubigint as dst,
      [1, 9007199254740993] as keys`,
  );
  expect(await (await cluster.load({ edges })).edges().rows()).toEqual([
    { src: '12345678901234567890123', dst: '18446744073709551615', keys: ['1', '9007199254740993'] },
  ]);
});

test('order and sums agree with bigints, among fractions too', async () => {
  const hundredths = fc.oneof(
    fc.bigInt(-(10n ** 5n), 10n ** 5n),
    fc.bigInt(-(10n ** 30n), 10n ** 30n).map((whole) => whole * 100n),
    fc.bigInt(-3n, 3n).map((offset) => (2n ** 53n + offset) * 100n),
  );
  function spell(value) {
    const digits = String(value < 0n ? -value : value).padStart(3, '0');
    return `${value < 0n ? '-' : ''}${digits.slice(0, -2)}.${digits.slice(-2)}`.replace(/\.00$|(?<=\.\d)0$/, '');
  }
  const property = fc.asyncProperty(fc.array(hundredths, { minLength: 20, maxLength: 40 }), async (drawn) => {
    const values = [...drawn, 10n ** 22n];
    const graph = await loadCsv(values.map(spell));
    expect(await weiOf(graph.edges())).toEqual(values.toSorted((a, b) => Number(a - b)).map(spell));
    expect((await totalsOf(graph)).total).toBe(spell(values.reduce((sum, value) => sum + value)));
  });
  await fc.assert(property, { seed: 53, numRuns: 12 });
});

test.each([
  ['wei > 1500000000000000000', ['1500000000000000001']],
  ["wei > '1.5e18'", ['1500000000000000001']],
  ['wei between -9007199254740992 and 900.5', ['900']],
  ['wei in (9e2, 1500000000000000001)', ['900', '1500000000000000001']],
  ['wei < length(src)', ['-9007199254740993']],
  ["wei = '1500000000000000000'", ['1500000000000000000']],
  ["wei in ('900', 'none')", ['900']],
  ["wei like '%01' and length(wei || 'x') = 20", ['1500000000000000001']],
  ['wei / 100 = 9', ['900']],
  ["wei = cast('0900.0' as long)", ['900']],
])('where %s', async (condition, expected) => {
  expect(await weiOf((await loadCsv(WEI)).edges().where(condition))).toEqual(expected);
});

test('averages, weights and declared numbers are doubles', async () => {
  const values = ['1000000000000000000', '3000000000000000000'];
  const graph = await loadCsv(values);
  expect(await graph.edges().aggregate({ values: 'avg(wei) as mean' }).rows()).toEqual([{ mean: 2e18 }]);
  const paths = graph.shortestPaths('v0', { weight: 'wei', as: 'far' });
  expect(await paths.vertices().where("id = 'v2'").select('far').rows()).toEqual([{ far: 4e18 }]);
  expect(await weiOf((await loadCsv(values, { types: { wei: 'number' } })).edges())).toEqual([1e18, 3e18]);
});

test('a zoom adds up longs exactly at each time', async () => {
  const edges = write('timed.csv', 'src,dst,start,end,wei\na,b,0,4,9007199254740993\na,b,2,6,2\n');
  const zoomed = (await cluster.load({ edges })).azoom({ by: 'id', edges: 'sum(wei) as wei' });
  const states = await zoomed.edges().sort('start').rows();
  expect(states.map(({ wei }) => wei)).toEqual(['9007199254740993', '9007199254740995', '2']);
});

test('longs join with numbers, and keep their order in a joined file', async () => {
  const table = write('limits.csv', 'wei,cap\n900,20000000000000000000\n1500000000000000001,3\n');
  const joined = (await loadCsv(WEI)).edges().join({ table, on: 'wei' });
  expect(await joined.sort('cap').select('wei', 'cap').rows()).toEqual([
    { wei: '1500000000000000001', cap: '3' },
    { wei: '900', cap: '20000000000000000000' },
  ]);
});

test('text after longs shows every value as it was written', async () => {
  const written = ['1.50', '9007199254740993', 'many'];
  const edges = [write('first.csv', csvOf(written.slice(0, 2))), write('second.csv', csvOf(written.slice(2)))];
  expect(await weiOf((await cluster.load({ edges })).edges())).toEqual(written);
});

test.each(['out.graphml', 'out.gexf'])('an export to %s loads back with its longs and its doubles', async (name) => {
  const edges = write('both.csv', `src,dst,wei,double\n${eachWei((wei) => `a,b,${wei},1e20`)}`);
  const path = write(name, '');
  await (await cluster.load({ edges })).write(path);
  const reloaded = await cluster.load({ edges: path });
  expect(await totalsOf(reloaded)).toEqual(TOTALS);
  expect((await reloaded.edges().rows())[0].double).toBe(1e20);
});

test('CSV has the bare digits of a negative long', async () => {
  const path = write('out.csv', '');
  await (await loadCsv(WEI)).edges().sort('wei').select('wei').write(path);
  expect(readFileSync(path, 'utf8')).toBe(`wei\n${SORTED.join('\n')}\n`);
});

test('a client that does not know longs is told that they are text', async () => {
  const graph = await cluster.tide.load('older', { edges: write('wei.csv', csvOf(WEI)) });
  const line = await cluster.tide.channel.line();
  const { job, columns } = await line.ask('coordinator', 'start', { graph: 'older', steps: graph.edges().steps });
  await line.ask('coordinator', 'abandon', { job });
  expect(columns.get('wei')).toBe('text');
});

test('a view goes on when a live event brings the first long', async () => {
  const { tide } = cluster;
  const graph = await tide.load('live', { edges: [{ src: 'a', dst: 'b', wei: 900 }] });
  await tide.createView('live', 'totals', withTotals(graph));
  await tide.ingest('live', [{ src: 'a', dst: 'b', wei: 1500000000000000001n }]);
  expect(cluster.notices.at(-1)).toContain('its values are longs');
  for (const wei of [900, '1500000000000000001']) await tide.ingest('live', [{ src: 'a', dst: 'c', wei }]);
  const expected = { least: '900', most: '1500000000000000001', total: '3000000000000001802' };
  await expect.poll(() => graph.view('totals').rows(), { timeout: 20_000 }).toEqual([expected]);
});

test.each([
  ['select max(wei) as n from result', WEI, TOTALS.most],
  ['select wei as n from result order by WEI desc limit 1', WEI, TOTALS.most],
  ['select sum(wei) as n from result', WEI, TOTALS.total],
  ['select max(wei::hugeint) - 1 as n from result', WEI, '1500000000000000000'],
  ['select sum(wei) as n from result', [...WEI, '0.25', ''], `${TOTALS.total}.25`],
  ['select max(wei) as n from result', [...WEI, '9'.repeat(38)], '9'.repeat(38)],
  ['select count(wei) as n from result where wei < 1000', WEI, 2],
])('in sql a long is a number: %s of %j', async (query, values, n) => {
  expect(await (await loadCsv(values)).edges().sql(query).rows()).toEqual([{ n }]);
  expect(cluster.notices).toEqual([]);
});

test('a long that fits no type of sql gets a notice, whose cast orders it', async () => {
  const edges = (await loadCsv([...WEI, `1${'0'.repeat(40)}`])).edges();
  await edges.sql('select wei from result').rows();
  expect(cluster.notices).toEqual([]);
  await edges.sql('select max(wei) from result').rows();
  const [, remedy] = /write (\S+),/.exec(cluster.notices.join());

  cluster.notices.length = 0;
  expect(await edges.sql(`select max(${remedy}) as most from result`).rows()).toEqual([{ most: 1e40 }]);
  expect(cluster.notices).toEqual([]);
});

test('arithmetic agrees with bigints, in a query and in --set', async () => {
  const anyInteger = fc.oneof(
    fc.bigInt(-1000n, 1000n),
    fc.bigInt(-(10n ** 30n), 10n ** 30n),
    fc.bigInt(-3n, 3n).map((offset) => 2n ** 53n + offset),
  );
  const naive = {
    'a + b': (a, b) => a + b,
    'a - b': (a, b) => a - b,
    'a * b': (a, b) => a * b,
    'a % b': (a, b) => (b === 0n ? null : a % b),
    '-a * 3 + 1': (a) => -a * 3n + 1n,
    'abs(a) % 10': (a) => (a < 0n ? -a : a) % 10n,
    'a - 9007199254740993': (a) => a - 9007199254740993n,
  };
  const named = Object.keys(naive).map((source, at) => `${source} as r${at}`);
  const anyPairs = fc.array(fc.tuple(anyInteger, anyInteger), { minLength: 20, maxLength: 40 });
  const property = fc.asyncProperty(anyPairs, async (drawn) => {
    const pairs = [...drawn, [10n ** 22n + 1n, 10n ** 22n], [7n, 0n]];
    const edges = write('pairs.csv', `src,dst,a,b\n${pairs.map((pair, at) => `${at},0,${pair}\n`).join('')}`);
    const expected = pairs.map((pair) => Object.values(naive).map((apply) => String(apply(...pair))));
    const inQuery = (await cluster.load({ edges })).edges().sort('src').select(named);
    const inSet = (await cluster.load({ edges, set: named })).edges().sort('src');
    for (const query of [inQuery, inSet]) {
      expect((await query.rows()).map((row) => named.map((_, at) => String(row[`r${at}`])))).toEqual(expected);
    }
  });
  await fc.assert(property, { seed: 54, numRuns: 6 });
});

test.each([
  ['wei + 0.5', '1500000000000000001.5'],
  ['wei + null', null],
  ['floor(-wei - 0.5)', '-1500000000000000002'],
  ['ceil(wei + 0.1)', '1500000000000000002'],
  ['trunc(-wei - 0.9)', '-1500000000000000001'],
  ['round(wei + 0.49)', '1500000000000000001'],
  ['cast(wei + 0.5 as integer)', '1500000000000000002'],
  ['wei + 1 / 0', 'Infinity'],
  ['wei * 0.5', 7.5e17],
  ['wei = 1500000000000000000 + 1', true],
  ['cast(wei % 1000 as time)', '1970-01-01T00:00:00.001Z'],
])('%s of a long is %s', async (source, n) => {
  const graph = await loadCsv(['1500000000000000001']);
  expect(await graph.edges().select(`${source} as n`).rows()).toEqual([{ n }]);
});

test('--set gives exact ids and comparisons, and numbers where those hold the results', async () => {
  const edges = write('nanos.csv', 'src;dst;sent;got\n1;9007199254740993;1700000000000000001;1700000000000000004\n');
  const set = ['dst + 2 as dst', 'got - sent + 0.125 as delay', 'sent > 1700000000000000000 as late'];
  const [row] = await (await cluster.load({ edges, set, decimal: 'comma' })).edges().rows();
  expect(row).toMatchObject({ dst: '9007199254740995', delay: 3.125, late: true });
});

test('an id that loses digits in arithmetic gets a notice, whose cast keeps them', async () => {
  const edges = (await cluster.load({ edges: [{ src: '9007199254740993', dst: '7' }] })).edges();
  await edges.select('dst % 10').rows();
  expect(cluster.notices).toEqual([]);
  await edges.select('src % 10').rows();
  const [, remedy] = /write (.*)$/.exec(cluster.notices.join());
  expect(await edges.select(`${remedy.replace('x', 'src')} % 10 as n`).rows()).toEqual([{ n: '3' }]);
});

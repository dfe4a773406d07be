/** `median`, `quantile`, `stddev`, `arg_min`, `arg_max` and `regexp_extract`, held against DuckDB. */
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { embedded } from '../dist/index.js';
import { useCluster } from './support/cluster.ts';
import { root } from './support/files.ts';

const cluster = useCluster();
const duck = await (await DuckDBInstance.create()).connect();
const askDuck = async (query, values) => (await duck.runAndReadAll(query, values)).getRowObjectsJS();

const VALUES = [
  'median(x) as middle',
  'quantile(x, 0.9) as high',
  'median(distinct x) as middle_once',
  'stddev(x) as spread',
  'arg_min(tag, x) as least',
  'arg_max(tag, x) as greatest',
];
const DUCK_VALUES = `median(x) as middle, quantile_cont(x, 0.9) as high, median(distinct x) as middle_once,
  stddev(x) as spread, first(tag order by x, tag) filter (x is not null and tag is not null) as least,
  first(tag order by x desc, tag) filter (x is not null and tag is not null) as greatest`;

/** Few values and tags, so that repeats, ties and nulls are common. Every edge lasts over the tick 5. */
const anyEdge = fc.record({
  src: fc.constantFrom('a', 'b', 'c'),
  dst: fc.constant('z'),
  start: fc.integer({ min: 0, max: 5 }),
  end: fc.integer({ min: 6, max: 9 }),
  x: fc.constantFrom(null, -2, 0.1, 0.1, 3, 7.5, 1000),
  tag: fc.constantFrom(null, 'p', 'q', 'r'),
});
const samples = fc.sample(fc.array(anyEdge, { minLength: 20, maxLength: 40 }), { seed: 7, numRuns: 3 });

async function expectedOf(edges) {
  const rows = edges.map(({ src, x, tag }) => `('${src}', ${x}::double, ${tag && `'${tag}'`})`);
  const results = await askDuck(
    `select src, ${DUCK_VALUES} from (values ${rows}) t(src, x, tag) group by 1 order by 1`,
  );
  const nearly = ([name, value]) => [name, typeof value === 'number' ? expect.closeTo(value, 8) : value];
  return results.map((row) => Object.fromEntries(Object.entries(row).map(nearly)));
}

const byValues = (graph) => graph.edges().aggregate({ by: 'src', values: VALUES });

test.each(samples.map((edges) => [edges]))('every step that aggregates agrees with DuckDB: %#', async (edges) => {
  const expected = await expectedOf(edges);
  const graph = await cluster.load({ edges, parts: 3, partition: 'hash' });
  const rows = await byValues(graph).sort('src').rows();
  expect(rows).toEqual(expected);
  expect(await graph.mergeEdges({ values: VALUES }).edges().sort('src').rows()).toMatchObject(expected);

  const zoomed = graph.azoom({ by: 'id', edges: VALUES });
  for (const time of [3, 5, 7]) {
    const alive = edges.filter(({ start, end }) => start <= time && time < end);
    expect(await zoomed.at(time).edges().sort('src').rows()).toMatchObject(await expectedOf(alive));
  }

  const reversed = await cluster.load({ edges: edges.toReversed(), parts: 1 });
  expect(await byValues(reversed).sort('src').rows()).toEqual(rows);
});

test('rows with weights count as often as they stand for', async () => {
  const [edges] = samples;
  const graph = await cluster.load({ edges });
  // Nothing reads `c`, so each match is one row whose weight is the number of edges into `b`.
  const matches = graph.match('(a)-[e]->(b)<-[]-(c)').select('a as src', 'e.x as x', 'e.tag as tag');
  const repeated = edges.flatMap((edge) => edges.map(() => edge));
  expect(await matches.aggregate({ by: 'src', values: VALUES }).sort('src').rows()).toEqual(await expectedOf(repeated));
});

test('a view follows values that come and go', async () => {
  const [first, second] = samples.map((edges, batch) =>
    edges.map(({ src, dst, x, tag }, at) => ({ id: `${batch}-${at}`, src, dst, x, tag, start: 1 })),
  );
  const graph = await cluster.tide.load('followed', { edges: first });
  await cluster.tide.createView('followed', 'v', byValues(graph.current()));
  const removals = first.slice(0, 10).map(({ id, src, dst }) => ({ op: 'remove-edge', id, src, dst, time: 5 }));
  await cluster.tide.ingest('followed', [...second, ...removals]);
  expect(await graph.view('v').sort('src').rows()).toEqual(await expectedOf([...first.slice(10), ...second]));
});

test('times, no rows and bad arguments', async () => {
  const edges = ['2024-03-01', '2024-03-03'].map((time) => ({ src: 'a', dst: 'b', time, tag: 'p' }));
  const rows = (await cluster.load({ edges })).edges();
  const of = (value, table = rows) => table.aggregate({ values: `${value} as n` }).rows();
  expect(await of('day(median(start))')).toEqual([{ n: 2 }]);
  expect(await of('median(1)', rows.where('false'))).toEqual([{ n: null }]);
  expect(await of('arg_max(tag, start)', rows.where('false'))).toEqual([{ n: null }]);
  await expect(of('quantile(start, 90)')).rejects.toThrow('from 0 to 1');
  await expect(of('arg_max(tag)')).rejects.toThrow('takes 2 arguments');
  await expect(of('stddev(tag)')).rejects.toThrow('needs a number');
  await expect(rows.where('median(start) > 1').rows()).rejects.toThrow('is an aggregate');
});

test('regexp_extract agrees with DuckDB, and does not backtrack', async () => {
  const texts = ['ann@x.org', 'no mail', 'é😀12-345', `${'a'.repeat(200)}!`];
  const rows = (await cluster.load({ edges: texts.map((text, src) => ({ src, dst: 0, text })) })).edges().sort('src');
  const extracted = (args) => rows.select(`regexp_extract(text, ${args}) as part`).rows();
  for (const args of ["'@(.+)', 1", "'\\d+'", "'^..'", "'(x)|(n)', 2", "'(?i)ANN'", "'(a+)+$'"]) {
    const expected = [];
    for (const text of texts) expected.push(...(await askDuck(`select regexp_extract($1, ${args}) as part`, [text])));
    expect(await extracted(args), args).toEqual(expected);
  }
  await expect(extracted("'(?=a)'")).rejects.toThrow("RE2's syntax");
  await expect(extracted("'(a)', 2")).rejects.toThrow('has 1 group');
  await expect(extracted("'a{1000}b{1000}c{1000}'")).rejects.toThrow('too large');
});

test('a plugin keeps the names that it has', async () => {
  const tide = await embedded({ workers: 1, plugins: [join(root, 'test/support/taken-names.mjs')] });
  try {
    const graph = await tide.load('g', { edges: [{ src: 1, dst: 2, x: 40 }] });
    const values = ['median(x) as a', 'stddev(max(x)) as b', "regexp_extract('x') as c", 'split(8) as d'];
    expect(await graph.edges().aggregate({ values }).rows()).toEqual([{ a: 1, b: 41, c: 'from the plugin', d: 4 }]);
  } finally {
    await tide.close();
  }
});

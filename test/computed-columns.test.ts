/** Saying what a file means: `set`, `vertexSet`, lists as ends, and `types`. */
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { useCluster } from './support/cluster.ts';
import { root, scratchFolder } from './support/files.ts';

const cluster = useCluster(2);
const { write, folder } = scratchFolder(afterAll);

const load = (content, options = {}) => cluster.load({ edges: write('input', content), ...options });
const rowsOf = async (content, options) => (await load(content, options)).edges().rows();
const arrows = (rows) => rows.map(({ src, dst }) => `${src}>${dst}`).sort();
const arrowsOf = async (content, options) => arrows(await rowsOf(content, options));
const iso = (time) => new Date(time).toISOString();

const GRAPHML = `<graphml><key id="k" for="edge" attr.name="n" attr.type="int"/><graph edgedefault="directed">
  <node id="A"/><node id="B"/><edge source="A" target="B"><data key="k">2</data></edge></graph></graphml>`;

test.each([
  {
    name: 'users and films that share numbers',
    content: 'userId,movieId,rating\n1,1,5\n1,2,3\n',
    set: ["'user ' || userId as src", "'film ' || movieId as dst"],
    expected: ['user 1>film 1', 'user 1>film 2'],
  },
  {
    name: 'ids of two columns, under a repeated name',
    content: 'From Bank,Account,To Bank,Account\n011,9A,022,9B\n',
    set: [`"From Bank" || '/' || Account as src`, `"To Bank" || '/' || Account_2 as dst`],
    expected: ['011/9A>022/9B'],
  },
  {
    name: 'addresses in mixed case, in the place of their columns',
    content: 'from,to\nAnn@X.org,BO@x.org\n',
    set: 'lower("from") as "from", lower("to") as "to"',
    expected: ['ann@x.org>bo@x.org'],
  },
  {
    name: 'lists of recipients, by way of an earlier result',
    content: 'from,to\nann,"Bo; Cy;"\ncy,"Ann, Bo"\n',
    set: [`replace(lower("to"), ',', ';') as all`, `split(all, ';') as dst`],
    expected: ['ann>bo', 'ann>cy', 'cy>ann', 'cy>bo'],
  },
  {
    name: 'a file with no header',
    content: '1 1\n2 1\n',
    set: ["'u' || column1 as src", "'f' || dst as dst"],
    expected: ['u1>f1', 'u2>f1'],
  },
  {
    name: 'JSON with sparse keys',
    content: '{"from":"a","to":"b"}\n{"source":"c","cc":"D"}\n',
    set: 'lower(coalesce("to", cc)) as dst',
    expected: ['a>b', 'c>d'],
  },
  {
    name: 'a list of JSON',
    content: '{"from":"a","to":["B","C"]}\n{"from":"a","to":"D"}\n',
    set: 'lower("to") as dst',
    expected: ['a>b', 'a>c', 'a>d'],
  },
  {
    name: 'a file of one column',
    content: 'pair\na-b\n',
    set: ['left(pair, 1) as src', 'right(pair, 1) as dst'],
    expected: ['a>b'],
  },
  { name: 'GraphML', content: GRAPHML, set: 'dst || n as dst', expected: ['A>B2'] },
  { name: 'Neo4j', content: ':START_ID,:END_ID,n:int\na,b,2\n', set: 'dst || n as dst', expected: ['a>b2'] },
])('computes the ends for $name', async ({ content, set, expected }) => {
  expect(await arrowsOf(content, { set })).toEqual(expected);
});

test.each(['time', 'start'])('joins a date and a time as %s', async (role) => {
  const set = `date || ' ' || time as ${role}`;
  const [edge] = await rowsOf('src,dst,date,time\na,b,2024-03-01,17:30:00\n', { set, zone: 'Europe/Paris' });
  expect(iso(edge.start)).toBe('2024-03-01T16:30:00.000Z');
});

test.each([
  ['CSV', 'src,dst,amount,zip\na,b,1.50,007\n'],
  ['JSON', '{"src":"a","dst":"b","amount":1.5,"zip":"007"}\n'],
])('reads text as numbers in arithmetic, and types results as cells, in %s', async (_, content) => {
  const set = ['amount * 100 as cents', 'cents > 99 as big', 'right(zip, 1) as last', "zip || '1' as zip"];
  expect(await rowsOf(content, { set })).toEqual([
    { src: 'a', dst: 'b', amount: 1.5, zip: '0071', cents: 150, big: true, last: 7 },
  ]);
  expect(cluster.notices.filter((text) => !text.includes('"zip"'))).toEqual([]);
});

test('a cell that is no number is a bad row', async () => {
  const content = 'src,dst,amount\na,b,x1\nb,c,2\n';
  const set = 'amount * 2 as amount';
  await expect(load(content, { set })).rejects.toThrow('input:2: --set cannot compute amount: "x1" is no number');
  expect(await rowsOf(content, { set, skipBadRows: true })).toEqual([{ src: 'b', dst: 'c', amount: 4 }]);
  const mended = await rowsOf(content, { set: 'cast(amount as number) * 2 as amount' });
  expect(mended.map(({ amount }) => amount).sort()).toEqual([4, null]);
});

test.each([
  ['src,dst\na,b\n', { set: 'lower(scr) as src' }, /--set: .*"scr"/],
  ['{"src":"a","dst":"b"}', { set: 'lower(scr) as src' }, /--set: .*"scr"/],
  ['{"src":"a","dst":"b"}', { set: 'lower(scr) as note' }, /--set: .*"scr"/],
  ['src,dst\na,b\n', { set: 'lower(src as x' }, /--set: position 11: expected/],
  ['src,dst\na,b\n', { set: 'lower(src)' }, 'lower(src) as NAME'],
  ['src,dst\na,b\n', { set: 'cast(src as text)' }, 'has no name'],
  ['src,dst\n1,9007199254740993\n', { set: 'dst / 1 as dst' }, 'loses digits'],
  ['from,to\na,b\n', { set: 'upper("from") as src', src: 'to' }, 'Leave one of them out'],
  ['{"src":"a","to":["b"]}', { set: `'x' || "to" as dst` }, 'input:1: --set cannot compute dst: it reads a list'],
  ['{"from":"a","to":"b","cc":"c"}\n{"from":"a","to":"b"}', { set: 'cc as dst' }, 'input:2: the row has no dst'],
])('refuses %j with %j', async (content, options, message) => {
  await expect(load(content, options)).rejects.toThrow(message);
});

test('each flag is for the rows of its kind, also among events', async () => {
  const events = [
    { op: 'vertex', id: 'A', size: '2' },
    { op: 'edge', src: 'A', dst: 'b', size: '3' },
  ];
  const vertexSet = ['lower(id) as id', 'size * 10 as size'];
  const graph = await cluster.load({ edges: events, set: 'lower(src) as src', vertexSet });
  expect(await graph.vertices().sort('id').rows()).toEqual([
    { id: 'a', size: 20 },
    { id: 'b', size: null },
  ]);
  expect(await graph.edges().rows()).toEqual([{ src: 'a', dst: 'b', size: 3 }]);
});

test('says so if a flag meets no row', async () => {
  await load('src,dst\na,b\n', { vertexSet: 'lower(id) as id' });
  expect(cluster.notices).toEqual([expect.stringContaining('--vertex-set has no effect')]);
});

test.each(['csv', 'jsonl'])('computes columns of a graph that was exported as %s', async (format) => {
  const path = join(folder, `exported-${format}`);
  const graph = await load('src,dst,time,zip\nA,b,2024-01-01,007\n');
  await graph.write(path, { format });
  const [edge] = await (await cluster.load({ edges: path, set: 'lower(src) || zip as src' })).edges().rows();
  expect([edge.src, edge.zip, iso(edge.start)]).toEqual(['a007', '007', '2024-01-01T00:00:00.000Z']);
});

test('lists give the edges that nested loops give', async () => {
  const id = fc.constantFrom('a', 'b', 'c', 7);
  const end = fc.oneof(id, fc.array(id, { maxLength: 3 }));
  const anyRows = fc.array(fc.record({ src: end, dst: end }), { minLength: 8, maxLength: 20 });
  const property = fc.asyncProperty(anyRows, async (ends) => {
    const edges = ends.map((row, n) => ({ ...row, n }));
    const expected = edges.flatMap(({ src, dst, n }) =>
      [src].flat().flatMap((source) => [dst].flat().map((target) => `${source}>${target} ${n}`)),
    );
    const rows = await (await cluster.load({ edges })).edges().rows();
    expect(rows.map(({ src, dst, n }) => `${src}>${dst} ${n}`).sort()).toEqual(expected.sort());
  });
  await fc.assert(property, { seed: 1, numRuns: 8 });
});

test('the edges of one row get ids of their own, and an empty list is remarked on', async () => {
  const rows = await rowsOf('{"id":"m","from":"a","to":["b","c"]}\n{"id":"n","from":"a","to":[]}\n');
  expect(rows.map(({ id }) => id).sort()).toEqual(['m#b', 'm#c']);
  expect(cluster.notices).toEqual([
    expect.stringMatching(/input:1: .*"m#c"/),
    expect.stringMatching(/input:2: .*empty/),
  ]);
});

test('a row may not give edges without bound', async () => {
  const ids = Array.from({ length: 1001 }, (_, id) => id);
  await expect(cluster.load({ edges: [{ src: ids, dst: ids }] })).rejects.toThrow('edges:1: the row would give');
});

test('a bad row with a list counts once', async () => {
  const content = '{"src":"a","dst":["b","c"],"time":"soon"}\n{"src":"a","dst":"d","time":"2024-01-01"}\n';
  expect(await arrowsOf(content, { skipBadRows: true })).toEqual(['a>d']);
  expect(cluster.notices).toContain('skipped 1 bad row in all');
});

test('a null still clears a property that is replaced', async () => {
  const vertices = [
    { id: 'a', time: 1, name: 'Ann' },
    { id: 'a', time: 2, name: null },
  ];
  const graph = await cluster.load({ vertices, vertexSet: 'lower(name) as name' });
  expect((await graph.vertices().sort('start').rows()).map(({ name }) => name)).toEqual(['ann', null]);
});

async function parquet(query) {
  const path = join(folder, 'rows.parquet');
  const connection = await (await DuckDBInstance.create()).connect();
  await connection.run(`copy (${query}) to '${path}' (format parquet)`);
  connection.closeSync();
  return path;
}

test('Parquet gives an edge for each item, and skips nothing that a result needs', async () => {
  const path = await parquet(`select 'A' as who, ['b', 'c'] as dst, date '2020-01-01' as "date", '2024-03-01' as sent`);
  const flags = ['--set', 'lower(who) as src', '--set', 'sent as time', '--workers', '1'];
  const chain = 'during 2024-01-01 2025-01-01 then edges then select src,dst then sort dst'.split(' ');
  const output = execFileSync('node', [join(root, 'dist/cli.js'), 'run', path, ...flags, ...chain]);
  expect(String(output).match(/\w+/g)).toEqual(['src', 'dst', 'a', 'b', 'a', 'c']);
});

const DUE_DATES = ['03/04/2024', '25/04/2024', 'soon'];

test.each([
  ['CSV', () => write('input', `src,dst,due\n${DUE_DATES.map((due) => `a,b,${due}`).join('\n')}`)],
  ['objects', () => DUE_DATES.map((due) => ({ src: 'a', dst: 'b', due }))],
  ['Parquet', () => parquet(`select 'a' src, 'b' dst, unnest(['${DUE_DATES.join("', '")}']) due`)],
])('a declared time is read in the order that its column shows, from %s', async (_, input) => {
  const graph = await cluster.load({ edges: await input(), types: 'due=time', skipBadRows: true });
  const dates = (await graph.edges().sort('due').rows()).map(({ due }) => iso(due).slice(0, 10));
  expect(dates).toEqual(['2024-04-03', '2024-04-25']);
  expect(cluster.notices).toContain('skipped 1 bad row in all');
});

test('a declared time follows the format of times, also where it looks like a number', async () => {
  const [edge] = await rowsOf('src,dst,due\na,b,01022024\n', { types: 'due=time', timeFormat: '%d%m%Y' });
  expect(iso(edge.due)).toBe('2024-02-01T00:00:00.000Z');
});

test('the example in the manual gives cents', async () => {
  const graph = await cluster.load({ edges: join(root, 'examples/payments.csv'), set: 'round(amount * 100) as cents' });
  const rows = await graph.edges().sort('start').limit(2).rows();
  expect(rows.map(({ cents }) => cents)).toEqual([12_000, 8050]);
});

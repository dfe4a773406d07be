/** Formats other than plain delimited text, in and out. */
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { DuckDBInstance } from '@duckdb/node-api';
import { strToU8, zipSync } from 'fflate';
import { afterAll, expect, test } from 'vitest';
import { InputError } from '../dist/index.js';
import { asBag, useCluster } from './support/cluster.ts';
import { shell, tidegraph } from './support/command.ts';
import { damaged } from './support/damage.ts';
import { scratchFolder } from './support/files.ts';
import { randomModel } from './support/naive-gnn.ts';
import { forAll } from './support/property.ts';

const cluster = useCluster(2);
const { folder, write } = scratchFolder(afterAll);
const duck = await (await DuckDBInstance.create()).connect();

const load = (content, options) => cluster.load({ edges: write('input', content), ...options });
const rowsOf = async (graph) => [
  await graph.vertices().sort('id').rows(),
  await graph.edges().sort('src', 'dst').rows(),
];
const isUndirected = async (graph) => (await graph.elements().limit(1).rows())[0].undirected;

async function parquet(query, name = 'rows.bin') {
  await duck.run(`copy (${query}) to '${join(folder, name)}' (format parquet, row_group_size 2048)`);
  return join(folder, name);
}

const GRAPHML = `<?xml version="1.0" encoding="ISO-8859-1"?>
<graphml><key id="c" for="node" attr.name="code" attr.type="string"><default>00</default></key><key id="y" for="node" yfiles.type="nodegraphics"/>
<key id="w" for="edge" attr.name="weight" attr.type="long"/><key id="l" for="edge" attr.name="labelE"/>
<graph edgedefault="undirected"><node id="é"><data key="c">1</data><data key="y"><shape/></data><graph><node id="b"/></graph></node>
<edge source="é" target="b"><data key="w"> 2 </data><data key="l"><![CDATA[a<b]]>&amp;</data></edge></graph></graphml>`;

const GEXF = `<gexf><graph defaultedgetype="directed" timeformat="date"><attributes class="node"><attribute id="0" title="n" type="integer"/></attributes>
<nodes><node id="a" label="A" start="2024-01-01"><attvalues><attvalue for="0" value="1" end="2024-01-02"/></attvalues></node></nodes>
<edges><edge source="a" target="a" weight="2"><spells><spell start="2024-01-01" end="2024-01-01"/><spell start="2024-01-03" endopen="2024-01-05"/></spells></edge></edges></graph></gexf>`;

const MATRIX = '%%MatrixMarket matrix coordinate real symmetric\n% note\n3 3 1\n2 1 -1.5e0\n';

const WORKBOOK = {
  'xl/workbook.xml':
    '<workbook><sheets><sheet name="Notes" r:id="a"/><sheet name="Edges" r:id="b"/></sheets></workbook>',
  'xl/_rels/workbook.xml.rels': '<R><Relationship Id="b" Target="worksheets/two.xml"/></R>',
  'xl/styles.xml':
    '<s><numFmts><numFmt numFmtId="164" formatCode="dd/mm/yy"/></numFmts><cellXfs><xf numFmtId="0"/><xf numFmtId="164"/></cellXfs></s>',
  'xl/sharedStrings.xml': `<sst>${['Title', 'From', 'To', 'Date', 'note'].map((text) => `<si><t>${text}</t></si>`).join('')}<si><r><t>0</t></r><r><t>7</t></r></si></sst>`,
  'xl/worksheets/two.xml': `<w><sheetData><row r="1"><c r="B1" t="s"><v>0</v></c></row><row r="3">${[...'BCDE'].map((column, at) => `<c r="${column}3" t="s"><v>${at + 1}</v></c>`).join('')}</row>
<row r="4"><c r="B4" t="s"><v>5</v></c><c r="C4"><f>1+1</f><v>2</v></c><c r="D4" s="1"><v>45351.5</v></c></row>
<row r="5"><c r="B5"><v>8</v></c><c r="C5"><v>9</v></c><c r="D5" s="1"><v>45352</v></c><c r="E5" t="inlineStr"><is><t>a, "b"</t></is></c></row></sheetData></w>`,
};
const workbook = (parts) =>
  zipSync(Object.fromEntries(Object.entries(parts).map(([name, text]) => [name, strToU8(text)])));
const day = (date) => `2024-01-0${date}T00:00:00.000Z`;

test('GraphML', async () => {
  const graph = await load(gzipSync(Buffer.from(GRAPHML, 'latin1')));
  expect(await rowsOf(graph)).toEqual([
    [
      { id: 'b', code: '00' },
      { id: 'é', code: '1' },
    ],
    [{ src: 'é', dst: 'b', weight: 2, type: 'a<b&' }],
  ]);
  expect(await isUndirected(graph)).toBe(true);
});

test('GEXF, whose end is the last day', async () => {
  const a = { id: 'a', label: 'A' };
  const loop = { id: 'edge-1', src: 'a', dst: 'a', weight: 2 };
  expect(await rowsOf(await load(GEXF))).toEqual([
    [
      { ...a, start: day(1), end: day(3), n: 1 },
      { ...a, start: day(3), end: null, n: null },
    ],
    [
      { ...loop, start: day(1), end: day(2) },
      { ...loop, start: day(3), end: day(5) },
    ],
  ]);
});

test('MatrixMarket, square or not, and adjacency lists', async () => {
  const ids = (...all) => all.map((id) => ({ id }));
  expect(await rowsOf(await load(MATRIX))).toEqual([ids('1', '2', '3'), [{ src: '2', dst: '1', weight: -1.5 }]]);
  expect((await rowsOf(await load('%%MatrixMarket matrix coordinate pattern general\n1 2 1\n1 1')))[0]).toEqual(
    ids('column-1', 'column-2', 'row-1'),
  );
  expect(await rowsOf(await load('a: b c\nd\n', { adjacency: true }))).toEqual([
    ids(...'abcd'),
    [
      { src: 'a', dst: 'b' },
      { src: 'a', dst: 'c' },
    ],
  ]);
});

test('a workbook', async () => {
  expect((await rowsOf(await load(workbook(WORKBOOK))))[1]).toMatchObject([
    { src: '8', dst: '9', start: '2024-03-01T00:00:00.000Z', note: 'a, "b"' },
    { src: '07', dst: '2', start: '2024-02-29T12:00:00.000Z', note: null },
  ]);
});

test("Gephi's pair, and an edge to a vertex that is not in it", async () => {
  const graph = await load('Source,Target,Type,Weight\na,b,Undirected,2\n', {
    vertices: write('nodes', 'Id,Label\na,Ann\n'),
  });
  expect([await isUndirected(graph), await graph.edges().rows()]).toEqual([true, [{ src: 'a', dst: 'b', Weight: 2 }]]);
  expect(cluster.notices.join()).toMatch('1 edge named a vertex that is in no vertex file');
});

test("Neo4j's headers, by a pattern", async () => {
  write('neo-1.csv', ':START_ID(P),:END_ID(F),:TYPE,since:int,x:IGNORE\n1,1,SAW,007,x\n');
  write('neo-2.csv', 'pid:ID(P),zip:string,v:float[],:LABEL\n1,12,1;2.5,Person;Actor\n');
  expect(await rowsOf(await cluster.load({ edges: join(folder, 'neo-*.csv') }))).toMatchObject([
    [{ id: 'F:1' }, { id: 'P:1', pid: '1', zip: '12', v: [1, 2.5], type: 'Person', labels: 'Person;Actor' }],
    [{ src: 'P:1', dst: 'F:1', type: 'SAW', since: 7 }],
  ]);
});

test('Parquet keeps its types and every digit, under any name and from a pipe', async () => {
  const path = await parquet(
    `from (values (9223372036854775807, 1, timestamp_ns '2024-01-01', '12', 1.50, [1.5, 2], null), (-3, 2, timestamp_ns '2024-01-02', null, 2, null, 5::bigint)) t(source, target, ts, zip, paid, v, n)`,
    'odd [1]*.txt',
  );
  const expected = [
    { src: '-3', dst: '2', start: day(2), zip: null, paid: 2, v: null, n: 5 },
    { src: '9223372036854775807', dst: '1', start: day(1), zip: '12', paid: 1.5, v: [1.5, 2], n: null },
  ];
  expect((await rowsOf(await cluster.load({ edges: path })))[1]).toMatchObject(expected);
  expect((await rowsOf(await load(gzipSync(readFileSync(path)))))[1]).toMatchObject(expected);
  expect((await tidegraph(['run', '-', 'edges', 'then', 'count'], { input: readFileSync(path) })).stdout).toBe(
    'count\n2\n',
  );
});

test.each([
  ['i', 5000, 5010],
  ['1704067200 + i * 3600', '2024-07-01', '2024-07-02'],
  ["timestamp '2024-01-01' + to_hours(i)", '2024-07-01', '2024-07-02'],
])('from Parquet with the time %s, run reads only what its chain needs', async (time, from, to) => {
  const query = (bad) =>
    `select i % 7 as src, if(i = 9000, ${bad}, i % 5) as dst, ${time} as time, i as paid, 'x' as unread from range(10000) t(i)`;
  const words = [
    '--duration',
    typeof from === 'number' ? '3' : '3h',
    '--format',
    'jsonl',
    'during',
    String(from),
    String(to),
    'then',
    'edges',
    'then',
  ];
  const whole = await cluster.load({ edges: await parquet(query(0), 'whole'), duration: words[1] });
  // A load that read the bad row would fail.
  const path = await parquet(query('null'));
  const [{ stdout }, { stderr }] = await Promise.all(
    ['sum(paid) as n', 'sum(zzz)'].map((values) => tidegraph(['run', path, ...words, 'aggregate', '--values', values])),
  );
  expect([JSON.parse(stdout)]).toEqual(
    await whole.during(from, to).edges().aggregate({ values: 'sum(paid) as n' }).rows(),
  );
  expect(stderr).toMatch('Known columns: src, dst, start, end\n');
});

test.each([
  ['<!DOCTYPE g [<!ENTITY x "y">]><graphml><graph><node id="&x;"/></graph></graphml>', 'not expanded'],
  [`<graphml>${'<a>'.repeat(100)}`, 'nest more than 64'],
  [`<graphml a="${'x'.repeat(19 << 20)}`, 'longer than 16 MiB'],
  [`[{"a":"${'x'.repeat(19 << 20)}`, 'longer than 16 MiB'],
  ['<graphml><graph>\n<edge source="a"/></graph></graphml>', 'input:2: dst is empty'],
  [GEXF.slice(0, -20), 'not well formed'],
  ['<?xml version="1.0"?><html/>', 'Only GraphML and GEXF'],
  ['[{"src":1,"dst":2},\n{"src":1}', 'input:2: the array is never closed'],
  [MATRIX.replace('3 3 1', '3 3 2'), 'says 2 edges'],
  [MATRIX.replace('2 1 -', '4 1 -'), 'input:4: the entry lies outside'],
  [MATRIX.replace('coordinate', 'array'), 'must be coordinate'],
  [workbook({ 'edges.csv': 'a,b' }), 'no xlsx workbook'],
  [Buffer.from('PAR1\x15\0 cut short'), 'Parquet cannot be read'],
])('refusal %#', async (content, message) => {
  const error = await load(content).catch((thrown) => thrown);
  expect([error instanceof InputError, error.message]).toEqual([true, expect.stringContaining(message)]);
});

test('an edge that a zoom moves between groups is written as two', async () => {
  const vertices = [
    { id: 'a', team: 'x', end: 3 },
    { id: 'a', team: 'y', start: 3 },
  ];
  const zoomed = (await cluster.load({ vertices, edges: [{ id: 'e', src: 'a', dst: 'a', start: 0, end: 5 }] })).azoom({
    by: 'team',
  });
  await zoomed.write(join(folder, 'zoomed'));
  expect(await (await cluster.load({ edges: join(folder, 'zoomed') })).edges().select('id').sort('id').rows()).toEqual([
    { id: 'e' },
    { id: 'e#2' },
  ]);
});

test('--out leaves alone a folder with other files, and one whose new content fails', async () => {
  mkdirSync(join(folder, 'mine'));
  write('mine/edges.csv', 'precious');
  const out = (name, ...words) => tidegraph(['run', 'payments.csv', '--out', join(folder, name), ...words]);
  expect((await out('mine')).stderr).toMatch('in use for other things');
  expect((await out('kept', 'stats')).stderr).toMatch('the chain gives a table');
  await out('kept');
  expect((await out('kept', 'shortest-paths', 'nobody')).code).toBe(2);
  expect([readdirSync(join(folder, 'kept')), readdirSync(folder).filter((name) => name.includes('partial'))]).toEqual([
    ['edges.csv', 'graph.json', 'vertices.csv'],
    [],
  ]);
});

test('inspect says what a load would do, and the shell may expand a pattern', async () => {
  write('day-1.csv', 'Report\nFrom;To;Date;Sum\na;b;29.02.2024;1,5\nb;;01.03.2024;2\n');
  write('day-2.csv', 'src,dst\nx,y\n');
  const { stdout } = await tidegraph(['inspect', 'day-1.csv'], { cwd: folder });
  for (const line of [
    /format +delimited text/,
    /encoding +ascii/,
    /From +src +id/,
    /Sum +property +number/,
    /dated, from 2024-02-29/,
    /a +b +29.02.2024 +1,5/,
    /bad row: day-1.csv:4/,
  ]) {
    expect(stdout).toMatch(line);
  }
  expect((await shell('tidegraph run day-*.csv --skip-bad-rows edges then count', { cwd: folder })).stdout).toBe(
    'count\n2\n',
  );
});

const small = async () => (await load('src,dst,n,type\na,b,1,U\n')).map({ vertices: "'T' as type" });
const asFile = async (bytes, options) => (await load(bytes, options)).elements().rows();
let fixed;

test.each([
  ['GraphML', GRAPHML, asFile],
  ['GEXF', GEXF, asFile],
  ['MatrixMarket', MATRIX, asFile],
  ['a JSON array', '[{"src":1,"dst":"é\\"","v":[1,2.0]},\n{"op":"vertex","id":1,"start":5}]', asFile],
  ['an adjacency list', 'a: b c\n"d e" f\ng\n', (bytes) => asFile(bytes, { adjacency: true })],
  ["Neo4j's headers", ':START_ID(P),:END_ID,:TYPE,v:int[],t:date\n1,2,A,1;2,2024-01-01\n', asFile],
  ['a workbook', workbook(WORKBOOK), asFile],
  [
    'its sheet',
    WORKBOOK['xl/worksheets/two.xml'],
    (bytes) => asFile(workbook({ ...WORKBOOK, 'xl/worksheets/two.xml': String(bytes) })),
  ],
  [
    'an expression',
    "case when n between 1 and 2 then upper(src) || 'x' else cast(n % 2 as text) end",
    (bytes) => fixed.edges().select(String(bytes)).rows(),
  ],
  ['a pattern', '(a:T)-[e:U]->(b)<-[*1..2]-(c); !(c)-[:V]-()', (bytes) => fixed.match(String(bytes)).rows()],
  [
    'a model',
    randomModel([1, 2]).bytes,
    (model) => fixed.map({ vertices: '1 as x' }).embed({ model, features: 'x' }).rows(),
  ],
])('damage to %s gives a result or an input error', async (_, sample, use) => {
  fixed ??= await small();
  const sound = await use(Buffer.from(sample));
  expect(sound).not.toEqual([]);
  await forAll(damaged(sample), { cases: 24, inMost: ['damage that shows'] }, async (bytes, saw) => {
    try {
      const rows = await use(bytes);
      saw('damage that shows', String(asBag(rows)) !== String(asBag(sound)));
    } catch (error) {
      expect(error, error.stack).toBeInstanceOf(InputError);
      saw('damage that shows', true);
    }
  });
});

test('GraphML from NetworkX, with a key for each type and edge ids for each pair', async () => {
  const edge = (ends, key, value) => `<edge ${ends} id="0"><data key="${key}">${value}</data></edge>`;
  const graph = await load(`<graphml>
    <key id="d0" for="edge" attr.name="weight" attr.type="long"/><key id="d1" for="edge" attr.name="weight" attr.type="double"/>
    <graph>${edge('source="a" target="b"', 'd0', 1)}${edge('source="b" target="c"', 'd1', 2.5)}</graph></graphml>`);
  expect((await rowsOf(graph))[1]).toEqual([
    { src: 'a', dst: 'b', weight: 1, key: '0' },
    { src: 'b', dst: 'c', weight: 2.5, key: '0' },
  ]);
  expect(cluster.notices.join()).toMatch('the ids of edges repeat');
  const keyed = await load(`<graphml><key id="k" for="edge" attr.name="key" attr.type="long"/>
    <graph>${edge('source="a" target="b"', 'k', 7)}${edge('source="b" target="c"', 'k', 8)}</graph></graphml>`);
  expect((await rowsOf(keyed))[1][0]).toEqual({ src: 'a', dst: 'b', key: 7, key_2: '0' });
});

test('Parquet with a struct, in a folder that holds a column', async () => {
  for (const name of ['year=2024', 'src=z']) mkdirSync(join(folder, name));
  const rowsIn = async (name) =>
    (await cluster.load({ edges: await parquet("select 'a' src, 'b' dst, {'n': 1} more", `${name}/p`) }))
      .edges()
      .rows();
  expect(await rowsIn('year=2024')).toEqual([{ src: 'a', dst: 'b', more: '{"n":1}', year: 2024 }]);
  expect(await rowsIn('src=z')).toEqual([{ src: 'a', dst: 'b', more: '{"n":1}' }]);
});

test.each([['a Graphviz file', 'digraph G {\n a -> b\n}']])('%s is refused by name', (name, text) =>
  expect(load(text)).rejects.toThrow(`this is ${name}, which is not read`),
);

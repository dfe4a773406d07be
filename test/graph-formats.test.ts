/** GML, Pajek, node-link JSON, labelled matrices, NetworkX's edge lists, Arrow, and text in legacy code pages. */
import { execFileSync } from 'node:child_process';
import * as arrow from 'apache-arrow';
import lz4 from 'lz4js';
import { afterAll, expect, test } from 'vitest';
import { InputError } from '../dist/index.js';
import { asBag, useCluster } from './support/cluster.ts';
import { damaged } from './support/damage.ts';
import { dataPath, hasData, hasIgraph, PYTHON, scratchFolder } from './support/files.ts';
import { forAll } from './support/property.ts';

const cluster = useCluster(2);
const { write } = scratchFolder(afterAll);

const load = (content, options) => cluster.load({ edges: write('input', content), ...options });
const edgesOf = (graph) => graph.edges().sort('src', 'dst').rows();
const arrowOf = ({ src, dst, weight }) => `${src}>${dst}${weight === undefined ? '' : `:${weight}`}`;
const arrowsOf = async (graph) => (await edgesOf(graph)).map(arrowOf).join(' ');

const GML = `Creator "x"
graph [ directed 1 # a note
 node [ id 0 label "Zo&#235; &amp; &Eacute;" v 1 v 2 ] node [ id 1 label "b" ]
 edge [ source 0 target 1 weight 2.5 ] ]`;
const PAJEK = '*Vertices 3\n1 "a b" 0.1 0.2 box\n*Arcs\n1 2 2.5 c Blue\n*Arcslist\n3 1 2\n';
const NODE_LINK =
  '{"directed":true,"graph":{"a":{}},"nodes":[{"id":"a"},{"id":"b"}],"edges":[{"source":"a","target":"b","weight":3}]}';
const MATRIX = ',A,B,C\nA,0,1,1\nB,1,0,0\nC,0,2,0\n';
const EDGE_LIST = `a b {'weight': 3, 'note': "it's", 'ok': True}\nb c {'weight': np.float64(1.5)}\n`;
const ARROW = new arrow.Table({
  src: arrow.vectorFromArray([9007199254740993n, 9007199254740992n], new arrow.Int64()),
  dst: arrow.vectorFromArray(['a', 'b']),
  weight: arrow.vectorFromArray([1.5, 2], new arrow.Float64()),
});
const ARROW_EDGES = '9007199254740992>b:2 9007199254740993>a:1.5';

test.each([
  ['GML', GML, '0>1:2.5'],
  ['Pajek arcs and lists', PAJEK, '1>2:2.5 3>1:1 3>2:1'],
  ['a Pajek matrix', '*Vertices 2\n*Matrix\n0 3\n4 0\n', '1>2:3 2>1:4'],
  ['links by id', NODE_LINK, 'a>b:3'],
  ['links by position', '{"nodes":[{"name":"x"},{"name":"y"}],\n"links":[{"source":1,"target":0}]}', 'y>x'],
  ['links by ids like positions', '{"nodes":[{"id":1},{"id":0}],"links":[{"source":1,"target":0}]}', '1>0'],
  [
    'links by names that are numbers',
    '{"nodes":[{"name":1},{"name":2},{"name":3}],"links":[{"source":1,"target":2}]}',
    '1>2',
  ],
  ['a row with links', '{"src":"a","dst":"b","links":[],"nodes":[]}', 'a>b'],
  ['a matrix', MATRIX, 'A>B:1 A>C:1 B>A:1 C>B:2'],
  ['a matrix under a title', `Report,,,\n,,,\n${MATRIX}`, 'A>B:1 A>C:1 B>A:1 C>B:2'],
  ["a matrix under Excel's line of the separator", `sep=,\n${MATRIX}`, 'A>B:1 A>C:1 B>A:1 C>B:2'],
  ['a matrix whose lines end in a separator', MATRIX.replaceAll('\n', ',\n'), 'A>B:1 A>C:1 B>A:1 C>B:2'],
  ["R's matrix", '"A" "B"\n"A" 0 2\n"B" 3 0\n', 'A>B:2 B>A:3'],
  ['a matrix with decimal commas', 'who;A;B\nA;;0,5\nB;0;0\n', 'A>B:0.5'],
  ["NetworkX's edges", EDGE_LIST, 'a>b:3 b>c:1.5'],
  ["NetworkX's edges with tabs", 'New York\tRome\t{}\n', 'New York>Rome'],
  ['an Arrow file', arrow.tableToIPC(ARROW, 'file'), ARROW_EDGES],
  ['an Arrow stream', arrow.tableToIPC(ARROW, 'stream'), ARROW_EDGES],
])('reads %s with no notice', async (_, content, arrows) => {
  expect(await arrowsOf(await load(content))).toBe(arrows);
  expect(cluster.notices).toEqual([]);
});

test('JSON below a comment is refused, and not read as a header without rows', async () => {
  await expect(load(`// exported today\n${NODE_LINK}`)).rejects.toThrow(/:1: this is JSON below a comment/);
});

test('the matrix of a two-mode Pajek network joins the modes', async () => {
  const graph = await load('*Vertices 3 1\n*Matrix\n5 6\n');
  expect(await arrowsOf(graph)).toBe('1>2:5 1>3:6');
  expect((await graph.vertices().sort('id').rows()).map(({ mode }) => mode)).toEqual([1, 2, 2]);
});

test.each([
  ['GML', GML, 5],
  ['Pajek', PAJEK, 5],
  ['node-link JSON', NODE_LINK, 6],
  ['a matrix', MATRIX, 2],
  ["NetworkX's edges", EDGE_LIST, 6],
  ['Arrow', arrow.tableToIPC(ARROW, 'file'), 4],
])('--set reaches %s', async (_, content, doubled) => {
  const [first] = await edgesOf(await load(content, { set: 'weight * 2 as doubled' }));
  expect(first.doubled).toBe(doubled);
});

test('Feather with LZ4, and its types', async () => {
  const { CompressionType, compressionRegistry } = arrow;
  // The reader shares this registry, and puts its own decoder there when it is first used.
  await load(arrow.tableToIPC(ARROW));
  const { decode } = compressionRegistry.get(CompressionType.LZ4_FRAME);
  compressionRegistry.set(CompressionType.LZ4_FRAME, { encode: lz4.compress, decode });
  const repeated = (value, type) => arrow.vectorFromArray(new Array(200).fill(value), type);
  const table = new arrow.Table({
    src: repeated('ann', new arrow.Utf8()),
    dst: repeated(7n, new arrow.Int64()),
    paid: repeated(Date.UTC(2024, 1, 29), new arrow.TimestampMicrosecond()),
    amount: repeated(new Uint32Array([1205, 0, 0, 0]), new arrow.Decimal(2, 10, 128)),
  });
  const bytes = arrow.tableToIPC(table, 'file', CompressionType.LZ4_FRAME);
  expect(bytes.length).toBeLessThan(arrow.tableToIPC(table, 'file').length / 2);
  const rows = await edgesOf(await load(bytes));
  expect(rows).toEqual(new Array(200).fill({ src: 'ann', dst: '7', paid: '2024-02-29T00:00:00.000Z', amount: 12.05 }));

  // The size of the first block ends ten bytes after the start of its frame.
  const damagedBytes = Buffer.from(bytes);
  damagedBytes[damagedBytes.indexOf('04224d18', 0, 'hex') + 10] = 0x7f;
  await expect(load(damagedBytes)).rejects.toThrow('a block of LZ4 is shorter than it claims');
});

test.each([
  ['0 1 2\n1 5 6\n2 7 8\n', '0>1 1>5 2>7'],
  ['x,a,b\na,b,x\nb,x,a\n', 'a>b b>x x>a'],
  [',0,1\n0,5,6\n1,7,8\n', '5>6 7>8', { header: 'yes' }],
])('the edge list %j is no matrix', async (content, arrows, options) => {
  expect(await arrowsOf(await load(content, options))).toBe(arrows);
});

test('an Arrow list keeps its items, and one that reaches past them is refused', async () => {
  const lists = new arrow.List(new arrow.Field('item', new arrow.Float64()));
  const table = ARROW.assign(new arrow.Table({ v: arrow.vectorFromArray([[1, 2], [3]], lists) }));
  expect((await edgesOf(await load(arrow.tableToIPC(table)))).map(({ v }) => v)).toEqual([[3], [1, 2]]);
  table.getChild('v').data[0].valueOffsets[1] = 1 << 30;
  await expect(load(arrow.tableToIPC(table))).rejects.toThrow('a column is shorter than it claims');
});

test('a matrix with other rows than columns loads with the flag that its notice names', async () => {
  const visits = ',gala,fair,ball\nann,1,0,2\nbob,0,3,0\n';
  await load(visits);
  const [, flag] = /If this is a matrix.* add --(\w+)/.exec(cluster.notices.join());
  expect(await arrowsOf(await load(visits, { [flag]: true }))).toBe('ann>ball:2 ann>gala:1 bob>fair:3');
});

test('a small numbered matrix with a loop loads with the flag that its notice names', async () => {
  const matrix = ',1,2\n1,5,6\n2,7,0\n';
  await load(matrix, { header: 'yes' });
  const [, flag] = /If this is a matrix.* add --(\w+)/.exec(cluster.notices.join());
  expect(await arrowsOf(await load(matrix, { [flag]: true }))).toBe('1>1:5 1>2:6 2>1:7');
});

test('renaming the ends of a matrix leaves no vertices of the old names, and one with no edge stays', async () => {
  const graph = await load(',a,b,Z\na,0,1,0\nb,1,0,0\nZ,0,0,0\n', { set: ['upper(src) as src', 'upper(dst) as dst'] });
  expect((await graph.vertices().sort('id').rows()).map(({ id }) => id)).toEqual(['A', 'B', 'Z']);
});

test('a first line of many words is not tried as GML in every way', async () => {
  const neighbours = Array.from({ length: 1000 }, (_, number) => number);
  expect(await edgesOf(await load(`hub ${neighbours.join(' ')}\n`, { adjacency: true }))).toHaveLength(1000);
});

test("Pajek's labels may hold igraph's escaped quotes, or end in a backslash", async () => {
  const network = '*Vertices 2\n1 "Zoë \\"z\\""\n2 "C:\\" ic "Red"\n*Arcs\n1 2\n';
  expect(await arrowsOf(await load(network, { id: 'label' }))).toBe('Zoë "z">C:\\:1');
});

test('a node with an Id keeps it', async () => {
  const graph = await load(
    '{"nodes":[{"Id":1,"n":"a"},{"Id":2,"n":"b"},{"Id":3,"n":"c"}],"links":[{"source":1,"target":2}]}',
  );
  expect((await graph.vertices().sort('id').rows()).map(({ id, n }) => id + n)).toEqual(['1a', '2b', '3c']);
});

test('labels can name the vertices, and a notice says so where they look like ids', async () => {
  expect(await arrowsOf(await load(GML, { id: 'label' }))).toBe('Zoë & É>b:2.5');
  const numbered = 'graph [ directed 1 node [ id 0 label "1" ] node [ id 1 label "2" ] edge [ source 0 target 1 ] ]';
  await load(numbered);
  const [, id] = /--id (\w+)/.exec(cluster.notices.join());
  expect(await arrowsOf(await load(numbered, { id }))).toBe('1>2');
});

test("the times of Pajek's edges include their ends", async () => {
  const graph = await load('*Vertices 2\n*Arcs\n1 2 1 [1-3,7]\n');
  expect(await graph.edges().sort('start').rows()).toMatchObject([
    { start: 1, end: 4 },
    { start: 7, end: 8 },
  ]);
});

test.each([
  ['graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]', /:3: the edge names "2"/],
  ['graph [\nnode [ id 1', /:2: the list that opens here is never closed/],
  ['*Vertices 2\n*Arcs\n1 3\n', /:3: "3" is no vertex/],
  ['*Vertices 2\n1 New York\n', /:2: "York" has no value. Put text with blanks in double quotes/],
  ['*Vertices 2\n*Arcs\n1 2 1 5 7\n', /:3: "5" stands where a name should/],
  ['{"nodes":[{"id":"a"}],\n"links":[{"source":"a","target":"z"}]}', /:2: the edge names "z"/],
  [',A,B\nA,0,1\nB,x,0\n', /:3: "x" is no weight/],
  ["a b {}\nb c {'w': }\n", /:2: the dictionary cannot be read/],
  [arrow.tableToIPC(ARROW, 'file').subarray(0, 300), /cut short/],
])('bad input %# is refused with its cause', (content, message) => expect(load(content)).rejects.toThrow(message));

test.skipIf(!hasData || !hasIgraph).each([
  ['karate.gml', 'int(v["id"])'],
  ['celegansneural.gml', 'int(v["id"])'],
  ['links.net', 'v.index + 1'],
])('%s has the edges that igraph reads', async (name, idOfVertex) => {
  const path = dataPath(`other-formats/${name}`);
  const program = `import igraph, sys
g = igraph.load(sys.argv[1])
ids = [${idOfVertex} for v in g.vs]
for e in g.es:
  ends = [ids[e.source], ids[e.target]]
  print(*(ends if g.is_directed() else sorted(ends)))`;
  const expected = String(execFileSync(PYTHON, ['-c', program, path]))
    .trim()
    .split('\n');
  const graph = await cluster.load({ edges: path });
  const [{ undirected }] = await graph.elements().limit(1).rows();
  const pairs = (await edgesOf(graph)).map(({ src, dst }) =>
    undirected ? [src, dst].sort((a, b) => a - b) : [src, dst],
  );
  expect(pairs.map((ends) => ends.join(' ')).sort()).toEqual(expected.sort());
});

test.each([
  ['GML', GML],
  ['Pajek', PAJEK],
  ['node-link JSON', NODE_LINK],
  ['a matrix', MATRIX],
  ["NetworkX's edges", EDGE_LIST],
  ['Arrow', arrow.tableToIPC(ARROW, 'file')],
  ['KONECT', '% bip weighted\n% 3 2 2\n1 1 5 10\n1 2 3 20\n2 1 4 30\n'],
  ["Gephi's lists", 'Source,Target,timeset,Weight\na,b,"<[1, 4]; [8, 9)>","<[1, 2, 0.5]; [3, 9, 2.0]>"\n'],
])('damage to %s gives a result or an input error', async (_, sample) => {
  const rowsOf = async (bytes) => String(asBag(await (await load(bytes)).elements().rows()));
  const sound = await rowsOf(sample);
  await forAll(damaged(sample), { cases: 24, inMost: ['damage that shows'] }, async (bytes, saw) => {
    try {
      saw('damage that shows', (await rowsOf(bytes)) !== sound);
    } catch (error) {
      expect(error, error.stack).toBeInstanceOf(InputError);
      saw('damage that shows', true);
    }
  });
});

test.each([
  ['cp932', '田中', '佐藤', '936392862c8db293a1'],
  ['cp932', 'アリス', 'ボブ', '8341838a83582c837b8375'],
  ['gbk', '张三', '李四', 'd5c5c8fd2cc0eecbc4'],
  ['big5', '陳大文', '台北', 'b3afa46aa4e52ca578a55f'],
  ['cp949', '김철수', '이영희', 'b1e8c3b6bcf62cc0ccbfb5c8f1'],
  ['cp949 beyond EUC-KR', '서울', '똠방', 'bcadbfef2c8c63b9e6'],
  ['euc_jp', '山田', 'さくら', 'bbb3c5c42ca4b5a4afa4e9'],
  ['cp1251', 'Иван', 'Оля', 'c8e2e0ed2cceebff'],
  ['cp1252', 'Müller', 'Conceição', '4dfc6c6c65722c436f6e636569e7e36f'],
  ['cp1252', 'É', 'Åsa', 'c92cc57361'],
  ['cp1252', '1º', '2', '31ba2c32'],
  ['cp1252', '§', '2', 'a72c32'],
])('a few words in %s: %s and %s', async (_, src, dst, hex) => {
  const content = Buffer.concat([Buffer.from('src,dst\n'), Buffer.from(hex, 'hex')]);
  expect(await edgesOf(await load(content))).toEqual([{ src, dst }]);
});

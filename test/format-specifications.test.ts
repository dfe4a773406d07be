/**
 * What the specifications of GEXF, GraphML, Neo4j's headers, xlsx, KONECT, Gephi's tables and Parquet say of a file.
 */
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { strToU8, zipSync } from 'fflate';
import { afterAll, describe, expect, test } from 'vitest';
import { useCluster } from './support/cluster.ts';
import { scratchFolder } from './support/files.ts';

const cluster = useCluster(1);
const { folder, write } = scratchFolder(afterAll);

const load = (content, options) => cluster.load({ edges: write('input', content), ...options });
const edgesOf = async (content, options) => (await load(content, options)).edges().sort('src', 'dst').rows();
const verticesOf = (graph) => graph.vertices().sort('id').rows();
const isUndirected = async (graph) => (await graph.elements().limit(1).rows())[0].undirected === true;
const notices = () => cluster.notices.join('\n');

async function statesOf(content, ...properties) {
  const rows = await (await load(content)).edges().sort('dst', 'start').rows();
  return rows.map((row) => ['dst', 'start', 'end', ...properties].map((name) => row[name]));
}

describe('GEXF', () => {
  const gexf = (graphAttributes, edges, declarations = '') =>
    `<gexf><graph defaultedgetype="directed" ${graphAttributes}>${declarations}<edges>${edges}</edges></graph></gexf>`;
  const edge = (target, attributes = '') => `<edge source="a" target="${target}" ${attributes}/>`;

  test.each(['Asia/Tokyo', '+09:00', 'GMT+9'])('the zone %s of the file counts before the option', async (zone) => {
    const file = gexf(`timezone="${zone}"`, edge('b', 'timestamp="2024-03-01T08:00:00"'));
    expect(await edgesOf(file, { zone: 'Europe/Paris' })).toMatchObject([{ start: '2024-02-29T23:00:00.000Z' }]);
    expect(notices()).toBe('');
  });

  test('a day on which the clocks change ends at midnight', async () => {
    const file = gexf('timezone="Europe/Paris"', edge('b', 'timestamp="2024-03-31"'));
    expect(await statesOf(file)).toEqual([['b', '2024-03-30T23:00:00.000Z', '2024-03-31T22:00:00.000Z']]);
  });

  test('intervals, timestamps, and the time of a slice', async () => {
    const edges = [
      edge('b', 'intervals="&lt;[4.0, 14.0]; [21.0, 124.0)&gt;"'),
      edge('c', 'timestamps="&lt;[1, 7]&gt;"'),
      edge('d'),
    ];
    expect(await statesOf(gexf('mode="slice" timestamp="9"', edges.join('')))).toEqual([
      ['b', 4, 15],
      ['b', 21, 124],
      ['c', 1, 2],
      ['c', 7, 8],
      ['d', 9, 10],
    ]);
  });

  test('an edge weighs 1 unless it says otherwise, if any edge does', async () => {
    const rows = await edgesOf(gexf('', edge('b') + edge('c', 'weight="3.0"') + edge('d')));
    expect(rows.map(({ weight }) => weight)).toEqual([1, 3, 1]);
    expect(await edgesOf(gexf('', edge('b')))).toEqual([{ src: 'a', dst: 'b' }]);
  });

  test('a first weight far down the file gets a notice whose remedy works', async () => {
    const graph = await load(gexf('', `${edge('b')}<!--${' '.repeat(3 << 20)}-->${edge('c', 'weight="3"')}`));
    const [, edges] = /map --edges '(.*)'/.exec(notices());
    expect(await graph.map({ edges }).edges().aggregate({ values: 'sum(weight) as n' }).rows()).toEqual([{ n: 4 }]);
  });

  test.each(['[1, 2.5]', '1|2.5'])('the list %s is a vector', async (value) => {
    const declarations = '<attributes class="edge"><attribute id="v" type="listdouble"/></attributes>';
    const edges = `<edge source="a" target="b"><attvalues><attvalue for="v" value="${value}"/></attvalues></edge>`;
    expect(await edgesOf(gexf('', edges, declarations))).toMatchObject([{ v: [1, 2.5] }]);
  });

  test.each([
    [gexf('timezone="Mars"', ''), /input:1: .Mars. is no time zone/],
    [gexf('', edge('b', 'intervals="4 to 14"')), /input:1: .4 to 14. is no list of times/],
    [gexf('', edge('b', 'intervals="[1, 2, 3]"')), /input:1: .* is no interval/],
  ])('refusal %#', (file, message) => expect(load(file)).rejects.toThrow(message));
});

test('a nested graph of GraphML has its own default direction, and a second graph is named', async () => {
  const nested = '<node id="a"><graph edgedefault="undirected"><edge source="b" target="c"/></graph></node>';
  await load(`<graphml><graph edgedefault="directed">${nested}<edge source="a" target="b"/></graph><graph/></graphml>`);
  expect(notices()).toMatch('some edges are marked undirected');
  expect(notices()).toMatch('several graphs');
});

describe("Neo4j's headers", () => {
  test('several columns make one id, and others may repeat too', async () => {
    const header = ':ID(P),:ID(P),name,:IGNORE,:IGNORE,:LABEL,:LABEL';
    const vertices = write('people', `${header}\naa,11,John,x,y,A,B\naa,22,Paul,x,y,,B\n`);
    const graph = await load(':START_ID(P),:START_ID(P),:END_ID(P)\naa,11,aa22\n', { vertices });
    expect(await verticesOf(graph)).toEqual([
      { id: 'P:aa11', name: 'John', type: 'A', labels: 'A;B' },
      { id: 'P:aa22', name: 'Paul', type: 'B', labels: 'B' },
    ]);
    expect(await graph.edges().rows()).toEqual([{ src: 'P:aa11', dst: 'P:aa22' }]);
  });

  test('two ids that join alike are refused, and the remedy keeps them apart', async () => {
    await expect(load(':ID,:ID\na,11\na1,1\n')).rejects.toThrow(/input:3: .* both "a11".* a mark such as \//);
    expect(await verticesOf(await load(':ID,:ID\na/,11\na1/,1\n'))).toEqual([{ id: 'a/11' }, { id: 'a1/1' }]);
  });

  test('id-type gives the property its type, and an unknown option is named', async () => {
    const graph = await load('n:ID{id-type:long},v:int[]{order:up}\n7,1|2\n');
    expect(await verticesOf(graph)).toEqual([{ id: '7', n: 7, v: [1, 2] }]);
    expect(notices()).toMatch(/option .order. is not understood/);
  });

  test.each([
    ['2024-03-01T08:00', '2024-02-29T23:00:00.000Z'],
    ['20240301T0800', '2024-02-29T23:00:00.000Z'],
    ['2024-03-01T08:00Z', '2024-03-01T08:00:00.000Z'],
    ['2024-03-01T08:00[Europe/Paris]', '2024-03-01T07:00:00.000Z'],
    ['2024-03-01T08:00+01:00[Europe/Paris]', '2024-03-01T07:00:00.000Z'],
    ['2024-W09-5', '2024-W09-5'],
  ])('the time %s under a header with a zone', async (written, seen) => {
    const file = `:START_ID,:END_ID,seen:datetime{timezone:Asia/Tokyo}\na,b,${written}\n`;
    expect(await edgesOf(file)).toEqual([{ src: 'a', dst: 'b', seen }]);
    expect(notices().includes('not understood')).toBe(written === seen);
  });
});

describe('KONECT', () => {
  test('the two sides of a bipartite graph are kept apart', async () => {
    const graph = await load('% bip unweighted\n% 4 3 2\n1 1\n1 2\n2 1\n3 2\n');
    expect((await verticesOf(graph)).map(({ id }) => id)).toEqual(['left-1', 'left-2', 'left-3', 'right-1', 'right-2']);
  });

  test('the sides stay apart where a column is computed', async () => {
    const rows = await edgesOf('% bip weighted\n1 1 4\n', { set: ['weight * 2 as twice'] });
    expect(rows).toEqual([{ src: 'left-1', dst: 'right-1', weight: 4, twice: 8 }]);
  });

  test.each(['sym', 'asym'])('%s, with a weight and a time', async (structure) => {
    const graph = await load(`% ${structure} positive\n1 2\t5 10 \n`);
    expect(await graph.edges().rows()).toEqual([{ src: '1', dst: '2', weight: 5, start: 10, end: 11 }]);
    expect(await isUndirected(graph)).toBe(structure === 'sym');
    expect(notices()).not.toMatch('header');
  });

  test('removals get a notice whose remedy works', async () => {
    const graph = await load('% asym dynamic\n1 2 +1 10\n1 2 -1 20\n');
    const [, edges] = /subgraph --edges '(.*)'/.exec(notices());
    expect(await graph.subgraph({ edges }).edges().rows()).toMatchObject([{ start: 10 }]);
  });
});

describe("Gephi's tables", () => {
  test('a timeset of dates, and the remedy for one that means moments', async () => {
    const file = 'Source,Target,timeset\na,b,"<[2020-01-01, 2020-01-05]>"\nb,c,"<[2020-02-01, 2020-02-09]>"\n';
    expect(await (await load(file)).at('2020-01-02').edges().rows()).toMatchObject([{ src: 'a', dst: 'b' }]);
    const [, name] = /name the column (\w+)/.exec(notices());
    const moments = await load(file.replace('timeset', name));
    expect(await moments.at('2020-01-02').edges().rows()).toEqual([]);
    expect(await moments.at('2020-01-05').edges().rows()).toMatchObject([{ src: 'a', dst: 'b' }]);
  });

  test('values that change within intervals', async () => {
    const header = 'Source,Target,Type,Interval,Weight,town';
    const row = 'a,b,Directed,"<[1, 4]; [8, 9]>","<[1, 2, 0.5]; [3, 9, 2.0]>","<[1, 9, ""Oslo, [N]""]>"';
    expect(await statesOf(`${header}\n${row}\na,c,Directed,,3,<empty>\n`, 'Weight', 'town')).toEqual([
      ['b', 1, 3, 0.5, 'Oslo, [N]'],
      ['b', 3, 5, 2, 'Oslo, [N]'],
      ['b', 8, 10, 2, 'Oslo, [N]'],
      ['c', null, null, 3, null],
    ]);
    expect(notices()).toBe('');
  });

  test('values at timestamps', async () => {
    expect(await statesOf('Source,Target,timeset,n\na,b,"<[1.0, 5.0]>","<[1.0, 7]; [5.0, 8]>"\n', 'n')).toEqual([
      ['b', 1, 2, 7],
      ['b', 5, 6, 8],
    ]);
  });

  test('intervals count where a column is computed', async () => {
    const rows = await edgesOf('Source,Target,Interval\na,b,"<[1, 4]>"\n', { set: ['upper(Source) as src'] });
    expect(rows).toMatchObject([{ src: 'A', dst: 'b', start: 1, end: 5 }]);
  });

  test('a broken list is a bad row', () =>
    expect(load('Source,Target,Interval\na,b,"<[1, 2]>"\na,c,"<[1, 2"\n')).rejects.toThrow(/input:3: .* no list/));
});

describe('xlsx', () => {
  const text = (value) => `<c t="inlineStr"><is><r><t>${value}</t></r></is></c>`;
  const relationship = (type, target) =>
    `<Relationship Id="${type}" Type="http://purl.oclc.org/ooxml/officeDocument/relationships/${type}" Target="${target}"/>`;

  /** A workbook in the strict standard, with no entry under its usual name. Its one edge has the cell as `x`. */
  function workbook(cell, { format = 'General', formatId = 164, properties = '' } = {}) {
    const entries = {
      '_rels/.rels': `<R>${relationship('officeDocument', 'book/main.xml')}</R>`,
      'book/main.xml': `<workbook>${properties}<sheets><sheet name="S" r:id="worksheet"/></sheets></workbook>`,
      'book/_rels/main.xml.rels': `<R>${relationship('worksheet', '../my%20sheet.xml')}
        ${relationship('sharedStrings', 'texts.xml')}${relationship('styles', '/looks.xml')}</R>`,
      'book/Texts.xml': '<sst><si><t>src</t></si></sst>',
      'looks.xml': `<s><numFmts><numFmt numFmtId="164" formatCode='${format}'/></numFmts>
        <cellXfs><xf/><xf numFmtId="${formatId}"/></cellXfs></s>`,
      'my sheet.xml': `<w><sheetData><row><c t="s"><v>0</v></c>${text('dst')}${text('x')}</row>
        <row>${text('a')}${text('b')}${cell}</row></sheetData></w>`,
    };
    return zipSync(Object.fromEntries(Object.entries(entries).map(([name, xml]) => [name, strToU8(xml)])));
  }

  test.each([
    [250, { format: '0.00_d" days"' }, 250],
    [1234567, { format: '000\\-00\\-0000' }, '001-23-4567'],
    [0.395833333333333, { formatId: 20 }, '09:30:00'],
    [45351.5, { format: 'h:mm AM/PM' }, '2024-02-29T12:00:00.000Z'],
    [45352, { format: 'mmmm' }, '2024-03-01T00:00:00.000Z'],
    [1, { formatId: 14 }, '1900-01-01T00:00:00.000Z'],
    [1, { formatId: 14, properties: '<workbookPr date1904="1"/>' }, '1904-01-02T00:00:00.000Z'],
  ])('%s with %j', async (stored, style, x) => {
    expect(await edgesOf(workbook(`<c s="1"><v>${stored}</v></c>`, style))).toEqual([{ src: 'a', dst: 'b', x }]);
    expect(notices()).toBe('');
  });

  test.each([
    ['<c s="1"><v>1.5</v></c>', 1.5, 'input:2: durations are read as numbers of days'],
    ['<c t="e"><f>1/0</f><v>#DIV/0!</v></c>', null, '#DIV/0!'],
    ['<c><f>1+1</f><v/></c>', null, 'input:2: a formula has no stored result'],
  ])('the cell %s is named', async (cell, x, notice) => {
    expect(await edgesOf(workbook(cell, { format: '[h]:mm' }))).toEqual([{ src: 'a', dst: 'b', x }]);
    expect(notices()).toMatch(notice);
  });

  test('a number that is shown with leading zeros keeps them', async () => {
    expect(await edgesOf(workbook('<c s="1"><v>501</v></c>', { format: '00000' }))).toMatchObject([{ x: '00501' }]);
  });

  test('a text that is missing is refused', () =>
    expect(load(workbook('<c t="s"><v>1</v></c>'))).rejects.toThrow('input:2: a cell refers to a text'));
});

describe('Parquet', () => {
  async function edgeWith(columns, options) {
    const path = join(folder, 'types.parquet');
    const duck = await (await DuckDBInstance.create()).connect();
    await duck.run(`copy (select 'a' src, 'b' dst, ${columns}) to '${path}'`);
    const [edge] = await (await cluster.load({ edges: path, ...options })).edges().rows();
    return edge;
  }

  test('a zone moves only the times that have none, and an infinite time is open', async () => {
    const columns = `timestamp '2024-03-01 08:00' "start", date 'infinity' "end", timestamptz '2024-03-01 08:00:00+00' utc,
      timestamp_ns 'infinity' latest, timestamp_ns '-infinity' earliest, time '09:30' clock`;
    expect(await edgeWith(columns, { zone: 'Asia/Tokyo' })).toMatchObject({
      start: '2024-02-29T23:00:00.000Z',
      end: null,
      utc: '2024-03-01T08:00:00.000Z',
      latest: null,
      earliest: null,
      clock: '09:30:00',
    });
  });

  test('bytes are text where they can be, and intervals are named', async () => {
    const edge = await edgeWith(`encode('café') word, from_hex('ff00') bytes, interval '2 days' wait`);
    expect(edge).toMatchObject({ word: 'café', bytes: '\\xFF\\x00', wait: '2 days' });
    expect(notices()).toMatch(/.wait. holds intervals/);
  });
});

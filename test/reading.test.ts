/** Reading delimited text and JSON lines: dialects, columns, times, types and bad rows. */
import { gzipSync } from 'node:zlib';
import { afterAll, expect, test } from 'vitest';
import { InputError } from '../dist/index.js';
import { useCluster } from './support/cluster.ts';
import { scratchFolder } from './support/files.ts';

const cluster = useCluster(2);
const { write } = scratchFolder(afterAll);

const load = (content, options = {}) => cluster.load({ edges: write('input', content), ...options });
const edgesOf = async (content, options) => (await load(content, options)).edges().sort('src').rows();

const PLAIN = 'src,dst,w\n1,é,1.5\n2,b,2\n';

test.each([
  ['as it is', PLAIN],
  ['CRLF', PLAIN.replaceAll('\n', '\r\n')],
  ['bare CR and no last line break', PLAIN.replaceAll('\n', '\r').trim()],
  ['a byte-order mark', `\ufeff${PLAIN}`],
  ['UTF-16', Buffer.from(`\ufeff${PLAIN}`, 'utf16le')],
  ['gzip', gzipSync(PLAIN)],
  ['tabs', PLAIN.replaceAll(',', '\t')],
  ['semicolons', PLAIN.replaceAll(',', ';')],
  ['pipes', PLAIN.replaceAll(',', '|')],
  ['a separator at the end of each row', PLAIN.replaceAll('\n', ',\n')],
  ['runs of blanks', ' src  dst w\n1 é\t1.5 \n2   b 2\n'],
  ['padding, quotes and other names', 'Source , "TARGET",w\n"1", é ,"1.5"\n2,b,2,,\n'],
  ['comments and blank rows', '# a,b\n\n% c\nsrc,dst,w\n1,é,1.5\n,,\n#3,c,3\n2,b,2\n\n'],
  ['a JSON array', '[\n {"src":1,\n"dst":"é","w":1.5},{"w":2,"dst":"b","src":"2"}\n]'],
  ['UTF-16 without a mark', Buffer.from(PLAIN, 'utf16le').swap16()],
  ['a legacy code page', Buffer.from(PLAIN, 'latin1')],
  ['titles', `Payments, by month\nMarch\n\n${PLAIN}`],
  ['a padded title over other names', `Report,,\n${PLAIN.replace('src,dst', 'payer,payee')}`],
  ['a line that names the separator', `sep=|\n${PLAIN.replaceAll(',', '|')}`],
  ['its header twice', PLAIN.replace('\n2', '\nsrc,dst,w\n2')],
  ['decimal commas', PLAIN.replaceAll(',', ';').replace('.', ',')],
  ['quoted decimal commas', PLAIN.replace('1.5', '"1,50"')],
  ['JSON Lines', '{"src":1,"dst":"é","w":1.5}\n\n{"w":2,"dst":"b","src":"2"}'],
])('reads a file with %s', async (_, content) => {
  expect(await edgesOf(content)).toEqual([
    { src: '1', dst: 'é', w: 1.5 },
    { src: '2', dst: 'b', w: 2 },
  ]);
});

const IDS = ['-1', '7', '2147483647', '2147483648', '9223372036854775807', '07', '7.0', '1e3'];

test.each([
  ['text', `src,dst\n${IDS.map((id) => `${id},a#b`).join('\n')}`],
  ['JSON', IDS.map((id) => `{"dst":"a#b", "src": ${id === '07' ? '"07"' : id}}`).join('\n')],
])('ids in %s stay as written', async (_, content) => {
  expect(await edgesOf(content)).toEqual(
    ['-1', '7', '2147483647', '2147483648', '9223372036854775807', '07', '1e3', '7.0'].map((src) => ({
      src,
      dst: 'a#b',
    })),
  );
});

test('properties get the narrowest type that loses nothing', async () => {
  const rows = await edgesOf(
    'src,dst,n,zip,long,ok,day,type,__proto__,note\n1,2,-1e3,007,9007199254740993,TRUE,2024-02-29,1,4,"a ""b"",\nc"\n2,3,,8,1,false,,2,,\n',
  );
  expect(rows.map((row) => Object.values(row).slice(2))).toEqual([
    [-1000, '007', '9007199254740993', true, '2024-02-29T00:00:00.000Z', '1', 4, 'a "b",\nc'],
    [null, '8', '1', false, null, '2', null, null],
  ]);
});

test('a column that turns to text far down keeps its first values as written', async () => {
  const graph = await load(`src,dst,code\n${'1,2,1.50\n'.repeat(300_000)}3,4,lost\n`);
  expect(await graph.edges().aggregate({ by: 'code', values: 'count(*) as n' }).sort('code').rows()).toEqual([
    { code: '1.50', n: 300_000 },
    { code: 'lost', n: 1 },
  ]);
});

test('a notice names the cell that makes a column of numbers text', async () => {
  await load('src;dst;n;price;note\n1;2;3;1%;a\n1;2;some;2%;7 up\n');
  expect(cluster.notices).toEqual([
    expect.stringContaining('input:3: "some" is no plain number'),
    expect.stringContaining('input:2: "1%"'),
  ]);
});

test.each([
  [['1', 'NA', '\\N', 'NULL', 'n/a'], {}, [1, null, null, null, null]],
  [['US', 'NA', '\\N', 'NULL', '"NULL"', 'null'], {}, ['US', 'NA', null, null, 'NULL', 'null']],
  [['1', '-99', '-'], { nulls: '-99,-' }, [1, null, null]],
  [['"1,234.5"', '"1,234"', '1 000'], {}, [1234.5, 1234, 1000]],
  [['"1.234,5"', '1.234'], {}, [1234.5, 1234]],
  [['"1,234"', '7'], {}, ['1,234', '7']],
  [['"1,234"', '7'], { decimal: 'comma' }, [1.234, 7]],
  [['"[1,-2.5]"', '[]'], {}, [[1, -2.5], []]],
  [['03/04/2024'], {}, ['03/04/2024']],
  [['03/04/2024', '13/04/2024'], {}, ['2024-04-03T00:00:00.000Z', '2024-04-13T00:00:00.000Z']],
  [['1.2.30'], {}, ['1.2.30']],
])('the cells %j with %j', async (cells, options, expected) => {
  const rows = await edgesOf(`src,dst,X\n${cells.map((cell, at) => `${at},null,${cell}\n`).join('')}`, options);
  expect(rows).toEqual(expected.map((X, at) => ({ src: String(at), dst: 'null', X })));
});

test.each([
  ...[
    '29.02.2024 20:05',
    '2/29/2024 8:05:00 PM',
    '2/29/24 20:05',
    '29/02/2024, 20:05',
    '2024.02.29 20:05',
    '20240229T200500Z',
  ],
  ...[
    '29-Feb-24 20:05',
    '29th February 2024 at 8:05pm',
    'Feb 29, 2024 8:05 PM',
    'Thu, 29 Feb 2024 21:05:00 +0100',
    'Thu Feb 29 20:05:00 UTC 2024',
    '1709237100,000',
  ],
])('the time %s', async (time) => {
  expect(await edgesOf(`src;dst;time;end\na;b;${time};NULL\n`)).toMatchObject([{ start: '2024-02-29T20:05:00.000Z' }]);
});

test('a code page is found where it first matters, and named', async () => {
  const legacy = (...bytes) =>
    Buffer.concat([Buffer.from(`src,dst\n${'a,b\n'.repeat(300_000)}z,`), Buffer.from(bytes)]);
  const russian = [...'москва столица россии и самый большой город страны'].map((letter) =>
    letter === ' ' ? 32 : letter.charCodeAt(0) - 848,
  );
  for (const [bytes, start, encoding] of [
    [[0x93, 0x63, 0x61, 0x66, 0xe9, 0x80], '“café€', 'windows-1252'],
    [russian, 'москва', 'windows-1251'],
  ]) {
    expect(await (await load(legacy(...bytes))).edges().where("src = 'z'").rows()).toEqual([
      { src: 'z', dst: expect.stringContaining(start) },
    ]);
    expect(cluster.notices).toEqual([expect.stringContaining(encoding)]);
  }
});

test('a property answers to any letter case', async () => {
  const graph = await load('SRC,DST,Amount,TYPE\na,b,2,pays\n');
  expect(
    await graph.match('(a)-[e:pays]->(b)').where('e.amount > 1').aggregate({ values: 'sum(e.AMOUNT) as paid' }).rows(),
  ).toEqual([{ paid: 2 }]);
  expect(await graph.edges().aggregate({ by: 'amount', values: 'count(*) as n' }).sort('amount').rows()).toEqual([
    { amount: 2, n: 1 },
  ]);
});

test('quoted line breaks and line numbers survive the seams between pieces', async () => {
  const body = 'a,b,"one\r\n""two"""\r\n'.repeat(150_000);
  expect(
    await (await load(gzipSync(`src,dst,note\r\n${body}`)))
      .edges()
      .aggregate({ by: 'note', values: 'count(*) as n' })
      .rows(),
  ).toEqual([{ note: 'one\r\n"two"', n: 150_000 }]);
  await expect(load(`src,dst,note\r\n${body}a\r\n`)).rejects.toThrow('input:300002: the row has 1 field');
});

test.each([
  ['1 2 1082040961', {}, ['2004-04-15T14:56:01.000Z', '2004-04-15T14:56:01.001Z']],
  ['1289241911.728 1 2', { duration: '20s' }, ['2010-11-08T18:45:11.728Z', '2010-11-08T18:45:31.728Z']],
  ['1,2,1082040961123999999', {}, ['2004-04-15T14:56:01.123Z', '2004-04-15T14:56:01.124Z']],
  ['1 2 -5', { columns: 'src,dst,time', duration: 20 }, [-5, 15]],
  ['1 2 1082040961', { timeUnit: 'tick', duration: 'forever' }, [1_082_040_961, null]],
  ['from,to,ts\n1,2,-1.5', { timeUnit: 's' }, ['1969-12-31T23:59:58.500Z', '1969-12-31T23:59:58.501Z']],
  [
    'a,b,x,y\n1,2,2024-07-01 12:00,2024-07-01T12:00:00-0530',
    { start: 'x', end: 'Y', zone: 'Europe/Paris' },
    ['2024-07-01T10:00:00.000Z', '2024-07-01T17:30:00.000Z'],
  ],
  ['src,dst,start\n1,2,03/04/2024 1:05 pm', { timeFormat: '%d/%m/%Y %I:%M %p' }, ['2024-04-03T13:05:00.000Z', null]],
  ['src,dst,end\n1,2,20240229', { timeFormat: 'YYYYMMDD' }, [null, '2024-02-29T00:00:00.000Z']],
])('the times of %j with %j', async (content, options, [start, end]) => {
  expect(await edgesOf(content, options)).toEqual([{ src: '1', dst: '2', start, end }]);
});

test('without a header, columns go by position, and a notice says so', async () => {
  expect(await edgesOf('a b 5\n')).toEqual([{ src: 'a', dst: 'b', column3: 5 }]);
  expect(cluster.notices).toEqual([expect.stringContaining('taken as src, dst, column3')]);
  const graph = await cluster.load({
    vertices: write('papers', 'p1\tx\t0\t1.5\t1\tml\n'),
    vertexColumns: 'id,_,features[],label',
  });
  expect(await graph.vertices().rows()).toEqual([{ id: 'p1', features: [0, 1.5, 1], label: 'ml' }]);
});

test('among tabs, a row of numbers may have spaces, and a row of text may not', async () => {
  const rows = 'a b\tc\n'.repeat(300);
  expect(await (await load(`${rows}8  9\n`)).edges().distinct().sort('src').rows()).toEqual([
    { src: '8', dst: '9' },
    { src: 'a b', dst: 'c' },
  ]);
  await expect(load(`${rows}New York\n`)).rejects.toThrow('input:301: the row has 1 field');
});

test('a first row that may be data is not dropped in silence', async () => {
  const content = 'ann,Target,5\nbob,Lidl,7\n';
  const columns = 'src,dst,amount';
  expect(await edgesOf(content, { columns })).toHaveLength(1);
  expect(cluster.notices).toEqual([expect.stringContaining('--header no')]);
  expect(await edgesOf(content, { columns, header: 'no' })).toHaveLength(2);
});

test('the number of named columns settles the separator', async () => {
  expect(await edgesOf('a,b,x;y;z;w\n', { columns: 'src,dst,tags' })).toEqual([
    { src: 'a', dst: 'b', tags: 'x;y;z;w' },
  ]);
});

test('text that starts as another format does is still text', async () => {
  expect(await edgesOf('PK\tIN\n')).toEqual([{ src: 'PK', dst: 'IN' }]);
  expect(await edgesOf('PAR1 F2\n')).toEqual([{ src: 'PAR1', dst: 'F2' }]);
});

test('thousands of columns may share a name', async () => {
  const [row] = await edgesOf(`src,dst${',x'.repeat(4000)},x_3\n1,2${',0'.repeat(4000)},1\n`);
  expect(row).toMatchObject({ x: 0, x_2: 0, x_3: 1, x_4001: 0 });
});

test('a JSON row means the same whatever rows surround it', async () => {
  const lines = [
    '{"from":"a","to":"b","ts":1}',
    '{"op":"edge","src":"b","dst":"c","time":2,"ts":9}',
    '{"op":"vertex","id":"c","src":{"k":12345678901234567891}}',
  ];
  for (const rows of [lines, lines.toReversed()]) {
    const graph = await load(rows.join('\n'));
    expect(await graph.edges().sort('src').rows()).toEqual([
      { src: 'a', dst: 'b', start: 1, end: 2, ts: null },
      { src: 'b', dst: 'c', start: 2, end: 3, ts: 9 },
    ]);
    expect(await graph.where("id = 'c'").select('src').rows()).toEqual([{ src: '{"k":12345678901234567891}' }]);
    await expect(graph.edges().select("start + interval '1 day'").rows()).rejects.toThrow('counts ticks');
  }
});

test('a notice says when later times contradict the guess of ticks', async () => {
  await load(`src,dst,time\n${'1,2,5\n'.repeat(200_000)}${'1,2,1700000000\n'.repeat(200_000)}`);
  expect(cluster.notices).toEqual([expect.stringContaining('later ones look like Unix times')]);
});

test('events work in CSV as in JSON', async () => {
  const graph = await load(
    'op,id,src,dst,time,start,school\nvertex,bob,,,,5,CMU\nedge,,ann,bob,,2,\n,,bob,cat,7,,\nremove-edge,,ann,bob,7,,\n',
  );
  expect(await graph.edges().sort('src').rows()).toEqual([
    { src: 'ann', dst: 'bob', start: 2, end: 7 },
    { src: 'bob', dst: 'cat', start: 7, end: 8 },
  ]);
  expect(await graph.flatten().where("id = 'bob'").rows()).toEqual([{ id: 'bob', start: 2, end: null, school: 'CMU' }]);
});

test.each([
  ['src,dst\n1,2\n3\n', {}, 'input:3: the row has 1 field, but the header has 2'],
  ['src,dst\n1,\n', {}, 'input:2: dst is empty'],
  ['src,dst\n1,2\n3,"4\n5,6\n', { skipBadRows: true }, 'input:3: a quote that opens in this row is never closed'],
  ['src,dst\n"1"x,2\n', {}, 'input:2: a field goes on after its closing quote'],
  [Buffer.concat([Buffer.from('src,dst\nü,ö\n'), Buffer.from('3,é\n', 'latin1')]), {}, 'input:3: the row is not UTF-8'],
  ['src,dst,time\n1,2,5\n1,2,6\n1,2,soon\n', {}, 'input:4: time "soon" is not a number'],
  ['src,dst,time\n1,2,0.5\n', {}, 'input:2: time "0.5" is not a whole number of ticks'],
  ['src,dst,time\n1,2,2023-02-29\n', {}, 'input:2: time "2023-02-29" is not a time'],
  ['src,dst,time\n1,2,03/04/2024\n', {}, '--time-format'],
  ['src,dst,start,end\n1,2,5,3\n', {}, 'input:2: the end is before the start'],
  ['id,src,dst\ne,1,2\ne,1,3\n', {}, 'input:3: an earlier row gave this id'],
  ['1 2 x\n', { columns: 'src,dst,v[]' }, 'input:1: field 3 is "x"'],
  ['{"src":1,"dst":2}\n{"src":\n', {}, 'input:2: the line is not JSON'],
  ['{"op":"add","id":1}', {}, 'input:1: op "add" is not known'],
  ['{"op":"remove-vertex","id":1}', {}, 'input:1: a removal needs a time'],
  ['{"src":[[1]],"dst":2}', {}, 'input:1: an item of the list cannot be an id'],
  ['payer,payee\n1,2\n', { src: 'payor' }, 'no column "payor". Did you mean "payer"? Known columns: payer, payee'],
  [PLAIN, { time: 'when' }, '--time: there is no column "when"'],
  ['src,dst,time\n1,2,5\n', { duration: '20s' }, 'counts plain ticks'],
  ['{"src":"\\ud800","dst":2}', {}, 'half a character'],
  [PLAIN, { zone: 'Mars' }, '"Mars" is not a time zone'],
  [gzipSync(PLAIN).subarray(0, 20), {}, 'the gzip data ends too early'],
  ['src,dst\n1,\\N\n', {}, 'input:2: dst is empty or null'],
  ['src,dst,time\n1,2,24/03/04\n', {}, '--time-format'],
  ['1 2 3\n2 3\n3 1 2\n', {}, '--adjacency'],
])('refuses %j with %j', async (content, options, message) => {
  const error = await load(content, options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(message);
});

test('--skip-bad-rows lists each bad row and loads the rest', async () => {
  expect(await edgesOf('src,dst,n\n1,2,3\n4\n,5,x\n', { skipBadRows: true })).toEqual([{ src: '1', dst: '2', n: 3 }]);
  expect(cluster.notices).toEqual([
    expect.stringContaining('input:3:'),
    expect.stringContaining('input:4:'),
    'skipped 2 bad rows in all',
  ]);
});

test.each([
  ['src,dst\n#ai,#ml\n# a, note\nann,bob\n', /input:2: this line and any like it start with #/],
  ['src,dst,time\na,b,2024-03-01\nb,c,\n', /input:3: the time is empty/],
  ['src,dst,time\na,b,1700000000\nb,c,1700000000000\n', /Unix times in several units/],
  ['src,dst,time\na,b,20240301120000\n', /--time-format YYYYMMDDHHmmss/],
])('what may not be meant gets a notice: %j', async (text, notice) => {
  await load(text);
  expect(cluster.notices.join()).toMatch(notice);
});

test('plain comments get none', async () => {
  await load('#from,to\nsrc,dst\n# a, note\n#note\nann,bob\n');
  expect(cluster.notices).toEqual([]);
});

test("pandas' numbers of rows are no vertices", async () => {
  expect(await edgesOf(',u,v,w\n0,a,b,1\n2,b,c,2\n')).toEqual([
    { src: 'a', dst: 'b', w: 1 },
    { src: 'b', dst: 'c', w: 2 },
  ]);
});

test.each([
  [
    'src,dst,note\na,b,"open\nc,d,x\ng,h,"z"\ni,j,k\n',
    { skipBadRows: true },
    /input:2: a quote that opens in this row/,
  ],
  ['src,dst,booked,time\na,b,2024-03-01,10:00:00\n', {}, /time of day with no date/],
  ['src,dst,time\na,b,2024-03-01 10:00 EST\n', {}, /abbreviation of a zone/],
  ['src,dst,op\na,b,buy\n', {}, /another name with --columns/],
  ['', { edges: [Buffer.from('a,b')] }, /stream of bytes/],
])('the refusal of %j names its cause', (text, options, cause) => expect(load(text, options)).rejects.toThrow(cause));

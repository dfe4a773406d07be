/** The types of properties in a live graph: how events are read, declared types, and what views forbid. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseChain } from '../client/words/chain-words.ts';
import { splitWords } from '../client/words/shell-words.ts';
import { useCluster } from './support/cluster.ts';
import { sharedBed } from './support/processes.ts';

const cluster = useCluster(2);
const { folder } = sharedBed();
let graphCount = 0;
const fresh = () => `types-${graphCount++}`;
const chain = (text) => parseChain(splitWords(text));

const edgesWith = (values, first = 0) => values.map((x, at) => ({ src: first + at, dst: 'hub', x }));

async function valuesOf(name) {
  const rows = await cluster.tide.graph(name).edges().sort('src').rows();
  return rows.map(({ x }) => x);
}

describe('a live string is read as a field of a file is', () => {
  const DAY = '2024-03-01T00:00:00.000Z';
  test.each([
    [
      [1, 'N/A', '12', '', '1.50', 'null'],
      [1, null, 12, null, 1.5, null],
    ],
    [
      ['12', 100],
      [12, 100],
    ],
    [
      ['N/A', '', 5],
      [null, null, 5],
    ],
    [
      [true, 'N/A', 'FALSE', ''],
      [true, null, false, null],
    ],
    [
      ['2024-03-01', 'NaT'],
      [DAY, null],
    ],
    [
      [[1, 2], 'NA'],
      [[1, 2], null],
    ],
    [
      ['US', 'NA', '', '007', '1.50', 'TRUE', [1]],
      ['US', 'NA', '', '007', '1.50', 'TRUE', '[1]'],
    ],
    [
      ['NA', '', '1.50', '007'],
      ['NA', '', '1.50', '007'],
    ],
    [
      [1, 'NA', true],
      ['1', 'NA', 'true'],
    ],
  ])('%j gives %j, in one batch or in many', async (sent, expected) => {
    const together = fresh();
    const apart = fresh();
    await cluster.tide.ingest(together, edgesWith(sent));
    for (const event of edgesWith(sent)) await cluster.tide.ingest(apart, [event]);
    expect(await valuesOf(together)).toEqual(expected);
    expect(await valuesOf(apart)).toEqual(expected);
  });

  test('a text such as NA outlasts the erasure of other rows', async () => {
    const name = fresh();
    for (const event of edgesWith(['US', 'NA', ''])) await cluster.tide.ingest(name, [event]);
    await cluster.tide.erase(name, { ids: [0] });
    expect(await valuesOf(name)).toEqual(['NA', '']);
  });

  test('a notice tells of a property that has only words for null, and declaring it as text shows them', async () => {
    const { tide } = cluster;
    const name = fresh();
    const notices = [];
    const send = (value) => tide.ingest(name, edgesWith([value]), { onNotice: (text) => notices.push(text) });
    for (const value of ['', null, 'none']) await send(value);
    await tide.alter(name, { types: { x: 'text' } });
    await send('NA');
    expect(notices).toEqual([expect.stringMatching('"x" of edges has nothing but words like NA')]);
    expect(await valuesOf(name)).toEqual(expect.arrayContaining(['', null, 'none', 'NA']));
  });

  test('a notice tells of numbers that go to a text property, until that is declared', async () => {
    const { tide } = cluster;
    const name = fresh();
    const notices = [];
    const send = (value) => tide.ingest(name, edgesWith([value]), { onNotice: (text) => notices.push(text) });
    for (const value of ['oops', '12', 100]) await send(value);
    await tide.alter(name, { types: { x: 'text' } });
    await send(9);
    expect(notices).toEqual([expect.stringMatching(/"x" of edges is text, so its new numbers compare as text/)]);
  });
});

describe('a declared type', () => {
  test.each([
    ['number', [5, '007', '1.50', 'N/A', ''], [5, 7, 1.5, null, null], [true, 'abc', [1], '2024-03-01']],
    ['boolean', [true, 'False', 1, '0', 'NA'], [true, false, true, false, null], [2, 'maybe', [1]]],
    ['time', ['2024-03-01', 1.7e9, ''], ['2024-03-01T00:00:00.000Z', '2023-11-14T22:13:20.000Z', null], [5, true, 'x']],
    ['text', [5, '007', 'NA', '', true, [1]], ['5', '007', 'NA', '', 'true', '[1]'], []],
  ])('%s holds for events and loads', async (type, sent, expected, unfit) => {
    const { tide } = cluster;
    const name = fresh();
    await tide.create(name, { types: { x: type } });
    await tide.ingest(name, edgesWith(sent));
    await tide.load(name, { edges: edgesWith(sent, 10) });
    for (const value of unfit) {
      const edges = edgesWith([sent[0], value], 20);
      await expect(tide.ingest(name, edges)).rejects.toThrow(`events[1]: the property "x" is declared as ${type}`);
      await expect(tide.load(name, { edges })).rejects.toThrow(`:2: the property "x" is declared as ${type}`);
    }
    expect(await valuesOf(name)).toEqual([...expected, ...expected]);
  });

  test('reads a file, whose unfit rows can be skipped', async () => {
    const edges = join(folder, 'zips.csv');
    writeFileSync(edges, 'src,dst,x,zip\n1,2,007,10001\n2,3,oops,1.50\n3,4,N/A,1.50\n');
    const graph = await cluster.load({ edges, types: 'x=number,zip=text,amout=number', skipBadRows: true });
    expect(await graph.edges().select('x', 'zip').sort('zip desc').rows()).toEqual([
      { x: 7, zip: '10001' },
      { x: null, zip: '1.50' },
    ]);
    expect(cluster.notices.join('\n')).toMatch(/zips.csv:3: the property "x".*no row has a property "amout"/s);
  });

  test('can be planned with before it has a value, and then stays with the rows that bring it', async () => {
    const { tide } = cluster;
    const name = fresh();
    const graph = await tide.create(name, { types: { x: 'number' } });
    await tide.ingest(name, [{ src: 'a', dst: 'b' }]);
    await tide.createView(name, 'top', chain("edges then aggregate --values 'max(x) as top'"));
    await tide.ingest(name, edgesWith(['9', '100']));
    expect(await graph.view('top').rows()).toEqual([{ top: 100 }]);
    expect(await graph.vertices().where("id = 'a'").rows()).toEqual([{ id: 'a' }]);
  });

  test('cannot be changed by create or load, nor be given to what is no property', async () => {
    const { tide } = cluster;
    const name = fresh();
    await tide.ingest(name, edgesWith([1]));
    await expect(tide.create(name, { types: { x: 'text' } })).rejects.toMatchObject({ code: 'conflict' });
    await tide.create(name, { types: { x: 'number' } });
    await expect(tide.load(name, { edges: edgesWith([1]), types: 'x=time' })).rejects.toThrow('tidegraph alter');
    for (const types of [
      'x',
      'x=float',
      'src=text',
      'type=number',
      '__proto__=text',
      JSON.parse('{"__proto__":"text"}'),
    ]) {
      await expect(tide.create(name, { types })).rejects.toThrow('option "types" cannot be');
    }
    expect((await tide.describe(name)).settings.types).toEqual({ x: 'number' });
  });
});

describe('a property that a view reads keeps its type', () => {
  const FIRST = [
    { op: 'vertex', id: 'a', start: 0, size: 1 },
    { op: 'vertex', id: 'b', start: 0, size: 2 },
    { src: 'a', dst: 'b', start: 1, x: 100, other: 1 },
  ];
  const BAD_EDGE = { src: 'b', dst: 'a', start: 2, x: 'oops' };
  const BAD_VERTEX = { op: 'vertex', id: 'a', start: 2, size: true };

  test.each([
    ["edges then aggregate --values 'max(X) as top'", BAD_EDGE, BAD_VERTEX],
    ["edges then sort 'x desc' then limit 1 then select src", BAD_EDGE, BAD_VERTEX],
    ['edges', BAD_EDGE, BAD_VERTEX],
    ['pagerank --weight x then select rank', BAD_EDGE, BAD_VERTEX],
    ["match '(a)-[e]->(b)' then where 'a.size is not null' then count", BAD_VERTEX, BAD_EDGE],
    ['azoom --by size then count', BAD_VERTEX, BAD_EDGE],
    ['degrees', BAD_VERTEX, BAD_EDGE],
  ])('%s', async (steps, refused, accepted) => {
    const { tide } = cluster;
    const name = fresh();
    await tide.ingest(name, FIRST);
    await tide.createView(name, 'v', chain(steps));
    await expect(tide.ingest(name, [refused])).rejects.toThrow(/events\[0\]: the view "v" reads .* number to text/);
    await expect(tide.load(name, { edges: [refused] })).rejects.toThrow('nothing was loaded: the view "v" reads');
    expect(await tide.ingest(name, [accepted])).toEqual({ version: 2, accepted: 1 });
    await tide.dropView(name, 'v');
    expect(await tide.ingest(name, [refused])).toEqual({ version: 3, accepted: 1 });
  });

  test('from the first event of a batch on', async () => {
    const { tide } = cluster;
    const name = fresh();
    await tide.create(name);
    await tide.createView(name, 'v', chain("edges then aggregate --values 'max(x) as top'"));
    await expect(tide.ingest(name, edgesWith(['NA', 100, 'oops', 9]))).rejects.toThrow(/^events\[2\].*\nNothing/);
  });

  test('and a first string stays text where a view needs text', async () => {
    const { tide } = cluster;
    const name = fresh();
    const graph = await tide.create(name);
    await tide.createView(name, 'v', chain(`edges then where "x = '404'" then count`));
    await tide.ingest(name, edgesWith(['404', '200']));
    expect(await graph.view('v').rows()).toEqual([{ count: 1 }]);
  });

  test('also if the view is created during a load', async () => {
    const { tide } = cluster;
    const name = fresh();
    await tide.ingest(name, edgesWith([100]));
    async function* edges() {
      yield* edgesWith(['oops']);
      await tide.createView(name, 'v', chain("edges then aggregate --values 'max(x) as top'"));
    }
    await expect(tide.load(name, { edges: edges() })).rejects.toThrow('the view "v" reads');
  });
});

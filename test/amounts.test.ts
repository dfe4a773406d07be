/** Money as banks and spreadsheets write it, `cast` of such texts, and sums that keep their decimals. */
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { atOnce } from '../columns/chunks.ts';
import { numbers, valuesOf } from '../columns/column.ts';
import { aggregates, inBinary } from '../engine/expression/aggregates.ts';
import { literal } from '../engine/expression/expression.ts';
import { trackerOf } from '../engine/views/aggregate-trackers.ts';
import { useCluster } from './support/cluster.ts';
import { scratchFolder } from './support/files.ts';

const cluster = useCluster(3);
const { write } = scratchFolder(afterAll);

const csvOf = (cells) => `src,dst,amount\n${cells.map((cell, at) => `${at},x,"${cell}"\n`).join('')}`;
const jsonOf = (cells) => cells.map((amount, src) => JSON.stringify({ src, dst: 'x', amount })).join('\n');
const load = (content, options = {}) => cluster.load({ edges: write('input', content), ...options });
const amountsOf = async (graph) => (await graph.edges().sort('src').rows()).map(({ amount }) => amount);

test.each([
  [
    ['$1,234.50', '$99.00', '($12.00)', '-$1', '$-2', '$(3.00)', '$ -'],
    [1234.5, 99, -12, -1, -2, -3, 0],
  ],
  [
    ['1,234.50', '(12.00)', '12.50-', '+7.25', '+4412345'],
    [1234.5, -12, -12.5, 7.25, 4412345],
  ],
  [
    ['$1,234', '$5'],
    [1234, 5],
  ],
  [
    ['₹12,34,567.50', 'INR 1,00,000'],
    [1234567.5, 100000],
  ],
  [
    ['￥１，２３４', '▲５００円'],
    [1234, -500],
  ],
  [
    ["CHF 1'234.50", 'CHF 12.-', '5 CHF'],
    [1234.5, 12, 5],
  ],
  [
    ['+5', '-3', '(2)'],
    [5, -3, -2],
  ],
])('%j are numbers, with no notice', async (cells, expected) => {
  expect(await amountsOf(await load(csvOf(cells)))).toEqual(expected);
  expect(cluster.notices).toEqual([]);
});

test('amounts may have decimal commas', async () => {
  const cells = ['1.234,50 €', '12,- €', '3,10- EUR', '1.000 €'];
  expect(await amountsOf(await load(csvOf(cells)))).toEqual([1234.5, 12, -3.1, 1000]);
});

test.each([
  [['+4412345', '+4412346', '-1']],
  [['+1 234 567 890', '+44 123 456']],
  [['007', '8']],
  [['(1)', '(2)']],
  [['1990-', '2001']],
  [['TOP 10', 'TOP 20']],
  [['AMD64', 'AMD32']],
  [['1.234 €', '5 €']],
  [['€1,234', '€5']],
  [['12', '-']],
])('%j stay text', async (cells) => {
  expect(await amountsOf(await load(csvOf(cells)))).toEqual(cells);
});

test('a word above amounts shows a header', async () => {
  expect(await amountsOf(await load('who,whom,amount\nann,bob,$1.50\ncy,bob,($2.00)\n'))).toEqual([1.5, -2]);
});

test('a dash among amounts is 0, and the notice says how to make it null', async () => {
  const csv = csvOf(['(1.50)', '-']);
  expect(await amountsOf(await load(csv))).toEqual([-1.5, 0]);
  const [, nulls] = /--nulls=(\S+)/.exec(cluster.notices[0]);
  expect(await amountsOf(await load(csv, { nulls }))).toEqual([-1.5, null]);
});

test.each([
  ['one chunk', 2, (dollars, euros) => [csvOf([...dollars, ...euros])]],
  ['a later chunk', 100_000, (dollars, euros) => [csvOf([...dollars, ...euros])]],
  ['a later file', 2, (dollars, euros) => [csvOf(dollars), csvOf(euros)]],
  ['JSON', 2, (dollars, euros) => [jsonOf([...dollars, ...euros])]],
])('a second currency in %s keeps the column text, and both remedies work', async (_, count, contentsOf) => {
  const contents = contentsOf(Array(count).fill('$1.50'), ['€2.25', '(€1.00)']);
  const edges = contents.map((content, at) => write(`mixed-${at}`, content));
  const graph = await cluster.load({ edges });
  expect(cluster.notices).toEqual([expect.stringContaining('has amounts in "$" and in "€"')]);

  const [, by, values, types] = /--by '(.*)' --values '(.*)' adds.*--types (\S+)/.exec(cluster.notices[0]);
  expect(await graph.edges().aggregate({ by, values }).sort('currency').rows()).toEqual([
    { currency: '$', total: 1.5 * count },
    { currency: '€', total: 1.25 },
  ]);
  const declared = await cluster.load({ edges, types });
  expect(cluster.notices).toEqual([]);
  expect(await declared.edges().aggregate({ values: 'sum(amount) as n' }).rows()).toEqual([{ n: 1.5 * count + 1.25 }]);
});

test('amounts in JSON strings get a notice whose remedy reads them with the mark of their column', async () => {
  const json = jsonOf(['1.234,50 €', '1.000']);
  await load(json);
  const [, types] = /--types (\S+) reads/.exec(cluster.notices[0]);
  expect(await amountsOf(await load(json, { types }))).toEqual([1234.5, 1000]);
});

test('a declared number that could be two is a bad row until --decimal says which', async () => {
  const json = jsonOf(['1,234']);
  await expect(load(json, { types: 'amount=number' })).rejects.toThrow('--decimal comma');
  expect(await amountsOf(await load(json, { types: 'amount=number', decimal: 'comma' }))).toEqual([1.234]);
});

test('cast reads amounts and spelled dates, and tells of the texts that it cannot', async () => {
  const graph = await load(csvOf(['($1,234.50)', '1.234,5', '1,234', '14 March 2024', '14/03/2024', '03/04/2024']));
  const castTo = async (expression) => {
    cluster.notices.length = 0;
    const rows = await graph.edges().select('src', `${expression} as value`).sort('src').rows();
    return rows.map(({ value }) => value);
  };
  const day = '2024-03-14T00:00:00.000Z';
  expect(await castTo('cast(amount as time)')).toEqual([null, null, null, day, day, null]);
  expect(cluster.notices).toEqual([expect.stringContaining('cast(… as time) gives null')]);
  expect(await castTo('cast(amount as number)')).toEqual([-1234.5, 1234.5, null, null, null, null]);

  const [, remedy] = /as in (cast\(replace.*)/.exec(cluster.notices.join('\n'));
  expect((await castTo(remedy.replace('(x,', '(amount,')))[2]).toBe(1234);
});

test('live events may bring amounts to a declared number, and a view keeps their decimals', async () => {
  const { tide } = cluster;
  await tide.create('live', { timeUnit: 'tick', types: { amount: 'number' } });
  const pay = (amount) => tide.ingest('live', [{ src: 'a', dst: 'b', time: 1, amount }]);
  const graph = tide.graph('live');
  await pay('$0.10');
  await tide.createView('live', 'total', graph.edges().aggregate({ values: ['sum(amount) as s', 'avg(amount) as a'] }));
  await pay('0,20 $');
  expect(await graph.view('total').rows()).toEqual([{ s: 0.3, a: 0.15 }]);
  await pay('($0.30)');
  expect(await graph.view('total').rows()).toEqual([{ s: 0, a: 0 }]);
});

test('sums and averages of cents are those of integers, in every step and with any parts', async () => {
  const anyCents = fc.oneof(fc.integer({ min: -9999, max: 9999 }), fc.integer({ min: -1e12, max: 1e12 }));
  const samples = fc.sample(fc.array(anyCents, { minLength: 20, maxLength: 60 }), { seed: 7, numRuns: 8 });
  let wrongInBinaryCount = 0;
  for (const [at, cents] of [[10, 20], ...samples].entries()) {
    const total = cents.reduce((a, b) => a + b);
    const expected = [{ s: total / 100, a: total / (100 * cents.length) }];
    const edges = cents.map((each) => ({ src: 'a', dst: 'b', start: 0, end: 5, amount: each / 100 }));
    if (edges.reduce((sum, { amount }) => sum + amount, 0) !== total / 100) wrongInBinaryCount++;

    const graph = await cluster.load({ edges, parts: at + 1 });
    const values = ['sum(amount) as s', 'avg(amount) as a'];
    expect(await graph.edges().aggregate({ values }).rows()).toEqual(expected);
    expect(await graph.azoom({ by: "'all'", edges: values }).edges().select('s', 'a').rows()).toEqual(expected);
    expect(await graph.mergeEdges({ values }).edges().select('s', 'a').rows()).toEqual(expected);
  }
  expect(wrongInBinaryCount).toBeGreaterThan(2);
});

test('a view adds other doubles exactly, and can give the digits that a stored view has', () => {
  const sum = aggregates.get('sum')(literal('number', 0), 'sum');
  function tracked(aggregate, terms, weights = terms.map(() => 1)) {
    const tracker = trackerOf(aggregate);
    atOnce(tracker.add(new Int32Array(terms.length), numbers(Float64Array.from(terms)), Float64Array.from(weights)));
    return valuesOf(atOnce(tracker.resultsOf(Int32Array.of(0))))[0];
  }
  expect(tracked(sum, [0.75, 0.25, -1, 1e-20])).toBe(1e-20);
  expect(tracked(sum, [0.1, 1 / 3, 0.2, 1 / 3], [1, 1, 1, -1])).toBe(0.3);
  expect(tracked(inBinary(sum), [0.1, 0.2])).toBe(0.30000000000000004);
});

/** The steps from table to table, against plain arrays. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { anyPlacement, asBag, useCluster } from './support/cluster.ts';
import { compareIds } from './support/naive-algorithms.ts';
import { forAll, many, weighted } from './support/property.ts';

const cluster = useCluster();

const anyRow = fc.record({
  src: fc.constantFrom('9', '10', '-2', 'a', '07', '123456789012345678901'),
  dst: fc.constantFrom('1', 'b'),
  n: fc.constantFrom(null, -1.5, 0, 2, 3, 1e12),
  s: fc.constantFrom(null, 'x', 'long text a', 'long text b', 'é', '😀', '\uffee'),
});

/** A short table leaves some shards without rows. The first row gives each column its type. */
const anyRows = weighted([4, many(anyRow, 100, 700)], [1, many(anyRow, 2, 10)]).map((rows) => [
  { src: '9', dst: '1', n: 2, s: 'x' },
  ...rows,
]);

const forAllTables = (anyOptions, demands, holds) =>
  forAll(fc.tuple(anyRows, anyPlacement, anyOptions), demands, async ([rows, placement, options], saw) => {
    const graph = await cluster.load({ edges: rows, ...placement });
    await holds({ rows, table: graph.edges(), options }, saw);
  });

const COMPARE = {
  src: compareIds,
  dst: compareIds,
  n: (a, b) => a - b,
  s: (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)),
};

function compareBy({ name, descending, nullsFirst }, a, b) {
  if (a[name] !== null && b[name] !== null) return COMPARE[name](a[name], b[name]) * (descending ? -1 : 1);
  const nullsLast = Number(a[name] === null) - Number(b[name] === null);
  return nullsFirst ? -nullsLast : nullsLast;
}

/** Ties are broken by every column in turn. */
function sorted(rows, keys) {
  const allKeys = [...keys, ...Object.keys(rows[0]).map((name) => ({ name }))];
  return rows.toSorted((a, b) => allKeys.map((key) => compareBy(key, a, b)).find(Boolean) ?? 0);
}

const unique = (values) => [...new Map(values.map((value) => [JSON.stringify(value), value])).values()];
const anyKey = fc.record({
  name: fc.constantFrom('src', 'n', 's'),
  descending: fc.boolean(),
  nullsFirst: fc.boolean(),
});
const anyKeys = fc.array(anyKey, { minLength: 1, maxLength: 2 });
const spelled = (keys) =>
  keys.map((key) => `${key.name} ${key.descending ? 'desc' : 'asc'} nulls ${key.nullsFirst ? 'first' : 'last'}`);

test('sort gives one order on any placement, and limit its start', () =>
  forAllTables(
    fc.record({ keys: anyKeys, limit: fc.nat(90) }),
    { cases: 12, inMost: ['a limit that cuts'], inSome: ['nulls first', 'nulls last', 'a descending key', 'two keys'] },
    async ({ rows, table, options: { keys, limit } }, saw) => {
      const expected = sorted(rows, keys);
      saw('a limit that cuts', limit > 0 && limit < rows.length);
      saw('nulls first', expected[0][keys[0].name] === null);
      saw('nulls last', expected.at(-1)[keys[0].name] === null);
      saw('a descending key', keys[0].descending);
      saw('two keys', keys.length === 2 && keys[0].name !== keys[1].name);
      expect(await table.sort(spelled(keys)).rows()).toEqual(expected);
      expect(await table.sort(spelled(keys)).limit(limit).rows()).toEqual(expected.slice(0, limit));
    },
  ));

test('distinct drops repeats, and keeps a sorted table in order', () =>
  forAllTables(anyKeys, { cases: 6, inMost: ['repeated rows'] }, async ({ rows, table, options: keys }, saw) => {
    saw('repeated rows', unique(rows).length < rows.length);
    expect(asBag(await table.distinct().rows())).toEqual(asBag(unique(rows)));
    const expected = unique(sorted(rows, keys).map(({ dst, s }) => ({ dst, s })));
    expect(await table.sort(spelled(keys)).select('dst', 's').distinct().rows()).toEqual(expected);
  }));

test('where, count and an unsorted limit', () =>
  forAllTables(
    fc.nat(500),
    { cases: 8, inMost: ['a condition that is null'], inSome: ['a limit that cuts', 'a limit beyond the end'] },
    async ({ rows, table, options: limit }, saw) => {
      const isKept = ({ n, s }) => (n !== null && n > 0) || (s !== null && s !== 'x');
      const undecided = rows.filter((row) => !isKept(row) && row.s === null);
      saw('a condition that is null', undecided.length > 0);
      saw('a limit that cuts', limit < rows.length);
      saw('a limit beyond the end', limit > rows.length);
      expect(asBag(await table.where("n > 0 or not s = 'x'").rows())).toEqual(asBag(rows.filter(isKept)));
      expect(await table.limit(limit).count().rows()).toEqual([{ count: Math.min(limit, rows.length) }]);
    },
  ));

const AGGREGATES = [
  'count(*) as rows',
  'count(n) as known',
  'count(distinct s) as kinds',
  'sum(n) as total',
  'avg(n) as mean',
  'max(n) - min(n) as spread',
  'max(s) as last',
  'list(src) as all',
  'list(distinct n) as once',
];

function naiveAggregates(rows) {
  const valuesOf = (name) =>
    rows
      .map((row) => row[name])
      .filter((value) => value !== null)
      .sort(COMPARE[name]);
  const numbers = valuesOf('n');
  const total = numbers.reduce((a, b) => a + b, 0);
  const unlessEmpty = (value) => (numbers.length > 0 ? value : null);
  return {
    rows: rows.length,
    known: numbers.length,
    kinds: unique(valuesOf('s')).length,
    total: unlessEmpty(total),
    mean: unlessEmpty(total / numbers.length),
    spread: unlessEmpty(numbers.at(-1) - numbers[0]),
    last: valuesOf('s').at(-1) ?? null,
    all: valuesOf('src'),
    once: unlessEmpty(unique(numbers)),
  };
}

test('aggregate equals grouping by hand', () =>
  forAllTables(
    fc.subarray(['src', 'n', 's']),
    { cases: 12, inMost: ['a group of several rows'], inSome: ['no keys', 'several keys', 'a group with only nulls'] },
    async ({ rows, table, options: by }, saw) => {
      const keys = unique(rows.map((row) => Object.fromEntries(by.map((name) => [name, row[name]]))));
      const expected = keys.map((key) => {
        const members = rows.filter((row) => by.every((name) => row[name] === key[name]));
        return { ...key, ...naiveAggregates(members) };
      });
      for (const group of expected) {
        saw('a group of several rows', group.rows > 2);
        saw('a group with only nulls', group.known === 0);
      }
      saw('no keys', by.length === 0);
      saw('several keys', by.length > 1);
      const query = table.aggregate({ by: by.length > 0 ? by : undefined, values: AGGREGATES.join(', ') });
      expect(asBag(await query.rows())).toEqual(asBag(expected));
    },
  ));

test('an aggregate of no rows is one row without keys, and none with them', async () => {
  const none = (await cluster.load({ edges: [{ src: 1, dst: 2, n: 1 }] })).edges().where('false');
  expect(await none.aggregate({ values: ['count(*)', 'sum(n)', 'min(src)', 'list(n)'] }).rows()).toEqual([
    { 'count(*)': 0, 'sum(n)': null, 'min(src)': null, 'list(n)': null },
  ]);
  expect(await none.aggregate({ by: 'src', values: 'count(*)' }).rows()).toEqual([]);
});

test('tables of many batches aggregate, sort and stream in order', async () => {
  const size = 300_000;
  const edges = (
    await cluster.load({
      edges: Array.from({ length: size }, (_, at) => ({ src: at % 1000, dst: at % 7, n: (at * 7919) % size })),
    })
  ).edges();
  expect(
    await edges
      .aggregate({ by: 'n % 100000 as k', values: 'count(*) as c' })
      .aggregate({ values: 'count(*) as groups, min(c), max(c)' })
      .rows(),
  ).toEqual([{ groups: 100_000, 'min(c)': 3, 'max(c)': 3 }]);
  expect((await edges.sort('n desc').select('n').rows()).every(({ n }, at) => n === size - 1 - at)).toBe(true);
  expect(await edges.sort('n').select('n').limit(2).rows()).toEqual([{ n: 0 }, { n: 1 }]);
});

test("a plugin's functions and aggregates run in the shards", async () => {
  const edges = (
    await cluster.load({
      edges: [
        { src: 'ann', dst: 1, n: 2 },
        { src: 'amy', dst: 2, n: 8 },
        { src: 'bob', dst: 3, n: 5 },
        { src: 'ben', dst: 4 },
      ],
      partition: 'hash',
    })
  ).edges();
  expect(
    await edges
      .aggregate({ by: 'INITIAL(src) as letter', values: 'round(geomean(n), 9) as mean' })
      .sort('letter')
      .rows(),
  ).toEqual([
    { letter: 'A', mean: 4 },
    { letter: 'B', mean: 5 },
  ]);
  await expect(edges.select('initial(n)').rows()).rejects.toThrow('step "select": the function initial failed');
});

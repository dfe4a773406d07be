import fc from 'fast-check';
import { expect, test } from 'vitest';
import { anyPlacement, asBag, check, useCluster } from './support/cluster.ts';
import { compareIds } from './support/naive-algorithms.ts';

const cluster = useCluster();

const anyRow = fc.record({
  src: fc.constantFrom('9', '10', '-2', 'a', '07', '123456789012345678901'),
  dst: fc.constantFrom('1', 'b'),
  n: fc.constantFrom(null, -1.5, 0, 2, 3, 1e12),
  s: fc.constantFrom(null, 'x', 'long text a', 'long text b', 'é', '😀', '\uffee'),
});
const anyRows = fc
  .array(anyRow, { maxLength: 700, size: 'max' })
  .map((rows) => [{ src: '9', dst: '1', n: 2, s: 'x' }, ...rows]);

const forAllTables = (holds, extra = fc.constant(null)) =>
  check(
    fc.asyncProperty(anyRows, anyPlacement, extra, async (rows, placement, more) => {
      await holds(rows, (await cluster.load({ edges: rows, ...placement })).edges(), more);
    }),
    25,
  );

const COMPARE = {
  src: compareIds,
  dst: compareIds,
  n: (a, b) => a - b,
  s: (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)),
};

function sorted(rows, keys) {
  const all = [...keys, ...Object.keys(rows[0]).map((name) => ({ name }))];
  const compare = (a, b, { name, desc, first }) =>
    a[name] === null || b[name] === null
      ? ((a[name] === null) - (b[name] === null)) * (first ? -1 : 1)
      : COMPARE[name](a[name], b[name]) * (desc ? -1 : 1);
  return rows.toSorted((a, b) => all.map((key) => compare(a, b, key)).find(Boolean) ?? 0);
}

const unique = (values) => [...new Map(values.map((value) => [JSON.stringify(value), value])).values()];
const anyKeys = fc.array(
  fc.record({ name: fc.constantFrom('src', 'n', 's'), desc: fc.boolean(), first: fc.boolean() }),
  { minLength: 1, maxLength: 2 },
);
const spelled = (keys) =>
  keys.map(({ name, desc, first }) => `${name} ${desc ? 'desc' : 'asc'} nulls ${first ? 'first' : 'last'}`);

test('sort gives one order on any placement, and limit its start', () =>
  forAllTables(
    async (rows, table, [keys, count]) => {
      expect(await table.sort(spelled(keys)).rows()).toEqual(sorted(rows, keys));
      expect(await table.sort(spelled(keys)).limit(count).rows()).toEqual(sorted(rows, keys).slice(0, count));
    },
    fc.tuple(anyKeys, fc.nat(40)),
  ));

test('distinct drops repeats, and keeps a sorted table in order', () =>
  forAllTables(async (rows, table, keys) => {
    expect(asBag(await table.distinct().rows())).toEqual(asBag(unique(rows)));
    const expected = unique(sorted(rows, keys).map(({ dst, s }) => ({ dst, s })));
    expect(await table.sort(spelled(keys)).select('dst', 's').distinct().rows()).toEqual(expected);
  }, anyKeys));

test('where, count and an unsorted limit', () =>
  forAllTables(async (rows, table, count) => {
    const expected = rows.filter(({ n, s }) => (n !== null && n > 0) || (s !== null && s !== 'x'));
    expect(asBag(await table.where("n > 0 or not s = 'x'").rows())).toEqual(asBag(expected));
    expect(await table.limit(count).count().rows()).toEqual([{ count: Math.min(count, rows.length) }]);
  }, fc.nat(400)));

test('aggregate equals grouping by hand', () =>
  forAllTables(
    async (rows, table, by) => {
      const expected = unique(rows.map((row) => by.map((name) => row[name]))).map((key) => {
        const members = rows.filter((row) => by.every((name, at) => row[name] === key[at]));
        const values = (name) =>
          members
            .map((row) => row[name])
            .filter((value) => value !== null)
            .sort(COMPARE[name]);
        const [ns, total] = [values('n'), values('n').reduce((a, b) => a + b, 0)];
        return {
          ...Object.fromEntries(by.map((name, at) => [name, key[at]])),
          rows: members.length,
          known: ns.length,
          kinds: unique(values('s')).length,
          total: ns.length > 0 ? total : null,
          mean: ns.length > 0 ? total / ns.length : null,
          spread: ns.length > 0 ? ns.at(-1) - ns[0] : null,
          last: values('s').at(-1) ?? null,
          all: values('src'),
          once: ns.length > 0 ? unique(ns) : null,
        };
      });
      const values =
        'count(*) as rows, count(n) as known, count(distinct s) as kinds, sum(n) as total, avg(n) as mean, max(n) - min(n) as spread, max(s) as last, list(src) as all, list(distinct n) as once';
      expect(asBag(await table.aggregate({ by: by.length > 0 ? by : undefined, values }).rows())).toEqual(
        asBag(expected),
      );
    },
    fc.subarray(['src', 'n', 's']),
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

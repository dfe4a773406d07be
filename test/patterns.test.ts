/** The step `match`: its rows against brute force, its plans, and its errors. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { patterns } from '../dist/index.js';
import { anyPlacement, asBag, useCluster } from './support/cluster.ts';
import { duck } from './support/duckdb.ts';
import { dataPath, hasData } from './support/files.ts';
import { anyHistory } from './support/histories.ts';
import { anyMultigraph, anyPattern, conditionsOf, idsOf, naiveMatches, patternText } from './support/naive-patterns.ts';
import { forAll } from './support/property.ts';

const cluster = useCluster(3);
const anySetting = fc.oneof(
  anyPlacement,
  anyPlacement.map(({ parts }) => ({ parts, partition: 'by:p' })),
);

const queryOf = (graph, pattern, planSeed) =>
  conditionsOf(pattern).reduce(
    (query, [text]) => query.where(text),
    graph.match(patternText(pattern.terms).join('; '), { distinct: pattern.distinct, planSeed }),
  );

/** Checks the rows, their count and a grouping of them, since the planner treats each in its own way. */
async function expectMatches(query, matches) {
  expect(asBag(await query.rows())).toEqual(asBag(matches.map(idsOf)));
  expect(await query.count().rows()).toEqual([{ count: matches.length }]);
  if (matches.length === 0) return;
  const [name] = Object.keys(matches[0]);
  const values = matches.map((match) => match[name].p);
  const groups = [...new Set(values)].map((p) => ({ p, n: values.filter((value) => value === p).length }));
  expect(asBag(await query.aggregate({ by: `${name}.p as p`, values: 'count(*) as n' }).rows())).toEqual(asBag(groups));
}

/** Tells `saw` which parts of the pattern made a difference to matches that exist. */
function noteMatches(saw, data, pattern, matches) {
  if (matches.length === 0) return;
  const countWith = (change) => naiveMatches(data, { ...pattern, ...change })?.length ?? Infinity;
  const withForm = (form) => pattern.terms.filter((term) => term.form === form);
  saw('matches', true);
  saw('three terms or more', pattern.terms.length >= 3);
  saw('a condition that drops matches', countWith({ conditions: [] }) > matches.length);
  saw('a negation', withForm('negated').length > 0);
  saw('a path of variable length', withForm('long').length > 0);
  saw('distinct vertices', pattern.distinct);
  saw('an undirected graph', data.undirected);
}

test('every plan gives the matches of brute force', () =>
  forAll(
    fc.tuple(anyMultigraph, anyPattern, anySetting, fc.nat()),
    {
      cases: 30,
      inMost: ['matches'],
      inSome: ['three terms or more', 'a condition that drops matches', 'a negation', 'a path of variable length'],
    },
    async ([data, pattern, placement, planSeed], saw) => {
      const matches = naiveMatches(data, pattern);
      fc.pre(matches !== undefined);
      noteMatches(saw, data, pattern, matches);
      const graph = await cluster.load({ ...data, ...placement });
      await expectMatches(queryOf(graph, pattern), matches);
      await expectMatches(queryOf(graph, pattern, planSeed), matches);
    },
  ));

let graphCount = 0;

test('a view of some terms, under other names and in another order, changes no match', () =>
  forAll(
    fc.tuple(anyMultigraph, anyPattern, anyPlacement, fc.nat()),
    { cases: 14, inMost: ['matches'], inSome: ['matches that were read from the view'] },
    async ([data, pattern, placement, seed], saw) => {
      const matches = naiveMatches(data, pattern);
      fc.pre(matches !== undefined);
      const name = `viewed-${graphCount++}`;
      const graph = await cluster.tide.load(name, { ...data, edges: data.edges.slice(0, 5), ...placement });
      // The bits of the seed choose the terms of the view.
      const renamed = patternText(pattern.terms, (each) => `${each}_`);
      const terms = renamed.filter((_, at) => at === 0 || (seed >> at) & 1);
      await cluster.tide.createView(name, 'part', graph.match(terms.reverse().join('; ')));
      await cluster.tide.ingest(name, data.edges.slice(5));

      saw('matches', matches.length > 0);
      for (const planSeed of [undefined, seed]) {
        const query = queryOf(graph, pattern, planSeed);
        await expectMatches(query, matches);
        const readsView = JSON.stringify(await query.explain()).includes('read the view part');
        saw('matches that were read from the view', readsView && matches.length > 0);
      }
      await cluster.tide.drop(name);
    },
  ));

test.each(['(a)-[]->(b)-[]->(c)', '(a)-[:x]-(b); !(b)-[:y]->(a)', '(a); !(a)-[]->()', '(a)-[]->(b); (b)-[]->(a)'])(
  'concurrent matches of %s are, at each time, those of that snapshot',
  (pattern) =>
    forAll(anyHistory, { cases: 2, variant: pattern, inSome: ['matches that come and go'] }, async (history, saw) => {
      const { events, undirected, placement } = history;
      const graph = await cluster.load({ edges: events, undirected, ...placement });
      const rows = await graph.match(pattern, { concurrent: true }).select('*', 'a.p as p').rows();
      const counts = new Set();
      for (const time of [-1, 1, 2, 4, 6, 9, 20]) {
        const alive = rows.filter(({ start, end }) => (start ?? -Infinity) <= time && time < (end ?? Infinity));
        const expected = await graph.at(time).match(pattern).select('*', 'a.p as p').rows();
        expect(asBag(alive.map(({ start, end, ...row }) => row))).toEqual(asBag(expected));
        counts.add(expected.length);
      }
      saw('matches that come and go', counts.size > 1);
    }),
);

test('parallel edges each count at a hub with far more neighbours than the other vertices', async () => {
  const rim = Array.from({ length: 100 }, (_, at) => ({ src: at, dst: (at + 1) % 100 }));
  const spokes = rim.flatMap(({ src }) => [
    { src: 'hub', dst: src },
    { src, dst: 'hub' },
  ]);
  const graph = await cluster.load({ edges: [...rim, ...spokes, ...spokes] });
  // A cycle has an edge of the rim, one of 2 spokes in and one of 2 spokes out, and starts at any of its 3 vertices.
  expect(await graph.match(patterns.cycle(3)).count().rows()).toEqual([{ count: rim.length * 2 * 2 * 3 }]);
});

test('the helpers write stars, paths, cycles and cliques', async () => {
  const edges = [0, 1, 2, 3, 4].flatMap((dst) => Array.from({ length: dst }, (_, src) => ({ src, dst, type: 'a b' })));
  const graph = await cluster.load({ edges });
  const count = async (pattern) => (await graph.match(pattern, { distinct: true }).count().rows())[0].count;
  expect(await count(patterns.clique(4, { type: 'a b' }))).toBe(5);
  expect(await count(patterns.cycle(3))).toBe(0);
  expect(await count(patterns.cycle(5, { undirected: true }))).toBe(120);
  expect(await count(patterns.path(4))).toBe(1);
  expect(await count(patterns.star(3))).toBe(24 + 6);
  expect(() => patterns.clique(1)).toThrow('from 2');
});

test.each([
  ['(a)-[e]->(b); (b)-[e->(c)', /"e" names two edges/],
  ['(a)-[a]->(b)', /"a" names both a vertex and an edge/],
  ['(a)-[]>(b)', /position 7.*expected -> or -/s],
  ['(a)-[*]->(b)', /up to a bound/],
])('%s is refused at its place', async (pattern, message) => {
  const graph = await cluster.load({ edges: [{ src: 1, dst: 2, w: 1 }] });
  await expect(graph.match(pattern).rows()).rejects.toThrow(message);
});

test('an unknown property is named', async () => {
  const graph = await cluster.load({ edges: [{ src: 1, dst: 2, amount: 1 }] });
  await expect(graph.match('(a)-[e]->(b)').where('e.amout > 1').rows()).rejects.toThrow(/"e.amout".*"e.amount"/);
});

describe('a pattern that explodes', () => {
  const dense = () =>
    cluster.load({ edges: Array.from({ length: 90_000 }, (_, at) => ({ src: at % 300, dst: Math.floor(at / 300) })) });

  test('gives its first rows, and is counted where it is a tree', async () => {
    const graph = await dense();
    expect(await graph.match(patterns.cycle(7)).limit(3).rows()).toHaveLength(3);
    expect(await graph.match(patterns.path(5)).count().rows()).toEqual([{ count: 300 ** 6 }]);
  });

  test('can be cancelled, and the cluster goes on', async () => {
    const graph = await dense();
    await expect(
      graph
        .match(patterns.clique(6))
        .count()
        .rows({ signal: AbortSignal.timeout(300) }),
    ).rejects.toThrow(/timeout/);
    expect((await graph.stats().rows())[0].edges).toBe(90_000);
  });
});

test('a pattern within groups that are placed together fetches no lists', async () => {
  const vertices = Array.from({ length: 3000 }, (_, id) => ({ id, group: Math.floor(id / 50) }));
  const edges = vertices.flatMap(({ id, group }) =>
    [1, 2, 5, 7, 11, 44].map((step) => ({ src: id, dst: 50 * group + ((id + step) % 50) })),
  );
  const [placed, hashed] = await Promise.all(
    ['by:group', 'hash'].map(async (partition) => {
      let bytes = 0;
      const onProfile = (profile) => (bytes = profile.find(({ step }) => step === 'match').bytes);
      const [{ count }] = await (await cluster.load({ vertices, edges, partition }))
        .match(patterns.cycle(3))
        .count()
        .rows({ onProfile });
      return { bytes, count };
    }),
  );
  expect(placed.count).toBe(hashed.count);
  expect(placed.bytes).toBeLessThan(hashed.bytes / 5);
});

test('explain estimates the rows of each move, and the profile counts them', async () => {
  const graph = await cluster.load({
    edges: Array.from({ length: 400 }, (_, at) => ({ src: at % 20, dst: Math.floor(at / 20) })),
  });
  const query = graph.match(patterns.cycle(3)).count();
  expect((await query.explain()).steps[0].details.at(-1)).toEqual({
    text: expect.stringMatching(/^intersect/),
    estimated: 8000,
  });
  let profile;
  await query.rows({ onProfile: (given) => (profile = given) });
  expect(profile[1].details.map(({ text, estimated, rows }) => [text.split(' ')[0], estimated, rows])).toEqual([
    ['scan', 400, 400],
    // Each of the 400 entries reaches the two other workers.
    ['copy', 800, 800],
    ['intersect', 8000, 8000],
  ]);
});

describe.skipIf(!hasData)('counts equal those of DuckDB', () => {
  const SQL = {
    [patterns.cycle(3)]: 'e x, e y, e z where x.d = y.s and y.d = z.s and z.d = x.s',
    [patterns.path(2)]: 'e x, e y where x.d = y.s',
    [patterns.clique(3)]: 'e x, e y, e z where x.d = y.s and z.s = x.s and z.d = y.d',
    '(a)-[]->(b); !(b)-[]->(a)': 'e x where not exists (from e y where y.s = x.d and y.d = x.s)',
    '(a)-[]->(b)-[]->(a); (b)-[]->(c)-[]->(b)':
      'e x, e y, e z, e w where x.d = y.s and y.d = x.s and z.s = x.d and w.s = z.d and w.d = z.s',
  };
  test.each([
    ['wiki-vote/Wiki-Vote.txt', '\t'],
    ['bitcoin-otc/soc-sign-bitcoinotc.csv', ','],
  ])('on %s', async (path, separator) => {
    const graph = await cluster.load({ edges: dataPath(path) });
    const read = `create table e as select column0 as s, column1 as d from read_csv('${dataPath(path)}', header = false, comment = '#', delim = '${separator}')`;
    for (const [pattern, sql] of Object.entries(SQL)) {
      expect(await graph.match(pattern).count().rows()).toEqual(
        await duck(`${read}; select count(*)::double as count from ${sql}`),
      );
    }
  });
});

test('what later steps cannot read of a match is explained', async () => {
  const matches = (await cluster.load({ edges: [{ src: 'a', dst: 'b', w: 1 }] })).match('(a)-[e]->(b); (a)-[f]->(b)');
  await matches.where('e.w = f.w').count().rows();
  expect(cluster.notices).toEqual([]);
  await matches.where('e != f').count().rows();
  await matches.aggregate({ values: 'count(f)' }).rows();
  expect(cluster.notices).toEqual(['e', 'f'].map((name) => expect.stringMatching(`no ids, so ${name} is null`)));
  await expect(matches.distinct().select('e.w').rows()).rejects.toThrow('`select` it there');
  await expect(matches.sql('select "e.w" from result').rows()).rejects.toThrow('Put a `select`');
});

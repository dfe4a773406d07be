/** Joins, unions and attached tables, and the steps `als` and `sql`. */
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { anyPlacement, asBag, byId, useCluster } from './support/cluster.ts';
import { scratchFolder } from './support/files.ts';
import { anyHistory } from './support/histories.ts';
import { forAll, hasRepeats, many } from './support/property.ts';

const cluster = useCluster(3);
const { write } = scratchFolder(afterAll);

const anyId = fc.nat(3).map(String);
const anyEdge = fc.record({
  src: anyId,
  dst: anyId,
  k: fc.constantFrom(1, 2, 3, 5, 6, null),
  j: fc.constantFrom('x', 'x', null),
});

/** The first edge gives the keys their types. */
const anyEdges = many(anyEdge, 15, 40).map((edges) => [{ src: '9', dst: '9', k: 9, j: 'y' }, ...edges]);

/** The rows of each kind of join, by nested loops. */
function naiveJoins(lefts, rights, keys, saw) {
  const hasNullKey = (row) => keys.some((key) => row[key] === null);
  const looksEqual = (left, right) => keys.every((key) => left[key] === right[key]);
  const meets = (left, right) => looksEqual(left, right) && !hasNullKey(left);
  const pairs = lefts.flatMap((left) =>
    rights.filter((right) => meets(left, right)).map((right) => ({ ...left, ...right })),
  );
  const pairedLefts = lefts.filter((left) => rights.some((right) => meets(left, right)));
  const loneLefts = lefts.filter((left) => !pairedLefts.includes(left));
  const loneRights = rights.filter((right) => !lefts.some((left) => meets(left, right)));
  const paddedLefts = loneLefts.map((left) => ({ ...left, v: null }));
  const paddedRights = loneRights.map((right) => ({ src: null, dst: null, j: null, ...right }));

  const hasKey = (rows) => rows.some((row) => !hasNullKey(row));
  const withOneNull = lefts.filter((left) => keys.filter((key) => left[key] === null).length === 1);
  saw('many rows that meet many', hasRepeats(pairedLefts, ({ k }) => k) && pairs.length > pairedLefts.length);
  saw(
    'equal keys with one null',
    withOneNull.some((left) => rights.some((right) => looksEqual(left, right))),
  );
  saw('keys that meet nothing on both sides', hasKey(loneLefts) && hasKey(loneRights));
  return {
    inner: pairs,
    left: [...pairs, ...paddedLefts],
    right: [...pairs, ...paddedRights],
    full: [...pairs, ...paddedLefts, ...paddedRights],
    semi: pairedLefts,
    anti: loneLefts,
  };
}

test.each([[['k']], [['k', 'j']]])('every kind of join on %j, with rows or with a chain, equals nested loops', (keys) =>
  forAll(
    fc.tuple(anyEdges, anyPlacement),
    {
      cases: 4,
      variant: keys.join(),
      inMost: ['many rows that meet many', 'equal keys with one null', 'keys that meet nothing on both sides'],
    },
    async ([edges, placement], saw) => {
      const graph = await cluster.load({ edges, ...placement });
      const steps = graph
        .edges()
        .where("src != '1'")
        .select('k + 1 as k', ...keys.slice(1), 'dst as v');
      const table = await steps.rows();
      for (const [kind, expected] of Object.entries(naiveJoins(edges, table, keys, saw))) {
        for (const right of [{ table }, { steps }]) {
          const joined = graph.edges().join({ ...right, on: keys, kind });
          expect(asBag(await joined.rows()), kind).toEqual(asBag(expected));
        }
      }
    },
  ),
);

test('sides too large to copy meet by key', async () => {
  const graph = await cluster.load({ edges: Array.from({ length: 100_000 }, (_, at) => ({ src: at, dst: at + 1 })) });
  expect(
    await graph
      .edges()
      .join({ steps: graph.edges(), on: 'dst=src' })
      .where('cast("right.dst" as number) = cast(src as number) + 2')
      .count()
      .rows(),
  ).toEqual([{ count: 99_999 }]);
});

test('the edges of a graph make the same edges again, and a union has those of both sides', () =>
  forAll(
    anyHistory,
    { cases: 7, inMost: ['edges without ids'], inSome: ['a named edge with several states'] },
    async ({ events, placement }, saw) => {
      const graph = await cluster.load({ edges: events, ...placement });
      const edges = await graph.edges().rows();
      const unnamed = edges.filter(({ id }) => !id);
      const names = edges.map(({ id }) => id).filter(Boolean);
      saw('edges without ids', unnamed.length > 5);
      saw('a named edge with several states', hasRepeats(names));

      expect(asBag(await graph.edges().toGraph().edges().rows())).toEqual(asBag(edges));
      const twice = graph.union({ steps: graph });
      expect(asBag(await twice.edges().rows())).toEqual(asBag([...edges, ...unnamed]));
      expect(asBag(await twice.vertices().rows())).toEqual(asBag(await graph.vertices().rows()));
    },
  ));

test('attach reads a file, and refuses a key that is there twice', async () => {
  const graph = await cluster.load({
    edges: [
      { src: '07', dst: '7' },
      { src: '7', dst: '7.0' },
    ],
  });
  const table = write('towns.csv', 'id,town\n7,Ys\n7.0,Ur\n');
  expect(byId(await graph.attach({ table }).rows(), 'town')).toEqual(
    new Map([
      ['07', null],
      ['7', 'Ys'],
      ['7.0', 'Ur'],
    ]),
  );
  expect(
    await graph
      .attach({ table: [{ src: 7, dst: '7.0', w: 3 }], to: 'edges' })
      .edges()
      .where('w = 3')
      .count()
      .rows(),
  ).toEqual([{ count: 1 }]);
  await expect(
    graph
      .attach({
        table: [
          { id: 7, x: 1 },
          { id: 7, x: 2 },
        ],
      })
      .rows(),
  ).rejects.toThrow('"7" is in several rows');
  await expect(graph.attach({ table: write('bad.csv', 'id,x\n1,2,3\n') }).rows()).rejects.toThrow('bad.csv:2');
});

test('als predicts the ratings that were held back, on any number of workers', async () => {
  const truth = (user, item) => (1 + (user % 3)) * (1 + (item % 2)) * 0.5 + (user % 2) * (item % 5) * 0.4;
  const pairs = Array.from({ length: 1200 }, (_, at) => [at % 40, Math.floor(at / 40)]);
  const edges = pairs
    .filter((_, at) => at % 7 > 0)
    .map(([user, item]) => ({ src: `u${user}`, dst: `i${item}`, rating: truth(user, item) }));
  const factorsOn = async (parts) => {
    const graph = await cluster.load({ edges, parts });
    return byId(await graph.als({ rank: 2, iterations: 30, regularization: 1e-4 }).rows(), 'factors');
  };
  const onOnePart = await factorsOn(1);
  const onSixParts = await factorsOn(6);
  for (const [user, item] of pairs) {
    const ofUser = onSixParts.get(`u${user}`);
    const ofItem = onSixParts.get(`i${item}`);
    expect(ofUser[0] * ofItem[0] + ofUser[1] * ofItem[1]).toBeCloseTo(truth(user, item), 1);
    expect(ofUser[0]).toBeCloseTo(onOnePart.get(`u${user}`)[0], 6);
  }
});

test('sql sees every type, gives them back, and runs only as the last step', async () => {
  const graph = await cluster.load({
    edges: [{ src: '007', dst: 'b"', time: '1969-12-31T23:59:59.999Z', ok: true, v: [1.5, 2], n: null }],
  });
  expect(await graph.edges().sql('from result').rows()).toEqual(await graph.edges().rows());
  expect(await graph.sql('select count(*) as n, 9007199254740993 as big, 1.25 as d from result').rows()).toEqual([
    { n: 2, big: '9007199254740993', d: 1.25 },
  ]);
  await expect(graph.sql('select nothing from result').rows()).rejects.toThrow(/step "sql".*nothing/s);
  await expect(graph.sql('from result').limit(1).rows()).rejects.toThrow('as the last step');
});

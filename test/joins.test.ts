import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { anyPlacement, asBag, byId, check, useCluster } from './support/cluster.ts';
import { scratchFolder } from './support/files.ts';
import { anyHistory } from './support/histories.ts';

const cluster = useCluster(3);
const { write } = scratchFolder(afterAll);

const anyKey = fc.constantFrom(1, 2, 3, null);
const anyEdges = fc
  .array(fc.record({ src: fc.nat(3).map(String), dst: fc.nat(3).map(String), k: anyKey }), { maxLength: 10 })
  .map((edges) => [{ src: '9', dst: '9', k: 9 }, ...edges]);

function naiveJoin(lefts, rights, kind) {
  const meets = (left, right) => left.k !== null && left.k === right.k;
  const isAlone = (left) => !rights.some((right) => meets(left, right));
  if (kind === 'semi' || kind === 'anti') return lefts.filter((left) => isAlone(left) === (kind === 'anti'));
  return [
    ...lefts.flatMap((left) => rights.filter((right) => meets(left, right)).map((right) => ({ ...left, ...right }))),
    ...(/left|full/.test(kind) ? lefts.filter(isAlone).map((left) => ({ ...left, v: null })) : []),
    ...(/right|full/.test(kind)
      ? rights
          .filter((right) => !lefts.some((left) => meets(left, right)))
          .map((right) => ({ src: null, dst: null, ...right }))
      : []),
  ];
}

test('every kind of join, with rows or with a chain, equals nested loops', () =>
  check(
    fc.asyncProperty(
      anyEdges,
      anyPlacement,
      fc.constantFrom('inner', 'left', 'right', 'full', 'semi', 'anti'),
      async (edges, placement, kind) => {
        const graph = await cluster.load({ edges, ...placement });
        const steps = graph.edges().where("src != '1'").select('k + 1 as k', 'dst as v');
        const table = await steps.rows();
        for (const other of [{ table }, { steps }])
          expect(
            asBag(
              await graph
                .edges()
                .join({ ...other, on: 'k', kind })
                .rows(),
            ),
          ).toEqual(asBag(naiveJoin(edges, table, kind)));
      },
    ),
  ));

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
  check(
    fc.asyncProperty(anyHistory, async ({ events, placement }) => {
      const graph = await cluster.load({ edges: events, ...placement });
      const edges = await graph.edges().rows();
      expect(asBag(await graph.edges().toGraph().edges().rows())).toEqual(asBag(edges));
      const twice = graph.union({ steps: graph });
      expect(asBag(await twice.edges().rows())).toEqual(asBag([...edges, ...edges.filter(({ id }) => !id)]));
      expect(asBag(await twice.vertices().rows())).toEqual(asBag(await graph.vertices().rows()));
    }),
    25,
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
  const [one, many] = await Promise.all(
    [1, 6].map(async (parts) =>
      byId(
        await (await cluster.load({ edges, parts })).als({ rank: 2, iterations: 30, regularization: 1e-4 }).rows(),
        'factors',
      ),
    ),
  );
  for (const [user, item] of pairs) {
    const [u, i] = [many.get(`u${user}`), many.get(`i${item}`)];
    expect(u[0] * i[0] + u[1] * i[1]).toBeCloseTo(truth(user, item), 1);
    expect(u[0]).toBeCloseTo(one.get(`u${user}`)[0], 6);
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

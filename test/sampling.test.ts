import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { hashPair } from '../columns/hash.ts';
import { asBag, check, useCluster } from './support/cluster.ts';
import { anyHistory } from './support/histories.ts';
import { METHODS } from './support/sampling-methods.ts';

const cluster = useCluster(5);
const pairs = (text) => text.split(' ').map(([src, dst, w = 1]) => ({ src, dst, w: Number(w) }));
const upTo = (count) => [...Array(count).keys()];

/** With hubs, loops, dead ends, identical rows and several components. */
const edges = upTo(900).map((at) => ({
  src: Math.floor(200 * ((hashPair(at, 0) >>> 0) / 2 ** 32) ** 3),
  dst: (hashPair(at, 1) >>> 0) % 230,
  time: at % 7,
  w: at % 3,
}));
edges.push(...edges.slice(0, 100), { src: 'x', dst: 'y', time: 1, w: 1 });

test('a seed gives the same rows on 1, 2 and 5 workers, under each placement', async () => {
  const settings = [
    { parts: 1 },
    { parts: 2, partition: 'hash' },
    { parts: 9, partition: 'hdrf' },
    { parts: 5, partition: 'by:w' },
  ];
  const graphs = await Promise.all(
    settings.map((setting, at) => cluster.load({ edges: at % 2 ? edges.toReversed() : edges, ...setting })),
  );
  const chains = [
    ...METHODS.map((method) => (g) => g.sample(method, { fraction: 0.3, seed: 7 }).edges()),
    ...[{}, { weight: 'w' }, { p: 0.5, q: 3, weight: 'w' }, { timeOrder: true, q: 0.5 }].map(
      (more) => (g) => g.walks({ length: 5, perVertex: 2, seed: 7, ...more }),
    ),
  ];
  for (const chain of chains) {
    const [first, ...others] = await Promise.all(graphs.map(async (graph) => asBag(await chain(graph).rows())));
    expect(first.length).toBeGreaterThan(10);
    for (const rows of others) expect(rows).toEqual(first);
  }
});

test('a sample is a subgraph with its history, and has no isolated vertex', () =>
  check(
    fc.asyncProperty(
      anyHistory,
      fc.constantFrom(...METHODS),
      fc.constantFrom(0, 0.4, 0.7, 1),
      fc.nat(),
      async ({ events, undirected, placement }, method, fraction, seed) => {
        const graph = await cluster.load({ edges: events, undirected, ...placement });
        const sample = graph.sample(method, { fraction, seed });
        const [kept, all] = [await sample.edges().rows(), await graph.edges().rows()];
        const ends = new Set(kept.flatMap(({ src, dst }) => [src, dst]));
        const ids = new Set(kept.map(({ id }) => id));
        expect(asBag(await sample.vertices().rows())).toEqual(
          asBag((await graph.vertices().rows()).filter(({ id }) => ends.has(id))),
        );
        const isInduced = fraction === 1 || (method !== 'edge' && method !== 'neighborhood');
        if (isInduced)
          expect(asBag(kept)).toEqual(
            asBag(all.filter(({ src, dst }) => fraction === 1 || (ends.has(src) && ends.has(dst)))),
          );
        expect(asBag(all)).toEqual(expect.arrayContaining(asBag(kept)));
        expect(asBag(kept.filter(({ id }) => id))).toEqual(asBag(all.filter(({ id }) => id && ids.has(id))));
      },
    ),
  ));

test.each(METHODS.slice(3, 9))('%s visits exactly its share, and ends on a graph of loops', async (method) => {
  // Each vertex has a loop, so none that is visited is dropped.
  const graph = await cluster.load({
    edges: [...edges, ...upTo(298).map((id) => ({ src: id, dst: id })), ...pairs('xx yy')],
    parts: 3,
  });
  for (const fraction of [0.07, 0.5, 1]) {
    const walkers = method === 'walk' ? 50 : undefined;
    expect((await graph.sample(method, { fraction, seed: 1, walkers }).stats().rows())[0].vertices).toBe(
      Math.round(300 * fraction),
    );
  }
  expect(await graph.subgraph({ vertices: 'false' }).sample(method, { seed: 1 }).rows()).toEqual([]);
});

test('without a seed, one is picked and reported', async () => {
  const graph = await cluster.load({ edges });
  const rows = await graph.sample('edge').edges().rows();
  const seed = Number(/--seed (\d+)/.exec(cluster.notices.join())[1]);
  expect(asBag(await graph.sample('edge', { seed }).edges().rows())).toEqual(asBag(rows));
  expect(
    asBag(
      await graph
        .sample('edge', { seed: seed + 1 })
        .edges()
        .rows(),
    ),
  ).not.toEqual(asBag(rows));
});

describe('against theory', () => {
  /** Pearson's test, far enough out that a fair sampler fails about once in 10,000 seeds. */
  function fits(outcomes, weights) {
    const total = Object.values(weights).reduce((a, b) => a + b);
    const cells = Object.entries(weights).map(([name, weight]) => [
      outcomes.filter((each) => each === name).length,
      (outcomes.length * weight) / total,
    ]);
    const statistic = cells.reduce((all, [seen, due]) => all + (seen - due) ** 2 / due, 0);
    return (
      outcomes.length > 100 &&
      outcomes.every((each) => each in weights) &&
      statistic < cells.length + 6 * Math.sqrt(2 * cells.length) + 4
    );
  }

  /** The same small graph many times over, and what is left of each copy. */
  async function copies(shape, count, chain) {
    const graph = await cluster.load({
      edges: upTo(count).flatMap((copy) =>
        pairs(shape).map(({ src, dst }) => ({ src: src + copy, dst: dst + copy, copy, name: src + dst })),
      ),
    });
    const left = new Map(
      (await chain(graph).edges().aggregate({ by: 'copy', values: 'list(name) as names' }).rows()).map(
        ({ copy, names }) => [copy, names.join(' ')],
      ),
    );
    return upTo(count).map((copy) => left.get(copy) ?? '');
  }

  const [f, g] = [0.3, 0.7];

  test.each([
    ['vertex', {}, 'ab bc', { 'ab bc': f ** 3, ab: f * f * g, bc: f * f * g, '': 1 - f ** 3 - 2 * f * f * g }],
    ['edge', {}, 'ab ab', { 'ab ab': f * f, ab: 2 * f * g, '': g * g }],
    ['neighborhood', {}, 'ab bc', { 'ab bc': f + g * f * f, ab: g * g * f, bc: g * g * f, '': g ** 3 }],
    ['neighborhood', { direction: 'out' }, 'ab ac', { 'ab ac': f, '': g }],
    ['neighborhood', { direction: 'in' }, 'ab ac', { 'ab ac': f * f, ab: f * g, ac: f * g, '': g * g }],
  ])('%s %j includes at the right rates, and the test sees a bias', async (method, more, shape, weights) => {
    const drawn = (fraction) => copies(shape, 8000, (graph) => graph.sample(method, { fraction, seed: 3, ...more }));
    expect(fits(await drawn(f), weights)).toBe(true);
    expect(fits(await drawn(1.15 * f), weights)).toBe(false);
  });

  test('degree and pagerank draw in proportion', async () => {
    const shape = 'aa bb cc ab ab ab cb';
    const drawn = async (method) =>
      (await copies(shape, 10_000, (graph) => graph.sample(method, { fraction: 0.02, seed: 3 }))).flatMap(
        (left) => left.match(/(.)\1/g) ?? [],
      );
    const ranks = await (await cluster.load({ edges: pairs(shape) })).pagerank().rows();
    const [byDegree, byRank] = [
      { aa: 4, bb: 5, cc: 2 },
      Object.fromEntries(ranks.map(({ id, rank }) => [id + id, rank])),
    ];
    const [degree, rank] = [await drawn('degree'), await drawn('pagerank')];
    expect([fits(degree, byDegree), fits(rank, byRank), fits(degree, byRank), fits(rank, byDegree)]).toEqual([
      true,
      true,
      false,
      false,
    ]);
  });

  test('a walker takes no edge twice, and jumps as often as it should', async () => {
    const graph = await cluster.load({ edges: pairs('aa bb cc ab bc ca'), parts: 1 });
    const triangle = await cluster.load({ edges: pairs('ab aa bb cc dd'), parts: 1 });
    const drawn = (of, jump) =>
      Promise.all(
        upTo(500).map(async (seed) =>
          (await of.sample('walk', { fraction: 0.5, walkers: 1, jump, seed }).sort('id').rows())
            .map(({ id }) => id)
            .join(''),
        ),
      );
    expect(fits(await drawn(graph, 0.3), { ab: 1, bc: 1, ac: 1 })).toBe(true);
    // From a, it reaches b unless it jumps, whether or not it takes the loop first. From elsewhere it can only jump.
    const shares = (j) => {
      const along = (1 - j) * (0.5 + 0.5 * (1 - j));
      const [ab, other] = [along + (1 - along) / 3 + 1 / 3, (1 - along) / 3 + 1 / 3];
      return { ab, ac: other, ad: other, bc: 2 / 3, bd: 2 / 3, cd: 2 / 3 };
    };
    const outcomes = await drawn(triangle, 0.1);
    expect([fits(outcomes, shares(0.1)), fits(outcomes, shares(1))]).toEqual([true, false]);
  });

  test.each([
    [{}, { a: 1, c: 2, d: 1 }],
    [{ weight: 'w' }, { a: 2, c: 4, d: 4 }],
    [
      { p: 4, q: 0.5 },
      { a: 1 / 4, c: 2, d: 2 },
    ],
    [
      { p: 0.25, q: 2, weight: 'w' },
      { a: 8, c: 4, d: 2 },
    ],
    [{ timeOrder: true }, { c: 1, d: 1 }],
    [
      { timeOrder: true, weight: 'w', q: 4 },
      { c: 3, d: 1 },
    ],
  ])('walks with %j step as they should, and the test sees a bias', async (options, weights) => {
    const graph = await cluster.load({
      edges: pairs('ab2 ac1 ba2 bc1 bc3 bd4').map((edge) => ({ ...edge, time: edge.w })),
    });
    const walks = await graph.walks({ length: 2, sources: 'a', perVertex: 20_000, seed: 5, ...options }).rows();
    const third = walks.filter(({ walk }) => walk[1] === 'b').map(({ walk }) => walk[2]);
    expect([fits(third, weights), fits(third, { ...weights, c: 1.2 * weights.c })]).toEqual([true, false]);
    expect(new Set(walks.filter(({ walk }) => walk[1] !== 'b').map(({ walk }) => walk.join()))).toEqual(
      new Set(['a,c']),
    );
  });
});

test('walks stream, so a corpus far beyond memory gives its first rows', async () => {
  const graph = await cluster.load({ edges: pairs('ab ba'), parts: 1 });
  expect(
    await graph.walks({ length: 30, perVertex: 1e9, seed: 1 }).limit(1).select('length(walk) as n').rows(),
  ).toEqual([{ n: 31 }]);
  expect(await graph.subgraph({ vertices: 'false' }).walks({ seed: 1 }).rows()).toEqual([]);
});

test.each([
  [(g) => g.sample('edge', { fraction: 1.5 }), '"fraction" cannot be 1.5'],
  [(g) => g.sample('walk', { jump: -0.1 }), '"jump" cannot be -0.1'],
  [(g) => g.sample('walk', { walkers: 0 }), '"walkers" cannot be 0'],
  [(g) => g.sample('edge', { walkers: 3 }), '"walkers" means nothing to the method edge'],
  [(g) => g.walks({ weight: '-w' }), 'weighs -1'],
  [(g) => g.walks({ sources: 'q' }), 'no vertex "q"'],
])('bad input is named: %#', async (chain, message) => {
  await expect(chain(await cluster.load({ edges: pairs('ab') })).rows()).rejects.toThrow(message);
});

test('metrics', async () => {
  const graph = await cluster.load({ edges: pairs('ab ba bc ca cd dd ef'), vertices: [{ id: 'g' }] });
  expect(await graph.metrics().rows()).toEqual([
    {
      vertices: 7,
      edges: 7,
      density: 5 / 21,
      triangles: 1,
      globalClustering: 3 / 5,
      meanClustering: expect.closeTo(1 / 3, 12),
      components: 3,
      largestComponent: 4,
      meanDegree: 2,
      minDegree: 0,
      maxDegree: 3,
    },
  ]);
  expect(await graph.subgraph({ vertices: 'false' }).metrics().rows()).toMatchObject([
    { vertices: 0, density: null, components: 0, maxDegree: null },
  ]);
});

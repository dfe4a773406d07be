/** Samples and walks: what they keep, and that a seed fixes them. Their odds are in sampling-odds.test.ts. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hashPair } from '../columns/hash.ts';
import { asBag, useCluster } from './support/cluster.ts';
import { anyHistory } from './support/histories.ts';
import { forAll } from './support/property.ts';
import { METHODS, pairs } from './support/sampling-methods.ts';

const cluster = useCluster(5);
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

const PICKS_EDGES = ['edge', 'neighborhood'];

test.each(METHODS)('a sample by %s is a subgraph with its history, and has no isolated vertex', (method) =>
  forAll(
    fc.tuple(anyHistory, fc.nat()),
    { cases: 2, variant: method, inSome: ['a sample with some edges and not all'] },
    async ([{ events, undirected, placement }, seed], saw) => {
      const graph = await cluster.load({ edges: events, undirected, ...placement, parts: 2 });
      const allEdges = await graph.edges().rows();
      const allVertices = await graph.vertices().rows();
      const sample = graph.sample(method, { fraction: PICKS_EDGES.includes(method) ? 0.3 : 0.55, seed });
      const kept = await sample.edges().rows();
      saw('a sample with some edges and not all', kept.length > 0 && kept.length < allEdges.length);

      const ends = new Set(kept.flatMap(({ src, dst }) => [src, dst]));
      expect(asBag(await sample.vertices().rows())).toEqual(asBag(allVertices.filter(({ id }) => ends.has(id))));
      if (PICKS_EDGES.includes(method)) {
        const named = kept.filter(({ id }) => id);
        const names = new Set(named.map(({ id }) => id));
        expect(asBag(allEdges)).toEqual(expect.arrayContaining(asBag(kept)));
        expect(asBag(named)).toEqual(asBag(allEdges.filter(({ id }) => names.has(id))));
      } else {
        expect(asBag(kept)).toEqual(asBag(allEdges.filter(({ src, dst }) => ends.has(src) && ends.has(dst))));
      }
    },
  ),
);

test('every method keeps no edge at the fraction 0, and all at 1', async () => {
  const graph = await cluster.load({ edges: pairs('ab ab bc ca cd dd ef'), parts: 2 });
  const allEdges = await graph.edges().rows();
  for (const method of METHODS) {
    const sampled = (fraction) => graph.sample(method, { fraction, seed: 1 }).edges().rows();
    expect(await sampled(0), method).toEqual([]);
    expect(asBag(await sampled(1)), method).toEqual(asBag(allEdges));
  }
});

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

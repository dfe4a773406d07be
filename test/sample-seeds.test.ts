/** Cases in which a seeded sample could come to depend on placement, or on the steps that it runs inside. */
import { expect, test } from 'vitest';
import { asBag, useCluster } from './support/cluster.ts';

const cluster = useCluster();

const EDGES = Array.from({ length: 200 }, (_, at) => ({ src: at % 37, dst: (at * at) % 61, w: at }));

test.each(['edge', 'induced-edge'])(
  'sample %s is the same under each placement if one edge lacks an id',
  async (method) => {
    const edges = EDGES.map((edge, at) => (at === 0 ? edge : { ...edge, id: `edge-${at}` }));
    const samples = [];
    for (const parts of [1, 2, 3]) {
      const graph = await cluster.load({ edges, parts });
      samples.push(asBag(await graph.sample(method, { fraction: 0.4, seed: 1 }).edges().rows()));
    }
    expect(samples[0].length).toBeGreaterThan(10);
    expect(samples[1]).toEqual(samples[0]);
    expect(samples[2]).toEqual(samples[0]);
  },
);

test('sample pagerank neither reads nor changes a property called rank', async () => {
  const graph = await cluster.load({ edges: EDGES });
  const options = { fraction: 0.5, seed: 1 };
  const plain = await graph.sample('pagerank', options).rows();
  const ranked = await graph.map({ vertices: "'high' as rank" }).sample('pagerank', options).rows();
  expect(plain.length).toBeGreaterThan(10);
  expect(plain[0]).not.toHaveProperty('rank');
  expect(asBag(ranked)).toEqual(asBag(plain.map((row) => ({ ...row, rank: 'high' }))));
});

test('sample pagerank says once that it flattens removed edges', async () => {
  const events = [
    ...EDGES.map((edge) => ({ op: 'edge', ...edge, start: 1 })),
    { op: 'remove-edge', src: 1, dst: 1, time: 5 },
  ];
  await cluster.tide.ingest('removed', events);
  cluster.notices.length = 0;
  await cluster.tide.graph('removed').sample('pagerank', { fraction: 0.5, seed: 1 }).edges().rows();
  expect(cluster.notices).toEqual([expect.stringContaining('flattening covers the whole history')]);
});

test('sample edge keeps the same listing of an undirected pair that is written both ways', async () => {
  const edges = [...EDGES, ...EDGES.map((edge) => ({ ...edge, src: edge.dst, dst: edge.src }))];
  const samples = [];
  for (const listed of [edges, edges.toReversed()]) {
    const graph = await cluster.load({ edges: listed, undirected: true });
    samples.push(asBag(await graph.sample('edge', { fraction: 0.5, seed: 1 }).edges().rows()));
  }
  expect(samples[0].length).toBeGreaterThan(100);
  expect(samples[1]).toEqual(samples[0]);
});

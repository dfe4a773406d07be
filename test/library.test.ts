/** The library on an embedded cluster: loading, streaming, cancelling and closing. */
import { expect, test } from 'vitest';
import { embedded } from '../dist/index.js';
import { useCluster } from './support/cluster.ts';

const cluster = useCluster(3);

const ring = (size, prefix = '') =>
  Array.from({ length: size }, (_, at) => ({ src: `${prefix}${at}`, dst: `${prefix}${(at + 1) % size}` }));
const endless = (graph) => graph.pagerank({ iterations: 1e9 });

test('a load that fails half way leaves the graph as it was', async () => {
  const graph = await cluster.tide.load('kept', { edges: ring(5) });
  const before = await graph.stats().rows();
  const bad = [
    ...ring(30_000).map((edge, id) => ({ ...edge, id, extra: 1 })),
    ...ring(10_000, 'v'),
    { src: 'no target' },
  ];
  await expect(cluster.tide.load('kept', { edges: bad })).rejects.toThrow('edges:40001');
  expect(await graph.stats().rows()).toEqual(before);
  await cluster.tide.load('kept', { edges: [{ id: 7, src: 'v3', dst: 20 }] });
  expect(await graph.edges().where('id is not null').rows()).toEqual([{ id: '7', src: 'v3', dst: '20' }]);
  expect(await graph.stats().rows()).toMatchObject([{ vertices: 7, edges: 6 }]);

  await expect(cluster.tide.load('never', { edges: bad })).rejects.toThrow('Nothing was loaded');
  await expect(cluster.tide.graph('never').rows()).rejects.toThrow('there is no graph "never"');
  await expect(cluster.tide.load('kept', { edges: [], undirected: true })).rejects.toThrow('cannot change');
});

test('a query keeps its version while the graph is appended to and dropped', async () => {
  const graph = await cluster.tide.load('moving', { edges: ring(500_000) });
  const stream = graph.edges().stream();
  await stream.next();
  await cluster.tide.load('moving', { edges: ring(3, 'new') });
  expect(await graph.edges().count().rows()).toEqual([{ count: 500_003 }]);
  await cluster.tide.drop('moving');
  let count = 1;
  for await (const _ of stream) count++;
  expect(count).toBe(500_000);
});

test('a query that races a drop gives the whole answer or fails', async () => {
  const counting = (await cluster.tide.load('racing', { edges: ring(7) }))
    .edges()
    .count()
    .rows()
    .then(([{ count }]) => count, String);
  await cluster.tide.drop('racing');
  expect(String(await counting)).toMatch(/^7$|was dropped/);
});

test('a call that is aborted while it waits for another load has no effect', async () => {
  const graph = await cluster.tide.load('queued', { edges: ring(2) });
  async function* slow() {
    const signal = AbortSignal.timeout(20);
    await Promise.all(
      [cluster.tide.drop('queued', { signal }), cluster.tide.load('queued', { edges: ring(9), signal })].map((call) =>
        expect(call).rejects.toThrow('aborted'),
      ),
    );
    yield* ring(3);
  }
  await cluster.tide.load('queued', { edges: slow() });
  await cluster.tide.load('queued', { edges: ring(1) });
  expect(await graph.edges().count().rows()).toEqual([{ count: 6 }]);
});

test('a generator may fill the same row again, and a row alone is no input', async () => {
  function* refilled() {
    const row = { dst: 'x', v: [0] };
    for (row.src = 0; row.src < 2; row.v[0] = ++row.src) yield row;
  }
  expect(await (await cluster.load({ edges: refilled() })).edges().select('src', 'v').sort('src').rows()).toEqual([
    { src: '0', v: [0] },
    { src: '1', v: [1] },
  ]);
  await expect(cluster.load({ edges: { src: 1, dst: 2 } })).rejects.toThrow('an iterable of objects');
});

test('loads and queries run side by side', async () => {
  const sizes = [10, 200, 3000, 40_000];
  await Promise.all(sizes.map((size) => cluster.tide.load('shared', { edges: ring(size, `${size}:`) })));
  const query = cluster.tide
    .graph('shared')
    .components()
    .aggregate({ by: 'component', values: 'count(*) as size' })
    .select('size')
    .sort('size');
  for (const rows of await Promise.all(sizes.map(() => query.rows()))) {
    expect(rows).toEqual(sizes.map((size) => ({ size })));
  }
});

test('a signal stops a query or a load, and the cluster goes on', async () => {
  const graph = await cluster.load({ edges: ring(1000) });
  const query = new AbortController();
  const load = new AbortController();
  await expect(
    endless(graph).rows({ signal: query.signal, onProgress: () => query.abort(new Error('enough')) }),
  ).rejects.toThrow('enough');
  async function* stalling() {
    yield* ring(20_000);
    load.abort(new Error('too slow'));
    await new Promise(() => undefined);
  }
  await expect(cluster.tide.load('stalled', { edges: stalling(), signal: load.signal })).rejects.toThrow('too slow');
  expect(await (await cluster.tide.load('stalled', { edges: ring(2) })).count().rows()).toEqual([{ count: 2 }]);
  expect(await graph.pagerank().count().rows()).toEqual([{ count: 1000 }]);
});

test('a job that fails on one shard fails alone, with the cause', async () => {
  const graph = await cluster.load({
    edges: [...ring(50).map((edge) => ({ ...edge, w: 1 })), { src: 'a', dst: 'b', w: -2 }],
  });
  await expect(graph.shortestPaths('a', { weight: 'w' }).rows()).rejects.toThrow(
    'step "shortest-paths", option "weight": the edge from "a" to "b" weighs -2',
  );
  await expect(graph.shortestPaths('nobody').rows()).rejects.toThrow('there is no vertex "nobody"');
  expect(await graph.shortestPaths('a', { weight: 'abs(w)' }).where('distance > 0').rows()).toEqual([
    { id: 'b', distance: 2, previous: 'a' },
  ]);
});

test('closing fails the calls that are under way, and later ones', async () => {
  const tide = await embedded({ workers: 2 });
  const graph = await tide.load('ring', { edges: ring(100) });
  await expect(endless(graph).rows({ onProgress: () => tide.close() })).rejects.toThrow('closed');
  await tide.close();
  await expect(graph.rows()).rejects.toThrow('closed');
});

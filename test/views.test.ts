/** The life of a view: waiting, failing, notices and suggestions. Its rows are tested in view-maintenance.test.ts. */
import { expect, test } from 'vitest';
import { hashPair } from '../columns/hash.ts';
import { embedded, patterns } from '../dist/index.js';
import { useCluster } from './support/cluster.ts';
import { eventually } from './support/processes.ts';
import { follow } from './support/watcher.ts';

const cluster = useCluster(3);

test('a view waits for the first events of its graph, and fixes the origin of its windows', async () => {
  const { tide } = cluster;
  const graph = await tide.create('fresh');
  expect((await tide.createView('fresh', 'v', graph.wzoom(10).edges())).state).toBe('waiting');
  const watcher = follow(tide.watch('fresh', 'v'));
  await watcher.reaches([]);
  await tide.ingest('fresh', [{ src: 'a', dst: 'b', time: 13 }]);
  expect(await graph.view('v').rows()).toEqual([{ src: 'a', dst: 'b', start: 13, end: 23 }]);
  await tide.ingest('fresh', [{ src: 'c', dst: 'd', time: 1 }]);
  await watcher.reaches([
    { src: 'a', dst: 'b', start: 13, end: 23 },
    { src: 'c', dst: 'd', start: -7, end: 3 },
  ]);
  await tide.dropView('fresh', 'v');
  await eventually(() => expect(watcher.failure()?.message).toMatch('dropped'));
});

test('a view of a graph goes on as a graph', async () => {
  const graph = await cluster.tide.load('onward', {
    edges: [
      { src: 1, dst: 2, w: 1 },
      { src: 2, dst: 3, w: 2 },
    ],
  });
  await cluster.tide.createView('onward', 'heavy', graph.subgraph({ edges: 'w > 1' }));
  expect(await graph.view('heavy').edges().rows()).toEqual([{ src: '2', dst: '3', w: 2 }]);
  expect(
    await graph
      .edges()
      .join({ steps: graph.view('heavy').edges(), kind: 'anti' })
      .rows(),
  ).toEqual([{ src: '1', dst: '2', w: 1 }]);
});

test('a view that fails says why, and goes on once the data allows', async () => {
  const { tide } = cluster;
  const graph = await tide.load('failing', { edges: [{ id: 'e', src: 1, dst: 2, start: 0, w: 1 }] });
  await expect(tide.createView('failing', 'v', graph.edges().where('x > 1'))).rejects.toThrow('no column "x"');
  await tide.createView('failing', 'v', graph.current().shortestPaths(1, { weight: 'w' }).select('id', 'distance'));
  await expect(tide.createView('failing', 'v', graph.edges())).rejects.toThrow('exists with other steps');
  const watcher = follow(tide.watch('failing', 'v'));
  await watcher.reaches([
    { id: '1', distance: 0 },
    { id: '2', distance: 1 },
  ]);
  await tide.ingest('failing', [{ id: 'e', src: 1, dst: 2, start: 1, w: -1 }]);
  await expect(graph.view('v').rows()).rejects.toThrow('weighs -1');
  expect(await tide.views('failing')).toMatchObject([{ state: 'failed', behind: 1 }]);
  await tide.ingest('failing', [{ id: 'e', src: 1, dst: 2, start: 2, w: 5 }]);
  await watcher.reaches([
    { id: '1', distance: 0 },
    { id: '2', distance: 5 },
  ]);
  await expect(graph.view('w').rows()).rejects.toThrow('no view "w"');
});

test('suggestions merge shapes that are alike, and a budget creates and evicts views', async () => {
  const tide = await embedded({ workers: 2, viewBudget: 0.2 });
  const edges = Array.from({ length: 14_000 }, (_, at) => ({
    src: at & 511,
    dst: hashPair(at, 1) & 511,
    type: 'xyz'[at % 3],
  }));
  try {
    const graph = await tide.load('g', { edges });
    const count = (pattern) => graph.match(pattern).count().rows();
    const expected = await count('(a)-[]->(b)-[]->(c)-[]->(a)');
    await count('(z)<-[]-(y); (x)-[]->(y); (z)-[]->(x)');
    const [best, ...others] = await tide.suggestViews('g');
    expect(best.queries).toBe(2);
    expect(others).toEqual([]);
    expect(best.rows / expected[0].count).toSatisfy((ratio) => ratio > 0.5 && ratio < 2);
    // It is over the budget.
    expect(await tide.views()).toEqual([]);
    await tide.createView('g', 'mine', best.steps);
    expect(await tide.suggestViews('g')).toEqual([]);
    expect(JSON.stringify(await graph.match(patterns.cycle(3)).select('a').explain())).toContain('read the view mine');
    expect(await count('(p)-[]->(q)-[]->(r)-[]->(p)')).toEqual(expected);
    await tide.dropView('g', 'mine');
    const seen = new Set();
    for (const type of 'xxyyzz') {
      await count(`(a)-[:${type}]->(b)-[]->(c)-[]->(a)`);
      await eventually(async () => expect((await tide.views()).filter(({ state }) => state !== 'current')).toEqual([]));
      for (const { name } of await tide.views()) seen.add(name);
    }
    const views = await tide.views();
    expect(seen.size).toBeGreaterThanOrEqual(3);
    expect(views.length).toBeLessThan(seen.size);
    expect(views.filter(({ auto }) => !auto)).toEqual([]);
    expect(views.reduce((total, { bytes }) => total + bytes, 0)).toBeLessThanOrEqual(0.2 * 2 ** 20);
  } finally {
    await tide.close();
  }
});

test('a watcher hears that its view has failed', async () => {
  const graph = await cluster.tide.load('watched', { edges: [{ src: 'a', dst: 'b', w: 1 }] });
  await cluster.tide.createView('watched', 'total', graph.edges().aggregate({ values: 'sum(w) as total' }));
  const heard = [];
  await follow(cluster.tide.watch('watched', 'total', { onNotice: (text) => heard.push(text) })).reaches([
    { total: 1 },
  ]);
  await cluster.tide.alter('watched', { types: { w: 'text' } });
  await eventually(() => expect(heard).toEqual([expect.stringMatching(/the view has failed.*sum/s)]));
  await expect(graph.view('other').rows()).rejects.toMatchObject({ code: 'not_found' });
});

test('the size of a view counts no dictionary, not even that of a list', async () => {
  const { tide } = cluster;
  const sizeWith = async (name, tag) => {
    const edges = Array.from({ length: 50 }, (_, at) => ({ src: at, dst: 0, tag: `${tag} ${at}` }));
    const graph = await tide.load(name, { edges });
    const { bytes } = await tide.createView(name, 'v', graph.edges().aggregate({ by: ['src'], values: ['list(tag)'] }));
    return bytes;
  };
  const shortBytes = await sizeWith('short-tags', 'x');
  expect(shortBytes).toBeGreaterThan(50 * Int32Array.BYTES_PER_ELEMENT);
  expect(await sizeWith('long-tags', 'x'.repeat(1000))).toBe(shortBytes);
});

test('a view whose change was too large goes on after the rows of its last version were rewritten', async () => {
  const { tide } = cluster;
  const edge = { id: 'e', src: 1, dst: 2, w: true };
  const graph = await tide.load('swollen', { edges: [{ ...edge, start: 0, note: 'a' }] });
  const repeated = `concat(${Array(40).fill('note').join()}) as notes`;
  await tide.createView('swollen', 'v', graph.current().edges().select(repeated));
  const watcher = follow(tide.watch('swollen', 'v'));
  await watcher.reaches([{ notes: 'a'.repeat(40) }]);

  await tide.ingest('swollen', [{ ...edge, start: 1, note: 'x'.repeat(2 ** 20) }]);
  await expect(graph.view('v').rows()).rejects.toThrow('more than a NATS message holds');
  await tide.ingest('swollen', [{ ...edge, start: 2, note: 'b' }]);
  await tide.alter('swollen', { types: { w: 'number' } });
  expect(await graph.view('v').rows()).toEqual([{ notes: 'b'.repeat(40) }]);
  await watcher.reaches([{ notes: 'b'.repeat(40) }]);
});

test('a view has the notices of its query, and no others', async () => {
  const edges = ['ab', 'bc', 'cd'].map(([src, dst], at) => ({ src, dst, start: 1 + 2 * at }));
  const graph = await cluster.tide.load('noticed', { edges });
  await cluster.tide.createView('noticed', 'paths', graph.match('(a)-[]->(b)-[]->(c)'));
  await cluster.tide.createView('noticed', 'summary', graph.summarize({ supernodes: 1, step: 2 }));
  await cluster.tide.ingest('noticed', [{ op: 'remove-edge', src: 'a', dst: 'b', time: 7 }]);
  const noticesOf = async (query) => {
    const heard = [];
    await query.rows({ onNotice: (text) => heard.push(text) });
    return heard.join();
  };
  expect(await noticesOf(graph.view('paths'))).toMatch('`current`');
  expect(await noticesOf(graph.view('summary'))).toMatch('several rows');
  expect(await noticesOf(graph.view('summary').edges())).toBe('');
});

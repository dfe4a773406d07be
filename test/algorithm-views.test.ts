/** Views of degrees, components, triangles and clustering follow the changes of a graph, and equal a naive version. */
import { describe, expect, test } from 'vitest';
import { Runner } from '../engine/planning/execute.ts';
import { NO_METER } from '../engine/planning/meter.ts';
import { combinePlugins } from '../engine/plugins.ts';
import { Maintainer } from '../engine/views/maintainer.ts';
import { planMaintenance } from '../engine/views/strategy.ts';
import { registry } from '../steps/registry.ts';
import { asBag, useCluster } from './support/cluster.ts';
import { GrowingGraph, runShards } from './support/growing-graph.ts';
import * as naive from './support/naive-algorithms.ts';
import { SparseStream } from './support/sparse-stream.ts';
import { follow } from './support/watcher.ts';

const cluster = useCluster(3);

const SEED = Number(process.env.SEED ?? 1);
const BATCH_COUNT = 30 * Number(process.env.RUNS ?? 1);
const BATCH_SIZES = [1, 2, 4, 8, 16, 30];

let graphCount = 0;

/** Loads a graph, and gives it a view that must be incremental. */
async function viewOn(load, chain) {
  const { tide } = cluster;
  const name = `algorithms-${graphCount++}`;
  const graph = await tide.load(name, load);
  expect(await tide.createView(name, 'v', chain(graph))).toMatchObject({ maintenance: 'incremental' });
  const readEdgeCount = async () => (await tide.views(name))[0].messages;
  return {
    graph,
    watcher: follow(tide.watch(name, 'v')),
    drop: () => tide.drop(name),
    /** Returns the view's new rows, and how many edges its refresh has read. */
    async ingest(events) {
      const countBefore = await readEdgeCount();
      await tide.ingest(name, events);
      const rows = await graph.view('v').rows();
      return { rows, readCount: (await readEdgeCount()) - countBefore };
    },
  };
}

/** The naive clustering lists all arcs for each pair of neighbours, so it is given one neighbourhood at a time. */
function valuesAround(id, { edges, undirected }) {
  const own = edges.filter(({ src, dst }) => src === id || dst === id);
  const near = new Set(own.flatMap(({ src, dst }) => [src, dst]));
  const around = { ids: [id], edges: edges.filter(({ src, dst }) => near.has(src) && near.has(dst)), undirected };
  const arcs = naive.arcs({ edges: own, undirected });
  const inDegree = arcs.filter(({ dst }) => dst === id).length;
  const outDegree = arcs.filter(({ src }) => src === id).length;
  return {
    inDegree,
    outDegree,
    degree: undirected ? inDegree : inDegree + outDegree,
    triangles: naive.triangles(around).get(id),
    clustering: naive.clustering(around).get(id),
  };
}

/** Adds the naive values to the rows that a query lists of the flattened graph. */
async function naiveRows(input, undirected) {
  const [vertices, edges] = await Promise.all([input.flatten().vertices().rows(), input.flatten().edges().rows()]);
  const graph = { ids: vertices.map(({ id }) => id), edges, undirected };
  const components = naive.components(graph, false);
  return vertices.map((row) => ({ ...row, ...valuesAround(row.id, graph), component: components.get(row.id) }));
}

const withAll = (graph) => graph.degrees().components().triangles().clustering();

/** Names what has happened between two versions of the rows. */
function eventsBetween(before, after) {
  const oldRows = new Map(before.map((row) => [row.id, row]));
  const kept = after.filter(({ id }) => oldRows.has(id)).map((now) => ({ was: oldRows.get(now.id), now }));
  const somePair = (test) => kept.some((a) => kept.some((b) => test(a, b)));
  const seen = {
    merge: somePair((a, b) => a.was.component !== b.was.component && a.now.component === b.now.component),
    split: somePair((a, b) => a.was.component === b.was.component && a.now.component !== b.now.component),
    'new triangle': kept.some(({ was, now }) => now.triangles > was.triangles),
    'lost triangle': kept.some(({ was, now }) => now.triangles < was.triangles),
    'lost vertex': kept.length < before.length,
    'later start': kept.some(({ was, now }) => now.start > was.start),
    'earlier start': kept.some(({ was, now }) => now.start < was.start),
    'earlier end': kept.some(({ was, now }) => now.end !== null && now.end < (was.end ?? Infinity)),
    'new property': kept.some(({ was, now }) => now.p !== was.p),
  };
  return Object.keys(seen).filter((name) => seen[name]);
}

const GROWTH = ['merge', 'new triangle'];
const CHURN = [...GROWTH, 'split', 'lost triangle'];

const HISTORIES = {
  'the whole history': { shows: [...GROWTH, 'earlier start', 'earlier end', 'new property'], loaded: 40 },
  'a plain list of timed edges': { stream: { hasRows: false }, shows: [...GROWTH, 'earlier start'], loaded: 40 },
  'a graph without time': { stream: { hasTime: false }, shows: [...GROWTH, 'new property'], loaded: 40 },
  'the present': { before: (graph) => graph.current(), shows: [...CHURN, 'lost vertex', 'new property'] },
  'the undirected present': { undirected: true, before: (graph) => graph.current(), shows: CHURN },
  'a retention': { retention: 8, shows: [...CHURN, 'later start', 'earlier end'], isCostly: true },
  'a recent window': { before: (graph) => graph.recent(4), shows: [...CHURN, 'later start'], isCostly: true },
  'a stretch of time': { before: (graph) => graph.during(30).reverse(), shows: [...GROWTH, 'earlier end'] },
  'a subgraph': {
    before: (graph) =>
      graph.current().subgraph({ vertices: "p is null or p > 0 or q = 'u'", edges: 'w > 0 or src.q is null' }),
    shows: [...CHURN, 'lost vertex'],
  },
};

test.each(Object.keys(HISTORIES))('on %s, the view and its watcher equal a naive version', async (title) => {
  const { before = (graph) => graph, undirected = false, retention, shows, ...history } = HISTORIES[title];
  const stream = new SparseStream(SEED + title.length, history.stream);
  const load = { edges: stream.first(history.loaded ?? 200), parts: 5, undirected, retention };
  const view = await viewOn(load, (graph) => withAll(before(graph)));

  const seen = [];
  const readCounts = [];
  let previous = await naiveRows(before(view.graph), undirected);
  for (let batch = 0; batch < BATCH_COUNT; batch++) {
    const size = BATCH_SIZES[batch % BATCH_SIZES.length];
    const { rows, readCount } = await view.ingest(stream.next(size));
    const expected = await naiveRows(before(view.graph), undirected);
    expect(asBag(rows), `batch ${batch}`).toEqual(asBag(expected));
    seen.push(...eventsBetween(previous, expected));
    if (size <= 2) readCounts.push(readCount);
    previous = expected;
  }
  await view.watcher.reaches(await withAll(before(view.graph)).rows());

  for (const name of shows) expect(seen.filter((each) => each === name).length, name).toBeGreaterThanOrEqual(2);
  // Filling the view anew reads at least 40 edges for each of the four steps. A moving window clips every open edge.
  const cheapCount = readCounts.filter((count) => count < 100).length;
  expect(cheapCount).toBeGreaterThan(readCounts.length * (history.isCostly ? 0.4 : 0.7));
  await view.drop();
});

const CHAINS = {
  'a filter on the values': (graph) => graph.degrees().subgraph({ vertices: 'degree > 4' }),
  'edges after an algorithm': (graph) => graph.current().degrees().map({ vertices: 'degree + 1 as more' }).edges(),
  'the sizes of components': (graph) => graph.current().components().aggregate({ by: 'component', values: 'count(*)' }),
  'a property that is replaced': (graph) => graph.undirected().triangles({ as: 'p' }).select('p', 'q'),
  'no times': (graph) => graph.components().degrees().select('id', 'inDegree'),
  'one moment': (graph) => graph.at(45).clustering(),
  'merged edges before': (graph) => graph.current().mergeEdges().degrees(),
  'a sample before': (graph) => graph.sample('edge', { fraction: 0.5, seed: 1 }).components(),
  'windows before': (graph) => graph.wzoom(4, { origin: 0 }).degrees(),
  'groups before': (graph) => graph.azoom({ by: ['p', 'q'], edges: 'count(*) as n' }).degrees(),
};

test.each(Object.keys(CHAINS))('with %s, the view equals its query', async (title) => {
  const stream = new SparseStream(SEED + title.length);
  const view = await viewOn({ edges: stream.first(200), parts: 3, partition: 'hash' }, CHAINS[title]);
  const results = new Set();
  for (let batch = 0; batch < BATCH_COUNT / 3; batch++) {
    const { rows } = await view.ingest(stream.next(20));
    expect(asBag(rows)).toEqual(asBag(await CHAINS[title](view.graph).rows()));
    results.add(asBag(rows).join());
  }
  expect(results.size).toBeGreaterThanOrEqual(3);
  await view.drop();
});

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const edge = (src, dst, start = 1) => ({ src: String(src), dst: String(dst), start });
const removal = (src, dst, time = 5) => ({ op: 'remove-edge', src: String(src), dst: String(dst), time });

describe('a refresh reads only the changed edges', () => {
  /** A wheel: the hub 0, and a ring of the vertices 1 to 600. */
  const WHEEL = times(600, (at) => [edge(0, at + 1), edge(at + 1, ((at + 1) % 600) + 1)]).flat();

  test.each(['degrees', 'components', 'triangles', 'clustering'])('of %s, when a hub gains one', async (step) => {
    const view = await viewOn({ edges: WHEEL, parts: 3 }, (graph) => graph[step]());
    const { rows, readCount } = await view.ingest([edge(0, 'new', 0), edge(7, 'new', 3)]);
    expect(readCount).toBe(2);
    expect(asBag(rows)).toEqual(asBag(await view.graph[step]().rows()));
  });

  test('of components, when a large one loses a link, a piece, or its smallest id', async () => {
    const chain = (graph) => graph.current().components();
    const tail = [edge(300, 'a'), edge('a', 'b'), edge(400, -1)];
    const view = await viewOn({ edges: [...WHEEL, ...tail], parts: 3 }, chain);
    // The first removal has the lists of neighbours built.
    expect((await view.ingest([removal(0, 9)])).readCount).toBeGreaterThan(WHEEL.length);

    const cases = [
      [removal(0, 200), ['-1']],
      [removal(300, 'a'), ['-1', 'a']],
      [removal(400, -1), ['0', 'a']],
    ];
    for (const [event, components] of cases) {
      const { rows, readCount } = await view.ingest([event]);
      expect(readCount).toBe(1);
      expect([...new Set(rows.map(({ component }) => component))].sort()).toEqual(components);
      expect(asBag(rows)).toEqual(asBag(await chain(view.graph).rows()));
    }
  });
});

describe('a batch that is too costly to follow is computed from the whole graph, and the next is followed again', () => {
  async function expectReads(load, chain, batches) {
    const view = await viewOn({ ...load, parts: 3 }, chain);
    for (const { events, readsAll } of batches) {
      const { rows, readCount } = await view.ingest(events);
      expect(readCount > load.edges.length / 2 + events.length).toBe(readsAll);
      expect(asBag(rows)).toEqual(asBag(await chain(view.graph).rows()));
    }
  }

  test('a long path that is cut in the middle', () =>
    expectReads({ edges: times(400, (at) => edge(at, at + 1)) }, (graph) => graph.current().components(), [
      { events: [removal(398, 399)], readsAll: true },
      { events: [removal(200, 201)], readsAll: true },
      { events: [removal(3, 4), edge('new', 300, 6)], readsAll: false },
    ]));

  test.each(['triangles', 'clustering'])('%s of two halves that become one clique', (step) => {
    const pairs = times(80, (a) => times(a, (b) => edge(a, b))).flat();
    const isWithinHalf = ({ src, dst }) => src % 2 === dst % 2;
    return expectReads({ edges: pairs.filter(isWithinHalf) }, (graph) => graph.current()[step](), [
      { events: pairs.filter((pair) => !isWithinHalf(pair)), readsAll: true },
      { events: [removal(9, 4), edge(3, 7, 6)], readsAll: false },
    ]);
  });
});

test('a query can go on from the view with a step that needs its edges', async () => {
  const view = await viewOn({ edges: [edge('a', 'b'), edge('b', 'c')] }, (graph) => graph.degrees());
  await view.ingest([edge('c', 'b', 2)]);
  const rows = await view.graph.view('v').triplets().select('src', 'dst.degree as n').sort('src').rows();
  expect(rows).toEqual([
    { src: 'a', n: 3 },
    { src: 'b', n: 2 },
    { src: 'c', n: 3 },
  ]);
});

test('the lists of neighbours count as memory that a view holds, and each shard has its share of them', () => {
  const edges = times(200, (a) => times(a, (b) => edge(a, b))).flat();
  const graph = new GrowingGraph({ shardCount: 4, parts: 4 });
  graph.append(edges);
  const versions = graph.versions();
  const maintainers = versions.map(({ shard, manifest }) => {
    const strategy = planMaintenance([{ op: 'triangles' }], manifest, { registry, plugins: combinePlugins([]), shard });
    return new Maintainer(strategy, shard);
  });
  const runnerOf = (version) => new Runner({ version, meter: NO_METER, contentOf: () => undefined });
  runShards(versions.map((version, at) => maintainers[at].advance(version, runnerOf(version))));

  const bytesPerEdge = maintainers.map(({ heldBytes }) => heldBytes / edges.length);
  expect(bytesPerEdge.reduce((total, bytes) => total + bytes)).toBeGreaterThan(16);
  expect(Math.max(...bytesPerEdge)).toBeLessThan(8);
});

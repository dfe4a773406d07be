/** While random events stream in, each kind of view must equal its query, run from scratch. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { patterns } from '../dist/index.js';
import { asBag, useCluster } from './support/cluster.ts';
import { forAll } from './support/property.ts';
import { anyStream } from './support/streams.ts';
import { follow } from './support/watcher.ts';

const cluster = useCluster(3);

const GROUPS = { by: 'q', vertices: ['count(*) as n', 'sum(p) as total'] };
const GROUPS_WITH_MERGED_EDGES = { ...GROUPS, edges: 'count(*) as n' };
const AGGREGATES = [
  'count(*) as n',
  // The last digits of a sum may depend on its order.
  'round(avg(w / 3), 9) as mean',
  'min(w) as least',
  'max(dst) as last',
  'list(dst) as ends',
  'count(distinct dst) as kinds',
];

const INCREMENTAL = {
  'current vertices': (graph) => graph.current(),
  'current edges': (graph) => graph.current().edges(),
  'all history': (graph) => graph.triplets(),
  'one moment': (graph) => graph.at(9).triplets(),
  'a stretch of time': (graph) => graph.during(4, 16).reverse().map({ edges: 'src.p + w as sum' }).edges(),
  'recent edges': (graph) => graph.recent(3).edges(),
  'recent vertices': (graph) => graph.recent(4),
  filters: (graph) =>
    graph
      .subgraph({ vertices: 'p is null or p > 1', edges: 'w is null or w > 1' })
      .edges()
      .where("type = 'x'")
      .select('src', 'end', 'w * 2 as twice'),
  aggregates: (graph) => graph.current().edges().aggregate({ by: 'src', values: AGGREGATES }),
  'distinct rows': (graph) => graph.current().edges().select('src', 'type').distinct(),
  'a count': (graph) => graph.recent(5).edges().select('src', 'dst').distinct().count(),
  cycles: (graph) => graph.current().match(patterns.cycle(3)),
  'paths in time order': (graph) => graph.recent(6).match('(a)-[e]->(b)-[f]->(c)').where('e.start < f.start'),
  negation: (graph) => graph.current().match('(a)-[]-(b)-[]->(c); !(a)-[:x]->(c)').where('b.p is null or a.p = 2'),
  'negation with an open end': (graph) =>
    graph.current().subgraph({ edges: "type = 'x' or w = 1" }).match('(a)-[]->(b); !(b)-[:y]->()'),
  'variable length': (graph) =>
    graph.match('(a)-[*1..2]->(b)', { distinct: true }).aggregate({ by: 'a', values: 'count(*) as n' }),
  'concurrent matches': (graph) =>
    graph.match('(a)-[e:x]->(b)-[:y]->(c)', { concurrent: true }).select('a', 'c', 'e.w', 'b.q', 'start', 'end'),
  algorithms: (graph) => graph.degrees().components().triangles().clustering(),
  azoom: (graph) => graph.azoom(GROUPS),
  'azoom with merged edges': (graph) => graph.azoom(GROUPS_WITH_MERGED_EDGES).edges(),
  'azoom of the present': (graph) => graph.current().azoom(GROUPS).vertices(),
  wzoom: (graph) => graph.wzoom(3, { origin: 0, vertices: 'most' }),
  'merged edges': (graph) => graph.mergeEdges({ values: ['count(*) as n', 'sum(w) as total'] }).edges(),
  'a sample of edges': (graph) => graph.sample('edge', { fraction: 0.5, seed: 1 }).edges(),
  'both zooms': (graph) => graph.azoom(GROUPS_WITH_MERGED_EDGES).wzoom(3, { origin: 0 }).edges(),
  'wzoom edges': (graph) => graph.wzoom(2, { origin: 1, edges: 'all' }).edges(),
};

const PARTLY_INCREMENTAL = {
  'an algorithm on groups': (graph) => graph.azoom(GROUPS_WITH_MERGED_EDGES).kCore(),
  'rolling windows': (graph) => graph.rolling(6, { origin: 0 }).edges().aggregate({ by: 'src', values: 'count(*)' }),
  'the top rows': (graph) => graph.edges().aggregate({ by: 'dst', values: 'count(*) as n' }).sort('n desc').limit(2),
};

const RECOMPUTED = {
  'an algorithm': (graph) => graph.current().degrees().kCore(),
};

const listed = (maintenance, chains) => Object.entries(chains).map(([name, chain]) => [name, maintenance, chain]);
const VIEWS = [
  ...listed('incremental', INCREMENTAL),
  ...listed('partly incremental', PARTLY_INCREMENTAL),
  ...listed('recomputed', RECOMPUTED),
];

const anyCase = fc.record({ stream: anyStream, partition: fc.constantFrom('hdrf', 'hash', 'by:p') });
const DEMANDS = {
  cases: 1,
  inMost: ['rows after most batches', 'several batches that add rows', 'several batches that remove rows'],
};

/** Whether the first bag holds some row more often than the second. */
function hasMore(bag, other) {
  const surplus = new Map();
  for (const row of bag) surplus.set(row, (surplus.get(row) ?? 0) + 1);
  for (const row of other) surplus.set(row, (surplus.get(row) ?? 0) - 1);
  return [...surplus.values()].some((count) => count > 0);
}

/** `results` has the view's rows at first, and after each batch. */
function noteChanges(saw, results) {
  const later = results.slice(1);
  const adding = later.filter((rows, at) => hasMore(rows, results[at]));
  const removing = later.filter((rows, at) => hasMore(results[at], rows));
  const filled = results.filter((rows) => rows.length > 0);
  saw('rows after most batches', filled.length > results.length / 2);
  saw('several batches that add rows', adding.length >= 2);
  saw('several batches that remove rows', removing.length >= 2);
}

let graphCount = 0;

const SETTINGS = [
  ['a directed graph', { parts: 5 }],
  ['an undirected graph with a retention', { parts: 2, undirected: true, retention: 12 }],
];

describe.each(SETTINGS)('on %s, a view and its watcher equal recomputation after each batch', (kind, settings) => {
  test.each(VIEWS)('%s (%s)', (title, maintenance, chain) => {
    // Views share much of their code, so each gets a stream of its own.
    const variant = kind + title;
    return forAll(anyCase, { ...DEMANDS, variant }, async ({ stream, partition }, saw) => {
      const { tide } = cluster;
      const name = `live-${graphCount++}`;
      const graph = await tide.load(name, { edges: stream.loaded, partition, ...settings });
      expect(await tide.createView(name, 'v', chain(graph))).toMatchObject({ maintenance });
      const watcher = follow(tide.watch(name, 'v'));
      // With another first step, the planner cannot answer this from the view that it is meant to check.
      const fromScratch = chain(graph.subgraph({ edges: 'true' }));

      const results = [asBag(await graph.view('v').rows())];
      for (const batch of stream.batches) {
        await tide.ingest(name, batch);
        const expected = await fromScratch.rows();
        results.push(asBag(expected));
        expect(asBag(await graph.view('v').rows())).toEqual(results.at(-1));
        await watcher.reaches(expected);
      }
      noteChanges(saw, results);
      await tide.drop(name);
    });
  });
});

test.each([
  ['after', { start: 5, end: 9 }, { start: 3, end: 9 }],
  ['before', { start: 1, end: 3 }, { start: 1, end: 5 }],
])('an azoom view merges a state with an equal one that arrives right %s it', async (_, lifetime, merged) => {
  const { tide } = cluster;
  const name = `live-${graphCount++}`;
  const graph = await tide.load(name, { vertices: [{ id: 'a', start: 3, end: 5, q: 'u' }] });
  await tide.createView(name, 'v', graph.azoom({ by: 'q', vertices: 'count(*) as n' }));
  await tide.ingest(name, [{ op: 'vertex', id: 'b', q: 'u', ...lifetime }]);
  expect(await graph.view('v').rows()).toMatchObject([{ n: 1, ...merged }]);
});

test('a view of a count has a row with 0 while there is nothing to count', async () => {
  const { tide } = cluster;
  const name = `live-${graphCount++}`;
  const graph = await tide.load(name, { edges: [{ src: 'a', dst: 'b', start: 1 }] });
  await tide.createView(name, 'v', graph.current().edges().count());
  await tide.ingest(name, [{ op: 'remove-edge', src: 'a', dst: 'b', time: 2 }]);
  expect(await graph.view('v').rows()).toEqual([{ count: 0 }]);
  await tide.ingest(name, [{ src: 'b', dst: 'c', start: 3 }]);
  expect(await graph.view('v').rows()).toEqual([{ count: 1 }]);
});

/** Views of algorithms follow long histories of every kind, and stay right between other steps. */
import { expect, test } from 'vitest';
import { BATCH_COUNT, CHURN, expectToFollow, GROWTH, SEED, viewOn } from '../support/algorithm-views.ts';
import { asBag, useCluster } from '../support/cluster.ts';
import { SparseStream } from '../support/sparse-stream.ts';

const cluster = useCluster(3);

const HISTORIES = {
  'the whole history': { shows: [...GROWTH, 'earlier start', 'earlier end', 'new property'], loaded: 40 },
  'a plain list of timed edges': { stream: { hasRows: false }, shows: [...GROWTH, 'earlier start'], loaded: 40 },
  'a graph without time': { stream: { hasTime: false }, shows: [...GROWTH, 'new property'], loaded: 40 },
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

test.each(Object.keys(HISTORIES))('on %s, the view and its watcher equal a naive version', (title) =>
  expectToFollow(cluster, SEED + title.length, HISTORIES[title]),
);

const CHAINS = {
  'a filter on the values': (graph) => graph.degrees().subgraph({ vertices: 'degree > 4' }),
  'edges after an algorithm': (graph) => graph.current().degrees().map({ vertices: 'degree + 1 as more' }).edges(),
  'the sizes of components': (graph) => graph.current().components().aggregate({ by: 'component', values: 'count(*)' }),
  'a property that is replaced': (graph) => graph.undirected().triangles({ as: 'p' }).select('p', 'q'),
  'no times': (graph) => graph.components().degrees().select('id', 'inDegree'),
  'one moment': (graph) => graph.at(45).clustering(),
  'merged edges before': (graph) => graph.current().mergeEdges().degrees(),
  'a sample before': (graph) => graph.sample('edge', { fraction: 0.5, seed: 1 }).components(),
  'a window that is not the first step': (graph) => graph.reverse().recent(5).degrees(),
  'a pattern after': (graph) => graph.current().degrees().match('(a)-[]->(b)-[]->(a)').select('a', 'b'),
  'windows before': (graph) => graph.wzoom(4, { origin: 0 }).degrees(),
  'groups before': (graph) => graph.azoom({ by: ['p', 'q'], edges: 'count(*) as n' }).degrees(),
};

test.each(Object.keys(CHAINS))('with %s, the view equals its query', async (title) => {
  const stream = new SparseStream(SEED + title.length);
  const view = await viewOn(cluster, { edges: stream.first(200), parts: 3, partition: 'hash' }, CHAINS[title]);
  const results = new Set();
  for (let batch = 0; batch < BATCH_COUNT / 5; batch++) {
    const { rows } = await view.ingest(stream.next(30));
    expect(asBag(rows)).toEqual(asBag(await CHAINS[title](view.graph).rows()));
    results.add(asBag(rows).join());
  }
  expect(results.size).toBeGreaterThanOrEqual(3);
  await view.drop();
});

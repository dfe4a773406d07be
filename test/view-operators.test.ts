/**
 * The operators of merging, sampling, windows, zooms and patterns. Each is held against its query over random
 * histories, and must read little of a large graph. view-maintenance.test.ts has them in a cluster, with watchers.
 */
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { explanationOf } from '../actors/jobs/explanation.ts';
import { sum } from '../columns/arrays.ts';
import { hashPair } from '../columns/hash.ts';
import { Selection } from '../engine/indexes/selection.ts';
import { asBag } from './support/cluster.ts';
import { GrowingGraph } from './support/growing-graph.ts';
import { LockstepView, planOn, queryRows } from './support/lockstep-view.ts';
import { forAll } from './support/property.ts';
import { anyStream } from './support/streams.ts';

const step = (op, options) => ({ op, ...options });
const CURRENT = step('current');
const EDGES = step('edges');

/** The last digits of the sum depend on the order of its terms. */
const MERGE = step('merge-edges', {
  values: ['count(*) as n', 'sum(w / 7 + 1 / 3) as total', 'list(w) as all', 'arg_max(w, dst) as best'],
});
const sample = (method) => step('sample', { method, fraction: 0.7, seed: 3 });

const match = (pattern, options) => step('match', { pattern, ...options });
const rolling = (window, options) => step('rolling', { window, ...options });
const wzoom = (window, options) => step('wzoom', { window, origin: 0, ...options });
const HEAVY = step('subgraph', { edges: 'w is null or w > 1' });
const GROUPS = step('azoom', { by: 'q', vertices: 'count(*) as n' });
const MERGED_GROUPS = { ...GROUPS, edges: 'count(*) as n' };
const COUNT = [EDGES, step('count')];

const INCREMENTAL = {
  'merged edges': [MERGE, EDGES],
  'the vertices of merged edges': [MERGE],
  'edges merged by their ends': [CURRENT, step('merge-edges', { values: 'sum(src.p + w) as n' }), step('triplets')],
  'recent edges merged both ways': [step('recent', { window: 5 }), step('undirected'), MERGE, EDGES],
  'a pattern of merged edges': [CURRENT, MERGE, match('(a)-[e]->(b)-[]->(c)')],
  'a sample of vertices': [sample('vertex')],
  'the triplets of a sample of vertices': [sample('vertex'), step('triplets')],
  'a flattened sample of neighbourhoods': [sample('neighborhood'), step('flatten')],
  'a sample of edges': [sample('edge'), EDGES],
  'the vertices of a sample of edges': [sample('edge')],
  'a sample of merged edges': [step('merge-edges', { values: 'count(*) as n' }), sample('edge'), EDGES],
  groups: [GROUPS],
  'the edges of groups': [GROUPS, EDGES],
  'the merged edges of groups': [MERGED_GROUPS, EDGES],
  'flattened groups': [GROUPS, step('flatten')],
  'windows of a subgraph': [HEAVY, wzoom(3, { vertices: 'most' })],
  'the edges in windows of a subgraph': [HEAVY, wzoom(2), EDGES],
  'windows of groups': [GROUPS, wzoom(3)],
  'the merged edges in windows of groups': [MERGED_GROUPS, wzoom(3), EDGES],
  'the recent edges of a subgraph': [HEAVY, step('recent', { window: 4 }), EDGES],
  'a lone vertex with its degree': [step('degrees'), match('(a)'), step('select', { columns: ['a', 'a.degree'] })],
  'the degrees in a merged sample': [CURRENT, sample('vertex'), step('merge-edges'), step('degrees')],
  'the components of merged edges': [CURRENT, step('merge-edges'), step('components')],
  'a lone vertex': [match('(a)'), step('select', { columns: ['a', 'a.p', 'a.end'] })],
  'vertices that lack an edge': [
    CURRENT,
    match('!(a)-[:x]->(b)'),
    step('where', { condition: 'a.p is null or b.p = 2' }),
  ],
  'a lone vertex beside an edge': [match('(a)-[:x]->(b); (c {q: "u"})', { concurrent: true })],
};

const PARTLY_INCREMENTAL = {
  'ranks in each window': [rolling(4), step('pagerank', { iterations: 2 })],
  'sliding windows of a subgraph': [HEAVY, rolling(9, { step: 5, origin: 0 }), EDGES],
  'growing windows of groups': [MERGED_GROUPS, rolling(6, { expanding: true, origin: 1 }), ...COUNT],
  'steps after the windows': [rolling(5), ...COUNT, step('collect'), step('where', { condition: 'count > 9' })],
};

const RECOMPUTED = {
  'windows that join the whole graph': [rolling(9), EDGES, step('join', { steps: [CURRENT], on: 'src=id' })],

  'edges merged by flattened ends': [step('merge-edges', { values: 'sum(src.p) as n' }), EDGES],
  'edges merged after they have moved': [step('azoom', { by: 'q' }), MERGE, EDGES],
  'a sample of an exact size': [sample('degree'), EDGES],
};

const listed = (maintenance, chains) => Object.entries(chains).map(([name, steps]) => [name, maintenance, steps]);
const CHAINS = [
  ...listed('incremental', INCREMENTAL),
  ...listed('partly incremental', PARTLY_INCREMENTAL),
  ...listed('recomputed', RECOMPUTED),
];

const anyCase = fc.record({
  stream: anyStream,
  undirected: fc.boolean(),
  retention: fc.constantFrom(undefined, '12'),
  batchSize: fc.integer({ min: 30, max: 50 }),
});

function newGraph({ retention, ...placement }) {
  const graph = new GrowingGraph(placement);
  graph.manifest = { ...graph.manifest, settings: { ...graph.manifest.settings, retention } };
  return graph;
}

/** Every other batch has two events, and so leaves most of the graph as it is. */
function batchesOf({ stream, batchSize }, keepsEvent) {
  const events = stream.batches.flat().filter(keepsEvent);
  const batches = [stream.loaded.filter(keepsEvent)];
  while (events.length > 0) batches.push(events.splice(0, batches.length % 2 === 0 ? 2 : batchSize));
  return batches;
}

const rounded = (rows) =>
  JSON.parse(JSON.stringify(rows, (_, value) => (typeof value === 'number' ? Number(value.toFixed(9)) : value)));

/** Holds a view against its query after each batch, and returns the view. The query runs on another placement. */
function followHistory(steps, { undirected, retention }, batches, saw) {
  const graph = newGraph({ undirected, retention, shardCount: 3, parts: 5 });
  const elsewhere = newGraph({ undirected, retention, shardCount: 2, parts: 2, partition: 'hash' });
  const view = new LockstepView(graph, steps);
  const results = new Set();
  for (const batch of batches) {
    graph.append(batch);
    elsewhere.append(batch);
    const rows = asBag(rounded(view.refresh()));
    expect(rows).toEqual(asBag(rounded(queryRows(elsewhere, steps))));
    results.add(rows.join());
  }

  // After a restart on other workers, watchers have the rows of the one, and get the changes of the other.
  if (view.maintenance === 'incremental') {
    expect(asBag(new LockstepView(elsewhere, steps).refresh())).toEqual(asBag(view.refresh()));
  }
  saw('many different results', results.size > batches.length / 3);
  saw('refreshes without a fill', batches.length - view.fillCount >= 4);
  return view;
}

const DEMANDS = { cases: 1, inMost: ['many different results', 'refreshes without a fill'] };

describe('after each batch, a view equals its query', () => {
  test.each(CHAINS)('%s (%s)', (title, maintenance, steps) =>
    forAll(anyCase, { ...DEMANDS, variant: title }, (history, saw) => {
      const batches = batchesOf(history, () => true);
      expect(followHistory(steps, history, batches, saw).maintenance).toBe(maintenance);
    }),
  );
});

/** Most batches above have a row without a start, which changes all time. These leave some windows as they are. */
const EVENTS_WITH_TIMES = [
  ['rows that have a start', 40, (event) => 'start' in event || 'time' in event],
  ['edges that end', 3, (event) => event.op === 'edge' && !event.id && ('time' in event || event.end > event.start)],
];

describe.each(EVENTS_WITH_TIMES)('a view of windows follows %s', (kind, batchSize, keepsEvent) => {
  test.each([
    ['that move with the first time', [rolling(3), EDGES]],
    ['that overlap', [HEAVY, rolling(4, { step: 3, origin: 0 })]],
    ['of a zoom', [HEAVY, wzoom(2), EDGES]],
  ])('%s', (title, steps) =>
    forAll(anyCase, { ...DEMANDS, variant: kind + title }, (history, saw) => {
      followHistory(steps, history, batchesOf({ ...history, batchSize }, keepsEvent), saw);
    }),
  );
});

test.each([
  ['sums that depend on their order', [step('merge-edges', { values: 'sum(w) as total' }), EDGES], Math.sqrt],
  ['a sample of edges that are identical', [sample('edge'), EDGES], () => 1],
])('while parallel edges pile up, a view follows %s', (_, steps, weightOf) => {
  const edges = Array.from({ length: 120 }, (_, at) => ({ src: at % 3, dst: (at >> 1) % 3, time: 1, w: weightOf(at) }));
  const batches = Array.from({ length: 8 }, (_, at) => edges.slice(15 * at, 15 * (at + 1)));
  const seen = [];
  followHistory(steps, { undirected: true }, batches, (_, isTrue) => seen.push(isTrue));
  expect(seen).toEqual([true, true]);
});

test('a sample of edges follows when the first edge without an id comes, and when the last goes', () => {
  const graph = new GrowingGraph({ shardCount: 3, parts: 3 });
  const steps = [CURRENT, sample('edge'), EDGES];
  const view = new LockstepView(graph, steps);
  const named = (at) => ({ id: `e${at}`, src: at % 7, dst: at % 5, start: 1, w: at });
  const batches = [
    Array.from({ length: 40 }, (_, at) => named(at)),
    [named(40), named(41)],
    [{ src: 'x', dst: 'y', start: 2 }],
    [named(42), named(43), named(44)],
    [{ op: 'remove-edge', src: 'x', dst: 'y', time: 3 }],
    [named(45), named(46)],
  ];
  for (const batch of batches) {
    graph.append(batch);
    expect(asBag(view.refresh())).toEqual(asBag(queryRows(graph, steps)));
  }
  expect(view.fillCount).toBe(3);
});

test.each([
  ['that is listed', [CURRENT, GROUPS], 'incremental', 3],
  ['that is listed and sorted', [CURRENT, MERGED_GROUPS, EDGES, step('sort', { by: 'n' })], 'partly incremental', 3],
  ['that keeps what has no group', [CURRENT, { ...GROUPS, keepUngrouped: true }], 'recomputed', 0],
])('the explanation of a zoom without time %s agrees with its view', (_, steps, maintenance, incrementalCount) => {
  const graph = new GrowingGraph({ shardCount: 1, parts: 1 });
  graph.append([
    { op: 'vertex', id: 'a', q: 'u' },
    { src: 'a', dst: 'a', start: 1 },
  ]);
  const view = new LockstepView(graph, steps);
  view.refresh();
  expect(view.maintenance).toBe(maintenance);

  const explained = explanationOf(planOn(graph, steps), [], graph.manifest);
  expect(explained.filter(({ inView }) => inView === 'incremental')).toHaveLength(incrementalCount);
});

test.each([
  ['has no time', {}, []],
  ['has lost its time', { start: 1 }, [CURRENT]],
])('a view of recent is filled only once if its graph %s', (_, times, firstSteps) => {
  const graph = new GrowingGraph({ shardCount: 2, parts: 4 });
  const steps = [...firstSteps, step('recent', { window: 3 }), EDGES];
  const view = new LockstepView(graph, steps);
  for (let src = 0; src < 4; src++) {
    graph.append([{ src, dst: src + 1, ...times }]);
    const rows = view.refresh();
    expect(rows).toHaveLength(src + 1);
    expect(asBag(rows)).toEqual(asBag(queryRows(graph, steps)));
  }
  expect(view.fillCount).toBe(1);
  expect(view.edgesRead).toBe(1);
});

test('the state of a summary counts as memory that a view holds', () => {
  const vertexCount = 500;
  const graph = new GrowingGraph({ shardCount: 2, parts: 4 });
  const view = new LockstepView(graph, [step('summarize', { supernodes: 2, step: 1, starts: 1, closed: true })]);
  graph.append(Array.from({ length: vertexCount }, (_, src) => ({ src, dst: src % 7, time: src % 3 })));
  view.refresh();

  const heldBytes = sum(view.maintainers.map((maintainer) => maintainer.heldBytes));
  expect(heldBytes).toBeGreaterThan(vertexCount * Int32Array.BYTES_PER_ELEMENT);
});

describe('a refresh reads little of a large graph', () => {
  const EDGE_COUNT = 5000;
  const VERTEX_COUNT = 500;
  const EDGES_PER_TICK = 10;

  const draw = (at, salt) => (hashPair(at, salt) >>> 0) % VERTEX_COUNT;
  const edgeAt = (at) => ({ src: draw(at, 0), dst: draw(at, 1), time: Math.floor(at / EDGES_PER_TICK), w: at % 9 });
  const vertices = Array.from({ length: VERTEX_COUNT }, (_, id) => ({ op: 'vertex', id, q: `team ${id % 4}` }));
  const edges = Array.from({ length: EDGE_COUNT }, (_, at) => edgeAt(at));
  /** Five edges at the next tick, and one that is parallel to an early one. */
  const NEW_EDGES = [0, 1, 2, 3, 4].map((at) => edgeAt(EDGE_COUNT + at)).concat(edgeAt(17));

  test.each([
    ['merged edges', [MERGE, EDGES], 20],
    ['a sample of edges', [sample('edge'), EDGES], 20],
    ['the edges of a sample of vertices', [sample('vertex'), EDGES], 20],
    ['a sample of vertices', [sample('vertex')], 600],
    ['windows', [rolling(10), step('pagerank', { iterations: 2 })], 200],
    ['groups', [MERGED_GROUPS, EDGES], 40],
    ['windows of a subgraph', [HEAVY, wzoom(10), EDGES], 60],
    ['vertices without an edge out', [match('!(a)-[]->()')], 600],
  ])('%s', (_, steps, maxEdgesRead) => {
    const graph = new GrowingGraph({ shardCount: 2, parts: 4 });
    const view = new LockstepView(graph, steps);
    graph.append([...vertices, ...edges]);
    view.refresh();
    expect(view.edgesRead).toBeGreaterThanOrEqual(EDGE_COUNT);

    graph.append(NEW_EDGES);
    expect(asBag(rounded(view.refresh()))).toEqual(asBag(rounded(queryRows(graph, steps))));
    expect(view.edgesRead).toBeGreaterThan(0);
    expect(view.edgesRead).toBeLessThanOrEqual(maxEdgesRead);
    expect(view.fillCount).toBe(1);
  });

  test.each([
    ['instants come from the index', edges, [1, 200]],
    [
      'edges that last are not looked up one by one',
      edges.map(({ time, ...edge }) => ({ ...edge, start: time })),
      [0, 0],
    ],
  ])('in a window, %s', (_, loaded, [least, most]) => {
    const graph = new GrowingGraph({ shardCount: 2, parts: 4 });
    const steps = [rolling(10), ...COUNT];
    const view = new LockstepView(graph, steps);
    graph.append(loaded);
    view.refresh();

    const add = vi.spyOn(Selection.prototype, 'add');
    onTestFinished(() => add.mockRestore());
    graph.append([edgeAt(EDGE_COUNT)]);
    expect(view.refresh()).toEqual(queryRows(graph, steps));
    const selectedCount = sum([...new Set(add.mock.contexts)].map(({ rowCount }) => rowCount));
    expect(selectedCount).toBeGreaterThanOrEqual(least);
    expect(selectedCount).toBeLessThanOrEqual(most);
  });

  test.each([
    ['the values of an aggregate', [EDGES, step('aggregate', { values: 'count(distinct start * 1000 + w) as n' })]],
    ['the lists of a pattern', [match('(a)-[]->(b)-[]->(a)'), step('count')]],
    ['the states of groups', [MERGED_GROUPS, ...COUNT]],
  ])('%s count as memory that a view holds', (_, steps) => {
    const graph = new GrowingGraph({ shardCount: 2, parts: 4 });
    const view = new LockstepView(graph, steps);
    graph.append([...vertices, ...edges]);
    expect(view.refresh()).toHaveLength(1);

    const bytesPerEdge = sum(view.maintainers.map(({ heldBytes }) => heldBytes)) / EDGE_COUNT;
    expect(bytesPerEdge).toBeGreaterThan(8);
    expect(bytesPerEdge).toBeLessThan(150);
  });

  test('a listing of groups gets only the states that have changed', () => {
    const graph = new GrowingGraph({ shardCount: 2, parts: 4 });
    const steps = [MERGED_GROUPS, EDGES];
    const view = new LockstepView(graph, steps);
    graph.append([...vertices, ...edges]);
    expect(view.refresh().length).toBeGreaterThan(2500);

    const longEdge = { src: 1, dst: 2, start: 240, end: 260, w: 1 };
    for (const batch of [NEW_EDGES, [longEdge], [edgeAt(1234)]]) {
      graph.append(batch);
      expect(asBag(view.refresh())).toEqual(asBag(queryRows(graph, steps)));
      expect(view.statesListed).toBeLessThan(50);
    }
  });

  test.each([
    ['with', [], 'recomputed'],
    ['without', [step('select', { columns: 'edges' })], 'partly incremental'],
  ])('the stats of windows, %s the replication of the whole graph, are in order', (_, later, maintenance) => {
    const graph = new GrowingGraph({ shardCount: 2, parts: 4 });
    const steps = [rolling(100), step('stats'), ...later];
    const view = new LockstepView(graph, steps);
    for (const batch of [edges, [{ src: 'new', dst: 'newer', time: 150, w: 1 }]]) {
      graph.append(batch);
      expect(view.refresh()).toEqual(queryRows(graph, steps));
    }
    expect(view.maintenance).toBe(maintenance);
  });
});

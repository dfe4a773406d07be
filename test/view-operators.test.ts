/**
 * The operators of merging, sampling, windows, zooms and patterns. Each is held against its query over random
 * histories, and must read little of a large graph. view-maintenance.test.ts has them in a cluster, with watchers.
 */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { hashPair } from '../columns/hash.ts';
import { asBag } from './support/cluster.ts';
import { GrowingGraph } from './support/growing-graph.ts';
import { LockstepView, queryRows } from './support/lockstep-view.ts';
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

const INCREMENTAL = {
  'merged edges': [MERGE, EDGES],
  'the vertices of merged edges': [MERGE],
  'edges merged by their ends': [CURRENT, step('merge-edges', { values: 'sum(src.p + w) as n' }), step('triplets')],
  'recent edges merged both ways': [step('recent', { window: 5 }), step('undirected'), MERGE, EDGES],
  'a pattern of merged edges': [CURRENT, MERGE, step('match', { pattern: '(a)-[e]->(b)-[]->(c)' })],
  'a sample of vertices': [sample('vertex')],
  'the triplets of a sample of vertices': [sample('vertex'), step('triplets')],
  'a flattened sample of neighbourhoods': [sample('neighborhood'), step('flatten')],
  'a sample of edges': [sample('edge'), EDGES],
  'the vertices of a sample of edges': [sample('edge')],
  'a sample of identical edges': [CURRENT, step('keep', { edges: 'type' }), sample('edge'), EDGES],
  'a sample of merged edges': [step('merge-edges', { values: 'count(*) as n' }), sample('edge'), EDGES],
};

const RECOMPUTED = {
  'edges merged by flattened ends': [step('merge-edges', { values: 'sum(src.p) as n' }), EDGES],
  'edges merged after they have moved': [step('azoom', { by: 'q' }), MERGE, EDGES],
  'a sample of an exact size': [sample('degree'), EDGES],
};

const listed = (maintenance, chains) => Object.entries(chains).map(([name, steps]) => [name, maintenance, steps]);
const CHAINS = [...listed('incremental', INCREMENTAL), ...listed('recomputed', RECOMPUTED)];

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
function batchesOf({ batches }, size) {
  const events = batches.flat();
  const made = [];
  while (events.length > 0) made.push(events.splice(0, made.length % 2 === 0 ? size : 2));
  return made;
}

const rounded = (rows) =>
  JSON.parse(JSON.stringify(rows, (_, value) => (typeof value === 'number' ? Number(value.toFixed(9)) : value)));

describe('after each batch, a view equals its query', () => {
  test.each(CHAINS)('%s (%s)', (title, maintenance, steps) => {
    const demands = { cases: 1, variant: title, inMost: ['many different results', 'refreshes without a fill'] };
    return forAll(anyCase, demands, ({ stream, batchSize, ...settings }, saw) => {
      const graph = newGraph({ ...settings, shardCount: 3, parts: 5 });
      const elsewhere = newGraph({ ...settings, shardCount: 2, parts: 2, partition: 'hash' });
      const view = new LockstepView(graph, steps);
      const batches = [stream.loaded, ...batchesOf(stream, batchSize)];
      const results = new Set();
      for (const batch of batches) {
        graph.append(batch);
        elsewhere.append(batch);
        const rows = asBag(rounded(view.refresh()));
        expect(rows).toEqual(asBag(rounded(queryRows(elsewhere, steps))));
        results.add(rows.join());
      }
      expect(view.maintenance).toBe(maintenance);

      // After a restart on other workers, watchers have the rows of the one, and get the changes of the other.
      if (maintenance === 'incremental') {
        expect(asBag(new LockstepView(elsewhere, steps).refresh())).toEqual(asBag(view.refresh()));
      }
      saw('many different results', results.size > batches.length / 3);
      saw('refreshes without a fill', batches.length - view.fillCount >= 4);
    });
  });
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
  });
});

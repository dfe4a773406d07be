/**
 * `stats` and the span of the stored graph come from counts that the shards keep. While random events stream in, they
 * must be what the whole graph gives, and cost only what has changed.
 */
import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { countsOfGraph, storedCounts } from '../engine/counts/stored-counts.ts';
import { TimeTally } from '../engine/counts/time-tally.ts';
import { VertexEnds } from '../engine/counts/vertex-ends.ts';
import { assemble } from '../engine/history/assemble.ts';
import { storedSpan } from '../engine/history/stored-span.ts';
import { ShardIndexes } from '../engine/indexes/shard-indexes.ts';
import { spanOf } from '../engine/time/grid.ts';
import { useCluster } from './support/cluster.ts';
import { eventKinds, FIRST_EVENTS } from './support/events.ts';
import { GrowingGraph, runShards } from './support/growing-graph.ts';
import { forAll, many, weighted } from './support/property.ts';

afterEach(() => vi.restoreAllMocks());

/** A growing graph whose shards have caches, as workers do. */
class CountedGraph extends GrowingGraph {
  constructor({ retention, ...options }) {
    super(options);
    this.manifest = { ...this.manifest, settings: { ...this.manifest.settings, retention } };
    this.indexes = this.shards.map(() => new ShardIndexes());
  }

  cachedVersions() {
    return this.versions().map((version, at) => ({ ...version, indexes: this.indexes[at] }));
  }
}

const onAll = (versions, program) => runShards(versions.map(program));

/** The answers for each shard, from the whole graph and without any cache. */
function ofWholeGraph(versions) {
  const graphs = onAll(versions, (version) => assemble({ ...version, indexes: undefined }));
  return { counts: graphs.map(countsOfGraph), span: onAll(graphs, spanOf)[0] };
}

/** Starts to count the edges that are put into tallies. */
function watchTallies() {
  const add = vi.spyOn(TimeTally.prototype, 'add');
  return () => {
    const edgeCounts = add.mock.calls.map(([built, sign]) => (sign > 0 ? built.edges.src.length : 0));
    add.mockClear();
    return edgeCounts.reduce((a, b) => a + b, 0);
  };
}

function* unlessCancelled(program) {
  try {
    return yield* program;
  } catch (error) {
    return error.message;
  }
}

/** Moves an event later, so that a stream moves on although many of its events are late. */
function shifted(event, ticks) {
  const times = ['time', 'start', 'end'].filter((name) => name in event);
  return { ...event, ...Object.fromEntries(times.map((name) => [name, event[name] + ticks])) };
}

const kinds = eventKinds(['a', 'b', '4', ...'efghijkl'], fc.nat(9));
const anyEvent = weighted(
  [8, kinds.edge],
  [4, kinds.namedEdge],
  [6, kinds.vertex],
  [2, kinds.vertexRemoval],
  [4, kinds.edgeRemoval],
);
const hasEnd = (event) => 'time' in event || ('start' in event && 'end' in event);
const withoutValues = ({ p, q, ...event }) => event;
const withoutTimes = ({ time, start, end, ...event }) => event;

const STREAMS = {
  'plain edges': [kinds.edge, FIRST_EVENTS.slice(1)],
  'edges that end': [kinds.edge.filter(hasEnd), FIRST_EVENTS.slice(1)],
  'all kinds of rows': [anyEvent, FIRST_EVENTS],
  'rows that end': [anyEvent.filter(hasEnd), FIRST_EVENTS.slice(1)],
  'vertices without values': [anyEvent.map(withoutValues), FIRST_EVENTS.slice(1)],
  'rows without times': [weighted([2, kinds.edge], [1, kinds.namedEdge], [1, kinds.vertex]).map(withoutTimes), []],
};

describe('the kept counts and span are those of the whole graph', () => {
  test.each(Object.keys(STREAMS))('with %s', (variant) => {
    const [anyOfStream, firstEvents] = STREAMS[variant];
    const anyCase = fc.record({
      batches: many(many(anyOfStream, 1, 3), 30),
      shardCount: fc.integer({ min: 1, max: 3 }),
      undirected: fc.boolean(),
      retention: fc.constantFrom(undefined, '4', '12'),
    });
    const demands = { cases: 6, variant, inMost: ['kept counts'], inSome: firstEvents.length ? ['a horizon'] : [] };

    return forAll(anyCase, demands, ({ batches, ...options }, saw) => {
      const graph = new CountedGraph({ parts: 4, ...options });
      let wholeReadCount = 0;
      for (const [at, batch] of [firstEvents, ...batches].filter(({ length }) => length > 0).entries()) {
        graph.append(batch.map((event) => shifted(event, at)));
        const versions = graph.cachedVersions();
        const expected = ofWholeGraph(versions);
        expect(onAll(versions, storedSpan)[0], `the span after batch ${at}`).toEqual(expected.span);

        const counts = onAll(versions, storedCounts);
        if (counts[0]) expect(counts, `the counts after batch ${at}`).toEqual(expected.counts);
        else wholeReadCount++;
        saw('a horizon', graph.manifest.horizon > 0);
      }
      // Only the first version that needs a tally is read whole.
      expect(wholeReadCount).toBeLessThanOrEqual(1);
      saw('kept counts', batches.length > 1);
    });
  });
});

describe('a write costs what it changes', () => {
  const SPOKE_COUNT = 3000;

  /** A hub with an edge at each tick. Every other edge never ends, and so spans every later horizon. */
  function countedHub(retention) {
    const graph = new CountedGraph({ shardCount: 3, parts: 4, retention });
    const spoke = (at) => ({ src: 'hub', dst: at, id: `e${at}`, [at % 2 ? 'start' : 'time']: at });
    graph.append([{ op: 'vertex', id: 'hub', start: 0, p: 0 }]);
    onAll(graph.cachedVersions(), storedCounts);
    graph.append(Array.from({ length: SPOKE_COUNT }, (_, at) => spoke(at)));
    onAll(graph.cachedVersions(), storedCounts);
    return graph;
  }

  const WRITES = [
    { src: 'hub', dst: 'new', time: 3010 },
    { op: 'vertex', id: 'hub', start: 3020, p: 1 },
    { op: 'remove-edge', id: 'e2001', time: 3030 },
    { op: 'remove-edge', src: 'hub', dst: 7, time: 3040 },
    { op: 'remove-vertex', id: 9, time: 3050 },
    { src: 'late', dst: 'hub', time: 2500 },
    { op: 'vertex', id: 'blank', start: 3060 },
    { src: 'hub', dst: 'hub', time: 3500 },
  ];

  test.each([undefined, '1000'])('at a hub, with the retention %s', (retention) => {
    const graph = countedHub(retention);
    const talliedEdges = watchTallies();
    for (const event of WRITES) {
      graph.append([event]);
      const expected = ofWholeGraph(graph.versions());
      expect(onAll(graph.cachedVersions(), storedCounts)).toEqual(expected.counts);
      expect(talliedEdges(), JSON.stringify(event)).toBeLessThanOrEqual(1);

      // Reading the whole graph would fill these caches.
      const versions = graph.cachedVersions().map((version) => ({ ...version, buildCache: {} }));
      expect(onAll(versions, storedSpan)[0]).toEqual(expected.span);
      expect(versions[0].buildCache).toEqual({});
    }
  });

  test('after a job that only some shards finished, and on an older version', () => {
    const graph = countedHub('1000');
    const talliedEdges = watchTallies();
    const history = WRITES.slice(0, 3).map((event) => {
      graph.append([event]);
      return graph.cachedVersions();
    });
    onAll(history[0], storedCounts);
    // The first shard is cancelled after the job's last superstep, just before it would keep its tally.
    const replace = vi.spyOn(VertexEnds.prototype, 'replace').mockImplementationOnce(() => {
      throw new Error('cancelled');
    });
    expect(onAll(history[1], (version) => unlessCancelled(storedCounts(version)))).toContain('cancelled');
    replace.mockRestore();

    for (const versions of [history[2], history[1], history[0], history[2]]) {
      expect(onAll(versions, storedCounts)).toEqual(ofWholeGraph(versions).counts);
    }
    expect(talliedEdges()).toBeLessThan(10);
  });

  test('unless a shard has lost its counts, and then only once', () => {
    const graph = countedHub('1000');
    const talliedEdges = watchTallies();
    graph.indexes[2] = new ShardIndexes();
    const tallied = WRITES.slice(0, 2).map((event) => {
      graph.append([event]);
      expect(onAll(graph.cachedVersions(), storedCounts)).toEqual(ofWholeGraph(graph.versions()).counts);
      return talliedEdges();
    });
    expect(tallied).toEqual([SPOKE_COUNT + 1, 0]);
  });

  test('unless the latest edges all go', () => {
    const graph = countedHub(undefined);
    const times = Array.from({ length: 2800 }, (_, at) => 200 + at);
    graph.append(times.map((time) => ({ op: 'remove-edge', id: `e${time}`, time })));
    const expected = ofWholeGraph(graph.versions());
    expect(onAll(graph.cachedVersions(), storedSpan)[0]).toEqual({ first: 0, last: 199 });
    expect(onAll(graph.cachedVersions(), storedCounts)).toEqual(expected.counts);
  });
});

test('a vertex that its edge outlasts gives the span one more tick', () => {
  const graph = new CountedGraph({ shardCount: 2, parts: 2 });
  const events = [
    { op: 'vertex', id: 'a', start: 0, end: 9, p: 1 },
    { id: 'e', src: 'a', dst: 'b', start: 5 },
    { id: 'e', src: 'a', dst: 'b', start: 9 },
  ];
  const lastMoments = events.map((event) => {
    graph.append([event]);
    return onAll(graph.cachedVersions(), storedSpan)[0].last;
  });
  expect(lastMoments).toEqual([8, 8, 9]);
});

describe('on a cluster', () => {
  const cluster = useCluster(3);

  test('`stats`, its view and a look-up among recent edges follow the writes', () => {
    const demands = { cases: 1, inMost: ['recent edges'] };
    return forAll(fc.noShrink(many(many(anyEvent, 6), 12)), demands, async (batches, saw) => {
      const { tide } = cluster;
      const graph = await tide.load('counted', { edges: FIRST_EVENTS, parts: 4, retention: 8 });
      await tide.createView('counted', 'size', graph.stats());
      await tide.createView('counted', 'edge-count', graph.stats().select('edges').where('edges >= 0'));
      const whole = graph.reverse().reverse();
      for (const [at, batch] of batches.entries()) {
        await tide.ingest(
          'counted',
          batch.map((event) => shifted(event, at)),
        );
        const expected = await whole.stats().rows();
        expect(await graph.stats().rows()).toEqual(expected);
        expect(await graph.view('size').rows()).toEqual(expected);
        expect(await graph.view('edge-count').rows()).toEqual([{ edges: expected[0].edges }]);

        const recent = (query) => query.recent(6).edges().where("src in ('a', 'b', 4)").count().rows();
        const [{ count }] = await recent(whole);
        expect(await recent(graph)).toEqual([{ count }]);
        saw('recent edges', count > 0);
      }
      const [step] = (await graph.stats().explain()).steps;
      expect(step).toMatchObject({ method: expect.stringContaining('keeps its counts'), inView: 'incremental' });
    });
  });
});

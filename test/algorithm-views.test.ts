/** Views of degrees, components, triangles and clustering are right, and cheap. test/long has more histories. */
import { describe, expect, test } from 'vitest';
import { Runner } from '../engine/planning/execute.ts';
import { NO_METER } from '../engine/planning/meter.ts';
import { combinePlugins } from '../engine/plugins.ts';
import { Maintainer } from '../engine/views/maintainer.ts';
import { planMaintenance } from '../engine/views/strategy.ts';
import { registry } from '../steps/registry.ts';
import { CHURN, expectToFollow, SEED, viewOn } from './support/algorithm-views.ts';
import { asBag, useCluster } from './support/cluster.ts';
import { GrowingGraph, runShards } from './support/growing-graph.ts';

const cluster = useCluster(3);

test('while components merge and split, the view and its watcher equal a naive version', () =>
  expectToFollow(cluster, SEED, {
    before: (graph) => graph.current(),
    shows: [...CHURN, 'lost vertex', 'new property'],
  }));

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const edge = (src, dst, start = 1) => ({ src: String(src), dst: String(dst), start });
const removal = (src, dst, time = 5) => ({ op: 'remove-edge', src: String(src), dst: String(dst), time });

describe('a refresh reads only the changed edges', () => {
  /** A wheel: the hub 0, and a ring of the vertices 1 to 600. */
  const WHEEL = times(600, (at) => [edge(0, at + 1), edge(at + 1, ((at + 1) % 600) + 1)]).flat();

  test.each(['degrees', 'components', 'triangles', 'clustering'])('of %s, when a hub gains one', async (step) => {
    const view = await viewOn(cluster, { edges: WHEEL, parts: 3 }, (graph) => graph[step]());
    const { rows, readCount } = await view.ingest([edge(0, 'new', 0), edge(7, 'new', 3)]);
    expect(readCount).toBe(2);
    expect(asBag(rows)).toEqual(asBag(await view.graph[step]().rows()));
  });

  test('of components, when a large one loses a link, a piece, or its smallest id', async () => {
    const chain = (graph) => graph.current().components();
    const tail = [edge(300, 'a'), edge('a', 'b'), edge(400, -1)];
    const view = await viewOn(cluster, { edges: [...WHEEL, ...tail], parts: 3 }, chain);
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
    const view = await viewOn(cluster, { ...load, parts: 3 }, chain);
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
  const view = await viewOn(cluster, { edges: [edge('a', 'b'), edge('b', 'c')] }, (graph) => graph.degrees());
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

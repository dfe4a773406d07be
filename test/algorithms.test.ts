import fc from 'fast-check';
import { expect, test } from 'vitest';
import { anyPlacement, byId, check, useCluster } from './support/cluster.ts';
import * as naive from './support/naive-algorithms.ts';

const cluster = useCluster();

const IDS = [
  '7',
  '07',
  '7.0',
  '10',
  '9',
  '-3',
  '0',
  '9223372036854775807',
  '9223372036854775806',
  '__proto__',
  '*',
  'a.b>',
  'é',
  '😀',
  '\uffee',
  'ann',
];
const MANY_IDS = Array.from({ length: 40 }, (_, at) => String(at));

/** Multigraphs with loops and isolated vertices, and sometimes no edges. */
const graphOver = (pool, maxEdges) =>
  fc.shuffledSubarray(pool, { minLength: 1 }).chain((ids) => {
    const edge = fc.record({
      src: fc.constantFrom(...ids),
      dst: fc.constantFrom(...ids),
      w: fc.constantFrom(0, 0.1, 0.5, 1, 2, 7),
    });
    return fc.record({
      ids: fc.constant(ids),
      edges: fc.array(edge, { maxLength: maxEdges, size: 'max' }),
      undirected: fc.boolean(),
    });
  });
const anyGraph = fc.oneof(graphOver(IDS, 40), graphOver(MANY_IDS, 70));

const load = ({ ids, edges, undirected }, placement) =>
  cluster.load({ vertices: ids.map((id) => ({ id })), edges, undirected, ...placement });
const weightOf = (graph, weighted) => (weighted && graph.edges.length > 0 ? 'w' : undefined);

const forAllGraphs = (holds, extra = fc.constant(null), runs = 40) =>
  check(
    fc.asyncProperty(anyGraph, anyPlacement, extra, async (graph, placement, more) => {
      await holds(graph, await load(graph, placement), more);
    }),
    runs,
  );

function expectClose(actual, expected) {
  expect([...actual.keys()].sort()).toEqual([...expected.keys()].sort());
  for (const [id, value] of expected) expect(actual.get(id)).toBeCloseTo(value, 11);
}

test('degrees count every edge', () =>
  forAllGraphs(async (graph, query) => {
    const rows = await query.degrees().rows();
    expect(rows).toHaveLength(graph.ids.length);
    for (const { id, ...degrees } of rows) {
      const [inDegree, outDegree] = ['dst', 'src'].map(
        (end) => naive.arcs(graph).filter((edge) => edge[end] === id).length,
      );
      expect(degrees).toEqual({ inDegree, outDegree, degree: graph.undirected ? inDegree : inDegree + outDegree });
    }
  }));

test('pagerank equals the definition, with weights and sources', () =>
  forAllGraphs(
    async (graph, query, { weighted, personal, ...options }) => {
      const sources = personal ? graph.ids.slice(0, 2) : undefined;
      const rows = await query.pagerank({ ...options, weight: weightOf(graph, weighted), sources }).rows();
      expectClose(byId(rows, 'rank'), naive.pagerank(graph, { ...options, weighted, sources }));
    },
    fc.record({
      iterations: fc.nat(8),
      damping: fc.constantFrom(0, 0.5, 0.85, 1),
      weighted: fc.boolean(),
      personal: fc.boolean(),
    }),
  ));

test.each([false, true])('components are named by their smallest id (strong: %s)', (strong) =>
  forAllGraphs(
    async (graph, query) =>
      expect(byId(await query.components({ strong }).rows(), 'component')).toEqual(naive.components(graph, strong)),
    undefined,
    80,
  ),
);

test('shortest paths have the least distance, and `previous` walks back along one', () =>
  forAllGraphs(async (graph, query, weighted) => {
    const [source] = graph.ids;
    const chain = (start) => start.shortestPaths(source, { weight: weightOf(graph, weighted) }).sort('id');
    const rows = await chain(query).rows();
    const [distance, previous] = [byId(rows, 'distance'), byId(rows, 'previous')];
    expect(distance).toEqual(naive.distances(graph, source, weighted));
    for (const id of graph.ids) {
      expect(previous.get(id) === null).toBe(id === source || distance.get(id) === null);
      for (let at = id, hops = 0; previous.get(at) !== null; at = previous.get(at)) {
        const steps = naive.arcs(graph).filter((edge) => edge.src === previous.get(at) && edge.dst === at);
        expect(steps.map((edge) => distance.get(edge.src) + (weighted ? edge.w : 1))).toContain(distance.get(at));
        expect(++hops).toBeLessThan(graph.ids.length);
      }
    }
    expect(await chain(await load(graph, { parts: 1 })).rows()).toEqual(rows);
  }, fc.boolean()));

test('label propagation equals the definition', () =>
  forAllGraphs(
    async (graph, query, iterations) =>
      expect(byId(await query.labelPropagation({ iterations }).rows(), 'community')).toEqual(
        naive.labelPropagation(graph, iterations),
      ),
    fc.nat(5),
  ));

test('triangles, clustering and cores equal their definitions', () =>
  forAllGraphs(
    async (graph, query) => {
      const rows = await query.triangles().clustering().kCore().rows();
      expect(byId(rows, 'triangles')).toEqual(naive.triangles(graph));
      expectClose(byId(rows, 'clustering'), naive.clustering(graph));
      expect(byId(rows, 'core')).toEqual(naive.cores(graph));
    },
    undefined,
    80,
  ));

test("a plugin's vertex program finds the hops that a search does", () =>
  forAllGraphs(async (graph, query) => {
    const rows = await query.pregel('hops', { options: { source: graph.ids[0] } }).rows();
    expect(byId(rows, 'hops')).toEqual(naive.distances(graph, graph.ids[0], false));
  }));

test('a vertex program with an aggregator computes pagerank', () =>
  forAllGraphs(async (graph, query) => {
    expectClose(
      byId(await query.pregel('rank', { options: { iterations: 4 } }).rows(), 'rank'),
      naive.pagerank(graph, { iterations: 4 }),
    );
  }));

test('a vertex program sends in the direction that it asks for, with weights', () =>
  forAllGraphs(
    async (graph, query, direction) => {
      const arcs = naive.arcs({ ...graph, undirected: graph.undirected || direction === 'both' });
      const [from, to] = direction === 'in' ? ['dst', 'src'] : ['src', 'dst'];
      for (const { id, heard } of await query
        .pregel('hear', { options: { direction, weight: weightOf(graph, true) } })
        .rows()) {
        expect(heard).toEqual(
          arcs
            .filter((arc) => arc[to] === id)
            .map((arc) => `${arc[from]}:${arc.w}`)
            .sort(),
        );
      }
    },
    fc.constantFrom('out', 'in', 'both'),
  ));

test('louvain depends on neither placement nor row order, and no single move improves it', () =>
  forAllGraphs(
    async (graph, query, options) => {
      const run = async (start) =>
        byId(await start.louvain({ ...options, weight: weightOf(graph, true) }).rows(), 'community');
      const community = await run(query);
      const mirrored = { ...graph, ids: graph.ids.toReversed(), edges: graph.edges.toReversed() };
      expect(await run(await load(mirrored, { parts: 1 }))).toEqual(community);
      for (const name of community.values())
        expect(graph.ids.filter((id) => community.get(id) === name).sort(naive.compareIds)[0]).toBe(name);
      if (!graph.edges.some((edge) => edge.w > 0)) return;
      const found = naive.modularity(graph.edges, community, options.resolution);
      const moves = naive.arcs({ ...graph, undirected: true }).filter((edge) => edge.w > 0);
      for (const { src, dst } of moves) {
        expect(
          naive.modularity(graph.edges, new Map(community).set(src, community.get(dst)), options.resolution),
        ).toBeLessThan(found + 1e-4);
      }
    },
    fc.record({ seed: fc.nat(1000), resolution: fc.constantFrom(0.5, 1, 2) }),
  ));

test('every algorithm gives no rows on an empty graph', async () => {
  const query = await cluster.load({ edges: [] });
  const all = query
    .degrees()
    .pagerank()
    .components()
    .components({ strong: true })
    .labelPropagation()
    .louvain()
    .triangles()
    .clustering()
    .kCore();
  expect(await all.pregel('hops').rows()).toEqual([]);
});

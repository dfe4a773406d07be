/** Each algorithm against its definition, on random graphs and placements. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { anyPlacement, byId, useCluster } from './support/cluster.ts';
import { isLoop, pairOf } from './support/events.ts';
import { anyGraph } from './support/graphs.ts';
import * as naive from './support/naive-algorithms.ts';
import { forAll, hasRepeats } from './support/property.ts';

const cluster = useCluster();

const load = ({ ids, edges, undirected }, placement) =>
  cluster.load({ vertices: ids.map((id) => ({ id })), edges, undirected, ...placement });
const weightOf = (graph, weighted) => (weighted && graph.edges.length > 0 ? 'w' : undefined);

const NO_OPTIONS = fc.constant({});

/** `graph` is what the naive versions take, and `query` is the same graph in the cluster. */
const forAllGraphs = (anyOptions, demands, holds) =>
  forAll(fc.tuple(anyGraph, anyPlacement, anyOptions), demands, async ([graph, placement, options], saw) => {
    saw('a loop', graph.edges.some(isLoop));
    saw('parallel edges', hasRepeats(graph.edges, pairOf));
    saw('a directed graph', !graph.undirected);
    saw('an undirected graph', graph.undirected);
    await holds({ graph, query: await load(graph, placement), options }, saw);
  });

const MULTIGRAPHS = ['a loop', 'parallel edges'];
const BOTH_KINDS = ['a directed graph', 'an undirected graph'];

const upTo = (count) => [...Array(count).keys()];
const kindsOfValue = (map) => new Set(map.values()).size;

/** How many values are shared by several vertices. */
function groupCount(labels) {
  const all = [...labels.values()];
  return new Set(all.filter((label, at) => all.indexOf(label) !== at)).size;
}

function expectClose(actual, expected) {
  expect([...actual.keys()].sort()).toEqual([...expected.keys()].sort());
  for (const [id, value] of expected) expect(actual.get(id)).toBeCloseTo(value, 11);
}

test('degrees count every edge', () =>
  forAllGraphs(NO_OPTIONS, { cases: 8, inMost: MULTIGRAPHS, inSome: BOTH_KINDS }, async ({ graph, query }) => {
    const rows = await query.degrees().rows();
    const arcs = naive.arcs(graph);
    expect(rows).toHaveLength(graph.ids.length);
    for (const { id, ...degrees } of rows) {
      const inDegree = arcs.filter(({ dst }) => dst === id).length;
      const outDegree = arcs.filter(({ src }) => src === id).length;
      expect(degrees).toEqual({ inDegree, outDegree, degree: graph.undirected ? inDegree : inDegree + outDegree });
    }
  }));

test('pagerank equals the definition, with weights and sources', () =>
  forAllGraphs(
    fc.record({
      iterations: fc.nat(8),
      damping: fc.constantFrom(0, 0.5, 0.5, 0.85, 0.85, 0.85, 1),
      weighted: fc.boolean(),
      personal: fc.boolean(),
    }),
    { cases: 16, inMost: ['ranks that differ', ...MULTIGRAPHS], inSome: ['weights', 'sources', ...BOTH_KINDS] },
    async ({ graph, query, options: { iterations, damping, weighted, personal } }, saw) => {
      const sources = personal ? graph.ids.slice(0, 2) : undefined;
      const expected = naive.pagerank(graph, { iterations, damping, weighted, sources });
      const ranksDiffer = kindsOfValue(expected) > 4;
      saw('ranks that differ', ranksDiffer);
      saw('weights', ranksDiffer && weighted);
      saw('sources', ranksDiffer && personal);
      const rows = await query.pagerank({ iterations, damping, weight: weightOf(graph, weighted), sources }).rows();
      expectClose(byId(rows, 'rank'), expected);
    },
  ));

/** With fewer edges, a graph falls into more components. */
const thinned = (edgesPerVertex) =>
  anyGraph.map((graph) => ({ ...graph, edges: graph.edges.slice(0, Math.ceil(edgesPerVertex * graph.ids.length)) }));

test('components are named by their smallest id', () =>
  forAll(
    fc.tuple(thinned(0.9), anyPlacement),
    { cases: 12, inMost: ['several components with edges'] },
    async ([graph, placement], saw) => {
      const expected = naive.components(graph, false);
      saw('several components with edges', groupCount(expected) > 1);
      const query = await load(graph, placement);
      expect(byId(await query.components().rows(), 'component')).toEqual(expected);
    },
  ));

test('strong components are named by their smallest id', () =>
  forAll(
    fc.tuple(thinned(2.5), anyPlacement, fc.constantFrom(false, false, false, true)),
    { cases: 18, inSome: ['an edge from one cycle to another', 'an undirected graph'] },
    async ([drawn, placement, undirected], saw) => {
      const graph = { ...drawn, undirected };
      const expected = naive.components(graph, true);
      const isOnCycle = (id) => graph.ids.some((other) => other !== id && expected.get(other) === expected.get(id));
      const bridges = graph.edges.filter(({ src, dst }) => expected.get(src) !== expected.get(dst));
      saw(
        'an edge from one cycle to another',
        bridges.some(({ src, dst }) => isOnCycle(src) && isOnCycle(dst)),
      );
      saw('an undirected graph', undirected);
      const query = await load(graph, placement);
      expect(byId(await query.components({ strong: true }).rows(), 'component')).toEqual(expected);
    },
  ));

test('shortest paths have the least distance, and `previous` walks back along one', () =>
  forAllGraphs(
    fc.boolean(),
    { cases: 12, inMost: ['a path of three hops'], inSome: ['a hop that weighs nothing', ...BOTH_KINDS] },
    async ({ graph, query, options: weighted }, saw) => {
      const source = graph.edges[0]?.src ?? graph.ids[0];
      const pathsIn = (start) => start.shortestPaths(source, { weight: weightOf(graph, weighted) }).sort('id');
      const rows = await pathsIn(query).rows();
      const distance = byId(rows, 'distance');
      const previous = byId(rows, 'previous');
      expect(distance).toEqual(naive.distances(graph, source, weighted));

      const arcs = naive.arcs(graph);
      for (const id of graph.ids) {
        expect(previous.get(id) === null).toBe(id === source || distance.get(id) === null);
        let hopCount = 0;
        for (let at = id; previous.get(at) !== null; at = previous.get(at)) {
          const before = previous.get(at);
          const hops = arcs.filter(({ src, dst }) => src === before && dst === at);
          expect(hops.map(({ w }) => distance.get(before) + (weighted ? w : 1))).toContain(distance.get(at));
          saw('a hop that weighs nothing', distance.get(before) === distance.get(at));
          hopCount++;
          expect(hopCount).toBeLessThan(graph.ids.length);
        }
        saw('a path of three hops', hopCount >= 3);
      }
      expect(await pathsIn(await load(graph, { parts: 1 })).rows()).toEqual(rows);
    },
  ));

test('`previous` does not go round a cycle that weighs nothing, whichever shard holds the cycle', async () => {
  const edgesOf = (entryGroup, cycleGroup) => [
    { src: 'z', dst: 'a', w: 1, group: entryGroup },
    { src: 'z', dst: 'b', w: 1, group: entryGroup },
    { src: 'a', dst: 'b', w: 0, group: cycleGroup },
    { src: 'b', dst: 'a', w: 0, group: cycleGroup },
  ];
  for (const parts of [2, 3, 5]) {
    for (const edges of [edgesOf('u', 'v'), edgesOf('v', 'u')]) {
      const query = await cluster.load({ edges, parts, partition: 'by:group' });
      const previous = byId(await query.shortestPaths('z', { weight: 'w' }).rows(), 'previous');
      expect(Object.fromEntries(previous)).toEqual({ z: null, a: 'z', b: 'z' });
    }
  }
});

test.each([
  ['few levels', 1],
  ['more levels than are searched breadth first', 45],
])('on a ring of clusters with %s, hops and strong components equal their definitions', async (_, clusterCount) => {
  const edges = upTo(clusterCount).flatMap((at) => [
    ...upTo(12).map((pair) => ({ src: `${at}.${pair % 4}`, dst: `${at}.${(pair * pair + 1) % 5}` })),
    { src: `${at}.1`, dst: `${(at + 1) % clusterCount}.0` },
    { src: `outside.${at}`, dst: `${at}.2` },
  ]);
  const graph = { ids: [...new Set(edges.flatMap(({ src, dst }) => [src, dst]))], edges, undirected: false };
  const query = await load(graph, { parts: 3, partition: 'hash' });
  // The search for strong components leaves the lists of in-edges, with which large levels are pulled.
  const pushed = await query.shortestPaths('0.0').rows();
  expect(byId(await query.components({ strong: true }).rows(), 'component')).toEqual(naive.components(graph, true));
  expect(await query.shortestPaths('0.0').rows()).toEqual(pushed);
  expect(byId(pushed, 'distance')).toEqual(naive.distances(graph, '0.0', false));
});

test('label propagation equals the definition', () =>
  forAllGraphs(
    fc.nat(5),
    { cases: 12, inMost: ['several communities', ...MULTIGRAPHS], inSome: BOTH_KINDS },
    async ({ graph, query, options: iterations }, saw) => {
      const expected = naive.labelPropagation(graph, iterations);
      saw('several communities', groupCount(expected) > 1);
      expect(byId(await query.labelPropagation({ iterations }).rows(), 'community')).toEqual(expected);
    },
  ));

test('triangles, clustering and cores equal their definitions', () =>
  forAllGraphs(
    NO_OPTIONS,
    { cases: 16, inMost: ['vertices in several triangles', ...MULTIGRAPHS], inSome: ['a 3-core', ...BOTH_KINDS] },
    async ({ graph, query }, saw) => {
      const triangles = naive.triangles(graph);
      const cores = naive.cores(graph);
      saw('vertices in several triangles', Math.max(...triangles.values()) > 1);
      saw('a 3-core', Math.max(...cores.values()) >= 3);
      const rows = await query.triangles().clustering().kCore().rows();
      expect(byId(rows, 'triangles')).toEqual(triangles);
      expectClose(byId(rows, 'clustering'), naive.clustering(graph));
      expect(byId(rows, 'core')).toEqual(cores);
    },
  ));

test.each([2, 3, 6])('on %i parts, a hub that loses many neighbours at once has the core of a tree', async (parts) => {
  const edges = upTo(20).flatMap((arm) => [
    { src: 'hub', dst: `elbow-${arm}` },
    { src: `elbow-${arm}`, dst: `hand-${arm}` },
  ]);
  const query = await cluster.load({ edges, parts, partition: 'hash' });
  expect(await query.kCore().select('core').distinct().rows()).toEqual([{ core: 1 }]);
});

test("a plugin's vertex program finds the hops that a search does", () =>
  forAllGraphs(NO_OPTIONS, { cases: 8, inMost: ['a vertex three hops away'] }, async ({ graph, query }, saw) => {
    const source = graph.edges[0]?.src ?? graph.ids[0];
    const expected = naive.distances(graph, source, false);
    saw('a vertex three hops away', Math.max(...expected.values()) >= 3);
    expect(byId(await query.pregel('hops', { options: { source } }).rows(), 'hops')).toEqual(expected);
  }));

test('a vertex program with an aggregator computes pagerank', () =>
  forAllGraphs(NO_OPTIONS, { cases: 6, inSome: ['ranks that differ'] }, async ({ graph, query }, saw) => {
    const expected = naive.pagerank(graph, { iterations: 4 });
    saw('ranks that differ', kindsOfValue(expected) > 4);
    expectClose(byId(await query.pregel('rank', { options: { iterations: 4 } }).rows(), 'rank'), expected);
  }));

test('a vertex program sends in the direction that it asks for, with weights', () =>
  forAllGraphs(NO_OPTIONS, { cases: 6, inMost: MULTIGRAPHS, inSome: BOTH_KINDS }, async ({ graph, query }) => {
    for (const direction of ['out', 'in', 'both']) {
      const arcs = naive.arcs({ ...graph, undirected: graph.undirected || direction === 'both' });
      const sender = direction === 'in' ? 'dst' : 'src';
      const receiver = direction === 'in' ? 'src' : 'dst';
      const heardBy = (id) => arcs.filter((arc) => arc[receiver] === id).map((arc) => `${arc[sender]}:${arc.w}`);
      const rows = await query.pregel('hear', { options: { direction, weight: weightOf(graph, true) } }).rows();
      expect(byId(rows, 'heard')).toEqual(new Map(graph.ids.map((id) => [id, heardBy(id).sort()])));
    }
  }));

test('louvain depends on neither placement nor row order, and no single move improves it', () =>
  forAllGraphs(
    fc.record({ seed: fc.nat(1000), resolution: fc.constantFrom(0.5, 1, 2) }),
    { cases: 6, inMost: ['several communities', 'an edge between communities'] },
    async ({ graph, query, options }, saw) => {
      const communitiesIn = async (start) =>
        byId(await start.louvain({ ...options, weight: weightOf(graph, true) }).rows(), 'community');
      const community = await communitiesIn(query);
      saw('several communities', groupCount(community) > 1);
      const mirrored = { ...graph, ids: graph.ids.toReversed(), edges: graph.edges.toReversed() };
      expect(await communitiesIn(await load(mirrored, { parts: 1 }))).toEqual(community);
      for (const name of community.values()) {
        const members = graph.ids.filter((id) => community.get(id) === name);
        expect(members.sort(naive.compareIds)[0]).toBe(name);
      }

      const modularityOf = (labels) => naive.modularity(graph.edges, labels, options.resolution);
      for (const { src, dst, w } of naive.arcs({ ...graph, undirected: true })) {
        if (w === 0 || community.get(src) === community.get(dst)) continue;
        saw('an edge between communities', true);
        const moved = new Map(community).set(src, community.get(dst));
        expect(modularityOf(moved)).toBeLessThan(modularityOf(community) + 1e-4);
      }
    },
  ));

test('louvain breaks the ties of a ring in the same way on every placement', async () => {
  const edges = upTo(12).map((at) => ({ src: at, dst: (at + 1) % 12 }));
  const communitiesOn = async (parts) => {
    const query = await cluster.load({ edges, parts, partition: 'hash' });
    return byId(await query.louvain().rows(), 'community');
  };
  const onOnePart = await communitiesOn(1);
  expect(groupCount(onOnePart)).toBeGreaterThan(2);
  for (const parts of [2, 3]) expect(await communitiesOn(parts), `${parts} parts`).toEqual(onOnePart);
});

test.each([[[]], [['a', 'b']]])('without edges, every algorithm gives a row for each of %j', async (ids) => {
  const query = await load({ ids, edges: [] });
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
  const rows = await all.pregel('hops').sort('id').rows();
  expect(rows).toMatchObject(ids.map((id) => ({ id, degree: 0, rank: 0.5, component: id, community: id, core: 0 })));
});

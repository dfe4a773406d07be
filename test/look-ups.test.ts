/**
 * Questions about a few ids go through the indexes. While random events stream in, each must give what it gives on the
 * whole graph. The graphs are large enough for their indexes to have a sorted base.
 */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { asBag, useCluster } from './support/cluster.ts';
import { eventKinds, FIRST_EVENTS } from './support/events.ts';
import { forAll, many, weighted } from './support/property.ts';

const cluster = useCluster(3);

/** A few of the ids come up often, so that they have parallel edges, removals and short cycles. */
const BUSY_IDS = ['a', 'b', '4', '07'];
const IDS = [...BUSY_IDS.flatMap((id) => Array(4).fill(id)), ...Array.from({ length: 60 }, (_, at) => `${100 + at}`)];
const kinds = eventKinds(IDS, fc.integer({ min: 0, max: 30 }));
const anyMixedEvent = weighted(
  [60, kinds.edge],
  [2, kinds.namedEdge],
  [6, kinds.vertex],
  [1, kinds.vertexRemoval],
  [10, kinds.edgeRemoval],
);

const LOADED_COUNT = 2400;
const BATCH_SIZES = [1, 60];

const QUESTIONS = {
  'one vertex': (graph) => graph.vertices().where("id = 'a'"),
  'several vertices, flattened': (graph) => graph.flatten().where("id in (4, '07', 'nobody') or 101 = id"),
  'the edges out of a vertex': (graph) => graph.edges().where('w = 2').where("src = 'b'"),
  'the edges at a vertex': (graph) => graph.triplets().where("src = 4 or dst = '4' and w = 1"),
  'the edges of a pair': (graph) => graph.edges().where("src in ('a', 'b') and dst in ('b', 4, 100, 101)"),
  'edges in a stretch of time': (graph) => graph.during(18, 26).edges().where("dst = 'a'"),
  'recent edges': (graph) => graph.recent(12).map({ edges: 'src.p + w as sum' }).edges().where("src = 'b'"),
  'a vertex at one moment': (graph) => graph.at(25).where("id in ('a', 'b', 4, 100, 101)"),
  'a subgraph of vertices': (graph) => graph.subgraph({ vertices: "id in ('a', 'b', 4, 102)" }).degrees(),
  'a subgraph of edges': (graph) => graph.undirected().subgraph({ edges: "src.id = 'a'" }).triplets(),
  'a path': (graph) => graph.match("(a {id: 'a'})-[e:x]->(b)<-[f:y]-(c)").select('b', 'c', 'e.w', 'f.start'),
  'a cycle': (graph) => graph.match('(a)-[:x]->(b)-[:y]->(c)-[]->(a)').where("b in ('a', 4) and c.p is null"),
  'the ends of a path': (graph) =>
    graph.match('(a)-[e]-(b)').where("a = 'b' or b = 4").select('b.start', 'b.q', 'a.end'),
  'a negation': (graph) => graph.match('(a)-[e]->(b); !(b)-[:x]->(a); !(b)-[:y {start: 17}]->()').where("a = '07'"),
  'several lengths': (graph) =>
    graph.during(20, 24).match("({id: 'a'})-[*1..2]->(b)").aggregate({ by: 'b', values: 'count(*)' }),
  'concurrent edges': (graph) =>
    graph.match("(a {id: 'b'})-[:x]-(b)-[:y]->(c)", { concurrent: true }).select('c', 'start', 'b.p'),
  'a lone vertex': (graph) => graph.match("(a {id: 'a'}); (b)-[]->({id: 4})"),
  'a neighbourhood': (graph) => graph.during(20, 23).around('a', { hops: 2, direction: 'out' }),
  'the edges of a neighbourhood': (graph) => graph.around(['a', 100], { direction: 'in' }).edges(),
};

const BY_EDGE_ID = {
  'edges by id': (graph) => graph.edges().where("id in ('e1', 2, 'e3')"),
  'a path from an edge': (graph) => graph.match('(a)-[e]->(b)-[:x]->(c)').where("e.id in ('e1', 2, 'e3')"),
};

const BY_END_OF_TERM = { 'the source of a term': (graph) => graph.match('(a)-[e]->(b)').where('e.src = 4') };

const GRAPHS = [
  ['a plain edge list', kinds.edge, { parts: 3 }, BY_END_OF_TERM],
  ['a directed graph', anyMixedEvent, { parts: 3 }, BY_EDGE_ID],
  ['an undirected graph with a retention', anyMixedEvent, { parts: 2, undirected: true, retention: 25 }, BY_EDGE_ID],
];

const usesIndex = async (query) => (await query.explain()).steps[0].method.startsWith('an index finds');

/** No look-up gets past `reverse`. */
const withoutIndexes = (graph) => graph.reverse().reverse();

/** Gives the rows, or else the error, such as that about an id that does not exist then. */
const outcomeOf = (query) => query.rows().then(asBag, (error) => error.message);

describe('a look-up gives what the whole graph gives', () => {
  test.each(GRAPHS)('in %s', (variant, anyEvent, settings, moreQuestions) => {
    const questions = Object.entries({ ...QUESTIONS, ...moreQuestions });
    const anyHistory = fc.tuple(many(anyEvent, LOADED_COUNT), ...BATCH_SIZES.map((size) => many(anyEvent, size)));
    const demands = { cases: 1, variant, inMost: questions.map(([title]) => title) };

    return forAll(fc.noShrink(anyHistory), demands, async ([loaded, ...batches], saw) => {
      const isPlain = anyEvent === kinds.edge;
      const first = FIRST_EVENTS.filter(({ op }) => op === 'edge' || !isPlain);
      const name = variant.replaceAll(' ', '-');
      const stored = await cluster.tide.load(name, { edges: [...first, ...loaded], ...settings });
      // The vertices of a plain edge list have no properties of their own.
      const lacksProperty = (ask) => isPlain && /\.[pq]\b/.test(String(ask));
      const asked = questions.filter(([, ask]) => !lacksProperty(ask));
      for (const [title, ask] of questions) saw(title, lacksProperty(ask));

      for (const batch of batches) {
        await cluster.tide.ingest(name, batch);
        for (const [title, ask] of asked) {
          const expected = await outcomeOf(ask(withoutIndexes(stored)));
          expect(await outcomeOf(ask(stored)), title).toEqual(expected);
          saw(title, Array.isArray(expected) && expected.length > 0);
        }
      }
      for (const [title, ask] of asked) expect(await usesIndex(ask(stored)), title).toBe(true);
    });
  });
});

/** Counts the rows that the first step of a chain has made. */
async function rowsListedBy(query) {
  let listed;
  await query.rows({ onProfile: (profile) => (listed = profile[1].rows) });
  return listed;
}

const CHAIN = Array.from({ length: 200 }, (_, at) => ({ src: at, dst: at + 1, time: at }));

test('a look-up lists only what it finds, and a condition that any row might meet lists all', async () => {
  const graph = await cluster.load({ edges: CHAIN });
  expect(await rowsListedBy(graph.edges().where('src = 7 or dst = 7'))).toBe(2);
  expect(await rowsListedBy(graph.edges().where('src = 7 or start = 9'))).toBe(CHAIN.length);
  expect(await rowsListedBy(graph.edges().where('not src = 7'))).toBe(CHAIN.length);
});

test('a step that needs the whole graph lets no look-up past', async () => {
  const graph = await cluster.load({ edges: CHAIN });
  expect(await graph.components().where('id = 150').rows()).toMatchObject([{ component: '0' }]);
  expect(await graph.subgraph({ edges: 'src = 7' }).stats().rows()).toMatchObject([{ vertices: 201, edges: 1 }]);
  expect(await graph.edges().limit(0).where('src = 7').rows()).toEqual([]);
  // The vertex 8 starts with its edge from 7, which the look-up of the edges out of 8 would not find.
  const lateEnds = graph.subgraph({ edges: 'src.start < start' }).edges().where('src = 8');
  expect(await lateEnds.rows()).toMatchObject([{ src: '8', dst: '9' }]);
});

test('a search that reaches much of the graph goes on with the whole graph', async () => {
  const spokes = Array.from({ length: 60_000 }, (_, at) => ({ src: 'hub', dst: at }));
  const graph = await cluster.load({ edges: [{ src: 'a', dst: 'hub' }, ...spokes] });
  expect(await graph.match("({id: 'a'})-[]->(b)-[]->(c)").count().rows()).toEqual([{ count: spokes.length }]);
  expect(await graph.around('a', { hops: 2 }).count().rows()).toEqual([{ count: spokes.length + 2 }]);
});

test('look-ups stay right after an erasure has given the rows other positions', async () => {
  const edges = Array.from({ length: 3000 }, (_, at) => ({ src: at % 50, dst: at % 7, w: at }));
  const graph = await cluster.tide.load('erased', { edges, parts: 2 });
  const weightsOf = async (src) => (await graph.edges().where(`src = ${src}`).sort('w').rows()).map(({ w }) => w);
  for (const src of [10, 11, 12]) expect(await weightsOf(src)).toHaveLength(60);

  await cluster.tide.erase('erased', { ids: [3, 11] });
  const left = edges.filter(({ src, dst }) => src === 12 && dst !== 3).map(({ w }) => w);
  expect(await weightsOf(11)).toEqual([]);
  expect(await weightsOf(12)).toEqual(left);
});

describe('around', () => {
  const anyEdge = fc.record({ src: fc.nat(25), dst: fc.nat(25), time: fc.nat(9) });
  const anyCase = fc.record({
    edges: many(anyEdge, 40),
    hops: fc.integer({ min: 0, max: 3 }),
    direction: fc.constantFrom('both', 'in', 'out'),
    undirected: fc.boolean(),
    parts: fc.integer({ min: 1, max: 5 }),
  });

  function naiveHops(edges, centres, maxHops, direction) {
    const forward = direction === 'in' ? [] : edges.map(({ src, dst }) => [src, dst]);
    const backward = direction === 'out' ? [] : edges.map(({ src, dst }) => [dst, src]);
    const hops = new Map(centres.map((id) => [id, 0]));
    for (let hop = 0; hop < maxHops; hop++) {
      for (const [from, to] of [...forward, ...backward]) {
        if (hops.get(from) === hop && !hops.has(to)) hops.set(to, hop + 1);
      }
    }
    return hops;
  }

  test('keeps the vertices within its hops with their whole history, and every edge among them', () => {
    const demands = { cases: 15, inMost: ['a vertex left out'], inSome: ['two hops', 'an edge at the rim'] };
    return forAll(anyCase, demands, async ({ edges, hops, direction, ...settings }, saw) => {
      const graph = await cluster.load({ edges, ...settings });
      const centres = [edges[0].src, edges[1].dst].map(String);
      const stored = await graph.edges().rows();
      const hopsOf = naiveHops(stored, centres, hops, settings.undirected ? 'both' : direction);
      const allVertices = await graph.vertices().rows();
      const vertices = allVertices
        .filter(({ id }) => hopsOf.has(id))
        .map((row) => ({ ...row, hops: hopsOf.get(row.id) }));
      const among = stored.filter(({ src, dst }) => hopsOf.has(src) && hopsOf.has(dst));

      const near = graph.around(centres, { hops, direction });
      expect(asBag(await near.vertices().rows())).toEqual(asBag(vertices));
      expect(asBag(await near.edges().rows())).toEqual(asBag(among));
      saw('a vertex left out', vertices.length < allVertices.length);
      saw('two hops', [...hopsOf.values()].includes(2));
      saw(
        'an edge at the rim',
        among.some(({ src, dst }) => hopsOf.get(src) === hops && hopsOf.get(dst) === hops),
      );
    });
  });

  test('names an id that the graph lacks', async () => {
    const graph = await cluster.load({ edges: CHAIN });
    await expect(graph.around([7, 'nobody']).rows()).rejects.toThrow('there is no vertex "nobody"');
  });
});

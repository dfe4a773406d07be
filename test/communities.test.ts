/** Louvain, label propagation and triangles on graphs of some hundred vertices, on several numbers of shards. */
import { expect, test } from 'vitest';
import { hashPair } from '../columns/hash.ts';
import { firstLevel } from '../steps/algorithms/louvain-level.ts';
import { moveVertices } from '../steps/algorithms/louvain-moves.ts';
import { countAmongNeighbours } from '../steps/algorithms/triangle-search.ts';
import { upwardLists, upwardListsWithDirections } from '../steps/algorithms/upward-lists.ts';
import { registry } from '../steps/registry.ts';
import { runChain, runOnGraph } from './support/lockstep.ts';
import * as naive from './support/naive-algorithms.ts';

const VERTEX_COUNT = 300;
const GROUP_SIZE = 25;
const SEEDS = [1, 2, 3];

const upTo = (count) => [...Array(count).keys()];
const groupOf = (vertex) => Math.floor(vertex / GROUP_SIZE);

/** Two thirds of the edges stay within a group. There are hubs, loops, parallel edges and weights of 0. */
function groupedEdges(seed) {
  const random = (edge, draw) => (hashPair(hashPair(seed, edge), draw) >>> 0) / 2 ** 32;
  return upTo(6 * VERTEX_COUNT).map((edge) => {
    const src = edge % VERTEX_COUNT;
    const inGroup = groupOf(src) * GROUP_SIZE + Math.floor(GROUP_SIZE * random(edge, 0));
    const anywhere = Math.floor(VERTEX_COUNT * random(edge, 0) ** 3);
    const w = random(edge, 2) < 0.05 ? 0 : 0.5 + random(edge, 3);
    return { src, dst: random(edge, 1) < 2 / 3 ? inGroup : anywhere, w };
  });
}

function communitiesBy(step, edges, shardCount) {
  const { rows, superstepCount } = runChain({ steps: [step], edges, registry, shardCount });
  return { community: new Map(rows.map(({ id, community }) => [Number(id), Number(community)])), superstepCount };
}

/** Takes the values of each shard's masters, and returns them by vertex. */
const byVertex = (results) =>
  upTo(VERTEX_COUNT).map((vertex) => results[vertex % results.length][Math.floor(vertex / results.length)]);

test.each(SEEDS)('louvain is the same on any number of shards, and as good as the planted groups (%i)', (seed) => {
  const edges = groupedEdges(seed);
  const step = { op: 'louvain', weight: 'w', seed };
  const { community, superstepCount } = communitiesBy(step, edges, 3);
  for (const shardCount of [1, 2, 7]) expect(communitiesBy(step, edges, shardCount).community).toEqual(community);

  const planted = naive.modularity(edges, new Map(upTo(VERTEX_COUNT).map((vertex) => [vertex, groupOf(vertex)])));
  expect(planted).toBeGreaterThan(0.5);
  expect(naive.modularity(edges, community)).toBeGreaterThan(planted - 0.005);
  expect(superstepCount).toBeLessThan(200);
});

test('louvain without weights equals louvain with equal weights', () => {
  const edges = groupedEdges(4);
  const { community } = communitiesBy({ op: 'louvain' }, edges, 3);
  expect(new Set(community.values()).size).toBeGreaterThan(5);
  expect(communitiesBy({ op: 'louvain', weight: '3' }, edges, 2).community).toEqual(community);
});

test.each([0.5, 1, 3])('the gain that sweeps add up is the true rise in modularity, at resolution %d', (resolution) => {
  const edges = groupedEdges(5);
  const { results } = runOnGraph(edges, 3, function* (graph) {
    const level = yield* firstLevel(graph, graph.edges.states.properties.get('w').values);
    return yield* moveVertices(level, level, { key: 1, resolution, endsWithFullSweep: true });
  });
  const names = byVertex(results.map(({ membership }) => membership.names));
  const atEnd = naive.modularity(edges, new Map(names.entries()), resolution);
  const atStart = naive.modularity(edges, new Map(upTo(VERTEX_COUNT).entries()), resolution);
  expect(atEnd - atStart).toBeGreaterThan(0.2);
  for (const { gain } of results) expect(gain).toBeCloseTo(atEnd - atStart, 9);
});

test('label propagation equals the definition on any number of shards', () => {
  const edges = groupedEdges(6);
  const withTextIds = edges.map(({ src, dst }) => ({ src: String(src), dst: String(dst) }));
  const labels = naive.labelPropagation({ ids: upTo(VERTEX_COUNT).map(String), edges: withTextIds }, 2);
  const expected = new Map([...labels].map((pair) => pair.map(Number)));
  expect(new Set(expected.values()).size).toBeGreaterThan(10);
  for (const shardCount of [1, 2, 7]) {
    expect(communitiesBy({ op: 'label-propagation', iterations: 2 }, edges, shardCount).community).toEqual(expected);
  }
});

/** For each vertex, the linked pairs and the directed edges among its neighbours. */
function countNaively(edges) {
  const targets = upTo(VERTEX_COUNT).map(() => new Set());
  for (const { src, dst } of edges) if (src !== dst) targets[src].add(dst);
  const areLinked = (a, b) => targets[a].has(b) || targets[b].has(a);
  return upTo(VERTEX_COUNT).map((vertex) => {
    const neighbours = upTo(VERTEX_COUNT).filter((other) => areLinked(vertex, other));
    const pairs = neighbours.flatMap((a) => neighbours.map((b) => [a, b]));
    return {
      triangles: pairs.filter(([a, b]) => a < b && areLinked(a, b)).length,
      arcs: pairs.filter(([a, b]) => targets[a].has(b)).length,
    };
  });
}

/** Runs a program, and returns its result and the most values that it received in one round of lists. */
function* watchingRounds(program) {
  const receivedCounts = [];
  let next = program.next();
  while (!next.done) {
    const answer = yield next.value;
    const isRound = next.value.isTransient && answer[0].values instanceof Int32Array;
    if (isRound) receivedCounts.push(answer.reduce((count, { values }) => count + values.length, 0));
    next = program.next(answer);
  }
  return { counts: next.value, mostReceived: Math.max(...receivedCounts) };
}

test.each([
  ['triangles', upwardLists],
  ['arcs', upwardListsWithDirections],
])('%s among neighbours are counted in rounds of bounded size', (kind, listsOf) => {
  const itemsPerRound = 40;
  for (const [seed, shardCount] of [2, 3, 5].entries()) {
    const edges = groupedEdges(seed);
    const expected = countNaively(edges);
    expect(expected.filter(({ triangles, arcs }) => arcs > triangles).length).toBeGreaterThan(50);

    const { results } = runOnGraph(edges, shardCount, function* (graph) {
      return yield* watchingRounds(countAmongNeighbours(yield* listsOf(graph), itemsPerRound));
    });
    expect(byVertex(results.map(({ counts }) => counts))).toEqual(expected.map((each) => each[kind]));
    // With directions, an item takes two values.
    for (const { mostReceived } of results) expect(mostReceived).toBeLessThanOrEqual(2 * 2 * itemsPerRound);
  }
});

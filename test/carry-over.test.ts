/** After an append, a shard starts from what it had. Nothing that a query sees may depend on that. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { deriveOrCarryOver, mergeNumbers } from '../engine/adjacency/carry-over.ts';
import { countPerVertex } from '../engine/adjacency/neighbours.ts';
import { assemble } from '../engine/history/assemble.ts';
import { eventKinds, FIRST_EVENTS, isRemoval } from './support/events.ts';
import { GrowingGraph, queryRows, runShards } from './support/growing-graph.ts';
import { forAll, many, weighted } from './support/property.ts';

const RANKS = { op: 'pagerank', iterations: 4 };
const CHAINS = [
  [{ op: 'vertices' }],
  [{ op: 'edges' }],
  [RANKS],
  // These keep the stored graph's vertices, but not all that is derived from its edges.
  [{ op: 'reverse' }, RANKS],
  [{ op: 'undirected' }, RANKS],
];

/** Counts the edges out of each local vertex, and notes how many edges each count has read. */
function outCounts() {
  const edgesRead = [];
  const derive = ({ cut, edges }) => {
    edgesRead.push(edges.src.length);
    return countPerVertex(edges.src, cut.vertexCount);
  };
  return { edgesRead, derive, merge: mergeNumbers };
}

const graphsOf = (versions) => runShards(versions.map((version) => assemble(version)));

const IDS = ['a', 'b', '4', ...Array.from({ length: 40 }, (_, at) => `v${at}`)];
const kinds = eventKinds(IDS, fc.nat(9));
const EVENTS_BY_SHAPE = {
  'a plain edge list': kinds.edge,
  'vertex rows': weighted([3, kinds.edge], [1, kinds.vertex]),
  'every kind of row': weighted(
    [10, kinds.edge],
    [2, kinds.namedEdge],
    [4, kinds.vertex],
    [1, kinds.vertexRemoval],
    [3, kinds.edgeRemoval],
  ),
};

/** A removal needs a time, so those are left out. */
const withoutTime = (events) =>
  events.filter((event) => !isRemoval(event)).map(({ start, end, time, ...rest }) => rest);

/** A removal by pair takes the ends of an earlier edge, since a random pair seldom has any. */
function aimed(event, earlier) {
  const edges = earlier.filter(({ op }) => op === 'edge');
  if (event.op !== 'remove-edge' || event.id !== undefined) return event;
  const { src, dst } = edges[(7 * earlier.length) % edges.length];
  return { ...event, src, dst };
}

const anyTurnOf = (anyEvent) =>
  fc.record({
    events: many(anyEvent, 1, 6),
    next: weighted(
      [8, fc.constant('query')],
      [3, fc.constant('build only')],
      [2, fc.constant('nothing')],
      [1, fc.constant('compact')],
      [1, fc.constant('lose a cache')],
    ),
  });

test.each(Object.keys(EVENTS_BY_SHAPE))('with %s, queries after appends give the very rows of a new worker', (shape) =>
  forAll(
    fc.record({
      turns: many(anyTurnOf(EVENTS_BY_SHAPE[shape]), 18, 24),
      hasTime: weighted([2, fc.constant(true)], [1, fc.constant(false)]),
      layout: fc.record({
        shardCount: fc.integer({ min: 1, max: 3 }),
        parts: fc.integer({ min: 3, max: 7 }),
        undirected: fc.boolean(),
      }),
    }),
    {
      cases: 8,
      variant: shape,
      inMost: ['a result that is carried over', 'one that is carried over several builds'],
      inSome: ['time', 'no time', ...(shape === 'every kind of row' ? ['a vertex that is left out'] : [])],
    },
    ({ turns, hasTime, layout }, saw) => {
      saw(hasTime ? 'time' : 'no time', true);
      const stored = new GrowingGraph(layout);
      const caches = stored.shards.map(() => ({}));
      const counts = outCounts();
      const history = [];
      function append(events) {
        const batch = hasTime ? events.map((event) => aimed(event, history)) : withoutTime(events);
        if (batch.length === 0) return;
        history.push(...batch);
        stored.append(batch);
      }
      append(shape === 'a plain edge list' ? FIRST_EVENTS.slice(1) : FIRST_EVENTS);

      let previous;
      for (const { events, next } of turns) {
        append(events);
        const versions = stored.versions(caches);
        if (next === 'compact') stored.compact();
        if (next === 'lose a cache') caches[0] = {};
        if (next === 'build only') graphsOf(versions);
        if (next === 'query') {
          const uncached = stored.versions();
          for (const chain of CHAINS) expect(queryRows(versions, chain)).toEqual(queryRows(uncached, chain));
          // Checkpoints hold arrays over the local vertices, so those must be the same too.
          const graphs = graphsOf(versions);
          expect(graphs.map(({ cut }) => cut)).toEqual(graphsOf(uncached).map(({ cut }) => cut));

          const [{ cut, edges }] = graphs;
          expect(deriveOrCarryOver(graphs[0], counts)).toEqual(countPerVertex(edges.src, cut.vertexCount));
          const isCarriedOver = counts.edgesRead.at(-1) < edges.src.length;
          saw('a result that is carried over', isCarriedOver);
          saw('one that is carried over several builds', isCarriedOver && previous === 'build only');
          saw('a vertex that is left out', cut.vertexCount < caches[0].built.cut.vertexCount);
        }
        previous = next;
      }
    },
  ),
);

const ring = (size) => Array.from({ length: size }, (_, src) => ({ src, dst: (src + 1) % size, time: src }));

test('after an append, only the edges at its ends are read, and an earlier version stays as it was', () => {
  const stored = new GrowingGraph({ shardCount: 1, parts: 4 });
  const caches = [{}];
  const counts = outCounts();
  stored.append(ring(5000));
  const before = stored.versions(caches);
  const ranksBefore = queryRows(before, [RANKS]);
  deriveOrCarryOver(graphsOf(before)[0], counts);

  stored.append([{ src: 7, dst: 'new', time: 9000 }]);
  const after = stored.versions(caches);
  deriveOrCarryOver(graphsOf(after)[0], counts);
  expect(counts.edgesRead).toEqual([5000, 3]);
  expect(queryRows(after, [RANKS])).toEqual(queryRows(stored.versions(), [RANKS]));
  expect(queryRows(before, [RANKS])).toEqual(ranksBefore);
});

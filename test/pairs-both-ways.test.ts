/** The notice about pairs that are listed both ways, on a graph that is written to. */
import { describe, expect, test } from 'vitest';
import { ShardIndexes } from '../engine/indexes/shard-indexes.ts';
import { planChain } from '../engine/planning/plan.ts';
import { registry } from '../steps/registry.ts';
import { GrowingGraph, runnerFor, runShards } from './support/growing-graph.ts';

const EDGES = [{ op: 'edges' }];

const path = (from, to) =>
  Array.from({ length: to - from }, (_, at) => ({ src: from + at, dst: from + at + 1, time: from + at }));

/** Returns a graph whose shards keep their caches from version to version, as those of a service do. */
function liveGraph({ shardCount = 3, undirected = true } = {}) {
  const graph = new GrowingGraph({ shardCount, parts: 4, partition: 'hash', undirected });
  const indexes = graph.shards.map(() => new ShardIndexes());

  function givesNotice(chain) {
    const plan = planChain(chain, { registry, plugins: {}, schema: graph.manifest.schema });
    const versions = graph.versions().map((version, at) => ({ ...version, indexes: indexes[at] }));
    const notices = [];
    runShards(
      versions.map((version) => runnerFor(version).execute(plan)),
      ({ text }) => notices.push(text),
    );
    return notices.some((text) => text?.includes('listed both ways'));
  }
  return { append: (edges) => graph.append(edges), givesNotice, indexes };
}

describe.each([
  ['an undirected graph', true, EDGES],
  ['a graph that a step makes undirected', false, [{ op: 'undirected' }, ...EDGES]],
])('%s', (_, undirected, chain) => {
  test.each([1, 3])('that is small gets the notice with its first such pair, on %i shards', (shardCount) => {
    const { append, givesNotice } = liveGraph({ shardCount, undirected });
    append([...path(0, 50), ...path(0, 50), { src: 3, dst: 3, time: 1 }]);
    expect(givesNotice(chain)).toBe(false);
    append([{ src: 8, dst: 7, time: 1 }]);
    expect(givesNotice(chain)).toBe(true);
    expect(givesNotice(chain)).toBe(true);
  });

  test('that is large is searched again only when it has grown by an eighth', () => {
    const { append, givesNotice } = liveGraph({ undirected });
    append(path(0, 10_400));
    expect(givesNotice(chain)).toBe(false);
    append([{ src: 8, dst: 7, time: 1 }]);
    expect(givesNotice(chain)).toBe(false);
    append(path(10_400, 11_700));
    expect(givesNotice(chain)).toBe(true);
    append(path(11_700, 11_701));
    expect(givesNotice(chain)).toBe(true);
  });
});

test('all shards search again if one has lost its finding', () => {
  const { append, givesNotice, indexes } = liveGraph();
  append(path(0, 10_400));
  expect(givesNotice(EDGES)).toBe(false);
  append([{ src: 8, dst: 7, time: 1 }]);
  indexes[1] = new ShardIndexes();
  expect(givesNotice(EDGES)).toBe(true);
});

test('what a part of the graph lacks says nothing about the whole', () => {
  const { append, givesNotice } = liveGraph();
  const around = (id) => [{ op: 'around', ids: [id] }, ...EDGES];
  append([...path(0, 50), { src: 8, dst: 7, time: 1 }]);
  expect(givesNotice(around('30'))).toBe(false);
  expect(givesNotice(EDGES)).toBe(true);
  expect(givesNotice(around('30'))).toBe(false);
  expect(givesNotice(around('7'))).toBe(true);
});

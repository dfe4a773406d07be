/** Graphs that break other tools. What is bounded here is supersteps, which do not depend on the machine. */
import { expect, test } from 'vitest';
import { useCluster } from '../support/cluster.ts';

const cluster = useCluster(3);
const SIZE = 100_000;

/** Both the ids and the order of the rows are scrambled, so that neighbours rarely share a shard. */
const scrambled = (at) => (at * 7919) % SIZE;
const nameOf = (at) => ((at % SIZE) * 104_729) % SIZE;
const chain = (edgeCount) =>
  Array.from({ length: SIZE }, (_, at) => scrambled(at))
    .filter((at) => at < edgeCount)
    .map((at) => ({ src: nameOf(at), dst: nameOf(at + 1) }));
const back = (edges) => edges.map(({ src, dst }) => ({ src: dst, dst: src }));

async function profiled(query) {
  let supersteps = 0;
  const onProfile = (profile) => {
    supersteps = profile.reduce((total, step) => total + step.supersteps, 0);
  };
  const [row] = await query.rows({ onProfile });
  return { ...row, supersteps };
}

test.each([
  ['a path', false, () => chain(SIZE - 1), 1],
  ['a path', true, () => chain(SIZE - 1), SIZE],
  ['a cycle', true, () => chain(SIZE), 1],
  ['a path with edges both ways', true, () => [...chain(SIZE - 1), ...back(chain(SIZE - 1))], 1],
])('components of %s of 100,000 vertices take few supersteps (strong: %s)', async (_, strong, edges, count) => {
  const graph = await cluster.load({ edges: edges(), partition: 'hash' });
  const found = await profiled(
    graph
      .components({ strong })
      .aggregate({ values: ['count(distinct component) as count', 'min(component) as least'] }),
  );
  expect(found).toMatchObject({ count, least: '0' });
  expect(found.supersteps).toBeLessThan(SIZE / 100);
});

test('strong components of a long ladder of small cycles', async () => {
  const edges = Array.from({ length: 9000 }, (_, at) => [
    { src: at, dst: at - (at % 3) + ((at + 1) % 3) },
    { src: at, dst: at + 3 },
  ]).flat();
  const graph = await cluster.load({ edges, partition: 'hash' });
  const found = await profiled(
    graph.components({ strong: true }).aggregate({ values: 'count(distinct component) as count' }),
  );
  expect(found.count).toBe(3003);
  expect(found.supersteps).toBeLessThan(9000);
});

test('a hub with 100,000 leaves, some of them linked', async () => {
  const spokes = Array.from({ length: SIZE }, (_, leaf) => ({ src: 'hub', dst: leaf }));
  const rim = Array.from({ length: 500 }, (_, at) => ({ src: 2 * at, dst: 2 * at + 1 }));
  const graph = await cluster.load({ edges: [...spokes, ...rim] });
  expect(await graph.triangles().clustering().kCore().where("id = 'hub'").rows()).toEqual([
    { id: 'hub', triangles: 500, clustering: 500 / (SIZE * (SIZE - 1)), core: 2 },
  ]);
});

test('the tolerance of pagerank does not loosen on a large graph', async () => {
  const graph = await cluster.load({
    edges: Array.from({ length: SIZE }, (_, at) => ({ src: at, dst: Math.floor(at ** 0.9) })),
  });
  const compared = graph.pagerank().pagerank({ iterations: 300, as: 'settled' });
  const [{ error, total }] = await compared
    .aggregate({ values: ['sum(abs(rank - settled)) as error', 'sum(rank) as total'] })
    .rows();
  expect(error).toBeLessThan(1e-8);
  expect(total).toBeCloseTo(1, 9);
  expect(cluster.notices).toEqual([]);
});

test('a run that a round limit cuts short says so', async () => {
  const graph = await cluster.load({ edges: Array.from({ length: 1200 }, (_, at) => ({ src: at, dst: at + 1 })) });
  await graph.pagerank({ iterations: 3, tolerance: 1e-9 }).rows();
  await graph.pregel('hops', { options: { source: '0' } }).rows();
  expect(cluster.notices).toEqual([
    expect.stringContaining('limit of 3 iterations'),
    expect.stringContaining('limit of 1000 supersteps'),
  ]);
});

test('HDRF keeps parts even when each edge touches the one before', async () => {
  await cluster.tide.load('sorted', {
    edges: Array.from({ length: 20_000 }, (_, at) => ({ src: at, dst: at + 1 })),
    parts: 8,
  });
  const { edgesPerPart } = await cluster.tide.describe('sorted');
  expect(Math.max(...edgesPerPart)).toBeLessThan(1.1 * 2500);
});

test('by:PROPERTY keeps equal values in one part', async () => {
  const vertices = Array.from({ length: 300 }, (_, id) => ({ id, team: `team ${id % 10}` }));
  const edges = vertices.map(({ id }) => ({ src: id, dst: (id + 70) % 300, lane: id % 10 }));
  for (const partition of ['by:team', 'by:lane']) {
    const graph = await cluster.load({ vertices: partition === 'by:team' ? vertices : undefined, edges, partition });
    expect(await graph.stats().rows()).toMatchObject([{ replication: 1, edges: 300 }]);
  }
  await expect(cluster.load({ edges, partition: 'by:line' })).rejects.toThrow('no column "line". Did you mean "lane"?');
});

test('among over a million edges, identical ones are sampled each by itself, alike on one shard and on three', async () => {
  const edges = Array.from({ length: 1_200_000 }, (_, at) => ({ src: at % 1000, dst: at % 300 }));
  const [one, three] = await Promise.all(
    [1, 3].map(async (parts) =>
      (await cluster.load({ edges, parts }))
        .sample('edge', { fraction: 0.5, seed: 1 })
        .edges()
        .aggregate({ by: ['src', 'dst'], values: 'count(*) as kept' })
        .sort('src', 'dst')
        .rows(),
    ),
  );
  expect(three).toEqual(one);
  // Each of 3,000 pairs has 400 edges, so the deviation is 10.
  expect(one.filter(({ kept }) => Math.abs(kept - 200) < 50)).toHaveLength(3000);
});

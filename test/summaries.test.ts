/** The steps `summarize` and `estimate`: their equations, the groups that they find, and their views. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { adjustedRand } from '../bench/agreement.ts';
import { clustered } from '../bench/synthetic.ts';
import { hashPair } from '../columns/hash.ts';
import { anyPlacement, asBag, byId, useCluster } from './support/cluster.ts';
import { naiveSummary } from './support/naive-summary.ts';
import { forAll, many } from './support/property.ts';
import { follow } from './support/watcher.ts';

const cluster = useCluster(3);
const upTo = (count) => [...Array(count).keys()];
const during = (rows, time) => rows.filter(({ start, end }) => start <= time && time < end);

const STEP = 3;
const anyId = fc.nat(9).map(String);
const anyWeight = fc.constantFrom(0, 0.01, 0.02);
const anyEdge = fc.record({
  src: anyId,
  dst: anyId,
  start: fc.nat(11),
  length: fc.constantFrom(1, 1, 5),
  weights: fc.array(anyWeight, { minLength: 1, maxLength: 2 }),
});

/** An edge has a row for each of its weights, one right after the other. */
const rowsOfEdge = ({ src, dst, start, length, weights }, id) =>
  weights.map((w, at) => ({ id, src, dst, start: start + at * length, end: start + (at + 1) * length, w }));

const anyEdges = many(anyEdge, 25, 50)
  .filter((edges) => edges.length > 0)
  .map((edges) => edges.flatMap(rowsOfEdge));

const changesWeightAt = (edges, time) =>
  edges.some(
    (row) => row.end === time && edges.some(({ id, start, w }) => id === row.id && start === time && w !== row.w),
  );

const anySizes = fc.record({
  supernodes: fc.constantFrom(1, 2, 3, 3, 4, 5, 10),
  window: fc.constantFrom(1, 2, 2, 3, 3),
});

const closeTo = (value) => (value === null ? null : expect.closeTo(value, 10));
const weightsByPair = (superedges, change = (weight) => weight) =>
  superedges.map(({ src, dst, weight }) => [src, dst, change(weight)]).sort();

test.each([{ method: 'kc' }, { method: 'kc', weight: 'w' }, { method: 'mc' }, { method: 'mc', weight: 'w' }])(
  'with %j, superedges, errors and estimates equal the dense equations',
  (setting) =>
    forAll(
      fc.tuple(anyEdges, anySizes, anyPlacement),
      {
        cases: 2,
        variant: JSON.stringify(setting),
        inSome: [
          'an error above zero',
          'an edge between two supernodes',
          'triangles',
          'a window of several timestamps',
          'an edge that changes as a timestamp ends',
        ],
      },
      async ([edges, sizes, placement], saw) => {
        const graph = await cluster.load({ edges, ...placement });
        // The equations hold for any grouping, so one start is enough.
        const options = { ...setting, ...sizes, step: STEP, starts: 1 };
        const summarize = (output) => graph.summarize({ ...options, output });
        const from = [edges[0].src];
        const to = [edges[0].src, edges.at(-1).dst];
        const members = await summarize('members').rows();
        const timestamps = await summarize('quality').rows();
        const supernodes = await summarize().vertices().rows();
        const superedges = await summarize().edges().rows();
        const densities = await summarize().estimate('density', { from, to }).rows();
        const degrees = await summarize().estimate('degree', { from }).rows();
        const triangles = await summarize().estimate('triangles').rows();

        const span = Math.max(...edges.map(({ end }) => end)) - Math.min(...edges.map(({ start }) => start));
        expect(timestamps).toHaveLength(Math.ceil(span / STEP));
        for (const [at, { start, end, error }] of timestamps.entries()) {
          const supernodeOf = byId(during(members, start), 'supernode');
          const ids = new Set(edges.filter((edge) => edge.start < end).flatMap(({ src, dst }) => [src, dst]));
          expect(new Set(supernodeOf.keys())).toEqual(ids);

          const expected = naiveSummary(edges, { start, end }, supernodeOf, options);
          expect(byId(during(supernodes, start), 'size')).toEqual(expected.sizes);
          expect(expected.sizes.size).toBeLessThanOrEqual(options.supernodes);
          expect(weightsByPair(during(superedges, start))).toEqual(weightsByPair(expected.superedges, closeTo));
          expect(error).toBeCloseTo(expected.error, 11);
          if (options.window === 1 && options.supernodes >= ids.size) expect(error).toBe(0);
          expect(densities[at].value).toEqual(closeTo(expected.density(from, to)));
          expect(degrees[at].value).toEqual(closeTo(expected.degree(from)));
          expect(triangles[at].value).toEqual(closeTo(expected.triangles));

          const between = expected.superedges.filter(({ src, dst }) => src !== dst);
          saw('an error above zero', expected.error > 0);
          saw('an edge between two supernodes', between.length > 0);
          saw('triangles', expected.triangles > 1e-8);
          saw('an edge that changes as a timestamp ends', changesWeightAt(edges, end));
        }
        saw('a window of several timestamps', options.window > 1);
      },
    ),
);

/** Six groups of 25. At time 4 a tenth of the vertices change groups, and a seventh group appears. */
const groupAt = (vertex, time) => (vertex >= 150 ? 6 : (vertex + Number(time >= 4 && vertex % 10 === 0)) % 6);
const planted = upTo(8).flatMap((time) => {
  const count = time < 4 ? 150 : 175;
  const chanceOf = (src, dst) => (groupAt(src, time) === groupAt(dst, time) ? 0.35 : 0.01);
  return upTo(count).flatMap((src) =>
    upTo(src).flatMap((dst) =>
      (hashPair(hashPair(src, dst), time) >>> 0) / 2 ** 32 < chanceOf(src, dst)
        ? { src, dst, time, w: 1 + (src % 3) / 10 }
        : [],
    ),
  );
});

test.each(['kc', 'mc'])(
  '%s finds planted groups, follows their drift, and gives the same on any number of workers',
  async (method) => {
    const graph = await cluster.load({ edges: planted });
    const alone = await cluster.load({ edges: planted.toReversed(), parts: 1 });
    const members = (of, more) => of.summarize({ method, step: 1, window: 3, output: 'members', ...more }).rows();
    // One shard is the quickest. That three give the same is checked at the end.
    for (const seed of [1, 2, 3]) {
      const six = await members(alone.during(0, 4), { supernodes: 6, seed });
      const seven = await members(alone, { supernodes: 7, seed });
      for (const [rows, time] of [
        [six, 0],
        [six, 3],
        [seven, 6],
        [seven, 7],
      ]) {
        const now = during(rows, time);
        expect(
          adjustedRand(
            now.map(({ supernode }) => supernode),
            now.map(({ id }) => groupAt(+id, time)),
          ),
        ).toBeGreaterThanOrEqual(0.95);
      }
      const early = byId(during(seven, 3), 'supernode');
      const late = byId(during(seven, 7), 'supernode');
      const keptTheirName = [...early].filter(([id, supernode]) => id % 10 > 0 && late.get(id) === supernode);
      expect(keptTheirName.length).toBeGreaterThan(0.85 * 135);
    }
    expect(asBag(await members(graph, { supernodes: 20, weight: 'w' }))).toEqual(
      asBag(await members(alone, { supernodes: 20, weight: 'w' })),
    );
  },
);

test('a window can be longer than 32 timestamps, and silent vertices make one supernode', async () => {
  const edges = upTo(45).flatMap((time) =>
    ['ab', 'ac', 'bc', 'de', 'df', 'ef', ...(time < 2 ? ['xy'] : [])].map(([src, dst]) => ({ src, dst, time })),
  );
  const graph = await cluster.load({ edges: edges.filter(({ time }) => time !== 20), parts: 1 });
  const last = graph.summarize({ supernodes: 3, step: 1, window: 40, output: 'members' }).where('start = 44');
  expect(
    (await last.aggregate({ by: 'supernode', values: 'list(id) as ids' }).sort('ids').rows()).map(({ ids }) =>
      ids.join(''),
    ),
  ).toEqual(['abc', 'def', 'xy']);
  expect(await graph.summarize({ supernodes: 3, step: 1, output: 'quality' }).where('start = 20').rows()).toEqual([
    { start: 20, end: 21, error: 0 },
  ]);
});

test('a view shows closed timestamps, replays for a late event, and counts one that is too late', async () => {
  const { tide } = cluster;
  const graph = await tide.create('stream', { parts: 2 });
  const options = { supernodes: 7, step: 1, window: 2, horizon: 3, starts: 1 };
  await tide.createView('stream', 'members', graph.summarize({ ...options, output: 'members' }));
  await tide.createView('stream', 'summary', graph.summarize(options));
  const watcher = follow(tide.watch('stream', 'members'));
  const batch = (more) => graph.summarize({ ...options, closed: true, ...more });
  const late = planted.filter(({ time, src }) => time === 4 && src % 2);
  for (const events of [
    ...upTo(7).map((time) => planted.filter((edge) => edge.time === time && !late.includes(edge))),
    late,
    planted.filter(({ time }) => time === 7),
  ]) {
    await tide.ingest('stream', events);
    expect(asBag(await graph.view('members').rows())).toEqual(asBag(await batch({ output: 'members' }).rows()));
    expect(asBag(await graph.view('summary').edges().rows())).toEqual(asBag(await batch().edges().rows()));
  }
  const before = await graph.view('members').rows();
  const estimates = await batch().estimate('degree', { from: 3 }).rows();
  expect(new Set(before.map(({ start }) => start)).size).toBe(7);
  await tide.ingest(
    'stream',
    upTo(50).map((dst) => ({ src: 3, dst, time: 1 })),
  );
  expect(await graph.view('summary').estimate('degree', { from: 3 }).rows()).toEqual(estimates);
  expect(cluster.notices.join()).toMatch('50 events came too late');
  await watcher.reaches(before);
});

test('groups of two, whose rows share nothing, do not tie others together', async () => {
  const graph = await cluster.load({ edges: clustered(600, 150, 10, 7), parts: 1 });
  const summary = graph.summarize({ supernodes: 150, step: 1, window: 9, weight: 'weight', starts: 1 });
  // The largest group has six vertices.
  expect((await summary.vertices().aggregate({ values: 'max(size) as most' }).rows())[0].most).toBeLessThanOrEqual(12);
});

test('bad input is named', async () => {
  const graph = await cluster.load({ edges: [{ src: 1, dst: 2, w: 3 }] });
  expect(await graph.summarize({ supernodes: 1e6 }).sort('id').rows()).toEqual([
    { id: '0', size: 1 },
    { id: '1', size: 1 },
  ]);
  expect(cluster.notices.join()).toMatch('fewer vertices than');
  await expect(graph.summarize({ weight: '-w' }).rows()).rejects.toThrow('weighs -3');
  await expect(graph.summarize({ supernodes: 5, micro: 4 }).rows()).rejects.toThrow('"micro" is 4');
  await expect(graph.summarize({ weight: 'w' }).estimate('triangles').rows()).rejects.toThrow('weighs 3');
  await expect(graph.summarize().estimate('degree', { from: 9 }).rows()).rejects.toThrow('no vertex "9"');
  await expect(graph.estimate('degree').rows()).rejects.toThrow('must follow `summarize`');
  await expect(graph.summarize({ output: 'members' }).pagerank().rows()).rejects.toThrow('gives a table');
});

test('in windows, a vertex that is absent has the degree 0', async () => {
  const graph = await cluster.load({
    edges: [
      { src: 'a', dst: 'b', time: 0 },
      { src: 'b', dst: 'c', time: 1 },
    ],
  });
  const rows = await graph.rolling(1).summarize({ supernodes: 2 }).estimate('degree', { from: 'a' }).rows();
  expect(rows.map(({ value }) => value)).toEqual([1, 0]);
  expect(cluster.notices.join()).toMatch('in some windows there is no vertex "a"');
});

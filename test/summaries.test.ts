import fc from 'fast-check';
import { expect, test } from 'vitest';
import { adjustedRand } from '../bench/agreement.ts';
import { clustered } from '../bench/synthetic.ts';
import { hashPair } from '../columns/hash.ts';
import { anyPlacement, asBag, byId, check, useCluster } from './support/cluster.ts';
import { follow } from './support/watcher.ts';

const cluster = useCluster(3);
const upTo = (count) => [...Array(count).keys()];
const sum = (values) => values.reduce((a, b) => a + b, 0);
const during = (rows, time) => rows.filter(({ start, end }) => start <= time && time < end);

const anyEdges = fc
  .array(
    fc.record({
      src: fc.nat(7).map(String),
      dst: fc.nat(7).map(String),
      start: fc.nat(11),
      length: fc.constantFrom(1, 1, 5),
      w: fc.constantFrom(0, 0.01, 0.02),
    }),
    { minLength: 1, maxLength: 30, size: 'max' },
  )
  .map((edges) => edges.map(({ length, ...edge }) => ({ ...edge, end: edge.start + length })));

const anyOptions = fc.record({
  method: fc.constantFrom('kc', 'mc'),
  supernodes: fc.integer({ min: 1, max: 8 }),
  window: fc.integer({ min: 1, max: 3 }),
  weight: fc.constantFrom(undefined, 'w'),
});

test('superedges, errors and estimates equal the dense equations', () =>
  check(
    fc.asyncProperty(anyEdges, anyOptions, anyPlacement, async (edges, options, placement) => {
      const graph = await cluster.load({ edges, ...placement });
      const summarize = (output) => graph.summarize({ ...options, step: 3, output });
      const [from, to] = [[edges[0].src], [edges[0].src, edges.at(-1).dst]];
      const [members, errors, nodes, links, ...estimates] = await Promise.all(
        [
          summarize('members'),
          summarize('quality'),
          summarize().vertices(),
          summarize().edges(),
          summarize().estimate('density', { from, to }),
          summarize().estimate('degree', { from }),
          summarize().estimate('triangles'),
        ].map((query) => query.rows()),
      );
      const first = Math.min(...edges.map(({ start }) => start));
      expect(errors.length).toBe(Math.ceil((Math.max(...edges.map(({ end }) => end)) - first) / 3));
      for (const [at, { start, end, error }] of errors.entries()) {
        const group = byId(during(members, start), 'supernode');
        const ids = [...new Set(edges.filter((edge) => edge.start < end).flatMap(({ src, dst }) => [src, dst]))];
        expect([...group.keys()].sort()).toEqual(ids.toSorted());
        const sizeOf = (name) => ids.filter((id) => group.get(id) === name).length;
        const names = [...new Set(group.values())];
        expect(byId(during(nodes, start), 'size')).toEqual(new Map(names.map((name) => [name, sizeOf(name)])));
        expect(names.length).toBeLessThanOrEqual(options.supernodes);
        const entries = (u, v) =>
          upTo(options.window).map((back) => {
            const joining = edges.filter(
              (e) =>
                u !== v &&
                String([e.src, e.dst].sort()) === String([u, v].sort()) &&
                e.start < end - 3 * back &&
                e.end > start - 3 * back,
            );
            return options.weight ? sum(joining.map(({ w }) => w)) : Math.min(1, joining.length);
          });
        const pairs = ids.flatMap((u) => ids.map((v) => [u, v]));
        const mean = (a, b) =>
          sum(pairs.filter(([u, v]) => group.get(u) === a && group.get(v) === b).flatMap(([u, v]) => entries(u, v))) /
          (options.window * sizeOf(a) * (sizeOf(b) - (a === b)) || 1);
        const means = new Map(names.flatMap((a) => names.map((b) => [`${a} ${b}`, mean(a, b)])));
        const guess = (u, v) => means.get(`${group.get(u)} ${group.get(v)}`);
        expect(
          during(links, start)
            .map(({ src, dst, weight }) => [src, dst, weight])
            .sort(),
        ).toEqual(
          names
            .flatMap((a) =>
              names.flatMap((b) => (+a <= +b && mean(a, b) > 0 ? [[a, b, expect.closeTo(mean(a, b), 11)]] : [])),
            )
            .sort(),
        );
        expect(error).toBeCloseTo(
          sum(pairs.flatMap(([u, v]) => entries(u, v).map((value) => Math.abs(value - guess(u, v))))) /
            (options.window * ids.length ** 2),
          11,
        );
        if (options.window === 1 && options.supernodes >= ids.length) expect(error).toBe(0);
        const guesses = (others) =>
          pairs.filter(([u, v]) => u !== v && from.includes(u) && others.includes(v)).map(([u, v]) => guess(u, v));
        const chance = (u, v) => 1 - (1 - guess(u, v)) ** options.window;
        const triangles = sum(
          pairs.flatMap(([u, v]) => ids.map((z) => (u < v && v < z ? chance(u, v) * chance(v, z) * chance(u, z) : 0))),
        );
        const expected = [sum(guesses(to)) / guesses(to).length, sum(guesses(ids)), triangles];
        expect(estimates.map((rows) => rows[at].value)).toEqual(
          expected.map((value) => (Number.isNaN(value) ? null : expect.closeTo(value, 10))),
        );
      }
    }),
    20,
  ));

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
    const [graph, alone] = [
      await cluster.load({ edges: planted }),
      await cluster.load({ edges: planted.toReversed(), parts: 1 }),
    ];
    const members = (of, more) => of.summarize({ method, step: 1, window: 3, output: 'members', ...more }).rows();
    for (const seed of [1, 2, 3]) {
      const [six, seven] = [
        await members(graph.during(0, 4), { supernodes: 6, seed }),
        await members(graph, { supernodes: 7, seed }),
      ];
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
      const [early, late] = [3, 7].map((time) => byId(during(seven, time), 'supernode'));
      expect([...early].filter(([id, supernode]) => id % 10 > 0 && late.get(id) === supernode).length).toBeGreaterThan(
        0.85 * 135,
      );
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
  const graph = await tide.create('stream');
  const options = { supernodes: 7, step: 1, window: 2, horizon: 3 };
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
  const [before, estimates] = [
    await graph.view('members').rows(),
    await batch().estimate('degree', { from: 3 }).rows(),
  ];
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

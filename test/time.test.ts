/** Random chains of the steps of time, against versions that build every snapshot. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { check, useCluster } from './support/cluster.ts';
import { anyHistory, expectRows } from './support/histories.ts';
import { snapshots } from './support/naive-history.ts';
import * as naive from './support/naive-time.ts';

const cluster = useCluster(3);
const tick = fc.integer({ min: -2, max: 14 });
const width = fc.integer({ min: 1, max: 5 });
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const step = (op, fields) => fc.record({ op: fc.constant(op), ...fields });
const anyQuantifier = fc.constantFrom('exists', 'exists', 'all', 'most', 0.25, 0.5, 0.6);
const zoomOptions = {
  vertices: anyQuantifier,
  edges: anyQuantifier,
  resolve: maybe(fc.constantFrom(['first'], ['any'], ['p=first', 'w=any'], ['any', 'q=last'])),
};
const [VERTEX_VALUES, EDGE_VALUES] = Object.values(naive.AGGREGATES).map(Object.keys);
const withSome = (always, more) => fc.subarray(more).map((some) => [...always, ...some]);

const anyStep = fc.oneof(
  fc.tuple(tick, fc.nat(12)).map(([from, length]) => ({ op: 'during', from, to: from + length })),
  step('recent', { window: fc.integer({ min: 1, max: 12 }) }),
  { weight: 3, arbitrary: step('wzoom', { window: width, origin: maybe(tick), ...zoomOptions }) },
  step('wzoom', { window: width.map((count) => `${count} changes`), ...zoomOptions }),
  {
    weight: 3,
    arbitrary: step('azoom', {
      by: fc.shuffledSubarray(Object.keys(naive.KEYS), { minLength: 1, maxLength: 2 }),
      vertices: withSome(VERTEX_VALUES.slice(0, 2), VERTEX_VALUES.slice(2)),
      edges: maybe(withSome(EDGE_VALUES.slice(0, 1), EDGE_VALUES.slice(1))),
      keepUngrouped: fc.boolean(),
    }),
  },
);

async function start({ events, undirected, placement }, steps = []) {
  const graph = await cluster.load({ edges: events, undirected, ...placement });
  const film = steps.reduce(
    (each, options) => ({ ...naive })[options.op](each, options, undirected),
    naive.widened(snapshots(events, undirected)),
  );
  return [graph.pipe(steps), film];
}

/** Since the model's graphs are valid and coalesced, this holds ours to be. */
async function expectFilm(query, film) {
  for (const kind of ['vertices', 'edges']) await expectRows(query[kind](), naive.rowsOf(film, kind));
  const counts = Object.fromEntries(
    ['vertices', 'edges'].map((kind) => [kind, new Set(film.flatMap((snapshot) => [...snapshot[kind].keys()])).size]),
  );
  expect(await query.stats().rows()).toMatchObject([counts]);
}

/** A vertex that stayed alone under the id of a group cannot be zoomed into that group again. */
const anySteps = (maxLength, minLength = 0) =>
  fc
    .array(anyStep, { minLength, maxLength })
    .map((steps) =>
      steps.map((each, at) =>
        each.keepUngrouped && steps.slice(0, at).some(({ op }) => op === 'azoom')
          ? { ...each, keepUngrouped: false }
          : each,
      ),
    );

test('zooms and slices, alone and in chains', () =>
  check(
    fc.asyncProperty(anyHistory, anySteps(3, 1), async (history, steps) =>
      expectFilm(...(await start(history, steps))),
    ),
    100,
  ));

test('wzoom where vertices have no values', () =>
  check(
    fc.asyncProperty(anyHistory, width, anyQuantifier, anyQuantifier, async (history, window, vertices, edges) => {
      const events = history.events.map(({ p: _, q: __, ...event }) => event);
      await expectFilm(
        ...(await start({ ...history, events, placement: { parts: history.placement.parts } }, [
          { op: 'wzoom', window, vertices, edges },
        ])),
      );
    }),
    40,
  ));

test('at, current and diff', () =>
  check(
    fc.asyncProperty(anyHistory, anySteps(1), tick, fc.nat(8), async (history, steps, from, length) => {
      const [graph, film] = await start(history, steps);
      const changes = naive.diff(film, from, from + length);
      for (const kind of ['vertices', 'edges']) {
        await expectRows(graph.at(from)[kind](), [...naive.snapshotAt(film, from)[kind].values()]);
        await expectRows(graph.current()[kind](), [...film.at(-1)[kind].values()]);
        await expectRows(graph.diff(from, from + length)[kind](), changes[kind]);
      }
    }),
    30,
  ));

test('reachable', () =>
  check(
    fc.asyncProperty(anyHistory, maybe(tick), async (history, from) => {
      const events = [...history.events, { op: 'vertex', id: 'a', start: 12 }];
      const [graph, film] = await start({ ...history, events });
      await expectFilm(graph.reachable('a', { from }), naive.reachable(film, 'a', from, history.undirected));
    }),
    30,
  ));

test('rolling gives what `during` gives for each window, in order', () =>
  check(
    fc.asyncProperty(
      anyHistory,
      anySteps(1),
      fc.record({ window: width, step: maybe(width), origin: maybe(tick), expanding: fc.boolean() }),
      async (history, steps, options) => {
        const [graph, film] = await start(history, steps);
        const windows = naive.windowsOf(film, options);
        const rolled = graph.pipe([{ op: 'rolling', ...options }]);
        await expectRows(
          rolled.vertices(),
          windows.flatMap((window) =>
            naive
              .rowsOf(naive.during(film, window), 'vertices')
              .map((row) => ({ ...row, windowStart: window.from, windowEnd: window.to })),
          ),
        );
        expect(await rolled.edges().count().collect().select('windowEnd', 'count').rows()).toEqual(
          windows.map((window) => ({
            windowEnd: window.to,
            count: naive.rowsOf(naive.during(film, window), 'edges').length,
          })),
        );
      },
    ),
  ));

test('a slice that is pushed down to the blocks gives the same rows in the same order', () =>
  check(
    fc.asyncProperty(
      anyHistory,
      fc.boolean(),
      tick,
      width,
      async ({ events, undirected, placement }, isPlain, from, length) => {
        const rows = isPlain ? events.filter(({ op }) => op === 'edge').map(({ id: _, ...edge }) => edge) : events;
        const graph = await cluster.load({ edges: rows.slice(0, 2), undirected, parts: placement.parts });
        const { name } = (await cluster.tide.graphs()).at(-1);
        for (const event of rows.slice(2)) await cluster.tide.ingest(name, [event]);
        const slices = [graph.during(from, from + length), graph.at(from), graph.recent(length), graph.current()];
        const listings = slices.flatMap((slice) => [slice.vertices(), slice.edges()]);
        const pushed = await Promise.all(listings.map((each) => each.rows()));
        await graph.stats().rows();
        expect(pushed).toEqual(await Promise.all(listings.map((each) => each.rows())));
      },
    ),
  ));

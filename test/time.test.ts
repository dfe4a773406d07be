/** Random chains of the steps of time, against versions that build every snapshot. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { useCluster } from './support/cluster.ts';
import { anyHistory, expectRows } from './support/histories.ts';
import { snapshots } from './support/naive-history.ts';
import * as naive from './support/naive-time.ts';
import { forAll, weighted } from './support/property.ts';

const cluster = useCluster(3);
const KINDS = ['vertices', 'edges'];

/** Most ticks lie among the events, and a few before or after them all. */
const anyTick = weighted([4, fc.integer({ min: 1, max: 9 })], [1, fc.integer({ min: -2, max: 14 })]);
const anyWidth = fc.integer({ min: 1, max: 5 });
const anyQuantifier = fc.constantFrom('exists', 'exists', 'all', 'most', 0.25, 0.5, 0.6);
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const stepOf = (op, fields) => fc.record({ op: fc.constant(op), ...fields });

/** The first few aggregates, which later zooms need, and some of the others. */
function anyAggregates(kind, neededCount) {
  const all = Object.keys(naive.AGGREGATES[kind]);
  return fc.subarray(all.slice(neededCount)).map((others) => [...all.slice(0, neededCount), ...others]);
}

const wzoomOptions = {
  vertices: anyQuantifier,
  edges: anyQuantifier,
  resolve: maybe(fc.constantFrom(['first'], ['any'], ['p=first', 'w=any'], ['any', 'q=last'])),
};
const ANY_STEP = {
  during: fc.tuple(anyTick, fc.nat(12)).map(([from, length]) => ({ op: 'during', from, to: from + length })),
  recent: stepOf('recent', { window: fc.integer({ min: 1, max: 12 }) }),
  wzoom: stepOf('wzoom', { window: anyWidth, origin: maybe(anyTick), ...wzoomOptions }),
  'wzoom by changes': stepOf('wzoom', { window: anyWidth.map((count) => `${count} changes`), ...wzoomOptions }),
  azoom: stepOf('azoom', {
    by: fc.shuffledSubarray(Object.keys(naive.KEYS), { minLength: 1, maxLength: 2 }),
    vertices: anyAggregates('vertices', 2),
    edges: maybe(anyAggregates('edges', 1)),
    keepUngrouped: fc.boolean(),
  }),
};
const anyStep = fc.oneof(...Object.values(ANY_STEP), ANY_STEP.wzoom, ANY_STEP.azoom);

/** A vertex that stayed alone under the id of a group cannot be zoomed into that group again. */
function withoutClashingIds(steps) {
  const firstAzoom = steps.findIndex(({ op }) => op === 'azoom');
  return steps.map((step, at) => (step.keepUngrouped && at > firstAzoom ? { ...step, keepUngrouped: false } : step));
}

const anySteps = (minLength, maxLength) => fc.array(anyStep, { minLength, maxLength }).map(withoutClashingIds);

const NAIVE_STEPS = { during: naive.during, recent: naive.recent, wzoom: naive.wzoom, azoom: naive.azoom };

/** Applies the steps both to a loaded graph and to the model's film. `before` is the film without them. */
async function prepare({ events, undirected, placement }, steps = []) {
  const loaded = await cluster.load({ edges: events, undirected, ...placement });
  const before = naive.widened(snapshots(events, undirected));
  const film = steps.reduce((each, step) => NAIVE_STEPS[step.op](each, step, undirected), before);
  return { graph: loaded.pipe(steps), film, before };
}

/** Since the model's graphs are valid and coalesced, this holds ours to be. */
async function expectFilm(graph, film) {
  const counts = {};
  for (const kind of KINDS) {
    await expectRows(graph[kind](), naive.rowsOf(film, kind));
    counts[kind] = new Set(film.flatMap((snapshot) => [...snapshot[kind].keys()])).size;
  }
  expect(await graph.stats().rows()).toMatchObject([counts]);
}

const CHANGING_STEPS = ['edges in the result', 'a result unlike the input'];

async function expectSteps(history, steps, saw) {
  const { graph, film, before } = await prepare(history, steps);
  const edges = naive.rowsOf(film, 'edges');
  saw('edges in the result', edges.length > 2);
  saw('a result unlike the input', JSON.stringify(edges) !== JSON.stringify(naive.rowsOf(before, 'edges')));
  await expectFilm(graph, film);
}

test.each([
  ['during', 5],
  ['recent', 5],
  ['wzoom', 14],
  ['wzoom by changes', 6],
  ['azoom', 12],
])('%s', (name, cases) =>
  forAll(
    fc.tuple(anyHistory, ANY_STEP[name]),
    { cases, variant: name, inMost: CHANGING_STEPS },
    ([history, step], saw) => expectSteps(history, [step], saw),
  ),
);

test('zooms and slices in chains', () =>
  forAll(
    fc.tuple(anyHistory, anySteps(2, 3)),
    { cases: 20, inMost: CHANGING_STEPS, inSome: ['both zooms'] },
    async ([history, steps], saw) => {
      const names = steps.map(({ op }) => op);
      saw('both zooms', names.includes('azoom') && names.includes('wzoom'));
      await expectSteps(history, steps, saw);
    },
  ));

test('wzoom where vertices have no values', () =>
  forAll(
    fc.tuple(anyHistory, stepOf('wzoom', { window: anyWidth, vertices: anyQuantifier, edges: anyQuantifier })),
    { cases: 10, inMost: CHANGING_STEPS },
    async ([history, step], saw) => {
      const events = history.events.map(({ p, q, ...event }) => event);
      const placement = { parts: history.placement.parts };
      await expectSteps({ ...history, events, placement }, [step], saw);
    },
  ));

test('at, current and diff', () =>
  forAll(
    fc.tuple(anyHistory, anySteps(0, 1), anyTick, fc.nat(6)),
    { cases: 12, inMost: ['added', 'kept'], inSome: ['removed', 'changed'] },
    async ([history, steps, from, length], saw) => {
      const { graph, film } = await prepare(history, steps);
      const changes = naive.diff(film, from, from + length);
      for (const kind of KINDS) {
        for (const { change } of changes[kind]) saw(change, true);
        await expectRows(graph.at(from)[kind](), [...naive.snapshotAt(film, from)[kind].values()]);
        await expectRows(graph.current()[kind](), [...film.at(-1)[kind].values()]);
        await expectRows(graph.diff(from, from + length)[kind](), changes[kind]);
      }
    },
  ));

test('reachable', () =>
  forAll(
    fc.tuple(anyHistory, maybe(anyTick)),
    { cases: 12, inMost: ['several vertices reached'], inSome: ['arrivals at three times'] },
    async ([history, from], saw) => {
      // The source has to exist at some time.
      const events = [...history.events, { op: 'vertex', id: 'a', start: 12 }];
      const { graph, film } = await prepare({ ...history, events });
      const expected = naive.reachable(film, 'a', from, history.undirected);
      const reached = naive.rowsOf(expected, 'vertices').filter(({ reachedAt }) => reachedAt !== undefined);
      saw('several vertices reached', new Set(reached.map(({ id }) => id)).size > 2);
      saw('arrivals at three times', new Set(reached.map(({ reachedAt }) => reachedAt)).size > 2);
      await expectFilm(graph.reachable('a', { from }), expected);
    },
  ));

const anyRolling = stepOf('rolling', {
  window: anyWidth,
  step: fc.constantFrom(undefined, 1, 1, 2, 2, 4),
  origin: maybe(anyTick),
  expanding: fc.constantFrom(false, false, true),
});

test('rolling gives what `during` gives for each window, in order', () =>
  forAll(
    fc.tuple(anyHistory, anySteps(0, 1), anyRolling),
    { cases: 12, inMost: ['windows that differ'], inSome: ['windows that slide and overlap', 'windows that expand'] },
    async ([history, steps, rolling], saw) => {
      const { graph, film } = await prepare(history, steps);
      const vertices = [];
      const edgeCounts = [];
      for (const window of naive.windowsOf(film, rolling)) {
        const slice = naive.during(film, window);
        for (const row of naive.rowsOf(slice, 'vertices')) {
          vertices.push({ ...row, windowStart: window.from, windowEnd: window.to });
        }
        edgeCounts.push({ windowEnd: window.to, count: naive.rowsOf(slice, 'edges').length });
      }
      saw('windows that differ', new Set(edgeCounts.map(({ count }) => count)).size > 1);
      saw('windows that slide and overlap', !rolling.expanding && rolling.step < rolling.window);
      saw('windows that expand', rolling.expanding);

      const rolled = graph.pipe([rolling]);
      await expectRows(rolled.vertices(), vertices);
      expect(await rolled.edges().count().collect().select('windowEnd', 'count').rows()).toEqual(edgeCounts);
    },
  ));

let graphCount = 0;
const plainEdgesOf = (events) => events.filter(({ op }) => op === 'edge').map(({ id, ...edge }) => edge);
const timeOf = (event) => event.start ?? event.time ?? event.end ?? 0;

test.each([
  ['a whole history', (events) => events],
  ['plain edges', plainEdgesOf],
])('a slice that is pushed down to the blocks of %s gives the same rows in the same order', (_, choose) =>
  forAll(
    fc.tuple(anyHistory, fc.integer({ min: 1, max: 9 }), anyWidth),
    { cases: 5, inMost: ['a slice with some edges and not all'] },
    async ([{ events, undirected, placement }, from, length], saw) => {
      // Each batch is a block. In the order of time they span little, so a slice can pass over some.
      const [first, second, ...others] = choose(events);
      const waiting = others.toSorted((a, b) => timeOf(a) - timeOf(b));
      const name = `sliced-${graphCount++}`;
      const graph = await cluster.tide.load(name, {
        edges: [first, second].filter(Boolean),
        undirected,
        parts: placement.parts,
      });
      while (waiting.length > 0) await cluster.tide.ingest(name, waiting.splice(0, 3));

      const slices = [graph.during(from, from + length), graph.at(from), graph.recent(length), graph.current()];
      const listings = slices.flatMap((slice) => [slice.edges(), slice.vertices()]);
      const listAll = () => Promise.all(listings.map((listing) => listing.rows()));
      const pushedDown = await listAll();
      // Once a query has built the whole graph, slices are cut from that.
      await graph.stats().rows();
      expect(pushedDown).toEqual(await listAll());
      const allEdges = await graph.edges().rows();
      saw('a slice with some edges and not all', pushedDown[0].length > 2 && pushedDown[0].length < allEdges.length);
    },
  ),
);

/** `alter` on an embedded cluster, against a naive conversion of what queries showed before. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { anyPlacement, asBag, useCluster } from './support/cluster.ts';
import { forAll, many } from './support/property.ts';
import { follow } from './support/watcher.ts';

const cluster = useCluster(3);
let graphCount = 0;
const fresh = () => `altered-${graphCount++}`;

const MARCH = '2024-03-01T00:00:00.000Z';
const VALUES = [0, 1, 2.5, '1', '007', '1.50', 'oops', 'N/A', '', true, 'FALSE', '2024-03-01', [1], null];

/** What each of those values becomes, by its text. Any other becomes null. */
const CONVERTED = {
  number: { 0: 0, 1: 1, 2.5: 2.5, '007': 7, '1.50': 1.5 },
  boolean: { 0: false, 1: true, true: true, FALSE: false },
  time: { '2024-03-01': MARCH },
};
const textOf = (value) => (typeof value === 'string' ? value : JSON.stringify(value));
const naiveConvert = (value, type) => (value === null ? null : (CONVERTED[type][textOf(value)] ?? null));

const anyValue = fc.constantFrom(...VALUES, undefined);
const anyEvent = fc.oneof(
  fc.record({ op: fc.constant('vertex'), id: fc.nat(5), start: fc.nat(5), x: anyValue }),
  fc.nat(7).chain((id) =>
    fc.record({
      id: fc.constant(id),
      src: fc.constant(id % 5),
      dst: fc.constant(id % 3),
      start: fc.nat(5),
      x: anyValue,
    }),
  ),
);
/** These make the property text, for both vertices and edges. */
const STRAY_EVENTS = [
  { op: 'vertex', id: 9, start: 0, x: 'oops' },
  { id: 9, src: 9, dst: 9, start: 0, x: 'oops' },
];

test('a graph that is altered equals one that was sent the converted values, and so does its watcher', () =>
  forAll(
    fc.tuple(many(many(anyEvent, 1, 8), 4, 8), fc.constantFrom('number', 'boolean', 'time'), anyPlacement),
    { cases: 12, inMost: ['an unfit value over an earlier one', 'a converted value'] },
    async ([someBatches, type, placement], saw) => {
      const { tide } = cluster;
      const batches = [...someBatches, STRAY_EVENTS];
      const events = batches.flat().filter(({ x }) => x !== undefined && x !== null);
      const unfit = events.filter(({ x }) => naiveConvert(x, type) === null);
      const isBefore = (a, b) => a.op === b.op && a.id === b.id && a.start < b.start;
      saw('a converted value', unfit.length < events.length);
      saw(
        'an unfit value over an earlier one',
        unfit.some((late) => events.some((early) => isBefore(early, late))),
      );

      const names = { altered: fresh(), naive: fresh() };
      const altered = await tide.create(names.altered, placement);
      for (const batch of batches) await tide.ingest(names.altered, batch);
      await tide.createView(names.altered, 'all', altered.edges());
      const watcher = follow(tide.watch(names.altered, 'all'));
      await watcher.reaches(await altered.edges().rows());
      const reply = await tide.alter(names.altered, { types: { x: type } });

      const converted = batches
        .flat()
        .map(({ x, ...event }) => (x === undefined ? event : { ...event, x: naiveConvert(x, type) }));
      await tide.ingest(names.naive, converted);
      const naive = tide.graph(names.naive);
      expect(reply).toMatchObject({ nulled: unfit.length, types: { x: type } });
      expect(asBag(await altered.vertices().rows())).toEqual(asBag(await naive.vertices().rows()));
      expect(asBag(await altered.edges().rows())).toEqual(asBag(await naive.edges().rows()));
      await watcher.reaches(await naive.edges().rows());
      await tide.drop(names.altered);
    },
  ));

test('a failed view starts again, and a lifted declaration leaves the values as they are', async () => {
  const { tide } = cluster;
  const name = fresh();
  const graph = await tide.create(name);
  await tide.createView(name, 'total', graph.edges().aggregate({ values: 'sum(x) as total' }));
  await tide.ingest(
    name,
    ['oops', 9, 100].map((x) => ({ src: 'a', dst: 'b', x })),
  );
  await expect(graph.view('total').rows()).rejects.toThrow('sum');

  expect(await tide.alter(name, { types: 'x=number' })).toMatchObject({ nulled: 1 });
  expect(await graph.view('total').rows()).toEqual([{ total: 109 }]);
  expect((await tide.alter(name, { types: 'x=any' })).types).toEqual({});
  await expect(tide.ingest(name, [{ src: 'a', dst: 'b', x: '007' }])).rejects.toThrow('the view "total" reads');
  expect(await graph.view('total').rows()).toEqual([{ total: 109 }]);
});

test('booleans become 0 and 1, and numbers become text as they were written', async () => {
  const { tide } = cluster;
  const name = fresh();
  await tide.ingest(name, [{ src: 'a', dst: 'b', paid: true, price: '1.50' }]);
  await tide.alter(name, { types: { paid: 'number', price: 'text' } });
  expect(await tide.graph(name).edges().rows()).toEqual([{ src: 'a', dst: 'b', paid: 1, price: '1.50' }]);
});

test('a new retention holds at once and rewrites nothing, and a bad one changes nothing', async () => {
  const { tide } = cluster;
  const name = fresh();
  await tide.ingest(
    name,
    [1, 50].map((time) => ({ src: 'a', dst: 'b', time, x: 'oops' })),
  );
  await expect(tide.alter(name, { types: 'x=number', retention: '1 day' })).rejects.toThrow('counts ticks');
  const before = (await tide.graphs()).find((graph) => graph.name === name);
  const after = await tide.alter(name, { retention: 10, maxAhead: 5 });
  expect(after).toEqual({ ...before, version: 2, retention: '10', maxAhead: '5', nulled: 0 });
  expect(await tide.graph(name).edges().select('start', 'x').rows()).toEqual([{ start: 50, x: 'oops' }]);
  await expect(tide.alter('missing', { retention: 10 })).rejects.toMatchObject({ code: 'not_found' });
});

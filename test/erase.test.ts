/** What erasing means: the graph, its views and their watchers are as if the erased events had never been sent. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { asBag, useCluster } from './support/cluster.ts';
import { isRemoval, startOf } from './support/events.ts';
import { anyEvent, anyHistory } from './support/histories.ts';
import { snapshots } from './support/naive-history.ts';
import { forAll, many, weighted } from './support/property.ts';
import { follow } from './support/watcher.ts';

const cluster = useCluster();
let graphCount = 0;

async function graphWith(events, settings = {}) {
  const name = `erase-${graphCount++}`;
  await cluster.tide.create(name, settings);
  await cluster.tide.ingest(name, events);
  return { name, graph: cluster.tide.graph(name) };
}

const CONDITIONS = {
  'w = 1': ({ w }) => w === 1,
  "type = 'x' and src = 'a'": ({ type, src }) => type === 'x' && src === 'a',
  "w is null and type = 'y'": ({ w, type }) => (w ?? null) === null && type === 'y',
  'w = 2 or w = 1': ({ w }) => w === 1 || w === 2,
};
const anyIds = fc.subarray(['a', 'b', 'c', 'd', '4', '10', 'unknown'], { minLength: 1, maxLength: 3 });
const anyCondition = fc.constantFrom(...Object.keys(CONDITIONS));
const anySelection = weighted(
  [2, fc.record({ ids: anyIds })],
  [2, fc.record({ edges: anyCondition })],
  [1, fc.record({ ids: anyIds, edges: anyCondition })],
);

/** Numbers the edge events, so that a state tells its edge. The vertex "c" has a property and a time all its own. */
const withMarks = (events) => [
  ...events.map((event, n) => (event.op === 'edge' ? { ...event, n } : event)),
  { op: 'vertex', id: 'c', start: 11, rare: 'only c' },
];
const edgeKeyOf = ({ id, n }) => id ?? `row ${n}`;

function naiveErasure(events, { ids = [], edges }, undirected) {
  const holds = CONDITIONS[edges] ?? (() => false);
  const meets = (edge) => holds(edge) || (undirected && holds({ ...edge, src: edge.dst, dst: edge.src }));
  const isAboutVertex = ({ op }) => op.endsWith('vertex');
  const namedBy = (event) => (isAboutVertex(event) ? [event.id] : [event.src, event.dst]);
  const namesErased = (event) => namedBy(event).some((id) => ids.includes(id));

  const rows = events.filter(({ op }) => op === 'edge');
  const states = snapshots(events, undirected).flatMap((tick) => [...tick.edges.values()]);
  const keysWithState = new Set(states.map(edgeKeyOf));
  const statelessRows = rows.filter((row) => !keysWithState.has(edgeKeyOf(row)));
  const erasedEdges = [...rows.filter(namesErased), ...states.filter(meets), ...statelessRows.filter(meets)];
  const erasedKeys = new Set(erasedEdges.map(edgeKeyOf));

  const isErased = (event) => namesErased(event) || (!isAboutVertex(event) && erasedKeys.has(edgeKeyOf(event)));
  return {
    kept: events.filter((event) => !isErased(event)),
    erased: events.filter(isErased),
    numbers: { vertices: ids.filter((id) => events.flatMap(namedBy).includes(id)).length, edges: erasedKeys.size },
  };
}

async function expectSame(graph, fresh) {
  expect(asBag(await graph.vertices().rows())).toEqual(asBag(await fresh.vertices().rows()));
  expect(asBag(await graph.edges().rows())).toEqual(asBag(await fresh.edges().rows()));
}

const DEMANDS = {
  cases: 30,
  inMost: ['something goes', 'edges stay'],
  inSome: [
    'an edge with several rows goes',
    'a removal by id goes',
    'a property goes',
    'the horizon moves back',
    'an undirected graph',
  ],
};
const anyCase = fc.record({
  history: anyHistory,
  selection: anySelection,
  retention: fc.constantFrom(undefined, '5', '5'),
  later: many(anyEvent, 5, 10),
});

test('a graph equals one that never got the erased events, also after further events', () =>
  forAll(anyCase, DEMANDS, async ({ history, selection, retention, later }, saw) => {
    const { undirected, placement } = history;
    const events = withMarks(history.events);
    const { kept, erased, numbers } = naiveErasure(events, selection, undirected);
    const settings = { undirected, retention, ...placement };
    const { name, graph } = await graphWith(events.slice(0, 20), settings);
    await cluster.tide.ingest(name, events.slice(20));
    const fresh = await graphWith(kept, settings);

    expect(await cluster.tide.erase(name, selection)).toMatchObject(numbers);
    await expectSame(graph, fresh.graph);
    expect(await cluster.tide.erase(name, selection)).toMatchObject({ vertices: 0, edges: 0 });
    for (const each of [name, fresh.name]) await cluster.tide.ingest(each, later);
    await expectSame(graph, fresh.graph);

    const erasedIds = erased.flatMap(({ op, id }) => (op === 'edge' && id ? id : []));
    saw('something goes', erased.length > 0);
    saw('edges stay', kept.filter(({ op }) => op === 'edge').length > 3);
    saw('an edge with several rows goes', new Set(erasedIds).size < erasedIds.length);
    saw(
      'a removal by id goes',
      erased.filter(isRemoval).some(({ op, id }) => op === 'remove-edge' && id),
    );
    saw('a property goes', !kept.some(({ rare }) => rare));
    saw('the horizon moves back', retention && Math.max(...kept.map(startOf)) < 11);
    saw('an undirected graph', undirected);
  }));

const PAYMENTS = [
  { op: 'vertex', id: 'eve', country: 'NL' },
  { src: 'ann', dst: 'bob', time: 1, amount: 5 },
  { src: 'eve', dst: 'bob', time: 2, amount: 7, id: 'p2', card: 'visa-4111' },
  { src: 'eve', dst: 'only-with-eve', time: 3, amount: 9 },
  { src: 'bob', dst: 'ann', time: 25, amount: 1 },
];
const columnsOf = async (query) => Object.keys((await query.rows())[0]);

test('a condition can read the ends of an edge, on a graph without time too', async () => {
  const { name, graph } = await graphWith(PAYMENTS.map(({ time, ...event }) => event));
  expect(await cluster.tide.erase(name, { edges: "src.country = 'NL'" })).toMatchObject({ vertices: 0, edges: 2 });
  expect((await graph.vertices().rows()).map(({ id }) => id).sort()).toEqual(['ann', 'bob', 'eve']);
});

test('an edge that never had a state goes if its row meets the condition', async () => {
  const { name } = await graphWith([...PAYMENTS, { op: 'remove-edge', id: 'p2', time: 2 }]);
  expect(await cluster.tide.erase(name, { edges: "card = 'visa-4111'" })).toMatchObject({ edges: 1 });
});

test('columns that only erased rows had go, unless a view names them', async () => {
  const { name, graph } = await graphWith(PAYMENTS);
  await cluster.tide.createView(name, 'dutch', graph.vertices().where("country = 'NL'"));
  await cluster.tide.erase(name, { ids: ['eve'] });
  expect(await columnsOf(graph.edges())).toEqual(['src', 'dst', 'start', 'end', 'amount']);
  expect(await columnsOf(graph.vertices())).toContain('country');
  expect(await graph.view('dutch').rows()).toEqual([]);
});

test('a condition that names the columns which it has erased can be sent again', async () => {
  const { name, graph } = await graphWith(PAYMENTS);
  const selection = { edges: "card = 'visa-4111' and id = 'p2'" };
  const { version } = await cluster.tide.erase(name, selection);
  expect(await columnsOf(graph.edges())).not.toContain('card');
  expect(await cluster.tide.erase(name, selection)).toEqual({ version, vertices: 0, edges: 0 });
});

test('a graph can be erased entirely, and filled again', async () => {
  const { name, graph } = await graphWith(PAYMENTS);
  await cluster.tide.createView(name, 'all', graph.edges().select('src'));
  await cluster.tide.erase(name, { ids: ['eve', 'bob'] });
  expect(await graph.vertices().rows()).toEqual([]);
  expect(await graph.view('all').rows()).toEqual([]);
  await cluster.tide.ingest(name, [{ src: 'bob', dst: 'ann', time: 1, id: 'p2' }]);
  expect(await graph.view('all').rows()).toEqual([{ src: 'bob' }]);
});

test('the horizon does not move back over rows that have been removed', async () => {
  const old = Array.from({ length: 2000 }, (_, at) => ({
    src: at,
    dst: at + 1,
    time: at % 100,
    note: `note ${at}`.padEnd(1000, '.'),
  }));
  const { name, graph } = await graphWith([...old, { src: 'late', dst: 'late', time: 140 }], { retention: '50' });
  await expect.poll(async () => (await cluster.tide.describe(name)).version, { timeout: 60_000 }).toBe(2);
  await cluster.tide.ingest(name, [{ src: 'a', dst: 'b', time: 60 }]);
  await cluster.tide.erase(name, { ids: ['late'] });
  expect(
    await graph
      .edges()
      .aggregate({ values: ['min(start) as first'] })
      .rows(),
  ).toEqual([{ first: 90 }]);
});

describe('views', () => {
  const CHAINS = {
    incremental: (graph) => graph.edges().aggregate({ by: ['dst'], values: ['sum(amount) as total'] }),
    recomputed: (graph) => graph.kCore().vertices().sort('id'),
    'an algorithm with an operator': (graph) => graph.degrees().components(),
    stateful: (graph) => graph.summarize({ supernodes: 2, step: '1', window: 4, seed: 1, closed: true }),
  };

  test.each(Object.keys(CHAINS))(
    'one that is %s, and its watcher, end up with the rows of a fresh graph',
    async (kind) => {
      const { name, graph } = await graphWith(PAYMENTS);
      const fresh = await graphWith(PAYMENTS.filter(({ id, src }) => id !== 'eve' && src !== 'eve'));
      const rowsOfFresh = () => CHAINS[kind](fresh.graph).rows();
      await cluster.tide.createView(name, 'v', CHAINS[kind](graph));
      const watcher = follow(cluster.tide.watch(name, 'v'));
      const before = await graph.view('v').rows();
      await watcher.reaches(before);

      await cluster.tide.erase(name, { ids: ['eve'] });
      expect(asBag(await rowsOfFresh())).not.toEqual(asBag(before));
      expect(asBag(await graph.view('v').rows())).toEqual(asBag(await rowsOfFresh()));
      await watcher.reaches(await rowsOfFresh());

      for (const each of [name, fresh.name])
        await cluster.tide.ingest(each, [{ src: 'x', dst: 'y', time: 27, amount: 2 }]);
      await watcher.reaches(await rowsOfFresh());
    },
  );
});

test('bad requests are refused by name, and change nothing', async () => {
  const { name } = await graphWith(PAYMENTS);
  const { tide } = cluster;
  await expect(tide.erase(name, {})).rejects.toThrow('there is nothing to erase');
  await expect(tide.erase(name, { ids: [] })).rejects.toThrow('option "ids"');
  await expect(tide.erase(name, { id: 'eve' })).rejects.toThrow('there is no option "id"');
  await expect(tide.erase(name, { ids: ['eve'], edges: 'amont > 1' })).rejects.toThrow(/"edges".*"amont"/);
  await expect(tide.erase(name, { edges: 'amount' })).rejects.toThrow('Compare it with something');
  await expect(tide.erase('nowhere', { ids: ['eve'] })).rejects.toMatchObject({ code: 'not_found' });
  expect(await tide.erase(name, { ids: ['nobody'] })).toEqual({ version: 1, vertices: 0, edges: 0 });
});

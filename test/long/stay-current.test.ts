/**
 * Every incremental form, and the look-ups, in one service over one long seeded history. It has removals and late
 * events. Meanwhile workers come and go, the coordinator is killed, and rows are erased. After each round, each view
 * and its watcher must have what a second cluster computes from all events at once.
 */
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { connect, embedded } from '../../dist/index.js';
import { asBag } from '../support/cluster.ts';
import { eventKinds, FIRST_EVENTS } from '../support/events.ts';
import { freePort, testBed } from '../support/processes.ts';
import { weighted } from '../support/property.ts';
import { follow } from '../support/watcher.ts';

const SEED = Number(process.env.SEED ?? 1);
const ROUNDS = 12;
const BATCHES_PER_ROUND = 5;
const EVENTS_PER_BATCH = 80;
const EVENTS_PER_TICK = 60;

/** A dense core, for triangles and parallel edges, and a sparse rest whose components merge and split. */
const CORE = ['a', 'b', '4', 'c', 'e', 'f'];
const REST = Array.from({ length: 300 }, (_, at) => `${100 + at}`);
const anyLateness = weighted([12, fc.constant(0)], [4, fc.integer({ min: -10, max: -1 })]);

function anyEventAmong(ids) {
  const kinds = eventKinds(ids, anyLateness);
  return weighted(
    [24, kinds.edge],
    [2, kinds.namedEdge],
    [6, kinds.vertex],
    [4, kinds.vertexRemoval],
    [8, kinds.edgeRemoval],
  );
}

function history() {
  const anyEvent = weighted([1, anyEventAmong(CORE)], [3, anyEventAmong(REST)]);
  const numRuns = (ROUNDS * BATCHES_PER_ROUND + 1) * EVENTS_PER_BATCH;
  return fc.sample(anyEvent, { seed: SEED, numRuns, unbiased: true }).map((event, at) => {
    const times = ['time', 'start', 'end'].filter((field) => field in event);
    const clock = 12 + Math.floor(at / EVENTS_PER_TICK);
    return { ...event, ...Object.fromEntries(times.map((field) => [field, event[field] + clock])) };
  });
}

const VIEWS = {
  degrees: (graph) => graph.degrees(),
  components: (graph) => graph.current().components(),
  'recent-components': (graph) => graph.recent(6).components(),
  triangles: (graph) => graph.current().triangles().where('triangles > 0'),
  merged: (graph) =>
    graph
      .current()
      .mergeEdges({ values: ['count(*) as n', 'sum(w) as total'] })
      .edges(),
  'vertex-sample': (graph) => graph.current().sample('vertex', { fraction: 0.6, seed: 3 }).edges(),
  'edge-sample': (graph) => graph.sample('edge', { fraction: 0.3, seed: 4 }).edges(),
  rolling: (graph) => graph.rolling(8, { origin: 0 }).degrees().aggregate({ values: 'max(degree) as most' }),
  groups: (graph) => graph.azoom({ by: 'q', vertices: 'count(*) as n' }),
  windows: (graph) => graph.wzoom(5, { origin: 0 }).edges(),
  paths: (graph) => graph.recent(3).match('(a)-[:x]->(b)-[:y]->(c)').select('a', 'c'),
};

const QUESTIONS = {
  stats: (graph) => graph.stats().select('vertices', 'edges', 'start', 'end'),
  vertex: (graph) => graph.vertices().where("id in ('a', 101)"),
  edges: (graph) => graph.recent(20).triplets().where("src = 'b' or dst = 'b'"),
  pattern: (graph) => graph.current().match("({id: 'c'})-[]-(b)-[]-(c)").select('b', 'c'),
};

const ranksOf = (graph) => graph.current().pagerank({ tolerance: 1e-8 });

async function expectCloseRanks(ours, theirs) {
  const rankOf = new Map((await theirs.rows()).map(({ id, rank }) => [id, rank]));
  const rows = await ours.rows();
  expect(rows.map(({ id }) => id).sort()).toEqual([...rankOf.keys()].sort());
  const distance = rows.reduce((total, { id, rank }) => total + Math.abs(rank - rankOf.get(id)), 0);
  expect(distance).toBeLessThan(1e-6);
}

test.each([
  ['a directed graph', {}],
  ['an undirected graph', { undirected: true }],
])(
  'on %s, views and look-ups stay right through kills and a changing number of workers',
  async (_, settings) => {
    const bed = testBed(onTestFinished);
    const { url } = await bed.nats('bus', await freePort());
    const flags = ['--nats', url, '--lease', '3s'];
    const serve = () => bed.serve('coordinator', [...flags, '--workers', 0]);
    let coordinator = await serve();
    const workers = [];
    let startedCount = 0;
    const addWorker = async () => workers.push(await bed.worker(`w${startedCount++}`, [...flags, '--workers', 1]));
    const killWorker = () => workers.shift().stop();
    async function killCoordinator() {
      await coordinator.stop();
      coordinator = await serve();
    }
    await addWorker();
    await addWorker();

    const tide = bed.closing(await connect({ servers: url, onNotice() {} }));
    const fresh = bed.closing(await embedded({ workers: 1, onNotice() {} }));
    const waiting = history();
    let sent = [...FIRST_EVENTS, ...waiting.splice(0, EVENTS_PER_BATCH)];
    const live = await tide.load('live', { edges: sent, parts: 4, ...settings });
    const watchers = new Map();
    for (const [name, chain] of Object.entries({ ...VIEWS, ranks: ranksOf })) {
      const { maintenance } = await tide.createView('live', name, chain(live));
      expect(maintenance, name).not.toBe('recomputed');
      watchers.set(name, follow(tide.watch('live', name)));
    }

    async function erase() {
      const ids = REST.slice(10, 30);
      await tide.erase('live', { ids });
      sent = sent.filter(({ id, src, dst }) => ![id, src, dst].some((each) => ids.includes(each)));
    }
    // Every other round is calm, so that the state from after a fault is taken further too.
    const faults = [addWorker, killWorker, killCoordinator, erase, killWorker, addWorker];

    const resultsSeen = new Map(Object.keys({ ...VIEWS, ...QUESTIONS }).map((name) => [name, new Set()]));
    for (let round = 0; round < ROUNDS; round++) {
      for (let batch = 0; batch < BATCHES_PER_ROUND; batch++) {
        const events = waiting.splice(0, EVENTS_PER_BATCH);
        await tide.ingest('live', events);
        sent.push(...events);
        // A fault comes while the views are still taking the batch in.
        if (batch === 1 && round % 2 === 0) await faults[round / 2]();
        else await Promise.all([...watchers.keys()].map((name) => live.view(name).count().rows()));
      }

      const scratch = await fresh.load('scratch', { edges: sent, parts: 1, ...settings });
      for (const [name, chain] of Object.entries({ ...VIEWS, ...QUESTIONS })) {
        const expected = await chain(scratch.reverse().reverse()).rows();
        const ours = name in VIEWS ? live.view(name) : chain(live);
        expect(asBag(await ours.rows()), `${name} in round ${round}`).toEqual(asBag(expected));
        await watchers.get(name)?.reaches(expected);
        if (expected.length > 0) resultsSeen.get(name).add(asBag(expected).join());
      }
      await expectCloseRanks(live.view('ranks'), ranksOf(scratch));
      await watchers.get('ranks').reaches(await live.view('ranks').rows());
      await fresh.drop('scratch');
    }
    for (const [name, results] of resultsSeen) expect(results.size, name).toBeGreaterThan(ROUNDS / 3);
  },
  900_000,
);

/** The barrier and recovery under seeded mishaps. `SEED=7 RUNS=100 npx vitest run simulation` is the long form. */
import { join } from 'node:path';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { RELEASE } from '../../protocol/release.ts';
import { Catalog } from '../../storage/catalog.ts';
import { loadPlugins } from '../../supervisors/load-plugins.ts';
import { root } from '../support/files.ts';
import { seededRandom, wait } from './network.ts';
import { World } from './world.ts';

vi.mock('node:timers/promises', () => ({ setTimeout: (ms) => new Promise((done) => setTimeout(done, ms)) }));

const plugins = await loadPlugins([join(root, 'test/support/programs.mjs')]);
const FIRST_SEED = Number(process.env.SEED ?? 1);
const SEEDS = 5 * Number(process.env.RUNS ?? 1);

/** A ring with a few short cuts, which makes the searches long. */
const EDGES = Array.from({ length: 150 }, (_, at) =>
  at < 120 ? { src: at, dst: (at + 1) % 120, w: 1 + (at % 3) } : { src: (at * 7) % 40, dst: (at * at) % 43, w: 2 },
).filter(({ src }) => src !== 119);

const CHAINS = {
  pagerank: (graph) => graph.pagerank({ iterations: 40 }),
  'shortest paths': (graph) => graph.shortestPaths(0, { weight: 'w' }),
  components: (graph) => graph.components().components({ strong: true, as: 'strong' }),
  'label propagation': (graph) => graph.labelPropagation({ iterations: 20 }),
  'k-core': (graph) => graph.kCore(),
  louvain: (graph) => graph.louvain(),
  'a vertex program between other steps': (graph) =>
    graph
      .triangles()
      .subgraph({ vertices: "id <> '50'" })
      .pregel('stir', { options: { rounds: 20 } })
      .degrees()
      .sort('value'),
};

const FAULTS = {
  drop: (world) => world.network.mishaps.push('drop'),
  reorder: (world) => world.network.mishaps.push('reorder'),
  'worker crash': (world, worker) => world.crash(worker),
  'worker silence': (world, worker) => {
    worker.missedHeartbeats = 8;
    world.network.mishaps.push('drop');
  },
  'coordinator crash': (world) => world.leader.end(),
  'second coordinator': (world) => void world.elect(),
  'lost acknowledgement': (world) => Object.assign(world.streams, { losesAck: true }),
};

afterEach(() => vi.useRealTimers());

/** Moves the clock until the work is done. */
async function simulate(work) {
  vi.useRealTimers();
  vi.useFakeTimers({ now: 0 });
  let isDone = false;
  const result = work().finally(() => (isDone = true));
  result.catch(() => undefined);
  while (!isDone) {
    if (performance.now() > 600_000) throw new Error('nothing has finished in ten simulated minutes');
    await vi.advanceTimersByTimeAsync(50);
  }
  return result;
}

/** One query and steady ingest. Each fault strikes soon after the job has moved on from the one before. */
async function scenario(chain, seed, faultCount) {
  const random = seededRandom(seed);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const world = new World(random, plugins);
  const { tide } = world;
  await wait(500);
  const graph = await tide.create('fixed', { parts: 6 });
  await tide.ingest('fixed', EDGES);

  let isOver = false;
  let sent = 0;
  let resumed = false;
  const struck = [];
  const jobs = () => world.leader.scheduler?.status().jobs ?? [];
  async function strike() {
    while (!isOver) {
      await wait(1);
      const [job] = jobs();
      resumed ||= job?.resumedFrom > 0;
      if (struck.length === faultCount || job?.state !== 'running' || random() > 1 / 25) continue;
      struck.push(pick(Object.keys(FAULTS)));
      FAULTS[struck.at(-1)](world, pick(world.workers));
      await wait(30);
    }
  }
  async function ingest() {
    for (; !isOver; await wait(20)) await tide.ingest('live', [{ src: sent % 7, dst: sent, n: sent++ }]);
  }
  const others = [strike(), ingest()];
  // A job that had given rows and was too young to be stored is lost with its coordinator, and says so.
  const ask = () =>
    chain(graph)
      .rows()
      .catch((error) => (/lost with its coordinator/.test(error.message) ? ask() : Promise.reject(error)));
  const rows = await ask().finally(() => (isOver = true));
  await Promise.all(others);

  const stored = await tide.graph('live').edges().select('n').sort('n').rows();
  expect(sent).toBeGreaterThan(0);
  expect(stored.map(({ n }) => n)).toEqual([...Array(sent).keys()]);
  await wait(15_000);
  const checkpoints = (await world.streams.subjects('TIDEGRAPH_PIECES')).filter((each) => each.split('.').length > 5);
  expect({ jobs: jobs(), checkpoints }).toEqual({ jobs: [], checkpoints: [] });
  return { rows, resumed, struck, counts: world.network.counts };
}

/** Floating-point sums depend on the number of shards, which a job that starts afresh may change. */
const settled = (rows) =>
  rows.map((row) => JSON.stringify(row, (_, value) => (typeof value === 'number' ? +value.toFixed(12) : value))).sort();

const seen = new Set();

test.each(Object.entries(CHAINS).map(([name, chain], at) => [name, chain, at]))(
  '%s gives the undisturbed answer, also from a checkpoint, and no event is lost or repeated',
  async (_, chain, at) => {
    const calm = await simulate(() => scenario(chain, 0, 0));
    expect(calm.rows.length).toBeGreaterThan(100);
    let resumedCount = 0;
    for (let run = 0; run < SEEDS || (resumedCount === 0 && run < 5 * SEEDS); run++) {
      const seed = FIRST_SEED * 1e6 + run * 10 + at;
      const outcome = await simulate(() => scenario(chain, seed, 4)).catch((cause) => {
        throw new Error(`seed ${seed}: ${cause.message}`, { cause });
      });
      expect(settled(outcome.rows), `seed ${seed}: ${outcome.struck}`).toEqual(settled(calm.rows));
      resumedCount += outcome.resumed;
      for (const fault of outcome.struck) seen.add(fault);
      for (const [mishap, count] of Object.entries(outcome.counts)) if (count > 0) seen.add(mishap);
    }
    expect(resumedCount).toBeGreaterThan(0);
  },
  SEEDS * 30_000,
);

/** Trains a model, and lets a fault strike once the reader has rows and a checkpoint holds several epochs. */
async function training(fault) {
  // The job must outlast the time that its reader takes to find the next coordinator.
  const world = new World(seededRandom(1), plugins, { idleMs: 60_000 });
  await wait(500);
  const graph = await world.tide.create('fixed', { parts: 6 });
  await world.tide.ingest('fixed', EDGES);

  const job = () => world.leader.scheduler?.status().jobs[0];
  let hasStruck = false;
  let resumedFrom = 0;
  const watch = setInterval(() => {
    resumedFrom = job()?.resumedFrom ?? resumedFrom;
    if (!fault || hasStruck || !(job()?.state === 'paging' && job().checkpoint > 100)) return;
    hasStruck = true;
    FAULTS[fault](world, world.workers[1]);
  }, 1);
  const rows = await graph.train({ label: 'w', task: 'regression', layers: [4], epochs: 30, save: 'trained' }).rows();
  clearInterval(watch);
  return { rows, model: await world.tide.getModel('trained'), resumedFrom };
}

test.each(['worker crash', 'coordinator crash'])(
  'after a %s, training goes on from a checkpoint to the very same rows and model',
  async (fault) => {
    const calm = await simulate(() => training());
    const struck = await simulate(() => training(fault));
    expect(calm.rows.at(-1).loss).toBeLessThan(calm.rows[0].loss);
    expect(struck.resumedFrom).toBeGreaterThan(100);
    expect(struck.rows).toEqual(calm.rows);
    expect(Buffer.from(struck.model).equals(calm.model)).toBe(true);
  },
);

test('a checkpoint of an earlier build with the same version number is not resumed', async () => {
  const { saveJob } = Catalog.prototype;
  const spy = vi.spyOn(Catalog.prototype, 'saveJob').mockImplementation(function (job) {
    return saveJob.call(this, { ...job, release: RELEASE });
  });
  onTestFinished(() => spy.mockRestore());

  await expect(simulate(() => training('coordinator crash'))).rejects.toThrow('the service was upgraded');
});

test('every kind of mishap took place', () =>
  expect([...seen].sort()).toEqual([...Object.keys(FAULTS), 'repeat', 'delay'].sort()));

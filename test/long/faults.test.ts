/** Faults in real processes, each under steady ingest and a running job. */

import { readdirSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../dist/index.js';
import { cli, tidegraph } from '../support/command.ts';
import { root } from '../support/files.ts';
import { plainClient } from '../support/plain-client.ts';
import { descendants, eventually, freePort, testBed } from '../support/processes.ts';
import { underFire } from '../support/under-fire.ts';

const PLUGIN = ['--plugin', join(root, 'test/support/programs.mjs')];
const QUICK = [...PLUGIN, '--lease', '2s', '--checkpoint-interval', '100ms', '--min-workers', 1];

/** One `serve` with its own server and one worker, and a second worker in a process of its own. */
async function twoHosts(reach = async (_, url) => url) {
  const bed = testBed(onTestFinished);
  const serveArgs = [...QUICK, '--workers', 1, '--port', await freePort()];
  const serve = await bed.serve('serve', serveArgs);
  const workerArgs = [...PLUGIN, '--lease', '2s', '--workers', 1, '--nats', await reach(bed, serve.url)];
  const worker = await bed.worker('worker', workerArgs);
  const fire = await underFire(bed, serve.url, 2);
  return {
    bed,
    serve,
    worker,
    fire,
    again: { serve: () => bed.serve('serve', serveArgs), worker: () => bed.worker('worker', workerArgs) },
  };
}

test('kill -9 a worker: the other takes its parts over, and gives them back', async () => {
  const { serve, worker, fire, again } = await twoHosts();
  await fire.disturb(() => worker.stop());
  expect((await fire.status()).workers).toMatchObject([{ pid: serve.pid, parts: 24 }]);
  expect(await serve.metric('pieces_fetched_total{source="jetstream"}')).toBeGreaterThan(0);
  const back = await again.worker();
  await eventually(async () => expect(await back.metric('pieces_fetched_total{source="snapshot"}')).toBeGreaterThan(0));
  expect((await fire.status()).workers.map(({ parts }) => parts)).toEqual([12, 12]);
  await fire.verify();
});

test('kill -9 the whole of serve, and start it again', async () => {
  const { serve, fire, again } = await twoHosts();
  await fire.disturb(async () => {
    await serve.stop();
    await again.serve();
  });
  await fire.verify({ newCoordinator: true });
});

test('kill -9 the nats-server', async () => {
  const { serve, fire } = await twoHosts();
  await fire.disturb(() => process.kill(descendants(serve.pid)[1], 'SIGKILL'));
  expect(await serve.metric('restarts_total{child="nats-server"}')).toBe(1);
  await fire.verify({ newCoordinator: true });
});

test('freeze a worker past its lease, and thaw it', async () => {
  const { serve, worker, fire } = await twoHosts();
  await fire.disturb(() => worker.child.kill('SIGSTOP'));
  expect(serve.logs('worker lost').map(({ cause }) => cause)).toContain('its lease ran out');
  worker.child.kill('SIGCONT');
  await fire.workersAre(2);
  await fire.verify();
});

test("wipe a worker's disk, and then truncate its snapshots", async () => {
  const { worker, fire, again } = await twoHosts();
  let back;
  await fire.disturb(async () => {
    await worker.stop();
    rmSync(worker.data, { recursive: true });
    back = await again.worker();
    await fire.workersAre(2);
  });
  await eventually(async () =>
    expect(await back.metric('pieces_fetched_total{source="jetstream"}')).toBeGreaterThan(0),
  );

  // Level turns its log into a table when it is next opened.
  const folder = join(worker.data, 'workers/0');
  const sized = (ending) =>
    readdirSync(folder)
      .map((name) => join(folder, name))
      .filter((file) => file.endsWith(ending) && statSync(file).size > 10_000);
  await eventually(() => expect(sized('.log')).not.toEqual([]));
  await back.stop();
  back = await again.worker();
  await eventually(async () => expect(await back.metric('pieces_fetched_total')).toBeGreaterThan(0));
  // The job need not notice: if this worker was ever slow to return, the job has stayed on the other.
  await back.stop();
  expect(sized('.ldb').map((file) => truncateSync(file, 5000))).not.toEqual([]);
  back = await again.worker();
  await back.logged('the disk cache is damaged');
  await fire.workersAre(2);
  await fire.verify();
});

test.each(['cut', 'stall'])("%s a worker's connections", async (action) => {
  let proxy;
  const { fire } = await twoHosts(async (bed, url) => {
    proxy = await bed.proxy(url);
    return proxy.url;
  });
  await fire.disturb(proxy[action]);
  await fire.workersAre(2);
  await fire.verify();
});

test('kill a load half way', async () => {
  const { bed, serve, fire } = await twoHosts();
  const manager = await fire.client.nc.jetstreamManager();
  const storedBytes = async () => (await manager.streams.info('TIDEGRAPH_PIECES')).state.bytes;
  const load = bed.start('load', process.execPath, [cli, 'load', 'asked', '-', '--nats', serve.url]);
  load.child.stdin.write(`src,dst,time,n\n${'from-the-load,b,1,-1\n'.repeat(500_000)}`);
  await eventually(async () => expect(await storedBytes()).toBeGreaterThan(5e6));
  await load.stop();
  await serve.logged('load given up');
  await eventually(async () => expect(await storedBytes()).toBeLessThan(3e6));
  await fire.verify();
});

test('SIGTERM lets a worker finish its jobs, and hands the coordinator on without a wait for the lease', async () => {
  const bed = testBed(onTestFinished);
  const { url } = await bed.nats('nats', await freePort());
  const serveArgs = [...QUICK, '--workers', 0, '--nats', url, '--lease', '1h', '--drain', '100ms'];
  const leader = await bed.serve('leader', serveArgs);
  await leader.logged('leading');
  const [standby, leaving] = await Promise.all([
    bed.serve('standby', serveArgs),
    ...['a', 'b'].map((name) => bed.worker(name, [...PLUGIN, '--workers', 1, '--nats', url, '--drain', '1h'])),
  ]);
  const fire = await underFire(bed, url, 2);
  await fire.disturb(async () => expect(await leader.stop('SIGTERM')).toEqual([0, null]));
  const [{ recoveries }] = (await fire.status()).jobs;
  leaving.child.kill('SIGTERM');
  await fire.workersAre(1);
  expect([(await leaving.get('/readyz')).status, (await fire.status()).jobs[0].recoveries]).toEqual([503, recoveries]);
  await fire.verify({ newCoordinator: true });
  expect(await leaving.exited).toEqual([0, null]);
  expect(await standby.metric('workers_lost_total')).toBe(0);
});

test('the Compose topology: kill -9 the coordinator, freeze its successor, and kill a NATS node', async () => {
  const bed = testBed(onTestFinished);
  const ports = await Promise.all([0, 1, 2, 3, 4, 5].map(freePort));
  const secrets = { TIDEGRAPH_TOKEN: 'test-token', NATS_ROUTE_PASSWORD: 'test-route' };
  const routes = `[${ports.slice(3).map((port) => `"nats://route:test-route@127.0.0.1:${port}"`)}]`;
  const nodes = await Promise.all(
    [0, 1, 2].map((at) =>
      bed.natsWith(`nats-${at}`, join(root, 'deploy/nats.conf'), {
        ...secrets,
        NATS_NAME: `nats-${at}`,
        NATS_LISTEN: `"127.0.0.1:${ports[at]}"`,
        NATS_ROUTE_LISTEN: `"127.0.0.1:${ports[3 + at]}"`,
        NATS_HTTP: `"127.0.0.1:-1"`,
        NATS_STORE: `"${join(bed.folder, `nats-${at}`)}"`,
        NATS_ROUTES: routes,
      }),
    ),
  );
  const urls = ports.slice(0, 3).map((port) => `nats://127.0.0.1:${port}`);
  const env = { ...secrets, TIDEGRAPH_NATS: urls.join() };
  const startCoordinator = (name) => bed.serve(name, [...QUICK, '--workers', 0], env);
  const first = await startCoordinator('first');
  await first.logged('leading');
  const [second] = await Promise.all([
    startCoordinator('second'),
    ...['a', 'b'].map((name) => bed.worker(name, [...PLUGIN, '--workers', 1], env)),
  ]);
  await second.logged('standing by');
  const fire = await underFire(bed, urls, 2, { token: secrets.TIDEGRAPH_TOKEN });
  const leader = async () => (await fire.status()).coordinator.pid;

  await fire.disturb(() => first.stop());
  expect(await leader()).toBe(second.pid);
  const third = await startCoordinator('first');
  await fire.disturb(() => second.child.kill('SIGSTOP'));
  expect(await leader()).toBe(third.pid);
  second.child.kill('SIGCONT');
  await second.logged('the lease was lost');

  const { config, cluster } = await (await fire.client.nc.jetstreamManager()).streams.info('TIDEGRAPH_JOURNAL');
  expect(config.num_replicas).toBe(3);
  await fire.disturb(() => nodes[Number(cluster.leader.at(-1))].stop());
  await fire.verify({ newCoordinator: true });
}, 400_000);

test('a cursor and the library read on where they were after the coordinator and a worker have gone', async () => {
  const bed = testBed(onTestFinished);
  const args = ['--workers', 2, '--port', await freePort()];
  const serve = await bed.serve('serve', args);
  const file = join(bed.folder, 'edges.csv');
  writeFileSync(
    file,
    `src,dst,n\n${Array.from({ length: 600_000 }, (_, n) => `${n % 997},${n % 1009},${n}\n`).join('')}`,
  );
  await tidegraph(['load', 'big', file, '--nats', serve.url]);
  const client = bed.closing(await plainClient(serve.url));
  const { connect } = await import('../../dist/index.js');
  const tide = bed.closing(await connect({ servers: serve.url }));
  await tide.ingest('big', [{ src: 1, dst: 2, n: 600_000 }]);
  const rows = tide.graph('big').edges().select('n').stream();
  const streamed = [(await rows.next()).value.n];
  let page = await client.ask('query', {
    graph: 'big',
    steps: [{ op: 'edges' }, { op: 'select', columns: 'n' }],
    pageRows: 50_000,
  });
  const paged = page.rows.map(({ n }) => n);
  await tide.ingest('big', [{ src: 1, dst: 2, n: -1 }]);
  await eventually(async () =>
    expect(
      (
        await (
          await client.nc.jetstreamManager()
        ).streams.info('TIDEGRAPH_JOURNAL', { subjects_filter: '_tidegraph.journal.job.>' })
      ).state.subjects,
    ).toSatisfy((all) => Object.keys(all).length === 2),
  );

  await serve.stop();
  await (await bed.serve('serve', ['--workers', 1, ...args.slice(2)])).ready();
  for await (const { n } of rows) streamed.push(n);
  while (page.cursor) {
    page = await eventually(() => client.ask('next', { cursor: page.cursor }, 20_000));
    for (const { n } of page.rows) paged.push(n);
  }
  for (const all of [streamed, paged]) {
    expect([all.length, all.sort((a, b) => a - b).every((n, at) => n === at)]).toEqual([600_001, true]);
  }
});

test('a walk whose worker is killed gives the sample of an undisturbed run', async ({ onTestFinished }) => {
  const bed = testBed(onTestFinished);
  const home = await bed.serve('home', ['--workers', 1, '--min-workers', 2, '--checkpoint-interval', '100ms']);
  const worker = await bed.worker('other', ['--nats', home.url, '--workers', 1]);
  const tide = bed.closing(await connect({ servers: home.url }));
  const graph = await tide.load('g', {
    edges: Array.from({ length: 40_000 }, (_, at) => ({ src: at % 9973, dst: (at * at) % 9967 })),
  });
  const sampled = () => graph.sample('walk', { fraction: 0.5, walkers: 2, seed: 1 }).edges().sort('src', 'dst').rows();
  const disturbed = sampled();
  await eventually(async () => expect((await tide.status()).jobs[0].checkpoint).toBeGreaterThan(50));
  await worker.stop();
  await bed.worker('third', ['--nats', home.url, '--workers', 1]);
  await eventually(async () => expect((await tide.status()).jobs[0].resumedFrom).toBeGreaterThan(50));
  expect(await disturbed).toEqual(await sampled());
});

/**
 * What a query or a view that wants too much memory costs the other graphs of a service, and how well its limit holds.
 */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, type NatsConnection } from 'nats';
import { inProject, rmatCsv } from './inputs.ts';
import { runProcess } from './measure.ts';
import { ask, type Processes, type Running, withProcesses } from './processes.ts';
import { inSeconds, memoryAtMost, type Row } from './report.ts';

const LIMIT_MB = 400;
const WORKERS = 2;
const SCALE = Number(process.env.BENCH_SCALE ?? 13);
/** How long events keep coming to the graph of the failed view. */
const VIEW_MS = 1000 * Number(process.env.BENCH_SECONDS ?? 30);
const IDLE_MS = 2000;
const ROUND_PAUSE_MS = 20;

const FOUR_PATHS = { op: 'match', pattern: '(a)-[]->(b)-[]->(c)-[]->(d)-[]->(e)' };
const THREE_PATHS = { op: 'match', pattern: '(a)-[]->(b)-[]->(c)-[]->(d)' };
const TOO_LARGE = /too_large.*more than its limit/;

const QUERIES = new Map<string, object[]>([
  ['sorted 4-paths', [FOUR_PATHS, { op: 'sort', by: ['a'] }]],
  ['distinct 3-paths', [THREE_PATHS, { op: 'distinct' }]],
  ['a list of all 3-paths', [THREE_PATHS, { op: 'aggregate', values: ['list(d)'] }]],
]);

/** A size from the status of the service's own process, without its nats-server. */
function bytesOf({ pid }: Running, field: 'VmHWM' | 'VmRSS'): number {
  const kibibytes = new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1];
  return 1024 * Number(kibibytes);
}

async function load({ nats }: Running, graph: string): Promise<void> {
  await runProcess(process.execPath, [inProject('dist/cli.js'), 'load', graph, await rmatCsv(SCALE), '--nats', nats]);
}

/** Ingests into a small graph and queries it until `work` has ended. Returns the seconds of the slowest request. */
async function slowestBeside(connection: NatsConnection, work: Promise<unknown>): Promise<number> {
  const ended = work.then(() => true);
  let slowestMs = 0;
  async function timed(subject: string, body: object): Promise<void> {
    const startedAt = performance.now();
    await ask(connection, subject, { graph: 'small', ...body });
    slowestMs = Math.max(slowestMs, performance.now() - startedAt);
  }

  let round = 0;
  do {
    round++;
    await timed('ingest', { events: [{ src: round % 97, dst: round % 89 }] });
    await timed('query', {
      steps: [
        { op: 'pagerank', iterations: 10 },
        { op: 'sort', by: ['rank desc'] },
      ],
    });
  } while (!(await Promise.race([ended, sleep(ROUND_PAUSE_MS, false)])));
  return slowestMs / 1000;
}

async function assertNoRestarts({ http }: Running): Promise<void> {
  const metrics = await (await fetch(`${http}/metrics`)).text();
  assert.match(metrics, /^tidegraph_restarts_total\{child="worker"\} 0$/m);
}

type Greedy = (connection: NatsConnection) => Promise<void>;

/** Each case gets a new service, since a process that has once been large does not give all its memory back. */
async function* beside(processes: Processes, name: string, greedy: Greedy): AsyncGenerator<Row> {
  const flags = ['--workers', String(WORKERS), '--job-memory', String(LIMIT_MB)];
  const service = await processes.start('serve', name, ...flags);
  const connection = await connect({ servers: service.nats });
  await load(service, 'rmat');
  await slowestBeside(connection, sleep(IDLE_MS));
  const idleSeconds = await slowestBeside(connection, sleep(IDLE_MS));
  const idleBytes = bytesOf(service, 'VmRSS');

  const seconds = await slowestBeside(connection, greedy(connection));
  const grownBytes = bytesOf(service, 'VmHWM') - idleBytes;
  await assertNoRestarts(service);
  await connection.close();
  await service.stop('SIGTERM');

  yield {
    work: `The slowest request on another graph, beside ${name}`,
    ours: inSeconds(seconds),
    peer: `on the idle service, ${inSeconds(idleSeconds)}`,
    ratio: `${(seconds / idleSeconds).toFixed(1)}× the time`,
    target: 'at most 1 s',
    met: seconds <= 1,
  };
  const work = `Peak memory over idle for each worker, with ${name}`;
  yield memoryAtMost(work, grownBytes / WORKERS, '`--job-memory`', LIMIT_MB * 2 ** 20, 1.25);
}

/** Makes a view on a tiny graph, loads a graph into it on which the view cannot fit, and keeps sending events. */
async function outgrowView(connection: NatsConnection): Promise<void> {
  const graph = 'growing';
  const addEdge = (src: number) => ask(connection, 'ingest', { graph, events: [{ src, dst: 0, time: 1 }] });
  await addEdge(0);
  await ask(connection, 'view.create', { graph, name: 'paths', steps: [THREE_PATHS] });

  const lines = readFileSync(await rmatCsv(SCALE), 'utf8')
    .trim()
    .split('\n')
    .slice(1);
  const events = lines.map((line) => line.split(',').map(Number)).map(([src, dst]) => ({ src, dst, time: 1 }));
  const batchSize = 5000;
  for (let first = 0; first < events.length; first += batchSize) {
    await ask(connection, 'ingest', { graph, events: events.slice(first, first + batchSize) });
  }

  const endsAt = performance.now() + VIEW_MS;
  for (let src = 1; performance.now() < endsAt; src++) {
    await addEdge(src);
    await sleep(ROUND_PAUSE_MS);
  }
  await assert.rejects(ask(connection, 'query', { graph, steps: [{ op: 'view', name: 'paths' }] }), TOO_LARGE);
}

export const greedy = withProcesses(async function* (processes) {
  for (const [name, steps] of QUERIES) {
    const query = (connection: NatsConnection) => ask(connection, 'query', { graph: 'rmat', steps });
    yield* beside(processes, name, (connection) => assert.rejects(query(connection), TOO_LARGE));
  }
  yield* beside(processes, 'a view that has outgrown its memory', outgrowView);
});

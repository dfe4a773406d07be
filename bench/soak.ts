/** Ten minutes of ingest under a retention, with queries, long jobs and abandoned cursors, watching for what grows. */
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, type NatsConnection } from 'nats';
import { payments, statsOf } from './live.ts';
import { residentBytes } from './measure.ts';
import { ask, metricOf, until, withProcesses } from './processes.ts';

const MINUTES = Number(process.env.SOAK_MINUTES ?? 10);
/** 20,000 events a second, one a tick, so the graph holds 15 seconds of them. */
const BATCH_EVENTS = 1000;
const BATCH_MS = 50;
const RETAINED = 300_000;

const QUERIES = [
  { steps: [{ op: 'stats' }] },
  { steps: [{ op: 'components' }, { op: 'count' }] },
  { steps: [{ op: 'pagerank', iterations: 300 }, { op: 'count' }] },
  { steps: [{ op: 'edges' }], pageRows: 10 },
];

/** What the server holds for the service. */
async function holdings(connection: NatsConnection) {
  const manager = await connection.jetstreamManager();
  const streams = await manager.streams.list().next();
  const { subjects = {} } = (await manager.streams.info('TIDEGRAPH_PIECES', { subjects_filter: '>' })).state;
  const monitor = await connection.request('$SYS.REQ.ACCOUNT.PING.CONNZ', '{"subscriptions":true}');
  const { connections } = monitor.json<{ data: { connections: { name?: string; subscriptions_list?: string[] }[] } }>()
    .data;
  return {
    subscriptions: connections.filter(({ name }) => name).flatMap((each) => each.subscriptions_list ?? []).length,
    consumers: streams.reduce((count, { state }) => count + state.consumer_count, 0),
    checkpoints: Object.keys(subjects).filter((subject) => subject.split('.').length > 5).length,
    storedBytes: streams.reduce((bytes, { state }) => bytes + state.bytes, 0),
  };
}

const mean = (values: readonly number[]): number => values.reduce((a, b) => a + b) / values.length;

export const soak = withProcesses(async function* (processes) {
  const service = await processes.start('serve', 'serve', '--checkpoint-interval', '200ms', '--cursor-expiry', '2s');
  const connection = await connect({ servers: service.nats });
  await ask(connection, 'graph.create', { graph: 'live', timeUnit: 'tick', retention: String(RETAINED) });
  const startedAt = performance.now();
  const isOver = (): boolean => performance.now() - startedAt > MINUTES * 60_000;
  let sent = 0;
  let queryCount = 0;
  const samples: { memory: number; stored: number; subscriptions: number }[] = [];

  async function ingest(): Promise<void> {
    for (let batch = 0; !isOver(); batch++) {
      // Accounts come and go too.
      const events = payments(sent, BATCH_EVENTS, (draw) => Math.floor(sent / 10 + draw * draw * 20_000));
      if (batch % 2) await connection.jetstream().publish('tidegraph.events.live', JSON.stringify(events));
      else await ask(connection, 'ingest', { graph: 'live', events, batchId: batch });
      sent += BATCH_EVENTS;
      await sleep(Math.max(0, startedAt + batch * BATCH_MS - performance.now()));
    }
  }
  async function query(): Promise<void> {
    while (!isOver()) {
      await ask(connection, 'query', { graph: 'live', ...QUERIES[queryCount % QUERIES.length] });
      queryCount++;
      await sleep(250);
    }
  }
  async function sample(): Promise<void> {
    while (!isOver()) {
      const { storedBytes: stored, subscriptions } = await holdings(connection);
      samples.push({ memory: residentBytes(service.pid), stored, subscriptions });
      await sleep(1000);
    }
  }
  await Promise.all([ingest(), query(), sample()]);
  assert.equal((await statsOf(connection, 'live')).edges, Math.min(sent, RETAINED + 1));
  assert.ok((await metricOf(service, 'checkpoints_total')) > 0 && (await metricOf(service, 'expiries_total')) > 0);
  assert.equal(await metricOf(service, 'job_recoveries_total'), 0);
  await until(async () => (await ask<{ jobs: unknown[] }>(connection, 'status', {})).jobs.length === 0);
  await sleep(5000);
  const left = await holdings(connection);
  await connection.close();

  const fifth = (nth: number) => samples.slice((samples.length * nth) / 5, (samples.length * (nth + 1)) / 5);
  const work = `Soak of ${MINUTES} minutes, ${sent.toLocaleString('en-US')} events and ${queryCount} queries`;
  for (const [what, name] of [
    ['memory', `${work}: mean memory in the last fifth`],
    ['stored', 'Its bytes in JetStream'],
  ] as const) {
    const [early, late] = [1, 4].map((nth) => mean(fifth(nth).map((each) => each[what])));
    yield {
      work: name,
      ours: `${Math.round(late / 1e6)} MB`,
      peer: `the second fifth, ${Math.round(early / 1e6)} MB`,
      ratio: `${(late / early).toFixed(2)}×`,
      target: 'at most 1.1×',
      met: late / early <= 1.1,
    };
  }
  const usual = Math.min(...fifth(1).map(({ subscriptions }) => subscriptions));
  yield {
    work: 'Its subscriptions, consumers and checkpoints afterwards',
    ours: `${left.subscriptions}, ${left.consumers}, ${left.checkpoints}`,
    peer: `at rest, ${usual}, 1, 0`,
    ratio: '',
    target: 'no more',
    met: left.subscriptions <= usual && left.consumers <= 1 && left.checkpoints === 0,
  };
});

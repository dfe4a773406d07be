/** Live events and small queries, through the public subjects. */
import assert from 'node:assert/strict';
import { connect, type NatsConnection } from 'nats';
import { median, sideBySide } from './measure.ts';
import { ask, withProcesses } from './processes.ts';
import type { Row } from './report.ts';

const BATCH_COUNT = 500;
const BATCH_EVENTS = 1000;
const ACCOUNTS = 100_000;

/** Payments among accounts with text ids, the busier ones first. */
export function payments(first: number, count: number, account: (draw: number) => number): object[] {
  return Array.from({ length: count }, (_, at) => ({
    src: `acct-${account(Math.random())}`,
    dst: `acct-${account(Math.random())}`,
    time: first + at,
    amount: Math.round(Math.random() * 1e5) / 100,
  }));
}

export const statsOf = async (connection: NatsConnection, graph: string): Promise<{ edges: number }> =>
  (await ask<{ rows: { edges: number }[] }>(connection, 'query', { graph, steps: [{ op: 'stats' }] })).rows[0];

async function sendAll<T>(items: readonly T[], inFlight: number, send: (item: T) => Promise<unknown>): Promise<void> {
  const queue = items.values();
  const lane = async (): Promise<void> => {
    for (const item of queue) await send(item);
  };
  await Promise.all(Array.from({ length: inFlight }, lane));
}

const perSecond = (seconds: number): string =>
  `${(Math.round((BATCH_COUNT * BATCH_EVENTS) / seconds / 1000) * 1000).toLocaleString('en-US')} a second`;

export const ingest = withProcesses(async function* (processes) {
  const connection = await connect({ servers: (await processes.start('serve', 'serve')).nats });
  const stream = connection.jetstream({ timeout: 60_000 });
  const { streams } = await connection.jetstreamManager();
  const batches = Array.from({ length: BATCH_COUNT }, (_, at) =>
    payments(at * BATCH_EVENTS, BATCH_EVENTS, (draw) => Math.floor(draw * draw * ACCOUNTS)),
  );
  const arrays = batches.map((events) => Buffer.from(JSON.stringify(events)));
  const requests = batches.map((events, batchId) => Buffer.from(JSON.stringify({ graph: 'live', events, batchId })));
  batches.length = 0;
  const checked = (send: () => Promise<void>) => async (): Promise<void> => {
    await send();
    assert.equal((await statsOf(connection, 'live')).edges, BATCH_COUNT * BATCH_EVENTS);
    await ask(connection, 'graph.drop', { graph: 'live' });
  };
  await streams.add({ name: 'PEER', subjects: ['peer'] });
  for (const inFlight of [1, 8]) {
    const [asked, published, peer] = await sideBySide(
      5,
      checked(() => sendAll(requests, inFlight, (bytes) => ask(connection, 'ingest', bytes))),
      checked(() => sendAll(arrays, inFlight, (bytes) => stream.publish('tidegraph.events.live', bytes))),
      () => sendAll(arrays, inFlight, (bytes) => stream.publish('peer', bytes).then(() => JSON.parse(String(bytes)))),
    );
    for (const [route, { seconds }] of Object.entries({ requests: asked, published })) {
      yield {
        work: `Events until visible, ${route}, ${inFlight} in flight`,
        ours: perSecond(seconds),
        peer: `publishing and parsing, ${perSecond(peer.seconds)}`,
        ratio: `${(peer.seconds / seconds).toFixed(2)} of the rate`,
        target: 'at least a third',
        met: peer.seconds / seconds >= 1 / 3,
      };
    }
  }
  await connection.close();
});

export const latency = withProcesses(async function* (processes): AsyncGenerator<Row> {
  const { nats: servers } = await processes.start('serve', 'serve');
  const connection = await connect({ servers });
  const echo = await connect({ servers });
  echo.subscribe('echo', { callback: (_, message) => message.respond(message.data) });
  await echo.flush();
  await ask(connection, 'ingest', { graph: 'small', events: payments(0, 1000, (draw) => Math.floor(draw * 100)) });
  // In stretches, since what a query leaves behind would slow the next bare request down.
  const medianOf = async (request: () => Promise<unknown>) => (await sideBySide(201, request))[0].seconds;
  const rounds: number[][] = [];
  for (let round = 0; round < 21; round++) {
    rounds.push([
      await medianOf(() => statsOf(connection, 'small')),
      await medianOf(() => connection.request('echo', '{}')),
    ]);
  }
  const [ours, bare] = [0, 1].map((at) => median(rounds.map((round) => round[at])));
  assert.equal((await statsOf(connection, 'small')).edges, 1000);
  await Promise.all([connection.close(), echo.close()]);
  yield {
    work: '`stats` by request on 1,000 edges',
    ours: `${(1000 * ours).toFixed(2)} ms`,
    peer: `a bare round trip, ${(1000 * bare).toFixed(2)} ms`,
    ratio: `${(ours / bare).toFixed(1)} round trips`,
    target: 'at most 20',
    met: ours / bare <= 20,
  };
});

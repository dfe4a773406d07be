/** NATS servers that answer too late, or not yet. */
import { once } from 'node:events';
import { createServer } from 'node:net';
import { nanos } from 'nats';
import { expect, onTestFinished, test } from 'vitest';
import { addConsumer } from '../protocol/nats/add-consumer.ts';
import { openConnection } from '../protocol/nats/connection.ts';
import { Streams } from '../protocol/nats/streams.ts';
import { natsCluster } from './support/nats-cluster.ts';
import { eventually, freePort, testBed } from './support/processes.ts';

test('a server that greets after it was given up does not end the connection to the next', async () => {
  const bed = testBed(onTestFinished);
  const { url } = await bed.nats('next', await freePort());
  const slowServer = bed.closing(createServer().listen(0, '127.0.0.1'));
  await once(slowServer, 'listening');
  const dialled = once(slowServer, 'connection');

  const firstServer = `127.0.0.1:${slowServer.address().port}`;
  const connection = bed.closing(await openConnection({ servers: [url] }, 'test', { silenceMs: 60_000, firstServer }));
  const [socket] = await dialled;
  socket.on('error', () => undefined);
  socket.resume().end('INFO {}\r\n');
  await eventually(() => expect(socket.closed).toBe(true));

  await connection.rtt();
  expect(connection.isClosed()).toBe(false);
});

test('a consumer that does not answer is asked for again, and is removed if it answers after all', async () => {
  const bed = testBed(onTestFinished);
  const { url } = await bed.nats('only', await freePort());
  const connection = bed.closing(await openConnection({ servers: [url] }, 'test'));
  const { streams, consumers } = await connection.jetstreamManager();
  await streams.add({ name: 'LOG' });

  // The answer to the first request is held back, as by a replica that is cut off.
  let releaseAnswer;
  const holds = [
    new Promise((resolve) => {
      releaseAnswer = resolve;
    }),
  ];
  const withOneSlowAnswer = {
    async add(...request) {
      const [info] = await Promise.all([consumers.add(...request), holds.pop()]);
      return info;
    },
    delete: (...request) => consumers.delete(...request),
  };
  const name = await addConsumer(withOneSlowAnswer, 'LOG', { ack_policy: 'none', inactive_threshold: nanos(600_000) });

  const names = async () => (await consumers.list('LOG').next()).map((consumer) => consumer.name);
  expect((await names()).length).toBeGreaterThan(1);
  releaseAnswer();
  await eventually(async () => expect(await names()).toEqual([name]));
});

test('on a cluster, an append waits while no leader listens on its subject', async () => {
  const { nats, manager } = await natsCluster(testBed(onTestFinished), { size: 2 });
  await eventually(() => manager.streams.add({ name: 'LOG', subjects: ['elsewhere'] }));
  // The stream gets its subject only after the first try, which therefore finds nobody.
  const appended = new Streams(nats).append('log', new Uint8Array(1), { after: 0 });
  const updated = nats.flush().then(() => eventually(() => manager.streams.update('LOG', { subjects: ['log'] })));
  expect(await appended).toBe(1);
  await updated;
});

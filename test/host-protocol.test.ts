/** Workers must run the coordinator's own code, while clients of earlier releases stay welcome. */
import { connect } from 'nats';
import { expect, onTestFinished, test } from 'vitest';
import { freePort, testBed } from './support/processes.ts';

const HEARTBEAT_SUBJECT = '_tidegraph.pulse';

test('a coordinator takes no worker from a host of an earlier protocol, and still speaks 1 with clients', async () => {
  const bed = testBed(onTestFinished);
  const serve = await bed.serve('serve', ['--workers', 0]);
  await serve.logged('leading');
  const connection = bed.closing(await connect({ servers: serve.url }));
  const request = async (subject, body) =>
    (await connection.request(subject, JSON.stringify(body), { timeout: 30_000 })).json();

  const clientReply = await request(HEARTBEAT_SUBJECT, { protocol: 1, client: 'client-a' });
  expect(clientReply).toMatchObject({ protocol: 1, evicted: [] });

  const hostHeartbeat = (protocol) => ({
    protocol,
    hostId: `host-${protocol}`,
    host: 'localhost',
    pid: 1,
    coordinatorNode: clientReply.home,
    workers: [{ id: `speaks-${protocol}`, node: `worker-${protocol}` }],
    crashes: [],
    leaving: false,
  });
  // A host of protocol 1 ends with an error when the reply names another number.
  expect(await request(HEARTBEAT_SUBJECT, hostHeartbeat(1))).toMatchObject({ protocol: 4 });
  expect(await request(HEARTBEAT_SUBJECT, hostHeartbeat(3))).toMatchObject({ protocol: 4 });
  expect(await request(HEARTBEAT_SUBJECT, hostHeartbeat(4))).toMatchObject({ protocol: 4 });

  // The log keeps its order, so a worker of an earlier host would come first.
  expect(await serve.logged('worker joined')).toMatchObject({ worker: 'speaks-4' });
});

test('a worker process refuses a coordinator of protocol 1 before any of its workers joins', async () => {
  const bed = testBed(onTestFinished);
  const server = await bed.nats('nats', await freePort());
  const connection = bed.closing(await connect({ servers: server.url }));
  const heartbeats = [];
  connection.subscribe(HEARTBEAT_SUBJECT, {
    callback(_error, message) {
      heartbeats.push(message.json());
      message.respond(JSON.stringify({ protocol: 1, home: 'earlier', evicted: [], runaway: [], released: false }));
    },
  });
  await connection.flush();

  const worker = await bed.worker('worker', ['--nats', server.url, '--workers', 1]);
  const [exitCode] = await worker.exited;

  expect(exitCode).toBe(1);
  expect(await worker.logged('stopping')).toMatchObject({
    cause: 'the coordinator speaks protocol 1, and this release of tidegraph 4. Run the same release on both',
  });
  expect(worker.logs('following a coordinator')).toEqual([]);
  expect(heartbeats[0].protocol).toBe(4);
  expect(heartbeats.flatMap(({ workers }) => workers)).toEqual([]);
});

/** Connecting to a list of NATS servers of which one answers too late. */
import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { openConnection } from '../protocol/nats/connection.ts';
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

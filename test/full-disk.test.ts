/** A service with its own nats-server, on a disk that is too small for what is written to it. */
import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { connect } from '../dist/index.js';
import { root } from './support/files.ts';
import { plainClient } from './support/plain-client.ts';
import { eventually, freePort, testBed } from './support/processes.ts';
import {
  bulkyEvents,
  canMount,
  edgeCount,
  ingestUntilRefused,
  keepPublishing,
  MB,
  smallDisk,
} from './support/small-disk.ts';

const hasMounts = canMount();
if (!hasMounts) console.warn('notice: no tmpfs can be mounted, so the tests of a full disk are skipped');

/** These run only with the long tests. */
const longTest = test.runIf(import.meta.env.MODE === 'long');

const COUNT = [{ op: 'edges' }, { op: 'count' }];
const DISK_IS_FULL = /the disk of .*serve is full.*Free some space on it, or drop a graph/i;
const refusal = { code: 'full', message: expect.stringMatching(DISK_IS_FULL) };

async function start(bed, args = []) {
  const serve = await bed.serve('serve', ['--workers', 1, ...args]);
  await serve.ready();
  return { serve, client: bed.closing(await plainClient(serve.url)) };
}

const expectPublishersRefused = (client) =>
  eventually(() => expect(client.publish('other', { src: 1, dst: 2 })).rejects.toThrow(DISK_IS_FULL));

describe.skipIf(!hasMounts)('a full disk', () => {
  longTest('of our own data refuses writes, survives a restart, and is freed by a drop', async () => {
    const bed = testBed(onTestFinished);
    const disk = smallDisk(bed, 'serve', 40);
    const first = await start(bed);
    await first.client.ask('ingest', { graph: 'small', events: bulkyEvents(3) });

    // A merge needs room for a while, so the first refusal may come before the disk is full for good.
    let accepted = 0;
    await eventually(async () => {
      const result = await ingestUntilRefused(first.client, 'big', 700);
      accepted += result.accepted;
      expect(result.error).toEqual(refusal);
      expect(await first.serve.metric('disk_full')).toBe(1);
    });
    // How much fits depends on when the server frees the files of merged commits.
    expect(accepted * 1024).toBeGreaterThan(12 * MB);
    expect(first.serve.logs('the disk cache is deleted')).not.toEqual([]);
    expect(first.serve.logs('nearly full')).not.toEqual([]);
    expect(await first.serve.metric('restarts_total')).toBe(0);
    await first.serve.stop('SIGTERM');

    const { serve, client } = await start(bed);
    expect(await edgeCount(client, 'big')).toBe(accepted);
    const freeWhenFull = disk.freeBytes();
    await client.ask('graph.drop', { graph: 'big' });
    // What shares a file with other records is freed only by the server's next sweep, within two minutes.
    await eventually(() => expect(disk.freeBytes()).toBeGreaterThan(freeWhenFull + 4 * MB), 150_000);
    await eventually(() => client.publish('small', { src: 1, dst: 2 }));
    await client.ask('ingest', { graph: 'small', events: bulkyEvents(1) });
    expect(await edgeCount(client, 'small')).toBe(5);
    expect(await serve.metric('disk_full')).toBe(0);
  });

  test('that another program has filled still allows reads and drops, and loses no acknowledged event', async () => {
    const bed = testBed(onTestFinished);
    const disk = smallDisk(bed, 'serve', 128);
    const { serve, client } = await start(bed);
    for (const graph of ['kept', 'dropped']) await client.ask('ingest', { graph, events: bulkyEvents(100) });
    for (const name of ['kept', 'dropped']) await client.ask('view.create', { graph: 'kept', name, steps: COUNT });
    const publisher = keepPublishing(client, 'live');
    await eventually(() => expect(publisher.acknowledged.length).toBeGreaterThan(20));

    disk.fill();
    await expectPublishersRefused(client);
    await eventually(() => client.ask('status', {}, 1000));
    await serve.ready();
    const writes = {
      ingest: { graph: 'kept', events: bulkyEvents(1) },
      'graph.create': { graph: 'new' },
      'view.create': { graph: 'kept', name: 'new', steps: COUNT },
    };
    for (const [subject, body] of Object.entries(writes)) {
      expect((await client.reply(subject, body)).error).toEqual(refusal);
    }
    const tide = bed.closing(await connect({ servers: serve.url }));
    await expect(tide.load('new', { edges: join(root, 'examples/payments.csv') })).rejects.toMatchObject(refusal);

    expect(await edgeCount(client, 'kept')).toBe(100);
    expect(await client.rows('kept', [{ op: 'view', name: 'kept' }])).toEqual([{ count: 100 }]);
    const countWhileFull = publisher.acknowledged.length;
    expect(await edgeCount(client, 'live')).toBeGreaterThanOrEqual(countWhileFull);
    await client.ask('view.drop', { graph: 'kept', name: 'dropped' });
    await tide.drop('dropped');
    expect((await serve.get('/healthz')).status).toBe(200);
    expect(publisher.acknowledged).toHaveLength(countWhileFull);

    disk.removeFiller();
    await eventually(() => expect(publisher.acknowledged.length).toBeGreaterThan(countWhileFull + 20));
    const acknowledged = await publisher.stop();
    const stored = (await client.rows('live', [{ op: 'edges' }, { op: 'select', columns: ['number'] }])).map(
      ({ number }) => number,
    );
    expect(stored).toEqual(expect.arrayContaining(acknowledged));
    expect(new Set(stored).size).toBe(stored.length);
    await client.ask('ingest', writes.ingest);
    await eventually(() => expect(readdirSync(join(disk.folder, 'reserve'))).toHaveLength(8));
  });

  test('on which a write of the server has failed has the server restarted', async () => {
    const bed = testBed(onTestFinished);
    const disk = smallDisk(bed, 'serve', 64);
    const { serve, client } = await start(bed);
    await client.publish('live', bulkyEvents(10));

    // While the service is stopped it cannot keep publishers out, and they run the server into the end of the disk.
    serve.child.kill('SIGSTOP');
    disk.fill();
    await expect(client.publish('live', bulkyEvents(100), { timeout: 1000 })).rejects.toThrow();
    serve.child.kill('SIGCONT');

    await serve.logged('nats-server has ended');
    await expectPublishersRefused(client);
    await eventually(async () => expect(await edgeCount(client, 'live')).toBe(10));
    disk.removeFiller();
    await eventually(() => client.publish('live', bulkyEvents(1)));
    expect(await edgeCount(client, 'live')).toBe(11);
  });

  longTest('lets the service start from its reserve', async () => {
    const bed = testBed(onTestFinished);
    const disk = smallDisk(bed, 'serve', 64);
    const first = await start(bed);
    await first.client.ask('ingest', { graph: 'kept', events: bulkyEvents(100) });
    await first.client.publish('kept', { src: 1, dst: 2 });
    await first.serve.stop();
    disk.fill();

    const { client } = await start(bed);
    expect(await edgeCount(client, 'kept')).toBe(101);
    expect((await client.reply('ingest', { graph: 'kept', events: bulkyEvents(1) })).error).toEqual(refusal);
    await expectPublishersRefused(client);
    await client.ask('graph.drop', { graph: 'kept' });
  });

  longTest('without a reserve has the service wait for space, alive and not ready', async () => {
    const bed = testBed(onTestFinished);
    const disk = smallDisk(bed, 'serve', 64);
    const filter = (path) => !path.includes('/workers');
    cpSync(join(root, 'test/formats/1/data'), disk.folder, { recursive: true, filter });
    disk.fill();

    const port = await freePort();
    const starting = start(bed, ['--http-port', port]);
    await eventually(async () => expect((await fetch(`http://127.0.0.1:${port}/healthz`)).status).toBe(200));
    expect((await fetch(`http://127.0.0.1:${port}/readyz`)).status).toBe(503);

    disk.removeFiller();
    const { serve, client } = await starting;
    expect(serve.logs('waiting for space')).toHaveLength(1);
    expect(await edgeCount(client, 'plain')).toBeGreaterThan(0);
  });
});

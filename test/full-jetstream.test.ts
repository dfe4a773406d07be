/** A service on a NATS server of the user's, which lets it store only so much. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../dist/index.js';
import { StreamEntrance } from '../protocol/nats/stream-entrance.ts';
import { EVENTS } from '../storage/layout.ts';
import { plainClient } from './support/plain-client.ts';
import { eventually, freePort, testBed } from './support/processes.ts';
import { bulkyEvents, edgeCount, ingestUntilRefused, MB } from './support/small-disk.ts';

/** These run only with the long tests. */
const longTest = test.runIf(import.meta.env.MODE === 'long');

const refusalNaming = (setting) => ({
  code: 'full',
  message: expect.stringMatching(`disk space.* is full.*${setting}`),
});

async function startNats(bed, { inJetStream = '', atTop = '' } = {}) {
  const port = await freePort();
  const file = join(bed.folder, 'nats.conf');
  const jetstream = `jetstream {\n store_dir: "${join(bed.folder, 'nats')}"\n ${inJetStream}\n}`;
  writeFileSync(file, `listen: "127.0.0.1:${port}"\n${jetstream}\n${atTop}\n`);
  await bed.natsWith('nats', file);
  const url = `nats://127.0.0.1:${port}`;
  const client = bed.closing(await plainClient(url));
  return { url, client, manager: await client.nc.jetstreamManager() };
}

async function startService(bed, url) {
  const serve = await bed.serve('serve', ['--workers', 1, '--nats', url, '--backlog', 2]);
  await serve.ready();
  return serve;
}

/** The service would not create its streams in so little space. */
async function addSmallStreams(manager) {
  await manager.streams.add({ name: 'TIDEGRAPH_JOURNAL', subjects: ['_tidegraph.journal.>'] });
  await manager.streams.add({ name: 'TIDEGRAPH_PIECES', subjects: ['_tidegraph.piece.>'] });
  await manager.streams.add({ name: 'TIDEGRAPH_EVENTS', subjects: ['tidegraph.events.>'] });
  await manager.streams.add({ name: 'TIDEGRAPH_CHANGES', subjects: ['tidegraph.changes.>'], max_bytes: MB });
  await manager.streams.add({ name: 'TIDEGRAPH_REJECTED', subjects: ['tidegraph.rejected.>'], max_bytes: MB });
}

const ACCOUNT = 'accounts { A { jetstream { max_file: 16MB }, users: [{ user: a, password: a }] } }\nno_auth_user: a';

longTest.each([
  ['max_file_store', { inJetStream: 'max_file_store: 16MB' }],
  ['max_file', { atTop: ACCOUNT }],
])('at the limit %s, writes are refused while reads and drop work', async (setting, config) => {
  const bed = testBed(onTestFinished);
  const { url, client, manager } = await startNats(bed, config);
  await addSmallStreams(manager);
  const serve = await startService(bed, url);
  await client.ask('ingest', { graph: 'small', events: bulkyEvents(3) });

  let accepted = 0;
  await eventually(async () => {
    const result = await ingestUntilRefused(client, 'big', 700);
    accepted += result.accepted;
    expect(result.error).toEqual(refusalNaming(setting));
    expect(accepted).toBeGreaterThan(5000);
  });
  expect(await edgeCount(client, 'big')).toBe(accepted);

  await client.ask('graph.drop', { graph: 'big' });
  await eventually(() => client.ask('ingest', { graph: 'small', events: bulkyEvents(700) }));
  await eventually(() => client.publish('small', { src: 1, dst: 2 }));
  expect(await edgeCount(client, 'small')).toBe(704);
  expect(await serve.metric('restarts_total')).toBe(0);
});

test('a server that another program has filled lets the service start, read and drop', async () => {
  const bed = testBed(onTestFinished);
  const { url, client, manager } = await startNats(bed, { inJetStream: 'max_file_store: 16MB' });
  await addSmallStreams(manager);
  await manager.streams.add({ name: 'FILLER', subjects: ['filler'] });
  const first = await startService(bed, url);
  for (const graph of ['kept', 'dropped']) await client.ask('ingest', { graph, events: bulkyEvents(3) });
  await eventually(async () => expect((await manager.streams.info('TIDEGRAPH_RESERVE')).state.last_seq).toBe(16));
  await eventually(async () => expect((await manager.streams.info('TIDEGRAPH_RESERVE')).state.messages).toBe(8));
  await first.stop();
  for (const bytes of [MB / 4, 1000, 0]) {
    const isStored = () =>
      client.nc
        .jetstream()
        .publish('filler', new Uint8Array(bytes))
        .then(
          () => true,
          () => false,
        );
    while (await isStored());
  }

  const serve = await startService(bed, url);
  expect(await edgeCount(client, 'kept')).toBe(3);
  expect((await client.reply('ingest', { graph: 'kept', events: bulkyEvents(1) })).error).toEqual(
    refusalNaming('max_file_store'),
  );
  await expect(client.publish('kept', { src: 1, dst: 2 })).rejects.toThrow(/max_file_store/);
  await client.ask('graph.drop', { graph: 'dropped' });

  await manager.streams.delete('FILLER');
  await eventually(() => client.publish('kept', { src: 1, dst: 2 }));
  expect(await edgeCount(client, 'kept')).toBe(4);
  expect(await serve.metric('restarts_total')).toBe(0);
});

test('the event stream stays closed while the process that closed it lives, and no longer', async () => {
  const bed = testBed(onTestFinished);
  const { url, client } = await startNats(bed);
  await startService(bed, url);
  await eventually(() => client.publish('g', { src: 1, dst: 2 }));

  const standby = bed.closing(await plainClient(url));
  const questions = standby.nc.subscribe('_tidegraph.keeper.>');
  await new StreamEntrance(standby.nc, EVENTS, 5000).close('the standby sees no space');
  await eventually(() => expect(questions.getReceived()).toBeGreaterThan(1));
  await expect(client.publish('g', { src: 1, dst: 2 })).rejects.toThrow('the standby sees no space');

  await standby.close();
  await eventually(() => client.publish('g', { src: 1, dst: 2 }));
  expect(await edgeCount(client, 'g')).toBe(2);
});

test('published events that have no room fail the queries of their graph alone, and go with it', async () => {
  const bed = testBed(onTestFinished);
  const { url, client, manager } = await startNats(bed);
  const first = await startService(bed, url);
  for (const graph of ['other', 'kept', 'dropped']) await client.ask('ingest', { graph, events: bulkyEvents(3) });
  await first.stop('SIGTERM');
  for (const graph of ['kept', 'dropped', 'unborn']) await client.publish(graph, bulkyEvents(300));
  await manager.streams.update('TIDEGRAPH_JOURNAL', { max_bytes: MB / 4 });

  const serve = await startService(bed, url);
  const tide = bed.closing(await connect({ servers: url }));
  const error = { code: 'full', message: expect.stringMatching(/published to kept.*(max_bytes|stream)/) };
  expect((await client.reply('query', { graph: 'kept' })).error).toEqual(error);
  expect((await client.reply('ingest', { graph: 'kept', events: bulkyEvents(1) })).error).toEqual(error);
  await expect(tide.load('kept', { edges: [{ src: 1, dst: 2 }] })).rejects.toMatchObject(error);
  expect(await edgeCount(client, 'other')).toBe(3);
  await Promise.all([tide.drop('dropped'), client.ask('graph.drop', { graph: 'unborn' })]);
  expect((await manager.streams.info('TIDEGRAPH_EVENTS')).state.messages).toBe(1);

  await manager.streams.update('TIDEGRAPH_JOURNAL', { max_bytes: 64 * MB });
  await eventually(async () => expect(await edgeCount(client, 'kept')).toBe(303));
  expect((await tide.graphs()).map(({ name }) => name)).toEqual(['kept', 'other']);
  expect(serve.logs('published events wait')).toHaveLength(3);
  expect(await serve.metric('restarts_total')).toBe(0);
});

longTest('a view that cannot be stored fails its queries, and catches up once there is space', async () => {
  const bed = testBed(onTestFinished);
  const { url, client, manager } = await startNats(bed);
  const serve = await startService(bed, url);
  await client.ask('ingest', { graph: 'g', events: bulkyEvents(1) });
  await client.ask('view.create', { graph: 'g', name: 'all', steps: [{ op: 'edges' }] });
  // The journal has room for the events, but not for the view's changes as well.
  await manager.streams.update('TIDEGRAPH_JOURNAL', { max_bytes: MB / 4 });
  await client.ask('ingest', { graph: 'g', events: bulkyEvents(150) });

  const query = { graph: 'g', steps: [{ op: 'view', name: 'all' }] };
  expect((await client.reply('query', query)).error).toEqual(refusalNaming('stream'));
  expect(await edgeCount(client, 'g')).toBe(151);

  await manager.streams.update('TIDEGRAPH_JOURNAL', { max_bytes: 64 * MB });
  await eventually(async () =>
    expect((await client.ask('view.list')).views).toMatchObject([{ state: 'current', rows: 151 }]),
  );
  expect(serve.logs('a view waits for space')).toHaveLength(1);
  expect(await serve.metric('restarts_total')).toBe(0);
});

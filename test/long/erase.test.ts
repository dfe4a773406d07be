/** Erasing under harder conditions: beside long work, without room, in old data, and on a NATS cluster. */
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { openChannel } from '../../client/tide.ts';
import { connect } from '../../dist/index.js';
import { rowsOfViews } from '../formats/views.mjs';
import { asBag } from '../support/cluster.ts';
import { filesWithSecret, plainEdges, SECRET_ID, secretEdge, storedMessages } from '../support/erasing.ts';
import { root } from '../support/files.ts';
import { natsCluster } from '../support/nats-cluster.ts';
import { plainClient } from '../support/plain-client.ts';
import { eventually, freePort, testBed } from '../support/processes.ts';
import { edgeCount, ingestUntilRefused, MB } from '../support/small-disk.ts';
import { follow } from '../support/watcher.ts';

const SOURCES = [{ op: 'edges' }, { op: 'select', columns: ['src'] }];
const sourcesOf = (edges) => edges.map(({ src }) => ({ src }));

async function startService(bed, args) {
  const service = await bed.serve('serve', args);
  await service.ready();
  const tide = bed.closing(await connect({ servers: service.url, onNotice: () => undefined }));
  return { service, tide, client: bed.closing(await plainClient(service.url)) };
}

test('a query with checkpoints, a backup under way and a failed view all let go of the data', async () => {
  const bed = testBed(onTestFinished);
  const plugin = join(root, 'test/support/programs.mjs');
  const { service, tide } = await startService(bed, [
    '--workers',
    2,
    '--plugin',
    plugin,
    '--checkpoint-interval',
    '100ms',
  ]);
  const edges = plainEdges(0, 100);
  await tide.load('g', { edges: [...edges, { ...secretEdge(1), n: 1 }] });
  await tide.createView('g', 'ranks', [{ op: 'pagerank', weight: 'n' }]);
  // The view fails on this edge's negative weight, and so keeps the rows that it had.
  await tide.ingest('g', [secretEdge(2)]);
  await eventually(async () => expect(await tide.views('g')).toMatchObject([{ state: 'failed' }]));

  const slow = { op: 'pregel', program: 'stir', options: { rounds: 10_000, hurry: join(bed.folder, 'never') } };
  const query = tide
    .graph('g')
    .subgraph({ vertices: `id != '${SECRET_ID}x'` })
    .pipe([slow])
    .rows()
    .catch((error) => error);
  await eventually(async () => expect(await service.metric('checkpoints_total')).toBeGreaterThan(1));
  const line = await bed.closing(await openChannel({ servers: service.url })).line();
  const { backup } = await line.ask('archivist', 'begin', {});

  await tide.erase('g', { ids: [SECRET_ID] });
  expect(filesWithSecret(service.data)).toEqual([]);
  expect(await query).toMatchObject({ code: 'cancelled' });
  await expect(line.ask('archivist', 'next', { backup, graph: 'g' })).rejects.toThrow('data was erased');
  expect(await tide.graph('g').view('ranks').rows()).toHaveLength(
    new Set(edges.flatMap(({ src, dst }) => [src, dst])).size,
  );
});

test('at the limit of a server the rows go at once, and the bytes once there is room', async () => {
  const bed = testBed(onTestFinished);
  const port = await freePort();
  const url = `nats://127.0.0.1:${port}`;
  const config = join(bed.folder, 'nats.conf');
  const jetstream = `jetstream { store_dir: "${join(bed.folder, 'nats')}", max_file_store: 24MB }`;
  writeFileSync(config, `listen: "127.0.0.1:${port}"\n${jetstream}\n`);
  await bed.natsWith('nats', config);
  const manager = await bed.closing(await plainClient(url)).nc.jetstreamManager();
  await manager.streams.add({ name: 'TIDEGRAPH_CHANGES', subjects: ['tidegraph.changes.>'], max_bytes: MB });
  await manager.streams.add({ name: 'TIDEGRAPH_REJECTED', subjects: ['tidegraph.rejected.>'], max_bytes: MB });
  const { client } = await startService(bed, ['--workers', 1, '--nats', url, '--backlog', 2]);
  await client.ask('ingest', { graph: 'small', events: [...plainEdges(0, 10), secretEdge(1)] });
  const { error } = await ingestUntilRefused(client, 'big', 700);
  expect(error.code).toBe('full');

  // The reserve has room for the small graph's rewrite, but not always for moving the records of the big one.
  const reply = await client.reply('erase', { graph: 'small', ids: [SECRET_ID] });
  if (reply.error) expect(reply.error.message).toContain('gone from the graph, but not yet from the files');
  else expect(filesWithSecret(bed.folder)).toEqual([]);
  expect(await edgeCount(client, 'small')).toBe(10);

  await client.ask('graph.drop', { graph: 'big' });
  await eventually(() => expect(filesWithSecret(bed.folder)).toEqual([]));
});

test('consumed events that share a file with waiting ones are reported, and go once those are stored', async () => {
  const bed = testBed(onTestFinished);
  const { service, tide, client } = await startService(bed, ['--workers', 1]);
  // A load that is left open holds its graph's lock, and each batch of rows shows that it is alive.
  const line = await bed.closing(await openChannel({ servers: service.url })).line();
  const { load } = await line.ask('sequencer', 'open', { graph: 'held', settings: {} });
  const batch = { ids: { bytes: new Uint8Array(0), offsets: new Uint32Array(1) }, rows: [] };
  const timer = setInterval(() => line.ask('sequencer', 'append', { load, batch }).catch(() => undefined), 1000);
  onTestFinished(() => clearInterval(timer));
  await client.publish('held', plainEdges(0, 1));
  await client.publish('g', [secretEdge(1), ...plainEdges(0, 1)]);

  const { notices } = await client.ask('erase', { graph: 'g', ids: [SECRET_ID] });
  expect(notices).toEqual([expect.stringContaining('TIDEGRAPH_EVENTS')]);
  expect(filesWithSecret(service.data)).toEqual([expect.stringContaining('TIDEGRAPH_EVENTS')]);

  // This later event keeps the stream from ever being empty, so only the padding lets the first file go.
  await line.ask('sequencer', 'open', { graph: 'also-held', settings: {} });
  await client.publish('also-held', plainEdges(0, 1));
  await line.ask('sequencer', 'abort', { load });
  await eventually(() => expect(filesWithSecret(service.data)).toEqual([]), 20_000);
  expect(await tide.graph('held').edges().rows()).toHaveLength(1);
  expect(await service.metric('events_rejected_total')).toBe(0);
});

test('data of format 1 can be erased from, and all its views go on', async () => {
  const bed = testBed(onTestFinished);
  cpSync(join(root, 'test/formats/1-views/data'), join(bed.folder, 'serve'), { recursive: true });
  const { tide } = await startService(bed, ['--workers', 2]);
  const before = await rowsOfViews(tide);
  const watcher = follow(tide.watch('pay', 'totals'));
  await watcher.reaches(before.totals);

  expect(await tide.erase('pay', { ids: [7] })).toMatchObject({ vertices: 1 });
  const after = await rowsOfViews(tide);
  const namesSeven = (rows) => rows.some((row) => Object.values(row).includes('7'));
  const viewsNamingSeven = (rows) => Object.keys(rows).filter((name) => namesSeven(rows[name]));
  expect(viewsNamingSeven(before).length).toBeGreaterThan(3);
  expect(viewsNamingSeven(after)).toEqual([]);
  for (const [name, rows] of Object.entries(after)) expect(rows, name).not.toEqual([]);
  await watcher.reaches(after.totals);
});

test('on a cluster the bytes leave the streams of every node, also of one that was down', async () => {
  const bed = testBed(onTestFinished);
  const { nodes } = await natsCluster(bed);
  const { tide, client } = await startService(bed, ['--workers', 2, '--nats', nodes[0].url]);
  const edges = plainEdges(0, 200);
  for (const graph of ['g', 'other']) {
    await tide.load(graph, { edges });
    await tide.createView(graph, 'sources', SOURCES);
    await tide.ingest(graph, plainEdges(200, 1));
  }
  edges.push(...plainEdges(200, 1));
  await tide.load('g', { edges: [secretEdge(1)] });
  await client.publish('g', [secretEdge(2), { src: SECRET_ID }]);
  const watcher = follow(tide.watch('g', 'sources'));
  await watcher.reaches(sourcesOf([...edges, secretEdge(1), secretEdge(2)]));

  // The Raft logs are in the folder of the system account, and out of reach.
  const streamFilesWithSecret = () => filesWithSecret(bed.folder).filter((path) => !path.includes('$SYS'));
  await eventually(() => expect(streamFilesWithSecret().join()).toMatch(/n0\/.*n1\/.*n2\//));
  await nodes[2].stop();
  await eventually(() => tide.erase('g', { ids: [SECRET_ID] }));
  await eventually(() => expect(streamFilesWithSecret().filter((path) => !path.startsWith('n2'))).toEqual([]));
  await nodes[2].start();
  await eventually(() => expect(streamFilesWithSecret()).toEqual([]));

  await watcher.reaches(sourcesOf(edges));
  expect(asBag(await tide.graph('other').pipe(SOURCES).rows())).toEqual(asBag(sourcesOf(edges)));
});

test('a graph that is dropped and made again during an erasure keeps the changes of its views', async () => {
  const bed = testBed(onTestFinished);
  const { service, tide, client } = await startService(bed, ['--workers', 1]);
  const line = await bed.closing(await openChannel({ servers: service.url })).line();
  const journal = client.nc.subscribe('_tidegraph.journal.padding.>', { max: 1 });
  for (const edge of plainEdges(0, 5)) await tide.ingest('g', [edge]);
  await tide.ingest('first', plainEdges(0, 1));
  // An event that waits holds up the clean-up of `first`, and that of `g` queues behind it.
  await line.ask('sequencer', 'open', { graph: 'held', settings: {} });
  await client.publish('held', plainEdges(0, 1));
  const erasures = [tide.erase('first', { edges: 'true' })];
  for await (const _padding of journal) erasures.push(tide.erase('g', { edges: 'true' }));
  await eventually(async () => expect(await edgeCount(client, 'g')).toBe(0));

  await tide.drop('g');
  await tide.ingest('g', plainEdges(0, 1));
  await tide.createView('g', 'sources', SOURCES);
  await tide.ingest('g', plainEdges(1, 1));
  const changes = () => storedMessages(client.nc, 'TIDEGRAPH_CHANGES', 'tidegraph.changes.g.>');
  await eventually(async () => expect(await changes()).toHaveLength(1));
  await Promise.all(erasures);
  expect(await changes()).toMatchObject([{ added: sourcesOf(plainEdges(1, 1)) }]);
});

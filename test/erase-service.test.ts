/** Erasing in a real service: when it replies, no file holds the data, and everything else is as it was. */
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../dist/index.js';
import { OPEN_SEGMENT_LIMIT } from '../protocol/limits.ts';
import { asBag } from './support/cluster.ts';
import { tidegraph } from './support/command.ts';
import { eraseUnderKills } from './support/erase-kills.ts';
import { filesWithSecret, plainEdges, SECRET_ID, SECRET_VALUE, secretEdge, storedMessages } from './support/erasing.ts';
import { plainClient } from './support/plain-client.ts';
import { eventually, freePort, testBed } from './support/processes.ts';
import { follow } from './support/watcher.ts';

const NOTES = [{ op: 'edges' }, { op: 'select', columns: ['src', 'note'] }];
const notesOf = (edges) => edges.map(({ src, note }) => ({ src, note }));
/** The event stream is left out, since its file goes by itself whenever it is empty. */
const PLACES = ['JOURNAL', 'PIECES', 'REJECTED', 'CHANGES', 'workers'];
const placesWithSecret = (folder) => PLACES.filter((place) => filesWithSecret(folder).join().includes(place));

/** Publishes an edge to the graph `other` several times a second. */
function keepPublishing(client, edges) {
  let isStopped = false;
  const ended = (async () => {
    while (!isStopped) {
      const fresh = plainEdges(edges.length, 1);
      await client.publish('other', fresh);
      edges.push(...fresh);
      await new Promise((resolve) => setTimeout(resolve, 150));
    }
  })();
  return () => {
    isStopped = true;
    return ended;
  };
}

/** Puts the secret into a load, into commits that get merged and purged, and into good and bad published events. */
async function fillWithSecrets({ tide, client, service }) {
  const edges = plainEdges(0, 2000);
  await tide.load('g', { edges: [...edges, secretEdge(0)] });
  await tide.ingest('g', [secretEdge(1)]);
  for (const edge of plainEdges(edges.length, OPEN_SEGMENT_LIMIT.commits)) {
    edges.push(edge);
    await tide.ingest('g', [edge]);
  }
  await eventually(async () => expect(await service.metric('merges_total')).toBeGreaterThan(0));
  await tide.createView('g', 'notes', NOTES);
  await tide.createView('g', 'sorted', [...NOTES, { op: 'sort', by: ['note'] }]);
  await client.publish('g', [secretEdge(2), { src: SECRET_ID }, { src: 'harmless' }]);
  await client.publish('g', `{"src":"${SECRET_ID}",`);
  return edges;
}

test('when it replies, the bytes are gone from every file, and another graph has noticed nothing', async () => {
  const bed = testBed(onTestFinished);
  const args = ['--workers', 2, '--lease', '3s', '--port', await freePort()];
  const service = await bed.serve('service', args);
  await service.ready();
  const client = bed.closing(await plainClient(service.url));
  const tide = bed.closing(await connect({ servers: service.url, onNotice: () => undefined }));

  // This is more than one of the server's files holds, so that it is moved in several rounds.
  const bulky = plainEdges(0, 2500).map((edge) => ({ ...edge, text: String(edge.n).padEnd(4000, '.') }));
  const otherEdges = [...bulky];
  await tide.load('other', { edges: bulky });
  await tide.createView('other', 'notes', NOTES);
  otherEdges.push(...plainEdges(otherEdges.length, 1));
  await tide.ingest('other', otherEdges.slice(-1));
  const edges = await fillWithSecrets({ tide, client, service });

  const watcher = follow(tide.watch('g', 'notes'));
  await watcher.reaches(notesOf([...edges, ...[0, 1, 2].map(secretEdge)]));
  const paged = await client.ask('query', { graph: 'g', steps: [{ op: 'edges' }], pageRows: 1 });
  const pagedOther = await client.ask('query', { graph: 'other', steps: NOTES, pageRows: 1 });
  await tide.graph('g').edges().where(`src = '${SECRET_ID}'`).rows();
  const changesOfOther = await storedMessages(client.nc, 'TIDEGRAPH_CHANGES', 'tidegraph.changes.other.>');
  expect(placesWithSecret(service.data)).toEqual(PLACES);

  const stopPublishing = keepPublishing(client, otherEdges);
  const erased = await client.ask('erase', { graph: 'g', ids: [SECRET_ID, 'nobody'] });
  const filesAtReply = filesWithSecret(service.data);
  await stopPublishing();
  expect(filesAtReply).toEqual([]);
  expect(erased).toEqual({ version: expect.any(Number), vertices: 1, edges: 3 });

  const { version } = erased;
  const reset = { version, previous: version, part: 0, reset: true, removed: [], added: [] };
  expect(await storedMessages(client.nc, 'TIDEGRAPH_CHANGES', 'tidegraph.changes.g.>')).toEqual([reset, reset]);
  const reports = await storedMessages(client.nc, 'TIDEGRAPH_REJECTED', 'tidegraph.rejected.g');
  expect(reports.map(({ event }) => event)).toEqual([{ src: 'harmless' }]);
  await watcher.reaches(notesOf(edges));
  await expect(client.ask('next', { cursor: paged.cursor })).rejects.toThrow('data was erased from the graph g');
  const jobs = await (await service.get('/api/jobs')).json();
  expect(jobs.filter(({ title }) => title.includes('where'))).toEqual([]);
  await tide.backup(join(bed.folder, 'backup'));
  expect(filesWithSecret(join(bed.folder, 'backup'))).toEqual([]);

  expect((await client.ask('next', { cursor: pagedOther.cursor })).rows).toHaveLength(1);
  const changesNow = await storedMessages(client.nc, 'TIDEGRAPH_CHANGES', 'tidegraph.changes.other.>');
  expect(changesNow.slice(0, changesOfOther.length)).toEqual(changesOfOther);
  expect(changesNow.filter((change) => change.reset)).toEqual([]);

  // With three workers, one has no cache, and reads the moved blobs and commits from JetStream.
  await service.stop('SIGTERM');
  const restarted = await bed.serve('service', [...args, '--workers', 3]);
  await restarted.ready();
  expect(asBag(await tide.graph('other').pipe(NOTES).rows())).toEqual(asBag(notesOf(otherEdges)));
  expect(asBag(await tide.graph('g').view('sorted').rows())).toEqual(asBag(notesOf(edges)));
});

test('the command erases by a condition, and a worker that was down is rid of the rows when it returns', async () => {
  const bed = testBed(onTestFinished);
  const service = await bed.serve('service', ['--workers', 1]);
  const startWorker = (count) => bed.worker('worker', ['--workers', count, '--nats', service.url]);
  const worker = await startWorker(2);
  await worker.ready();
  const tide = bed.closing(await connect({ servers: service.url }));
  const edges = plainEdges(0, 200);
  const secrets = edges.map((edge) => ({ ...edge, note: SECRET_VALUE }));
  await tide.load('g', { edges: [...edges, ...secrets] });
  await tide.createView('g', 'notes', NOTES);
  await tide.ingest('g', secrets);
  await tide.graph('g').view('notes').rows();
  await eventually(() => expect(filesWithSecret(worker.data).join()).toMatch(/workers\/0.*workers\/1/));
  await worker.stop('SIGTERM');

  const run = (...words) => tidegraph(['erase', 'g', ...words], { env: { TIDEGRAPH_NATS: service.url } });
  expect(await run('--edges', `note = '${SECRET_VALUE}'`)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('erased 0 vertices and 400 edges from g'),
  });
  expect(filesWithSecret(service.data)).toEqual([]);
  expect(await run()).toMatchObject({ code: 2, stderr: expect.stringContaining('Give --ids') });

  // It returns with one worker fewer, so nothing would ever open the second cache.
  await startWorker(1);
  await eventually(() => expect(filesWithSecret(worker.data)).toEqual([]));
  expect(asBag(await tide.graph('g').view('notes').rows())).toEqual(asBag(notesOf(edges)));
});

test('after a kill, the next coordinator finishes an erasure by itself', async () => {
  // By this write the new version is stored, and the journal is being moved.
  expect(await eraseUnderKills(testBed(onTestFinished), [85])).toEqual(['erased']);
});

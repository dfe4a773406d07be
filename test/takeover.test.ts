/** What holds when one coordinator takes over from another, on a real NATS server: nothing is stored or sent twice. */
import { connect as connectToNats } from 'nats';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { Outbox } from '../actors/views/outbox.ts';
import { connect } from '../dist/index.js';
import { OPEN_SEGMENT_LIMIT } from '../protocol/limits.ts';
import { Streams } from '../protocol/nats/streams.ts';
import { changeLogInJetStream } from '../storage/changes.ts';
import { Journal } from '../storage/journal.ts';
import { CHANGES, EVENTS, JOURNAL } from '../storage/layout.ts';
import { Records } from '../storage/records.ts';
import { Scrubber } from '../storage/scrubber.ts';
import { eventually, freePort, sharedBed } from './support/processes.ts';

const bed = sharedBed();
let url;
let nats;
let streams;

beforeAll(async () => {
  ({ url } = await bed.nats('bus', await freePort()));
  nats = bed.closing(await connectToNats({ servers: url }));
  streams = new Streams(nats);
});

test('a coordinator that has been replaced can write no more to the journal', async () => {
  const stream = { name: 'FENCED', subject: 'fenced.>' };
  await streams.ensure(stream, 1);
  const open = (onBroken) => Journal.open(new Records(streams, stream), onBroken);
  const onBroken = vi.fn();

  const replaced = await open(onBroken);
  await replaced.journal.append('before', {});
  const successor = await open(vi.fn());
  await expect(replaced.journal.append('stale', {})).rejects.toThrow('wrong last sequence');
  expect(onBroken).toHaveBeenCalledOnce();
  await successor.journal.append('after', {});

  const { pastRecords } = await open(vi.fn());
  expect(pastRecords.map(({ name }) => name).filter((name) => name !== 'fence')).toEqual(['before', 'after']);
});

test.each([0, 1, 2, 3])('after %i of 3 change messages, a successor publishes just the rest', async (sentCount) => {
  await streams.ensure(CHANGES, 1);
  const changeLog = changeLogInJetStream(streams, new Scrubber(streams));
  const subject = `tidegraph.changes.graph.view-${sentCount}`;
  const changes = [0, 1, 2].map((part) => ({ version: 7, part }));
  const inline = changes.map((change) => Buffer.from(JSON.stringify(change)));

  await new Outbox(subject, changeLog).publish({ version: 7, count: sentCount, inline }, 'refresh');
  await new Outbox(subject, changeLog).publish({ version: 7, count: changes.length, inline }, 'refresh');

  const published = [];
  for (let entry = await changeLog.next(subject, 0); entry; entry = await changeLog.next(subject, entry.sequence)) {
    published.push(JSON.parse(Buffer.from(entry.bytes).toString()));
  }
  expect(published).toEqual(changes);
});

describe('after a crash of the service', () => {
  const serve = () => bed.serve('service', ['--nats', url, '--lease', '3s', '--workers', 1]);
  const sendFirstBatch = () => tide.ingest('merged', [{ src: 'first', dst: 'batch' }], { batchId: 'first' });
  const sourcesIn = (graph) => tide.graph(graph).edges().select('src').sort('src');
  let tide;
  let firstReceipt;

  /** Commits until a merge has taken the first batch's commit out of the journal. */
  async function mergeFirstBatch() {
    firstReceipt = await sendFirstBatch();
    for (let at = 0; at < OPEN_SEGMENT_LIMIT.commits; at++) await tide.ingest('merged', [{ src: 'later', dst: at }]);
    await eventually(async () => {
      const { messages } = await streams.state(JOURNAL.name);
      expect(messages).toBeLessThan(OPEN_SEGMENT_LIMIT.commits / 2);
    });
  }

  beforeAll(async () => {
    // This stream cannot be trimmed, so the crash is sure to come between an event's commit and its trim.
    const manager = await nats.jetstreamManager();
    await manager.streams.add({ name: EVENTS.name, subjects: [EVENTS.subject], deny_purge: true });
    const service = await serve();
    await service.ready();
    tide = bed.closing(await connect({ servers: url, onNotice() {} }));

    await mergeFirstBatch();
    await nats.jetstream().publish('tidegraph.events.mixed', JSON.stringify({ src: 'published', dst: 'x' }));
    await tide.ingest('mixed', [{ src: 'ingested', dst: 'x' }]);

    await service.stop('SIGKILL');
    await (await serve()).ready();
  });

  test('a repeated batch gets its first receipt, though its commit has been merged away', async () => {
    expect(await sendFirstBatch()).toEqual(firstReceipt);
    expect(await sourcesIn('merged').where("src = 'first'").rows()).toEqual([{ src: 'first' }]);
  });

  test('a published event that is still in its stream is not taken in again, though an ingest followed it', async () => {
    expect(await streams.state(EVENTS.name)).toMatchObject({ messages: 1 });
    expect(await sourcesIn('mixed').rows()).toEqual([{ src: 'ingested' }, { src: 'published' }]);
  });
});

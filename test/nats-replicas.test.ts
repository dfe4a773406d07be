/** Nothing is concluded from a replica of a stream that lags behind its leader. */
import { setTimeout as sleep } from 'node:timers/promises';
import { nanos } from 'nats';
import { expect, test } from 'vitest';
import { EventReader } from '../actors/gateway/event-reader.ts';
import { connect } from '../dist/index.js';
import { isFromLeader } from '../protocol/nats/stream-leader.ts';
import { seal } from '../protocol/sealed.ts';
import { EVENTS, JOURNAL } from '../storage/layout.ts';
import { Records } from '../storage/records.ts';
import { natsCluster } from './support/nats-cluster.ts';
import { eventually, testBed } from './support/processes.ts';

test('a query sees an acknowledged event, though the consumer is on a replica 3 s behind', async (context) => {
  const bed = testBed(context.onTestFinished);
  const { nodes, nats, manager, routeBetween, moveLeader } = await natsCluster(bed);
  const [home, leader, follower] = nodes;
  await (await bed.serve('service', ['--nats', home.url, '--workers', 1])).ready();
  const tide = bed.closing(await connect({ servers: home.url, onNotice() {} }));
  const publish = (src) => nats.jetstream().publish('tidegraph.events.g', JSON.stringify({ src, dst: 'x' }));
  const sources = async () => (await tide.graph('g').edges().sort('src').rows()).map(({ src }) => src);
  const journal = await eventually(() => manager.streams.info(JOURNAL.name));
  expect(journal.config.num_replicas).toBe(3);

  await moveLeader(EVENTS.name, leader);
  await publish('a');
  expect(await sources()).toEqual(['a']);

  const consumerName = await eventually(async () => {
    const consumers = await manager.consumers.list(EVENTS.name).next();
    const elsewhere = consumers.filter(({ cluster }) => cluster.leader !== follower.name);
    for (const { name } of elsewhere) await manager.consumers.delete(EVENTS.name, name);
    expect([consumers.length, elsewhere.length]).toEqual([1, 0]);
    return consumers[0].name;
  });
  // The delay grows in two steps, since so long a silence at once could start an election.
  routeBetween(leader, follower).delayMs = 1500;
  await sleep(2000);
  routeBetween(leader, follower).delayMs = 3000;
  const consumer = await eventually(() => manager.consumers.info(EVENTS.name, consumerName));
  expect(consumer.cluster.leader).toBe(follower.name);

  await publish('b');
  expect(await sources()).toEqual(['a', 'b']);
});

const peer = (name, heardMsAgo) => ({ name, active: nanos(heardMsAgo) });

test.each([
  ['a server alone', undefined, 0, true],
  ['a leader that hears from all', { leader: 'a', replicas: [peer('b', 900), peer('c', 5)] }, 0, true],
  ['a replica without a leader', { replicas: [peer('a', 5), peer('b', 5), peer('c', 5)] }, 100, false],
  ['a follower', { leader: 'b', replicas: [peer('b', 5), peer('c', 5)] }, 100, false],
  ['a leader that has heard nobody yet', { leader: 'a', replicas: [peer('b', 0), peer('c', 0)] }, 100, false],
  ['a leader that is cut off', { leader: 'a', replicas: [peer('b', 5000), peer('c', 5000)] }, 100, false],
  ['a leader last confirmed before the call', { leader: 'a', replicas: [peer('b', 500), peer('c', 5000)] }, 100, false],
  ['a leader confirmed since the call', { leader: 'a', replicas: [peer('b', 50), peer('c', 5000)] }, 100, true],
])('whether the state of a stream is believed from %s', (_who, cluster, waitedMs, isBelieved) => {
  expect(isFromLeader(cluster, waitedMs)).toBe(isBelieved);
});

/** Streams whose consumer gives some messages and then falls silent, while the leader has others. */
function laggingStreams({ onReplica, onLeader }) {
  return {
    async *follow() {
      yield* onReplica;
      while (true) yield undefined;
    },
    find: async (_stream, _subject, from) => onLeader.find(({ sequence }) => sequence >= from),
    state: async () => ({ lastSequence: onLeader.at(-1).sequence, messages: onLeader.length }),
    subjects: async () => onLeader.map(({ subject }) => subject),
  };
}

const events = (...sequences) => sequences.map((sequence) => ({ subject: 'tidegraph.events.g', sequence }));

test('events that are read again come whole or not at all, unless the leader has lost them too', async () => {
  const readAgain = (onLeader) =>
    new EventReader(laggingStreams({ onReplica: events(1, 2), onLeader })).readAgain('tidegraph.events.g', 1, 3);
  await expect(readAgain(events(1, 2, 3))).rejects.toThrow('is behind');
  expect(await readAgain(events(1, 2, 4))).toEqual(events(1, 2));
});

test('the trimmed events of a dropped graph are left out, though a replica still has them', async () => {
  const reader = new EventReader(laggingStreams({ onReplica: events(1, 2, 3), onLeader: events(3, 4) }));
  const read = [];
  await reader.findEnd();
  const reading = reader.read(
    (message) => read.push(message),
    async () => undefined,
  );
  await expect(reading).rejects.toThrow('is behind');
  expect(reader.readUpTo).toBe(3);
  expect(await reader.withoutTrimmed(read)).toEqual(events(3));
});

test('they are also left out if they were the last events of the stream', async () => {
  const streams = laggingStreams({ onReplica: events(1, 2), onLeader: [] });
  const reader = new EventReader({ ...streams, state: async () => ({ lastSequence: 2, messages: 0 }) });
  const stopReading = () => Promise.reject(new Error('stopped'));
  await expect(reader.read(() => undefined, stopReading)).rejects.toThrow('stopped');
  expect(await reader.withoutTrimmed(events(1, 2))).toEqual([]);
});

test('an entry of the journal stays ended, though a replica gave its first record and not its last', async () => {
  const record = (name, sequence) => ({ subject: `_tidegraph.journal.${name}.0`, sequence, bytes: seal({}) });
  const onLeader = [record('graph.kept', 2), record('fence', 4)];
  const streams = laggingStreams({ onReplica: [record('graph.dropped', 1), ...onLeader], onLeader });
  const records = await new Records(streams, JOURNAL).readAllThrough(4);
  expect(records.map(({ name }) => name)).toEqual(['graph.kept', 'fence']);
});

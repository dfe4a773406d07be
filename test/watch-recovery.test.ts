/** A watcher ends up with the rows of its view, though changes are gone or its first rows were cut off. */
import { connect as connectToNats } from 'nats';
import { beforeAll, expect, test } from 'vitest';
import { HeldRows } from '../client/held-rows.ts';
import { connect } from '../dist/index.js';
import { WATCH_COPY } from '../protocol/limits.ts';
import { Streams } from '../protocol/nats/streams.ts';
import { Unsealer } from '../protocol/sealed.ts';
import { CHANGES, JOURNAL } from '../storage/layout.ts';
import { eventually, freePort, sharedBed } from './support/processes.ts';
import { follow } from './support/watcher.ts';

const bed = sharedBed();
const TOTALS = [{ op: 'edges' }, { op: 'aggregate', by: ['src'], values: ['sum(amount) as total'] }];
let url;
let service;
let streams;
let tide;

async function startService() {
  service = await bed.serve('service', ['--nats', url, '--lease', '3s', '--workers', 1]);
  await service.ready();
}

beforeAll(async () => {
  ({ url } = await bed.nats('bus', await freePort()));
  streams = new Streams(bed.closing(await connectToNats({ servers: url })));
  await startService();
  tide = bed.closing(await connect({ servers: url, onNotice() {} }));
});

/** Takes the first change of a watch. The function that it returns follows the watch from that change on. */
async function pauseAfterFirst(changes) {
  const { value: first } = await changes.next();
  async function* all() {
    yield first;
    yield* changes;
  }
  return { first, resume: () => follow(all()) };
}

/** Pauses a watcher of new totals, changes them, and removes the change message. */
async function watcherWithLostChange(graph) {
  const pay = (src, amount) => ({ src, dst: 'shop', amount });
  await tide.ingest(graph, [pay('ann', 1), pay('bob', 2)]);
  await tide.createView(graph, 'totals', TOTALS);
  const paused = await pauseAfterFirst(tide.watch(graph, 'totals'));

  await tide.ingest(graph, [pay('ann', 10), pay('cat', 3)]);
  const subject = `tidegraph.changes.${graph}.totals`;
  await eventually(async () => expect(await streams.find(CHANGES.name, subject)).toBeDefined());
  await streams.purgeAll(CHANGES.name, subject);
  return paused;
}

const totals = (byName) => Object.entries(byName).map(([src, total]) => ({ src, total }));

test('a watcher makes up for a gap before a later change, and goes on', async () => {
  const paused = await watcherWithLostChange('gap');
  await tide.ingest('gap', [{ src: 'dan', dst: 'shop', amount: 4 }]);
  const watcher = paused.resume();
  await watcher.reaches(totals({ ann: 11, bob: 2, cat: 3, dan: 4 }));

  await tide.ingest('gap', [{ src: 'bob', dst: 'shop', amount: 5 }]);
  await watcher.reaches(totals({ ann: 11, bob: 7, cat: 3, dan: 4 }));
});

test('a watcher makes up for a gap that no change follows, though the new coordinator never saw it', async () => {
  const paused = await watcherWithLostChange('quiet');
  // A new coordinator would publish the last change again, unless the journal has a later entry of the view.
  await eventually(async () => {
    const { bytes } = await streams.find(JOURNAL.name, '_tidegraph.journal.view.>');
    const { graph, letters } = new Unsealer().add(bytes);
    expect([graph, letters ?? 'none']).toEqual(['quiet', 'none']);
  });
  await service.stop('SIGKILL');
  await startService();

  await tide.graph('quiet').view('totals').rows();
  expect(await streams.find(CHANGES.name, 'tidegraph.changes.quiet.totals')).toBeUndefined();
  await paused.resume().reaches(totals({ ann: 11, bob: 2, cat: 3 }));
});

test('a watcher whose first rows are cut off gets the rest, and what has changed meanwhile', async () => {
  const edges = Array.from({ length: 40_000 }, (_, index) => ({ src: index, dst: 'shop', amount: 1 }));
  await tide.load('large', { edges });
  await tide.createView('large', 'totals', TOTALS);
  const paused = await pauseAfterFirst(tide.watch('large', 'totals'));
  expect(paused.first.more).toBe(true);

  const { jobs } = await tide.status();
  for (const { id } of jobs) await tide.cancel(id);
  await tide.ingest('large', [{ src: paused.first.added[0].src, dst: 'shop', amount: 1 }]);
  await paused.resume().reaches(await tide.graph('large').view('totals').rows());
});

test('a watcher does not take a new view of the same name for its own', async () => {
  const paused = await watcherWithLostChange('replaced');
  await tide.dropView('replaced', 'totals');
  await tide.createView('replaced', 'totals', [{ op: 'edges' }]);
  const watcher = paused.resume();
  await eventually(() => expect(watcher.failure()?.message).toMatch('dropped'));
});

test('the copy of a view counts equal rows, and is given up when it grows too large', () => {
  const held = new HeldRows();
  const row = { a: 1, b: 'x' };
  held.add([row, row, row, { a: 2, b: 'y' }]);
  held.remove([{ b: 'y', a: 2 }]);
  const other = new HeldRows();
  other.add([row]);
  expect(held.missingFrom(other)).toEqual([row, row]);
  expect(other.missingFrom(held)).toEqual([]);

  expect(held.isComplete).toBe(true);
  held.add([{ text: 'x'.repeat(WATCH_COPY.characters) }]);
  expect(held.isComplete).toBe(false);
});

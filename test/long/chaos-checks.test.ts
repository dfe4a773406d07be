/** The chaos test's own tools: each check fails on the fault that it is for, and the network's faults are real. */
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  checkChangeStream,
  checkChanges,
  checkErrors,
  checkEvents,
  checkReads,
  checkVersions,
} from '../support/chaos/checks.ts';
import { planRound } from '../support/chaos/fault-plan.ts';
import { makeNetwork, whyNoNetwork } from '../support/chaos/network.ts';
import { pausesBetween } from '../support/chaos/report.ts';
import { eventsFrom, eventsUpTo, VIEWS } from '../support/chaos/workload.mjs';
import { testBed } from '../support/processes.ts';

/** At version N, the graph of these tests has this many events. */
const countsAt = (version) => ({ ingest: 20 * version, publish: 10 * version });
const rowsAt = (view, version) => VIEWS[view].naive(eventsUpTo(countsAt(version)));
const withWrongTotal = ([first, ...others]) => [{ ...first, total: first.total + 1 }, ...others];

describe('the checks', () => {
  test('of the stored events find one that is lost, doubled, changed or never sent', () => {
    const events = eventsUpTo(countsAt(1));
    const checking = (rows) => () => checkEvents(rows, countsAt(1));
    expect(checking(events.toReversed())).not.toThrow();
    expect(checking(events.slice(1))).toThrow('missing');
    expect(checking([...events, events[3]])).toThrow('doubled');
    expect(checking(events.with(3, { ...events[3], amount: -1 }))).toThrow('missing');
    expect(checking([...events, ...eventsFrom('ingest', 20, 1)])).toThrow('made up');
  });

  test('of a read find one that is short, early, wrong or of an earlier version', () => {
    const bounds = { acknowledged: countsAt(2), sent: countsAt(3), versionBefore: 2 };
    const read = { name: 'totals', at: 0, version: 2, rows: rowsAt('totals', 2), ...bounds };
    const checking = (fault) => () => checkReads([{ ...read, ...fault }]);
    expect(checking({})).not.toThrow();
    expect(checking({ rows: rowsAt('totals', 1) })).toThrow('lacks acknowledged events');
    expect(checking({ rows: rowsAt('totals', 4) })).toThrow('unsent');
    expect(checking({ rows: withWrongTotal(read.rows) })).toThrow('missing');
    expect(checking({ version: 1 })).toThrow('earlier version');
  });

  test('of versions find one with two contents, and one that has lost events', () => {
    const state = (name, version, content) => ({ name, version, rows: rowsAt(name, content) });
    const checking = (other) => () => checkVersions([state('totals', 2, 2), other]);
    expect(checking(state('degrees', 2, 2))).not.toThrow();
    expect(checking(state('degrees', 2, 3))).toThrow('two contents');
    expect(checking(state('degrees', 3, 1))).toThrow('lost events');
  });

  const changes = [1, 2, 3].flatMap((version) =>
    Object.keys(VIEWS).map((view) => {
      const rows = { removed: rowsAt(view, version - 1), added: rowsAt(view, version) };
      return { view, version, previous: version - 1, part: 0, ...rows };
    }),
  );
  const withGap = changes.toSpliced(2, 1);
  const withRepeat = changes.toSpliced(2, 0, changes[0]);

  test('of the change stream find a gap, a repeat, and a replica that has lost its start', () => {
    expect(() => checkChangeStream([changes, changes])).not.toThrow();
    expect(() => checkChangeStream([withGap])).toThrow('gap or a repeat');
    expect(() => checkChangeStream([withRepeat])).toThrow('gap or a repeat');
    expect(() => checkChangeStream([changes, changes, changes.slice(2)])).toThrow('differ');
  });

  test('of what changes add up to find any that is lost, repeated or wrong', () => {
    const checking = (list) => () => checkChanges(list, countsAt(3));
    const wrongChange = { ...changes[4], added: withWrongTotal(changes[4].added) };
    expect(checking(changes)).not.toThrow();
    expect(checking(changes.slice(2))).toThrow('not there');
    expect(checking(withGap)).toThrow('not there');
    expect(checking(withRepeat)).toThrow('twice');
    expect(checking(changes.with(4, wrongChange))).toThrow('missing');
    expect(checking(changes.slice(0, -1))).toThrow('end early');
  });

  test('of errors find one that lasts, and a watcher that has ended', () => {
    expect(() => checkErrors([{ source: 'query', code: 'unavailable' }])).not.toThrow();
    expect(() => checkErrors([{ source: 'query', code: 'internal' }])).toThrow('does not pass');
    expect(() => checkErrors([{ source: 'watch', code: 'unavailable' }])).toThrow('does not pass');
  });
});

test('a pause counts from the last time that a quorum was restored within it', () => {
  const writes = [{ at: 100 }, { at: 200 }, { at: 900 }];
  const lengthsFrom = (times) => pausesBetween(writes, times).map(({ ms }) => ms);
  expect(lengthsFrom([])).toEqual([100, 700]);
  expect(lengthsFrom([50, 300, 600, 950])).toEqual([100, 300]);
});

test('the seed decides the faults', () => {
  expect(planRound(1, 0)).toEqual(planRound(1, 0));
  expect(planRound(2, 0)).not.toEqual(planRound(1, 0));
});

const ECHO = `
  const socket = require('node:dgram').createSocket('udp4');
  socket.on('message', (message, { port, address }) => socket.send(message, port, address));
  socket.bind(7, () => console.log('ready'));`;
/** Sends 100 packets to the echo, and prints how long each answer took. */
const PROBE = `
  const socket = require('node:dgram').createSocket('udp4');
  const times = [];
  const finish = () => process.stdout.write(JSON.stringify(times), () => process.exit());
  socket.on('message', (message) => times.push(Date.now() - Number(message)) === 100 && finish());
  for (let n = 0; n < 100; n++) setTimeout(() => socket.send(String(Date.now()), 7, process.argv[1]), 2 * n);
  setTimeout(finish, 3000);`;

test.skipIf(whyNoNetwork())('the network cuts, loses and delays packets, and leaves nothing behind', async () => {
  const interfacesBefore = Object.keys(networkInterfaces());
  let endBed;
  const bed = testBed((cleanup) => {
    endBed = () => cleanup({});
  });
  onTestFinished(endBed);
  const { hosts, drop } = await makeNetwork(bed, ['near', 'far']);
  const echo = hosts.far.spawn([process.execPath, '-e', ECHO]);
  await once(echo.stdout, 'data');
  const roundTripsMs = async () => JSON.parse(await hosts.near.run([process.execPath, '-e', PROBE, hosts.far.address]));
  expect(await roundTripsMs()).toHaveLength(100);
  expect(await hosts.near.run(['ip', 'route'])).toMatch(/^10\.77\.0\.0\/24 dev eth0 .*\n$/);
  expect(Object.keys(networkInterfaces())).toEqual(interfacesBefore);

  const answers = [{ from: ['far'], to: ['near'] }];
  const mendCut = await drop(answers);
  expect(await roundTripsMs()).toEqual([]);
  expect(await mendCut()).toBe(100);

  const mendLoss = await drop(answers, 30);
  const answeredCount = (await roundTripsMs()).length;
  expect(await mendLoss()).toBe(100 - answeredCount);
  expect(answeredCount).toSatisfy((count) => count > 40 && count < 95);

  hosts.far.delay(200, 50);
  const delayed = await roundTripsMs();
  expect(delayed).toHaveLength(100);
  expect(Math.min(...delayed)).toBeGreaterThanOrEqual(2 * (200 - 50));

  await endBed();
  expect([hosts.near.pid, hosts.far.pid, echo.pid].filter((pid) => existsSync(`/proc/${pid}`))).toEqual([]);
});

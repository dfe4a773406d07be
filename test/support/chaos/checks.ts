/** The promises that the chaos test checks. Each check takes what the clients have seen, and throws if it is broken. */
import { expect } from 'vitest';
import { asBag } from '../cluster.ts';
import { eventsUpTo, READS, ROUTES, VIEWS } from './workload.mjs';

/**
 * What a client may be told during a fault. The first three are tidegraph's codes, and the others are those of NATS.
 * 503 is "no responders", and 409 says that an earlier try with the same id is still being stored.
 */
const PASSING_ERRORS = ['unavailable', 'busy', 'timeout', 'TIMEOUT', '503', '409'];

/** Returns the rows of one bag that the other lacks. */
function surplus(bag, other) {
  const counts = new Map();
  for (const row of other) counts.set(row, (counts.get(row) ?? 0) + 1);
  const rows = [];
  for (const row of bag) {
    if (counts.get(row) > 0) counts.set(row, counts.get(row) - 1);
    else rows.push(row);
  }
  return rows;
}

function expectSameRows(rows, expectedRows, where) {
  const actual = asBag(rows);
  const expected = asBag(expectedRows);
  expect(surplus(expected, actual), `${where}: rows are missing`).toEqual([]);
  expect(surplus(actual, expected), `${where}: rows are doubled or made up`).toEqual([]);
}

/** Each acknowledged event is stored once, and nothing else is. */
export function checkEvents(rows, acknowledged) {
  expectSameRows(rows, eventsUpTo(acknowledged), 'the stored events');
}

/** A read holds all that was acknowledged before it began, nothing unsent, and the rows of the naive version. */
export function checkReads(reads) {
  for (const { name, at, rows, acknowledged, sent, version, versionBefore } of reads) {
    const where = `the read of ${name} at ${new Date(at).toISOString()}`;
    const counts = READS[name].countsOf(rows);
    for (const route of ROUTES) {
      expect(counts[route], `${where} lacks acknowledged events`).toBeGreaterThanOrEqual(acknowledged[route]);
      expect(counts[route], `${where} has unsent events`).toBeLessThanOrEqual(sent[route]);
    }
    expect(version, `${where} went back to an earlier version`).toBeGreaterThanOrEqual(versionBefore);
    expectSameRows(rows, READS[name].naive(eventsUpTo(counts)), where);
  }
}

/** Applies the changes of a view, and returns its rows at each version. */
function replay(changes) {
  const rows = new Map();
  const states = [];
  for (const { view, version, added, removed, more } of changes) {
    // The rows of these views all differ.
    for (const key of asBag(removed)) {
      expect(rows.has(key), `version ${version} of ${view} removes a row that is not there`).toBe(true);
      rows.delete(key);
    }
    for (const row of added) {
      const [key] = asBag([row]);
      expect(rows.has(key), `version ${version} of ${view} adds a row twice`).toBe(false);
      rows.set(key, row);
    }
    if (!more) states.push({ name: view, version, rows: [...rows.values()] });
  }
  return states;
}

/** The changes give the rows of the naive version at every version, and end with all acknowledged events. */
export function checkChanges(changes, acknowledged) {
  return Object.entries(VIEWS).flatMap(([view, { countsOf, naive }]) => {
    const states = replay(changes.filter((change) => change.view === view));
    for (const [index, { version, rows }] of states.entries()) {
      expect(version, `a version of ${view} is repeated`).toBeGreaterThan(states[index - 1]?.version ?? -1);
      expectSameRows(rows, naive(eventsUpTo(countsOf(rows))), `version ${version} of ${view}`);
    }
    expect(countsOf(states.at(-1)?.rows ?? []), `the changes of ${view} end early`).toEqual(acknowledged);
    return states;
  });
}

/** Each message of the stream follows on from the one before, and all replicas have the same ones. */
export function checkChangeStream([changes, ...otherReplicas]) {
  for (const view of Object.keys(VIEWS)) {
    const messages = changes.filter((change) => change.view === view);
    for (const [index, before] of messages.slice(0, -1).entries()) {
      const due = before.more
        ? { version: before.version, part: before.part + 1 }
        : { previous: before.version, part: 0 };
      expect(messages[index + 1], `the changes of ${view} have a gap or a repeat`).toMatchObject(due);
    }
  }
  for (const replica of otherReplicas) expect(replica, 'the replicas of the change stream differ').toEqual(changes);
}

/** One version has the same events for all who have seen it, and a later version has lost none of them. */
export function checkVersions(states) {
  const inOrder = states
    .map(({ name, version, rows }) => ({ version, counts: READS[name].countsOf(rows) }))
    .sort((a, b) => a.version - b.version);
  for (const [index, before] of inOrder.slice(0, -1).entries()) {
    const { version, counts } = inOrder[index + 1];
    if (version === before.version) expect(counts, `version ${version} has two contents`).toEqual(before.counts);
    for (const route of ROUTES) {
      expect(counts[route], `version ${version} has lost events`).toBeGreaterThanOrEqual(before.counts[route]);
    }
  }
}

/** A client is only ever told to try again, and a watcher never ends. */
export function checkErrors(errors) {
  const lasting = errors.filter(({ source, code }) => source === 'watch' || !PASSING_ERRORS.includes(code));
  expect(lasting, 'a client got an error that does not pass').toEqual([]);
}

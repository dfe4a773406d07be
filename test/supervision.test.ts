/** The rules behind restarts, the placing of parts, and merges. */
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { dueForMerging } from '../actors/writing/compaction.ts';
import { ownersOfParts } from '../graph/placement/owners.ts';
import { supervise } from '../supervisors/service/supervisor.ts';
import { forAll, many } from './support/property.ts';

afterEach(() => vi.useRealTimers());

/** A child that ends after each of the lifetimes, and then stays. */
async function supervised(lifetimes, crashed) {
  vi.useFakeTimers();
  const seen = { pauses: [], stops: 0, error: undefined };
  const left = [...lifetimes];
  const stop = supervise({
    name: 'child',
    policy: { backoff: { firstMs: 10, maxMs: 50 }, budget: { crashes: 4, windowMs: 1000 } },
    start(exited) {
      if (left.length > 0) setTimeout(() => exited({ cause: new Error('boom'), crashed }), left.shift());
      return async () => seen.stops++;
    },
    onRestart: (_, inMs) => seen.pauses.push(inMs),
    onGiveUp: ({ message }) => Object.assign(seen, { error: message }),
  });
  await vi.runAllTimersAsync();
  await stop();
  return seen;
}

test('a child is restarted after pauses that double, until its budget is spent', async () =>
  expect(await supervised([1, 1, 1, 1, 1, 1], true)).toEqual({
    pauses: [10, 20, 40, 50],
    stops: 0,
    error: 'child crashed more than 4 times in 1 s: boom',
  }));

test('old crashes are forgiven, and an exit that is no crash costs only a pause', async () => {
  expect(await supervised([1, 1, 1, 2000, 1, 1], true)).toEqual({ pauses: [10, 20, 40, 10, 20, 40], stops: 1 });
  expect(await supervised([1, 1, 1, 1, 1, 1], false)).toEqual({ pauses: [10, 20, 40, 50, 50, 50], stops: 1 });
});

const anyCluster = fc.record({
  parts: fc.integer({ min: 1, max: 256 }),
  workerCount: fc.integer({ min: 1, max: 16 }),
  variant: fc.nat(15),
});

test('parts are spread evenly, and a new worker moves few of them', async () => {
  let movedCount = 0;
  let leastToMove = 0;
  const demands = { cases: 60, inMost: ['parts that do not divide evenly', 'parts for the new worker'] };
  await forAll(anyCluster, demands, ({ parts, workerCount, variant }, saw) => {
    const ids = Array.from({ length: workerCount + 1 }, (_, at) => `host-${at}`);
    const before = ownersOfParts(parts, ids.slice(0, -1), variant);
    const after = ownersOfParts(parts, ids, variant);
    const loads = ids.map((_, worker) => after.filter((owner) => owner === worker).length);
    expect(Math.max(...loads) - Math.min(...loads)).toBeLessThanOrEqual(1);
    movedCount += after.filter((owner, part) => owner !== before[part]).length;
    leastToMove += loads.at(-1);
    saw('parts that do not divide evenly', parts % ids.length > 0);
    saw('parts for the new worker', loads.at(-1) > 0);
  });
  expect(movedCount).toBeLessThan(2 * leastToMove);
});

const anyAppend = fc.record({ bytes: fc.integer({ min: 1, max: 1e5 }), tail: fc.boolean() });

test('under endless appends, segments stay few and a row is rewritten few times', () =>
  forAll(many(anyAppend, 500), { cases: 5, biased: true, inMost: ['rows that are merged again'] }, (appends, saw) => {
    let segments = [];
    let appendedBytes = 0;
    let rewrittenBytes = 0;
    for (const append of appends) {
      segments.push({ ...append, length: 1 });
      appendedBytes += append.bytes;
      for (let due = dueForMerging(segments); due; due = dueForMerging(segments)) {
        const bytes = due.reduce((total, segment) => total + segment.bytes, 0);
        segments = segments.toSpliced(segments.indexOf(due[0]), due.length, { bytes, length: 1, tail: false });
        rewrittenBytes += bytes;
      }
      expect(segments.length).toBeLessThan(40);
    }
    expect(rewrittenBytes).toBeLessThanOrEqual(12 * appendedBytes);
    saw('rows that are merged again', rewrittenBytes > appendedBytes);
  }));

/** The rules behind restarts, the placing of parts, and merges. */
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { dueForMerging } from '../actors/writing/compaction.ts';
import { ownersOfParts } from '../graph/placement/owners.ts';
import { supervise } from '../supervisors/service/supervisor.ts';
import { check } from './support/cluster.ts';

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
    restarting: (_, inMs) => seen.pauses.push(inMs),
    gaveUp: ({ message }) => Object.assign(seen, { error: message }),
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

test('parts are spread evenly, and a new worker moves few of them', () => {
  let [moved, least] = [0, 0];
  check(
    fc.property(
      fc.integer({ min: 1, max: 256 }),
      fc.integer({ min: 1, max: 16 }),
      fc.nat(15),
      (parts, count, variant) => {
        const ids = Array.from({ length: count + 1 }, (_, at) => `host-${at}`);
        const [before, after] = [ids.slice(0, -1), ids].map((each) => ownersOfParts(parts, each, variant));
        const loads = ids.map((_, worker) => after.filter((owner) => owner === worker).length);
        expect(Math.max(...loads) - Math.min(...loads)).toBeLessThanOrEqual(1);
        moved += after.filter((owner, part) => owner !== before[part]).length;
        least += loads[count];
      },
    ),
  );
  expect(moved).toBeLessThan(2 * least);
});

test('under endless appends, segments stay few and a row is rewritten few times', () =>
  check(
    fc.property(
      fc.array(fc.record({ bytes: fc.integer({ min: 1, max: 1e5 }), tail: fc.boolean() }), {
        minLength: 500,
        maxLength: 500,
      }),
      (appends) => {
        let [segments, appended, rewritten] = [[], 0, 0];
        for (const append of appends) {
          segments.push({ ...append, length: 1 });
          appended += append.bytes;
          for (let due = dueForMerging(segments); due; due = dueForMerging(segments)) {
            const bytes = due.reduce((total, segment) => total + segment.bytes, 0);
            segments = segments.toSpliced(segments.indexOf(due[0]), due.length, { bytes, length: 1, tail: false });
            rewritten += bytes;
          }
          expect(segments.length).toBeLessThan(40);
        }
        expect(rewritten / appended).toBeLessThan(12);
      },
    ),
    10,
  ));

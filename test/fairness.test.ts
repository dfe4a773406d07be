/**
 * The rules by which jobs share memory, a worker's thread and the coordinator's slots, on a heap and a clock of our
 * own.
 */
import { afterEach, describe, expect, test, vi } from 'vitest';
import { crashFailure } from '../actors/jobs/job-spec.ts';
import { TrialRuns } from '../actors/jobs/trial-runs.ts';
import { PendingChanges } from '../actors/views/pending-changes.ts';
import { isCostly, RefreshBackoff } from '../actors/views/refresh-backoff.ts';
import { piecesOf } from '../actors/worker/frame-pieces.ts';
import { CELL_COUNT, MemoryGuard } from '../actors/worker/memory-guard.ts';
import { ShardInbox } from '../actors/worker/shard-inbox.ts';
import { Turns } from '../actors/worker/turns.ts';
import { reserve } from '../columns/allocation.ts';
import { listColumn, numbers } from '../columns/column.ts';
import { failure } from '../protocol/errors.ts';

const MB = 2 ** 20;

afterEach(() => vi.useRealTimers());

describe('the memory of a job', () => {
  /** A heap that holds `live` and `garbage` bytes, and a job with a limit of 100 MB on it. */
  function guarded() {
    const heap = {
      live: 0,
      garbage: 0,
      peak: 0,
      usedBytes: () => heap.live + heap.garbage,
      collectGarbage: () => {
        heap.garbage = 0;
      },
      allocate(kind, byteCount) {
        reserve(byteCount);
        heap[kind] += byteCount;
        heap.peak = Math.max(heap.peak, heap.usedBytes());
      },
    };
    return { heap, account: new MemoryGuard(new Int32Array(CELL_COUNT), 100 * MB, heap).open(0) };
  }

  test('stops short of the limit within one burst, even if the step catches the refusal', () => {
    const { heap, account } = guarded();
    const hoard = () => {
      try {
        for (let count = 0; count < 99; count++) heap.allocate('live', 30 * MB);
      } catch {
        throw new Error('the plugin has failed');
      }
    };
    expect(() => account.runBurst(hoard)).toThrow('more than its limit of 100 MB');
    expect(heap.peak).toBe(90 * MB);
  });

  test('fails a step that has caught the refusal and gone on without its array', () => {
    const { heap, account } = guarded();
    const makeDo = () => {
      try {
        heap.allocate('live', 200 * MB);
        return 'all rows';
      } catch {
        return 'some rows';
      }
    };
    expect(() => account.runBurst(makeDo)).toThrow('more than its limit of 100 MB');
  });

  test('may be nearly full of live data, and is held to the limit with its garbage', () => {
    const { heap, account } = guarded();
    account.runBurst(() => heap.allocate('live', 85 * MB));
    for (let count = 0; count < 200; count++) account.runBurst(() => heap.allocate('garbage', 2 * MB));
    expect(heap.peak).toBeGreaterThan(95 * MB);
    expect(heap.peak).toBeLessThanOrEqual(100 * MB);
    account.close();
    expect(heap.garbage).toBe(0);
  });

  test('includes the frames that come between bursts, but not the rows that are stored meanwhile', () => {
    const { heap, account } = guarded();
    heap.allocate('live', 500 * MB);
    account.runBurst(() => heap.allocate('live', 50 * MB));
    heap.allocate('live', 60 * MB);
    account.chargeFrame(60 * MB);
    expect(() => account.runBurst(() => undefined)).toThrow('more than its limit');
  });

  test('has room for a frame that comes in pieces, or fails at the first', async () => {
    const values = Float64Array.from({ length: 400_000 }, (_, at) => at);
    const header = { superstep: 0, isCheckpointDue: false, payload: undefined };
    const pieces = [...piecesOf({ values })];
    expect(pieces.length).toBeGreaterThan(3);

    const receiveWith = (inheritedBytes, sent) => {
      const inbox = new ShardInbox(2);
      inbox.memory = guarded().account;
      inbox.memory.inherit(inheritedBytes);
      inbox.addOwnFrame({ ...header, sender: 0 });
      for (const piece of sent) inbox.receive({ ...header, sender: 1, piece });
      return inbox.waitForFrames();
    };
    const [, { payload }] = await receiveWith(90 * MB, pieces);
    expect(Buffer.compare(Buffer.from(payload.values.slice().buffer), Buffer.from(values.buffer))).toBe(0);
    await expect(receiveWith(99 * MB, pieces.slice(0, 1))).rejects.toThrow('more than its limit');
  });
});

test('a short job gets every other turn beside eight long ones, and those go on too', async () => {
  const turns = new Turns();
  const order = [];
  async function job(name, computedMs, turnCount) {
    for (let turn = 0; turn < turnCount; turn++) {
      await turns.wait(computedMs);
      order.push(name);
    }
  }
  const longNames = [...'abcdefgh'];
  await Promise.all([...longNames.map((name) => job(name, 5000, 5)), job('short', 30, 10)]);
  const untilShortEnds = order.slice(0, order.lastIndexOf('short') + 1);
  expect(untilShortEnds.length).toBeLessThanOrEqual(20);
  expect(new Set(untilShortEnds)).toEqual(new Set([...longNames, 'short']));
});

test('trials of a long query double, and give way to a new query', () => {
  vi.useFakeTimers({ now: 0 });
  const events = [];
  const queued = new Set();
  const enqueue = (job) => queued.add(Object.assign(job, { history: { lastStoppedAt: performance.now() } }));
  const trials = new TrialRuns({
    start(job) {
      queued.delete(job);
      events.push(`${job.name} starts at ${performance.now()}`);
    },
    stop(job) {
      enqueue(job);
      events.push(`${job.name} stops at ${performance.now()}`);
    },
  });
  function runUntil(endMs) {
    while (performance.now() < endMs) {
      const nextLookAt = trials.review([...queued]);
      vi.advanceTimersByTime(Math.min(nextLookAt, endMs) - performance.now());
    }
  }

  enqueue({ name: 'long' });
  runUntil(14_200);
  enqueue({ name: 'new' });
  runUntil(14_400);
  expect(events).toEqual([
    ...['long starts at 100', 'long stops at 600', 'long starts at 4600', 'long stops at 5600'],
    ...['long starts at 13600', 'long stops at 14200', 'new starts at 14300'],
  ]);
});

describe('a failed view', () => {
  const workers = [{ id: 'w0', node: 'first' }];
  const circumstances = { manifest: { settings: { retention: '9' }, rewrittenAt: 0 }, workers };
  const tooLarge = { error: failure('too_large', 'too large'), circumstances, durationMs: 10 };
  const crash = { ...tooLarge, error: crashFailure({ code: 'internal', cause: 'it crashed' }) };

  test('backs off only from what is costly', () => {
    const missing = { ...tooLarge, error: failure('bad_request', 'there is no such property') };
    const failures = [tooLarge, crash, { ...missing, durationMs: 60_000 }, missing];
    expect(failures.map(isCostly)).toEqual([true, true, true, false]);
  });

  test('pauses twice as long each time, up to ten minutes', () => {
    vi.useFakeTimers({ now: 0 });
    const backoff = new RefreshBackoff();
    const nextPauseSeconds = () => {
      backoff.begin(tooLarge);
      return backoff.standingFailure(circumstances).remainingMs / 1000;
    };
    expect(Array.from({ length: 9 }, nextPauseSeconds)).toEqual([5, 10, 20, 40, 80, 160, 320, 600, 600]);
    backoff.clear();
    expect(nextPauseSeconds()).toBe(5);
  });

  const { manifest } = circumstances;
  const restarted = { workers: [{ id: 'w0', node: 'second' }] };
  test.each([
    ['new events', tooLarge, { manifest: { ...manifest, version: 99 } }, false],
    ['new settings', tooLarge, { manifest: { ...manifest, settings: { retention: '1' } } }, true],
    ['a rewrite', tooLarge, { manifest: { ...manifest, rewrittenAt: 7 } }, true],
    ['an alter', tooLarge, { manifest: { ...manifest, alteredAt: 7 } }, true],
    ['a restart of a worker', tooLarge, restarted, true],
    ['a restart that it has caused', crash, restarted, false],
    ['another worker', crash, { workers: [...workers, { id: 'w1', node: 'third' }] }, true],
  ])('after %s', (_, failed, change, triesAtOnce) => {
    const backoff = new RefreshBackoff();
    backoff.begin(failed);
    expect(backoff.standingFailure({ ...circumstances, ...change }) === undefined).toBe(triesAtOnce);
  });

  test('is not written as JSON if one of its lists is longer than a message', async () => {
    const pending = new PendingChanges({ version: 2, previous: 1, refreshId: 'r', maxMessageBytes: 1000 });
    const columns = new Map([['all', listColumn(Int32Array.of(0, 5000), numbers(new Float64Array(5000)))]]);
    await expect(pending.add({ rowCount: 1, columns })).rejects.toThrow('a list in the column "all" has 5,000 items');
  });

  test('stores nothing of a row that is repeated beyond all measure', async () => {
    const blobs = { put: vi.fn(() => Promise.reject(new Error('a message was stored'))) };
    const pending = new PendingChanges({ version: 2, previous: 1, refreshId: 'r', maxMessageBytes: MB, blobs });
    const columns = new Map([['n', numbers(Float64Array.of(1))]]);
    const page = { rowCount: 1, columns, weights: Float64Array.of(1e12) };
    await expect(pending.add(page)).rejects.toThrow('more than 1024 MB of changes');
  });
});

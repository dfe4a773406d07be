/**
 * Holds each job on a worker to its memory limit. A job computes in bursts, between which other jobs get the thread.
 *
 * Jobs share one heap, so the guard measures that around each burst, and puts the change down to the job's account.
 * It checks the account after each burst, and before each large array is made (columns/allocation.ts).
 *
 * A plugin can take memory in a burst that never ends, which cannot be stopped from within the thread. So the guard
 * also shows, in memory that it shares with the process's main thread, which run is computing.
 * supervisors/service/worker-watchdog.ts reads that.
 */

import { withRoomCheck } from '../../columns/allocation.ts';
import { failure } from '../../protocol/errors.ts';
import { JOB_GARBAGE_SHARE } from '../../protocol/limits.ts';
import { type Heap, THREAD_HEAP } from './heap.ts';

/** The shared cell that holds the number of the run that is computing plus 1, or 0 between bursts. */
export const RUN_CELL = 0;
/** The shared cell that counts bursts. While it stays the same, the thread is in the same burst. */
export const BURST_CELL = 1;
export const CELL_COUNT = 2;

/** A frame is copied up to this many times on its way through the socket, the NATS client and the link. */
const COPIES_PER_FRAME = 4;

export const overMemoryMessage = (limitBytes: number): string =>
  `the job needs more than its limit of ${Math.round(limitBytes / 2 ** 20)} MB on one worker. Narrow the query, add workers, or raise --job-memory`;

/** What all jobs on a thread share: the heap, and its size when it was last looked at. */
export class MemoryGuard {
  /** The job that has last computed or had a frame. Garbage that goes between bursts is most likely its own. */
  latestAccount?: MemoryAccount;
  measuredBytes: number;
  /** What the heap has gained between bursts since it last shrank. That is frames, but also stored rows. */
  private unclaimedBytes = 0;

  constructor(
    readonly cells: Int32Array,
    readonly limitBytes: number,
    readonly heap: Heap = THREAD_HEAP,
  ) {
    this.measuredBytes = heap.usedBytes();
  }

  /** Opens the account of a run, which begins at zero. */
  open(run: number): MemoryAccount {
    this.measureBetweenBursts();
    return new MemoryAccount(this, run);
  }

  /** Returns how much the heap has changed since it was last measured. */
  measure(): number {
    const bytesBefore = this.measuredBytes;
    this.measuredBytes = this.heap.usedBytes();
    return this.measuredBytes - bytesBefore;
  }

  measureBetweenBursts(): void {
    const changeBytes = this.measure();
    this.unclaimedBytes = changeBytes < 0 ? 0 : this.unclaimedBytes + changeBytes;
    if (changeBytes < 0) this.latestAccount?.add(changeBytes);
  }

  /** Takes up to so many bytes of what the heap has gained between bursts, and returns how many there were. */
  claim(maxBytes: number): number {
    this.measureBetweenBursts();
    const claimedBytes = Math.min(maxBytes, this.unclaimedBytes);
    this.unclaimedBytes -= claimedBytes;
    return claimedBytes;
  }
}

/** The memory of one run on one shard. */
export class MemoryAccount {
  /** What the heap has gained through this job, garbage included. */
  private chargedBytes = 0;
  /** What the job has taken over from an earlier one. */
  private inheritedBytes = 0;
  /** The smallest that the heap has been since the job began. The job cannot have more than has come since. */
  private lowestHeapBytes: number;
  /** A step may catch this error, and go on or word it as its own. So it is kept, and fails the job all the same. */
  private refusal?: Error;

  constructor(
    private readonly guard: MemoryGuard,
    private readonly run: number,
  ) {
    this.lowestHeapBytes = guard.measuredBytes;
  }

  /** Does one burst of the job's work. It throws if the job passes its limit, or is about to. */
  runBurst<T>(work: () => T): T {
    const { guard } = this;
    guard.measureBetweenBursts();
    guard.latestAccount = this;
    guard.cells[BURST_CELL]++;
    Atomics.store(guard.cells, RUN_CELL, this.run + 1);
    try {
      const result = withRoomCheck((byteCount) => this.checkRoom(byteCount), work);
      if (this.refusal) throw this.refusal;
      this.checkRoom(0);
      return result;
    } catch (error) {
      this.add(guard.measure());
      throw this.refusal ?? error;
    } finally {
      Atomics.store(guard.cells, RUN_CELL, 0);
    }
  }

  /** Makes something between bursts, such as the buffer for a large frame, if the job has room for it. */
  allocate<T>(byteCount: number, make: () => T): T {
    return this.runBurst(() => {
      this.checkRoom(byteCount);
      return make();
    });
  }

  /** Charges the job for a frame that it has sent or received, which happens between bursts. */
  chargeFrame(byteCount: number): void {
    this.add(this.guard.claim(COPIES_PER_FRAME * byteCount));
    this.guard.latestAccount = this;
  }

  /** Counts memory that the job keeps from an earlier one, as a refresh keeps the rows of its view. */
  inherit(byteCount: number): void {
    this.inheritedBytes = byteCount;
  }

  add(changeBytes: number): void {
    const { measuredBytes } = this.guard;
    this.lowestHeapBytes = Math.min(this.lowestHeapBytes, measuredBytes);
    const chargedBytes = Math.max(0, this.chargedBytes + changeBytes);
    this.chargedBytes = Math.min(chargedBytes, measuredBytes - this.lowestHeapBytes);
  }

  /**
   * Call this once nothing refers to the job's data any more. An idle thread collects no garbage by itself, and the
   * next job would be credited with it.
   */
  close(): void {
    const { guard } = this;
    if (this.chargedBytes > JOB_GARBAGE_SHARE * guard.limitBytes) {
      guard.measureBetweenBursts();
      guard.heap.collectGarbage();
      const garbageOfOthers = Math.max(0, -guard.measure() - this.chargedBytes);
      guard.latestAccount?.add(-garbageOfOthers);
    }
    if (guard.latestAccount === this) guard.latestAccount = undefined;
  }

  /** Throws unless the job can take so many more bytes. Garbage is collected before that fails the job. */
  private checkRoom(byteCount: number): void {
    const { guard } = this;
    const neededBytes = (): number => this.inheritedBytes + this.chargedBytes + byteCount;
    this.add(guard.measure());
    if (neededBytes() <= guard.limitBytes) return;

    guard.heap.collectGarbage();
    this.add(guard.measure());
    if (neededBytes() <= (1 - JOB_GARBAGE_SHARE) * guard.limitBytes) return;
    this.refusal = failure('too_large', overMemoryMessage(guard.limitBytes));
    throw this.refusal;
  }
}

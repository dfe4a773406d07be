/**
 * Holds each job on a worker to its memory limit. A job computes in bursts, between which other jobs get the thread,
 * and the guard measures the heap around each burst.
 *
 * A burst that never ends cannot be stopped from within the thread. So the guard also shows, in memory that it shares
 * with the process's main thread, which run is computing. supervisors/service/worker-watchdog.ts reads that.
 */

import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { failure } from '../../protocol/errors.ts';

/** The shared cell that holds the number of the run that is computing plus 1, or 0 between bursts. */
export const RUN_CELL = 0;
/** The shared cell that counts bursts. While it stays the same, the thread is in the same burst. */
export const BURST_CELL = 1;
export const CELL_COUNT = 2;

/**
 * After a collection, a job may grow by this factor before the next.
 * One just under its limit would else collect all the time.
 */
const GROWTH_BETWEEN_COLLECTIONS = 1.25;

/** Does one burst of a job's work, and throws if the job is then over its limit. */
export type RunBurst = <T>(work: () => T) => T;

export const overMemoryMessage = (limitBytes: number): string =>
  `the job needs more than its limit of ${Math.round(limitBytes / 2 ** 20)} MB on one worker. Narrow the query, add workers, or raise --job-memory`;

export function usedBytes(): number {
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
}

export function collectGarbage(): void {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  // The memory of typed arrays is counted off only when the next collection begins.
  collect();
  collect();
}

export class MemoryGuard {
  constructor(
    private readonly cells: Int32Array,
    private readonly limitBytes: number,
  ) {}

  /**
   * Returns the function through which a run does all its computing.
   *
   * Jobs share one heap. So a job is charged with what the heap gains during its bursts, but never with more than the
   * heap has gained over its lowest point since the job began. Garbage is collected before the charge fails the job.
   */
  guard(run: number): RunBurst {
    let lowestBytes = usedBytes();
    let chargedBytes = 0;
    let collectAboveBytes = this.limitBytes;

    return (work) => {
      const bytesBefore = usedBytes();
      this.cells[BURST_CELL]++;
      Atomics.store(this.cells, RUN_CELL, run + 1);
      try {
        const result = work();
        const bytesAfter = usedBytes();
        lowestBytes = Math.min(lowestBytes, bytesBefore, bytesAfter);
        chargedBytes = Math.max(0, chargedBytes + bytesAfter - bytesBefore);
        chargedBytes = Math.min(chargedBytes, bytesAfter - lowestBytes);
        if (chargedBytes <= collectAboveBytes) return result;

        collectGarbage();
        const freedBytes = bytesAfter - usedBytes();
        chargedBytes = Math.max(0, chargedBytes - freedBytes);
        if (chargedBytes > this.limitBytes) throw failure('too_large', overMemoryMessage(this.limitBytes));
        collectAboveBytes = Math.max(this.limitBytes, chargedBytes * GROWTH_BETWEEN_COLLECTIONS);
        return result;
      } finally {
        Atomics.store(this.cells, RUN_CELL, 0);
      }
    };
  }
}

/**
 * Watches a worker's thread from the main thread. A job that never yields, such as a plugin in an endless loop, can
 * neither be cancelled nor have its memory checked from within. But the thread shows in shared memory which burst of
 * computing it is in (actors/worker/memory-guard.ts), and the watchdog sees when that stays the same.
 */

import { BURST_CELL, CELL_COUNT, RUN_CELL } from '../../actors/worker/memory-guard.ts';
import { STUCK_MS } from '../../protocol/limits.ts';

export class WorkerWatchdog {
  /** The memory to share with the thread. */
  readonly cells: Int32Array = new Int32Array(new SharedArrayBuffer(CELL_COUNT * Int32Array.BYTES_PER_ELEMENT));
  /** The burst that the thread was last seen in, when it was first seen, and the memory of the process at that time. */
  private burst?: { readonly number: number; readonly seenAt: number; readonly residentBytes: number };

  /** The run for which the thread is computing just now, if any. */
  get currentRun(): number | undefined {
    const cell = Atomics.load(this.cells, RUN_CELL);
    return cell > 0 ? cell - 1 : undefined;
  }

  /** That run, if its burst has lasted longer than `STUCK_MS`. */
  get stuckInRun(): number | undefined {
    const { burst } = this;
    if (burst?.number !== Atomics.load(this.cells, BURST_CELL)) return undefined;
    return performance.now() - burst.seenAt > STUCK_MS ? this.currentRun : undefined;
  }

  /**
   * Looks at the thread. If it is in the same burst as at the last look, this returns by how much the process has
   * grown since that burst was first seen.
   */
  observe(): { grownBytes: number } | undefined {
    const number = Atomics.load(this.cells, BURST_CELL);
    if (this.currentRun === undefined) {
      this.burst = undefined;
      return undefined;
    }

    const residentBytes = process.memoryUsage.rss();
    if (this.burst?.number === number) return { grownBytes: residentBytes - this.burst.residentBytes };
    this.burst = { number, seenAt: performance.now(), residentBytes };
    return undefined;
  }
}

/** Holds each job on a worker to its memory limit, and shows the worker's supervisor which job has the thread. */
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { failure } from '../../protocol/errors.ts';

/** The cells of the memory shared with the supervisor: the run that is computing, plus 1, and a count of such stretches. */
export const [RUN_CELL, STRETCH_CELL, CELL_COUNT] = [0, 1, 2];

/** Does a stretch of a job's work. */
export type Watched = <T>(work: () => T) => T;

export const overMemory = (limitBytes: number): string =>
  `the job needs more than its limit of ${Math.round(limitBytes / 2 ** 20)} MB on one worker. Narrow the query, add workers, or raise --job-memory`;

function usedBytes(): number {
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
}

function collectGarbage(): void {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  // The memory of typed arrays is counted off only when the next collection begins.
  collect();
  collect();
}

export class Watch {
  constructor(
    private readonly cells: Int32Array,
    private readonly limitBytes: number,
  ) {}

  /**
   * Jobs share a heap, so a job is charged with what the heap gains while it has the thread, and never with more than the
   * heap has gained since it began. Garbage is collected before that counts against it.
   */
  over(run: number): Watched {
    let floor = usedBytes();
    let [charged, allowed] = [0, this.limitBytes];
    return (work) => {
      const before = usedBytes();
      this.cells[STRETCH_CELL]++;
      Atomics.store(this.cells, RUN_CELL, run + 1);
      try {
        const result = work();
        const after = usedBytes();
        floor = Math.min(floor, before, after);
        charged = Math.min(Math.max(0, charged + after - before), after - floor);
        if (charged <= allowed) return result;
        collectGarbage();
        charged = Math.max(0, charged + usedBytes() - after);
        if (charged > this.limitBytes) throw failure('too_large', overMemory(this.limitBytes));
        // A job just under its limit would otherwise collect at every step.
        allowed = Math.max(this.limitBytes, charged * 1.25);
        return result;
      } finally {
        Atomics.store(this.cells, RUN_CELL, 0);
      }
    };
  }
}

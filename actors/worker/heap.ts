/** The memory of a worker's thread, as the memory guard measures and frees it. */

import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

export interface Heap {
  /** The bytes of all objects and typed arrays, garbage included. */
  usedBytes(): number;
  collectGarbage(): void;
}

let collect: (() => void) | undefined;

/** V8 offers its collector only to contexts that are made after the flag is set. */
function exposeCollector(): () => void {
  setFlagsFromString('--expose-gc');
  return runInNewContext('gc');
}

export const THREAD_HEAP: Heap = {
  usedBytes() {
    const { used_heap_size, external_memory } = getHeapStatistics();
    return used_heap_size + external_memory;
  },
  collectGarbage() {
    collect ??= exposeCollector();
    // The memory of typed arrays is counted off only when the next collection begins.
    collect();
    collect();
  },
};

/**
 * Has a thread give memory back when its process nears the limit of the machine or cgroup.
 *
 * V8 knows nothing of that limit, and lets a heap grow to a multiple of what is alive in it. That is fast, and harmless
 * while there is room. Once there is little, each thread drops what it can build again, and collects its garbage early.
 */

import { THREAD_HEAP } from '../../actors/worker/heap.ts';
import { HEARTBEAT_MS, MEMORY_RELIEF } from '../../protocol/limits.ts';
import { memoryLimitBytes } from './machine-memory.ts';

/** Starts to watch the process's memory from this thread. `dropCaches` returns whether it has dropped anything. */
export function relieveMemoryWhenShort(dropCaches = (): boolean => false): void {
  const shortAboveBytes = MEMORY_RELIEF.share * memoryLimitBytes();
  let lowestBytes = THREAD_HEAP.usedBytes();

  setInterval(() => {
    const bytes = THREAD_HEAP.usedBytes();
    lowestBytes = Math.min(lowestBytes, bytes);
    if (process.memoryUsage.rss() < shortAboveBytes) return;

    const hasDropped = dropCaches();
    const hasGrown = bytes - lowestBytes > Math.max(MEMORY_RELIEF.minGrowthBytes, MEMORY_RELIEF.growth * lowestBytes);
    if (!hasDropped && !hasGrown) return;
    THREAD_HEAP.collectGarbage();
    lowestBytes = THREAD_HEAP.usedBytes();
  }, HEARTBEAT_MS);
}

/**
 * A plugin by which bench/memory.ts looks into a service. At SIGUSR2, the coordinator and each worker collect their
 * garbage, and add a line with the bytes that are still alive to the file that HEAP_PROBE_FILE names.
 */
import { appendFileSync } from 'node:fs';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { BroadcastChannel, isMainThread } from 'node:worker_threads';

function reportLiveBytes() {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  // The memory of typed arrays is counted off only when the next collection begins.
  collect();
  collect();
  const { used_heap_size, external_memory } = getHeapStatistics();
  appendFileSync(process.env.HEAP_PROBE_FILE, `${used_heap_size + external_memory}\n`);
}

const channel = new BroadcastChannel('heap-probe');
if (isMainThread) process.on('SIGUSR2', () => channel.postMessage('report'));
else channel.onmessage = reportLiveBytes;
channel.unref();

export const programs = {};

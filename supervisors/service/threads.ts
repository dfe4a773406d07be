/** Stops the coordinator's thread or a worker's in good order, and by force if that takes too long. */

import type { Worker } from 'node:worker_threads';

/** What a thread gets beyond its time to drain, for closing its files and connections. */
const CLOSING_MS = 3000;

/** Sends a thread the request to end, and terminates it if it has not ended in time. */
export function stopThread(thread: Worker, request: unknown, drainMs: number): Promise<void> {
  const timer = setTimeout(() => void thread.terminate(), drainMs + CLOSING_MS);
  thread.postMessage(request);
  return new Promise<void>((resolve) => thread.once('exit', () => resolve())).finally(() => clearTimeout(timer));
}

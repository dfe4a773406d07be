/** Stopping a thread in good order. */
import type { Worker } from 'node:worker_threads';

/** What a thread gets beyond its time to drain, for closing its files and connections. */
const CLOSING_MS = 3000;

/** Asks the thread to end, and ends it if it has not in time. */
export function stopThread(thread: Worker, request: unknown, drainMs: number): Promise<void> {
  const timer = setTimeout(() => void thread.terminate(), drainMs + CLOSING_MS);
  thread.postMessage(request);
  return new Promise<void>((resolve) => thread.once('exit', () => resolve())).finally(() => clearTimeout(timer));
}

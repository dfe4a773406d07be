/** Starts and stops the thread of an embedded worker. What runs on that thread is in worker.ts. */

import { Worker } from 'node:worker_threads';
import { fromWire, type WireError } from '../../protocol/errors.ts';
import type { Wiring } from './wiring.ts';

/** The one message that the thread gets from its supervisor. */
export interface WorkerSettings {
  readonly node: string;
  readonly pluginFiles: readonly string[];
  readonly wiring: Wiring;
}

/** What the thread sends its supervisor: a failure, or else the news that it is ready. */
export interface WorkerReport {
  readonly failed?: WireError;
}

export interface WorkerThread {
  /** Resolves once the worker can take messages. Never settles if the worker ends first. */
  connect(settings: Omit<WorkerSettings, 'node'>): Promise<void>;
  stop(): Promise<unknown>;
}

/** The thread inherits no Node flags. Those of a host program, such as --input-type, may make no sense for its file. */
const spawn = (): Worker => new Worker(new URL('./worker.js', import.meta.url), { execArgv: [] });

/** Threads that have been started ahead, and not yet been asked for. */
const spareThreads: Worker[] = [];

/**
 * Starts threads before they are needed, since booting is most of a small command's time.
 * Unused ones keep no process alive.
 */
export function bootAhead(count: number): void {
  while (spareThreads.length < count) spareThreads.push(spawn());
  for (const thread of spareThreads) thread.unref();
}

/** `onEnded` hears if the worker fails or ends before it is stopped. */
export function startWorker(node: string, onEnded: (error: Error) => void): WorkerThread {
  const thread = spareThreads.shift() ?? spawn();
  thread.ref();

  const onExit = (code: number): void => onEnded(new Error(`${node} ended with exit code ${code}`));
  thread.on('exit', onExit);
  thread.on('error', (cause) => onEnded(new Error(`${node} crashed: ${cause.message}`, { cause })));
  const ready = new Promise<void>((resolve) => {
    thread.on('message', ({ failed }: WorkerReport) => (failed ? onEnded(fromWire(failed)) : resolve()));
  });

  return {
    connect(settings) {
      const ports = 'ports' in settings.wiring ? [...settings.wiring.ports.values()] : [];
      thread.postMessage({ ...settings, node } satisfies WorkerSettings, ports);
      return ready;
    },
    stop: () => thread.off('exit', onExit).terminate(),
  };
}

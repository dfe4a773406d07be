/** A worker thread as its supervisor sees it. */
import { Worker } from 'node:worker_threads';
import { fromWire, type WireError } from '../../protocol/errors.ts';
import type { ServerAddress } from '../../protocol/nats/connection.ts';

/** The one message that a worker gets. */
export interface WorkerSettings {
  readonly node: string;
  readonly plugins: readonly string[];
  readonly address: ServerAddress;
}

/** Without a failure, it says that the worker is ready. */
export interface WorkerReport {
  readonly failed?: WireError;
}

export interface WorkerThread {
  /** Resolves once the worker listens on the server. Never settles if the worker ends first. */
  connect(settings: Omit<WorkerSettings, 'node'>): Promise<void>;
  stop(): Promise<unknown>;
}

// The flags of a host program, such as --input-type, may make no sense for this file.
const spawn = (): Worker => new Worker(new URL('./worker.js', import.meta.url), { execArgv: [] });

const booting: Worker[] = [];

/** Boots threads before they are asked for, which is most of a small command's time. Unused ones hold nothing up. */
export function bootAhead(count: number): void {
  while (booting.length < count) booting.push(spawn());
  for (const worker of booting) worker.unref();
}

/** `ended` hears if the worker fails or ends before it is stopped. */
export function startWorker(node: string, ended: (error: Error) => void): WorkerThread {
  const worker = booting.shift() ?? spawn();
  worker.ref();
  const exited = (code: number): void => ended(new Error(`${node} ended with exit code ${code}`));
  worker.on('exit', exited).on('error', (cause) => ended(new Error(`${node} crashed: ${cause.message}`, { cause })));
  const ready = new Promise<void>((resolve) => {
    worker.on('message', ({ failed }: WorkerReport) => (failed ? ended(fromWire(failed)) : resolve()));
  });
  return {
    connect(settings) {
      worker.postMessage({ ...settings, node } satisfies WorkerSettings);
      return ready;
    },
    stop: () => worker.off('exit', exited).terminate(),
  };
}

/** A worker thread as its supervisor sees it. */
import { Worker } from 'node:worker_threads';
import { fromWire, type WireError } from '../protocol/errors.ts';
import type { ServerAddress } from '../protocol/nats.ts';

export interface WorkerSettings {
  readonly node: string;
  readonly plugins: readonly string[];
}

/** Without a failure, it says that the worker is ready. */
export interface WorkerReport {
  readonly failed?: WireError;
}

export interface WorkerThread {
  /** Resolves once the worker listens on the server. Never settles if the worker ends first. */
  connect(address: ServerAddress): Promise<void>;
  stop(): Promise<unknown>;
}

/** `ended` hears if the worker fails or ends before it is stopped. */
export function startWorker(settings: WorkerSettings, ended: (error: Error) => void): WorkerThread {
  // The flags of a host program, such as --input-type, may make no sense for this file.
  const worker = new Worker(new URL('./worker.js', import.meta.url), { workerData: settings, execArgv: [] });
  const exited = (code: number): void => ended(new Error(`${settings.node} ended with exit code ${code}`));
  worker
    .on('exit', exited)
    .on('error', (cause) => ended(new Error(`${settings.node} crashed: ${cause.message}`, { cause })));
  const ready = new Promise<void>((resolve) => {
    worker.on('message', ({ failed }: WorkerReport) => (failed ? ended(fromWire(failed)) : resolve()));
  });
  return {
    connect(address) {
      worker.postMessage(address);
      return ready;
    },
    stop: () => worker.off('exit', exited).terminate(),
  };
}

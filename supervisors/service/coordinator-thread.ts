/** The coordinator's thread as its supervisor sees it. */
import { Worker } from 'node:worker_threads';
import type { Counters } from '../../actors/coordinator-context.ts';
import { fromWire, type WireError } from '../../protocol/errors.ts';
import type { Log } from '../../protocol/log.ts';
import type { Status } from '../../protocol/messages/status.ts';
import type { ServerAddress } from '../../protocol/nats/connection.ts';
import { isValid, type LeaseClock } from './lease-clock.ts';
import type { CoordinatorSettings, Process } from './settings.ts';
import type { Exit } from './supervisor.ts';
import { stopThread } from './threads.ts';

export interface HomeLaunch {
  readonly address: ServerAddress;
  readonly pluginFiles: readonly string[];
  readonly settings: CoordinatorSettings;
  readonly leaseMs: number;
  readonly drainMs: number;
  readonly validUntil: LeaseClock;
}

export interface Report {
  readonly status: Status;
  readonly counters: Counters;
  readonly lag: number;
}

export type FromHome =
  | ({ readonly type: 'report' } & Report)
  | { readonly type: 'log'; readonly line: Parameters<Log> }
  | { readonly type: 'ended'; readonly error: WireError };

/** The main thread would go on renewing the lease of a coordinator that hangs. */
const HUNG_SECONDS = 120;

/** `reported` hears nothing when the term has ended. Returns the way to stop it. */
export function startHomeThread(
  { settings: { plugins, leaseMs, drainMs, coordinator }, address, log }: Process,
  validUntil: LeaseClock,
  reported: (report?: Report) => void,
  exited: (exit: Exit) => void,
): () => Promise<unknown> {
  const settings = coordinator as CoordinatorSettings;
  const workerData: HomeLaunch = { address, pluginFiles: plugins, settings, leaseMs, drainMs, validUntil };
  const thread = new Worker(new URL('./coordinator-node.js', import.meta.url), { workerData, execArgv: [] });
  let exit: Exit | undefined;
  let [silentSeconds, hasReported] = [0, false];
  const watchdog = setInterval(() => {
    if (++silentSeconds < HUNG_SECONDS) return;
    exit = { cause: new Error(`it hung for ${HUNG_SECONDS} s`), crashed: true };
    void thread.terminate();
  }, 1000);
  thread.on('message', (message: FromHome) => {
    silentSeconds = 0;
    hasReported ||= message.type === 'report';
    if (message.type === 'log') log(...message.line);
    else if (message.type === 'report') reported(message);
    else exit ??= { cause: fromWire(message.error), crashed: message.error.code !== 'unavailable' };
  });
  thread.on('error', (cause) => {
    exit = { cause, crashed: true };
  });
  thread.on('exit', (code) => {
    clearInterval(watchdog);
    reported(undefined);
    exited(exit ?? { cause: new Error(`it ended with exit code ${code}`), crashed: true });
  });
  return () => (hasReported && isValid(validUntil) ? stopThread(thread, 'drain', drainMs) : thread.terminate());
}

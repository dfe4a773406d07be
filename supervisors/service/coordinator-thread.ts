/** Starts, watches and stops the coordinator's thread. What runs on that thread is in coordinator-node.ts. */

import { Worker } from 'node:worker_threads';
import type { Counters } from '../../actors/coordinator-context.ts';
import { fromWire, type WireError } from '../../protocol/errors.ts';
import type { Log } from '../../protocol/log.ts';
import type { Status } from '../../protocol/messages/status.ts';
import { clusterServerOf } from '../../protocol/nats/cluster-server.ts';
import type { ServerAddress } from '../../protocol/nats/connection.ts';
import type { SpaceReport } from '../../storage/space.ts';
import { isLeaseValid, type LeaseClock } from './lease-clock.ts';
import type { ProcessContext } from './process-context.ts';
import type { CoordinatorSettings } from './settings.ts';
import type { SpaceWatch } from './space/space-watch.ts';
import type { Exit, Stop } from './supervisor.ts';
import { stopThread } from './threads.ts';

/** What the thread is started with. */
export interface CoordinatorLaunch {
  readonly address: ServerAddress;
  /** The NATS server through which the process holds the lease, and which thus reaches the rest of its cluster. */
  readonly firstServer?: string;
  readonly pluginFiles: readonly string[];
  readonly settings: CoordinatorSettings;
  readonly leaseMs: number;
  readonly drainMs: number;
  readonly leaseClock: LeaseClock;
  readonly space: SpaceReport;
}

export type ToCoordinator = 'drain' | SpaceReport;

/** The state of the service, which the thread reports several times a second. */
export interface CoordinatorReport {
  readonly status: Status;
  readonly counters: Counters;
  /** The published messages that no graph holds yet. */
  readonly lag: number;
}

export type FromCoordinator =
  | ({ readonly type: 'report' } & CoordinatorReport)
  | { readonly type: 'log'; readonly line: Parameters<Log> }
  /** The server has refused a write for lack of space. */
  | { readonly type: 'refused'; readonly cause: string }
  | { readonly type: 'ended'; readonly error: WireError };

/** Hears each report, and is called without one when the term has ended. */
export type OnReport = (report?: CoordinatorReport) => void;

/** A thread that is silent for this long is ended. The main thread would otherwise renew its lease for ever. */
const HUNG_SECONDS = 120;

export function startCoordinatorThread(
  { settings: { plugins, leaseMs, drainMs, coordinator }, address, connection, log }: ProcessContext,
  { leaseClock, spaceWatch }: { leaseClock: LeaseClock; spaceWatch: SpaceWatch },
  onReport: OnReport,
  onExit: (exit: Exit) => void,
): Stop {
  const settings = coordinator as CoordinatorSettings;
  const workerData: CoordinatorLaunch = {
    address,
    firstServer: clusterServerOf(connection),
    pluginFiles: plugins,
    settings,
    leaseMs,
    drainMs,
    leaseClock,
    space: spaceWatch.report,
  };
  const thread = new Worker(new URL('./coordinator-node.js', import.meta.url), { workerData, execArgv: [] });
  spaceWatch.onReport = (report) => thread.postMessage(report satisfies ToCoordinator);
  spaceWatch.lookSoon();
  let exit: Exit | undefined;
  let hasReported = false;

  // Ticks are counted and not time, so that a process which was frozen as a whole does not blame this thread.
  let silentSeconds = 0;
  const watchdog = setInterval(() => {
    silentSeconds++;
    if (silentSeconds < HUNG_SECONDS) return;
    exit = { cause: new Error(`it hung for ${HUNG_SECONDS} s`), crashed: true };
    void thread.terminate();
  }, 1000);

  thread.on('message', (message: FromCoordinator) => {
    silentSeconds = 0;
    if (message.type === 'log') {
      log(...message.line);
    } else if (message.type === 'report') {
      hasReported = true;
      onReport(message);
    } else if (message.type === 'refused') {
      spaceWatch.noteRefusal(message.cause);
    } else {
      // A lost connection or lease, or a lack of space, is not the coordinator's fault.
      const { code } = message.error;
      exit ??= { cause: fromWire(message.error), crashed: code !== 'unavailable' && code !== 'full' };
    }
  });
  thread.on('error', (cause) => {
    exit = { cause, crashed: true };
  });
  thread.on('exit', (code) => {
    clearInterval(watchdog);
    spaceWatch.onReport = undefined;
    onReport(undefined);
    onExit(exit ?? { cause: new Error(`it ended with exit code ${code}`), crashed: true });
  });

  return () => {
    // A coordinator that does not serve yet has nothing to finish, and one without its lease must not go on.
    const mayDrain = hasReported && isLeaseValid(leaseClock);
    return mayDrain ? stopThread(thread, 'drain', drainMs) : thread.terminate();
  };
}

/**
 * One worker as its host sees it, across the restarts of its thread. The slot tells the thread which coordinator to
 * join, ends it if a job will not stop, and reports the job that has brought it down. The thread runs worker-node.ts.
 */

import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { overMemoryMessage } from '../../actors/worker/memory-guard.ts';
import type { ConnectedWorker, WorkerCrash } from '../../protocol/heartbeat.ts';
import type { Log } from '../../protocol/log.ts';
import { clusterServerOf } from '../../protocol/nats/cluster-server.ts';
import type { ServerAddress } from '../../protocol/nats/connection.ts';
import type { ProcessContext, StorageEvent } from './process-context.ts';
import type { Exit, Stop } from './supervisor.ts';
import { stopThread } from './threads.ts';
import { WorkerWatchdog } from './worker-watchdog.ts';

/** What the thread is started with. */
export interface WorkerLaunch {
  readonly id: string;
  readonly cacheFolder: string;
  /** The folder of JetStream's files, if this process runs the server. */
  readonly storeFolder?: string;
  readonly pluginFiles: readonly string[];
  readonly address: ServerAddress;
  /** The memory that the thread shares with its watchdog. */
  readonly cells: Int32Array;
  readonly leaseMs: number;
  readonly jobMemoryBytes: number;
}

export interface JoinOrder {
  readonly type: 'join';
  readonly coordinatorNode: string;
  /** The NATS server of the host. Its heartbeats show that a worker can be reached only if both use the same one. */
  readonly server?: string;
}

export type ToWorker = JoinOrder | { readonly type: 'leave' | 'stop' };

/** The worker's node, and the coordinator that it has joined under that name. */
interface WorkerSession {
  readonly node: string;
  readonly coordinatorNode: string;
}

export type FromWorker =
  | ({ readonly type: 'joined' } & WorkerSession)
  /** The worker has no coordinator, and waits to be told of one. */
  | { readonly type: 'left' }
  | { readonly type: 'count'; readonly event: StorageEvent; readonly count: number }
  | { readonly type: 'log'; readonly line: Parameters<Log> };

/** The error that a job gets for having brought its worker down. */
type CrashReason = Pick<WorkerCrash, 'code' | 'cause'>;

const WOULD_NOT_STOP: CrashReason = { code: 'cancelled', cause: 'a job would not stop' };

/** The heap for what no job is charged with. */
const BASE_HEAP_MB = 1024;

export class WorkerSlot {
  readonly id: string;
  readonly stop: Stop;
  session?: WorkerSession;
  /** Whether the thread is booting, or has been told to join and has not answered. */
  isJoining = true;
  /** The NATS server that the worker was last told to use. */
  private server?: string;
  // These three belong to the present thread.
  private thread?: Worker;
  private watchdog?: WorkerWatchdog;
  private terminationReason?: CrashReason;

  /** `onChange` is called when the worker has joined, left or ended, so that the host can report that at once. */
  constructor(
    private readonly context: ProcessContext,
    private readonly index: number,
    private readonly onChange: (crash?: WorkerCrash) => void,
  ) {
    this.id = `${context.hostId}-${index}`;
    this.stop = context.supervise('worker', `worker ${this.id}`, (onExit) => this.startThread(onExit));
  }

  /** Returns the worker's entry for a heartbeat, if it has joined that coordinator. */
  describeTo(coordinatorNode: string | undefined): ConnectedWorker | undefined {
    const { id, session } = this;
    if (!session || session.coordinatorNode !== coordinatorNode) return undefined;
    return { id, node: session.node, stuckInRun: this.watchdog?.stuckInRun };
  }

  /** Has the worker join this coordinator, unless it has. Without a coordinator, it leaves the one that it has. */
  follow(coordinatorNode: string | undefined): void {
    if (!this.thread || this.isJoining) return;
    const hasHostMoved = this.session !== undefined && this.server !== clusterServerOf(this.context.connection);
    if (hasHostMoved || this.session?.coordinatorNode !== coordinatorNode) this.rejoin(coordinatorNode);
  }

  /** Ends the worker's session and, if there is a coordinator, has it join that one under a new name. */
  rejoin(coordinatorNode: string | undefined): void {
    this.server = clusterServerOf(this.context.connection);
    const message: ToWorker =
      coordinatorNode === undefined ? { type: 'leave' } : { type: 'join', coordinatorNode, server: this.server };
    this.session = undefined;
    this.isJoining = message.type === 'join';
    this.thread?.postMessage(message);
  }

  /** Ends a thread that has not yielded since the last call, if that does harm. Call it with each heartbeat. */
  inspect(): void {
    const longBurst = this.watchdog?.observe();
    if (!longBurst) return;

    // Threads share the memory of the process. So this one is blamed only for twice what all of them together may take.
    const { jobMemoryBytes, workers } = this.context.settings;
    const isOverMemory = longBurst.grownBytes > 2 * jobMemoryBytes * workers;
    // With a session, the coordinator says whether the job is still wanted. Without one, nobody wants it.
    const isRunaway = !this.session && this.watchdog?.stuckInRun !== undefined;
    if (isOverMemory) this.terminate(this.overMemory);
    else if (isRunaway) this.terminate();
  }

  /** Ends the thread by force. Its supervisor starts another. */
  terminate(reason = WOULD_NOT_STOP): void {
    this.terminationReason = reason;
    void this.thread?.terminate();
  }

  private get overMemory(): CrashReason {
    return { code: 'too_large', cause: overMemoryMessage(this.context.settings.jobMemoryBytes) };
  }

  private startThread(onExit: (exit: Exit) => void): Stop {
    const { settings, address } = this.context;
    const { data, plugins: pluginFiles, leaseMs, jobMemoryBytes } = settings;
    const watchdog = new WorkerWatchdog();
    const cacheFolder = join(data, 'workers', String(this.index));
    const storeFolder = 'own' in settings.server ? data : undefined;
    const { cells } = watchdog;
    const workerData: WorkerLaunch = {
      id: this.id,
      cacheFolder,
      storeFolder,
      pluginFiles,
      address,
      cells,
      leaseMs,
      jobMemoryBytes,
    };
    const thread = new Worker(new URL('./worker-node.js', import.meta.url), {
      workerData,
      execArgv: [],
      resourceLimits: { maxOldGenerationSizeMb: BASE_HEAP_MB + jobMemoryBytes / 2 ** 20 },
    });
    this.thread = thread;
    this.watchdog = watchdog;
    this.terminationReason = undefined;
    this.isJoining = true;

    let thrown: NodeJS.ErrnoException | undefined;
    thread.on('message', (message: FromWorker) => this.receive(message));
    thread.on('error', (error) => {
      thrown = error;
    });
    thread.on('exit', (code) => onExit(this.threadEnded(code, thrown)));
    return () => stopThread(thread, { type: 'stop' } satisfies ToWorker, settings.drainMs);
  }

  private receive(message: FromWorker): void {
    if (message.type === 'log') {
      this.context.log(...message.line);
    } else if (message.type === 'count') {
      this.context.countStorageEvent(message.event, message.count);
    } else {
      // The worker may have left just before it was told to join, and then another answer is still to come.
      // It may thus be told to join twice, which is harmless.
      this.session = message.type === 'joined' ? message : undefined;
      this.isJoining = false;
      this.onChange();
    }
  }

  /** Clears the slot, reports the run that the thread was computing for, and returns the exit for the supervisor. */
  private threadEnded(exitCode: number, thrown?: NodeJS.ErrnoException): Exit {
    const { session, terminationReason } = this;
    const run = this.watchdog?.currentRun;
    const cause = thrown ?? new Error(terminationReason?.cause ?? `it ended with exit code ${exitCode}`);
    const reason: CrashReason =
      thrown?.code === 'ERR_WORKER_OUT_OF_MEMORY'
        ? this.overMemory
        : (terminationReason ?? { code: 'internal', cause: `the job brought its worker down: ${cause.message}` });

    this.thread = undefined;
    this.watchdog = undefined;
    this.session = undefined;
    this.isJoining = false;
    this.onChange(session && run !== undefined ? { node: session.node, run, ...reason } : undefined);

    // What a job has caused does not count against the restart budget, or bad queries could end the whole process.
    return { cause, crashed: run === undefined && !terminationReason };
  }
}

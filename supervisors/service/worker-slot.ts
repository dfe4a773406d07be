/** One worker as its host sees it, across the restarts of its thread. */
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { CELL_COUNT, overMemory, RUN_CELL, STRETCH_CELL } from '../../actors/worker/memory-guard.ts';
import type { Casualty, WorkerPulse } from '../../protocol/heartbeat.ts';
import { STUCK_MS } from '../../protocol/limits.ts';
import type { Log } from '../../protocol/log.ts';
import type { ServerAddress } from '../../protocol/nats/connection.ts';
import type { Process, Tally } from './settings.ts';
import type { Exit } from './supervisor.ts';
import { stopThread } from './threads.ts';

export interface WorkerLaunch {
  readonly id: string;
  readonly folder: string;
  readonly pluginFiles: readonly string[];
  readonly address: ServerAddress;
  readonly cells: Int32Array;
  readonly leaseMs: number;
  readonly jobMemoryBytes: number;
}

export type ToWorker = { readonly type: 'join'; readonly home: string } | { readonly type: 'leave' | 'stop' };

export type FromWorker =
  | { readonly type: 'joined'; readonly node: string; readonly home: string }
  /** It has no coordinator, and waits to be told of one. */
  | { readonly type: 'left' }
  | { readonly type: 'tally'; readonly what: Tally; readonly count: number }
  | { readonly type: 'log'; readonly line: Parameters<Log> };

/** Heap for what no job is charged with. */
const BASE_HEAP_MB = 1024;

export class WorkerSlot {
  readonly id: string;
  readonly stop: () => Promise<unknown>;
  session?: { readonly node: string; readonly home: string };
  /** Whether the thread is booting, or has been told to join and has not answered. */
  isPending = true;
  private thread?: Worker;
  private cells: Int32Array = new Int32Array(CELL_COUNT);
  /** The stretch of computing that the thread was last seen in. */
  private stretch?: { readonly count: number; readonly since: number; readonly residentBytes: number };
  private verdict?: Pick<Casualty, 'code' | 'cause'>;

  constructor(
    private readonly process: Process,
    private readonly index: number,
    private readonly changed: (casualty?: Casualty) => void,
  ) {
    this.id = `${process.hostId}-${index}`;
    this.stop = process.supervise('worker', `worker ${this.id}`, (exited) => this.start(exited));
  }

  pulseFor(home?: string): WorkerPulse[] {
    const { id, session } = this;
    return session && session.home === home ? [{ id, node: session.node, stuckIn: this.stuckIn }] : [];
  }

  /** Has the worker join this coordinator, unless it has. Without one, it leaves. */
  follow(home?: string): void {
    if (!this.thread || this.isPending || this.session?.home === home) return;
    this.rejoin(home);
  }

  rejoin(home?: string): void {
    [this.session, this.isPending] = [undefined, home !== undefined];
    this.thread?.postMessage((home === undefined ? { type: 'leave' } : { type: 'join', home }) satisfies ToWorker);
  }

  /**
   * To be called at each pulse. A thread that never yields cannot stop itself, nor look at its own memory. Threads share the
   * process's, so one that has computed all along is stopped once that has grown by what all of them together may take.
   */
  inspect(): void {
    const count = Atomics.load(this.cells, STRETCH_CELL);
    if (this.run === undefined) this.stretch = undefined;
    else if (this.stretch?.count !== count)
      this.stretch = { count, since: performance.now(), residentBytes: process.memoryUsage.rss() };
    else {
      const { jobMemoryBytes, workers } = this.process.settings;
      if (process.memoryUsage.rss() - this.stretch.residentBytes > 2 * jobMemoryBytes * workers)
        this.interrupt({ code: 'too_large', cause: overMemory(jobMemoryBytes) });
      else if (!this.session && this.stuckIn !== undefined) this.interrupt();
    }
  }

  interrupt(verdict: Pick<Casualty, 'code' | 'cause'> = { code: 'cancelled', cause: 'a job would not stop' }): void {
    this.verdict = verdict;
    void this.thread?.terminate();
  }

  private get run(): number | undefined {
    const cell = Atomics.load(this.cells, RUN_CELL);
    return cell > 0 ? cell - 1 : undefined;
  }

  private get stuckIn(): number | undefined {
    const { stretch } = this;
    const isSame = stretch?.count === Atomics.load(this.cells, STRETCH_CELL);
    return stretch && isSame && performance.now() - stretch.since > STUCK_MS ? this.run : undefined;
  }

  private start(exited: (exit: Exit) => void): () => Promise<unknown> {
    const { settings, address, log, tally } = this.process;
    const { data, plugins: pluginFiles, leaseMs, jobMemoryBytes } = settings;
    const cells = new Int32Array(new SharedArrayBuffer(4 * CELL_COUNT));
    const folder = join(data, 'workers', String(this.index));
    const thread = new Worker(new URL('./worker-node.js', import.meta.url), {
      workerData: { id: this.id, folder, pluginFiles, address, cells, leaseMs, jobMemoryBytes } satisfies WorkerLaunch,
      execArgv: [],
      resourceLimits: { maxOldGenerationSizeMb: BASE_HEAP_MB + jobMemoryBytes / 2 ** 20 },
    });
    Object.assign(this, { thread, cells, isPending: true, stretch: undefined, verdict: undefined });
    thread.on('message', (message: FromWorker) => {
      if (message.type === 'log') return log(...message.line);
      if (message.type === 'tally') return tally(message.what, message.count);
      // It may have left just before it was told to join, and then there is another answer to come. Joining twice is harmless.
      [this.session, this.isPending] = [message.type === 'joined' ? message : undefined, false];
      this.changed();
    });
    let thrown: (Error & { code?: string }) | undefined;
    thread.on('error', (error) => {
      thrown = error;
    });
    thread.on('exit', (code) => {
      const { run, session } = this;
      const cause = thrown ?? new Error(this.verdict?.cause ?? `it ended with exit code ${code}`);
      const verdict: Pick<Casualty, 'code' | 'cause'> =
        thrown?.code === 'ERR_WORKER_OUT_OF_MEMORY'
          ? { code: 'too_large', cause: overMemory(jobMemoryBytes) }
          : (this.verdict ?? { code: 'internal', cause: `the job brought its worker down: ${cause.message}` });
      Object.assign(this, {
        thread: undefined,
        session: undefined,
        isPending: false,
        cells: new Int32Array(CELL_COUNT),
      });
      this.changed(session && run !== undefined ? { node: session.node, run, ...verdict } : undefined);
      exited({ cause, crashed: run === undefined && !this.verdict });
    });
    return () => stopThread(thread, { type: 'stop' } satisfies ToWorker, settings.drainMs);
  }
}

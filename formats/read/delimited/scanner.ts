/** Starts a tokenizer's thread, hands it tasks, and stops it. What runs on that thread is in scan-thread.ts. */
import { Worker } from 'node:worker_threads';
import type { ScanTask } from './scan-task.ts';
import type { Scan } from './tokenizer.ts';

export class Scanner {
  private thread?: Worker;
  /** Those who wait for an answer, in the order of their tasks. */
  private readonly waiting: ((scan?: Scan) => void)[] = [];

  /**
   * The thread only saves time. A load goes on without it if the system refuses one, or if a program has bundled the
   * library and left its file behind.
   */
  constructor(file = new URL('./scan-thread.js', import.meta.url)) {
    try {
      // The flags of a host program, such as --input-type, may make no sense for this file.
      this.thread = new Worker(file, { execArgv: [] });
    } catch {
      return;
    }
    this.thread.on('message', (scan: Scan) => this.waiting.shift()?.(scan));
    // The event `exit` follows an error.
    this.thread.on('error', () => undefined);
    this.thread.on('exit', () => {
      this.thread = undefined;
      for (const answer of this.waiting.splice(0)) answer(undefined);
    });
  }

  /** Resolves once the task's memory is free again. There is no scan if the thread has ended. */
  async scan(task: ScanTask): Promise<Scan | undefined> {
    if (!this.thread) return undefined;
    this.thread.postMessage(task);
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  stop(): void {
    void this.thread?.terminate();
  }
}

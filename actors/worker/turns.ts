/**
 * Shares a worker's thread among its jobs.
 *
 * A job that has computed for less than `HEAD_START_MS` in all goes on whenever its frames come. Any other computes for
 * one time slice, and then waits here for its next turn. There is one turn in each round of the event loop. So a
 * message waits for one slice at most, however many jobs there are.
 *
 * Every other turn goes to the job that has computed least, which gets short jobs through quickly. The rest go to the
 * job that has waited longest, so that none waits for ever.
 */

import { HEAD_START_MS, TIME_SLICE_MS } from '../../protocol/limits.ts';

interface WaitingJob {
  readonly computedMs: number;
  resume(): void;
}

export class Turns {
  /** The jobs on this worker, whether or not they want a turn. */
  jobCount = 0;
  /** The longest waiting comes first. */
  private readonly waiting: WaitingJob[] = [];
  private turnCount = 0;

  /** Says whether a job has to give way, which has computed so long in all, and so long since it last waited. */
  isOver(computedMs: number, sinceWaitMs: number): boolean {
    const sliceMs = this.jobCount > 1 ? TIME_SLICE_MS.shared : TIME_SLICE_MS.alone;
    return computedMs >= HEAD_START_MS && sinceWaitMs >= sliceMs;
  }

  /** Resolves when it is the job's turn again. */
  wait(computedMs: number): Promise<void> {
    return new Promise((resume) => {
      this.waiting.push({ computedMs, resume });
      if (this.waiting.length === 1) setImmediate(() => this.giveTurn());
    });
  }

  private giveTurn(): void {
    const { waiting } = this;
    this.turnCount++;
    const [job] = waiting.splice(this.turnCount % 2 === 0 ? 0 : this.positionOfShortest(), 1);
    if (waiting.length > 0) setImmediate(() => this.giveTurn());
    job.resume();
  }

  private positionOfShortest(): number {
    const times = this.waiting.map(({ computedMs }) => computedMs);
    return times.indexOf(Math.min(...times));
  }
}

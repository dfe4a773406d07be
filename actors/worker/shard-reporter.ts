/** Sends the coordinator what one shard of a run has to say, and holds the instruments that measure the shard. */

import type { Bus } from '../../protocol/bus.ts';
import { PROGRESS_INTERVAL_MS } from '../../protocol/limits.ts';
import type { Output } from '../../protocol/messages/runs.ts';
import { StageMeter } from './meter.ts';
import { Stopwatch } from './stopwatch.ts';
import type { ShardOfRun } from './worker-context.ts';

export class ShardReporter {
  /** The meter makes the profile. A query replaces it with one that knows the stages of its plan. */
  meter = new StageMeter([]);
  /** The stopwatch times supersteps, if the job is traced. */
  readonly stopwatch?: Stopwatch;
  private lastProgressAt = performance.now();

  constructor(
    private readonly bus: Bus,
    private readonly shardOfRun: ShardOfRun,
  ) {
    const { isTraced, nodes, checkpoints } = shardOfRun.run;
    if (isTraced) this.stopwatch = new Stopwatch(nodes.length, checkpoints?.resume?.superstep ?? 0);
  }

  /** Reports go out together when the job next waits, so a small answer costs one write to the socket. */
  report(output: Output): void {
    const { run, shard, coordinatorNode } = this.shardOfRun;
    const totals = this.meter.current;
    process.nextTick(() => {
      const { bytes } = this.bus.tell(coordinatorNode, 'coordinator', 'output', { run: run.run, shard, output });
      if (output.type === 'page') totals.bytes += bytes;
    });
  }

  reportProgressIfDue(superstep: number): void {
    const now = performance.now();
    if (now - this.lastProgressAt < PROGRESS_INTERVAL_MS) return;
    this.lastProgressAt = now;
    this.reportTimings();

    // All shards are within a superstep of each other, so one can speak for all.
    if (this.shardOfRun.shard !== 0) return;
    this.report({ type: 'progress', progress: { step: this.meter.current.step, superstep } });
  }

  /** Reports the last timings, and then how the shard has ended. */
  reportEnd(output: Extract<Output, { type: 'finished' | 'failed' }>): void {
    const { profile } = this.meter;
    this.stopwatch?.finish(profile[profile.length - 1].step);
    this.reportTimings();
    this.report(output);
  }

  private reportTimings(): void {
    const taken = this.stopwatch?.take();
    if (taken?.timings.length) this.report({ type: 'timings', ...taken });
  }
}

/** One job on one shard: it drives the plan's program, and performs the effects that the program yields. */
import { setImmediate } from 'node:timers/promises';
import { sum } from '../graph/arrays.ts';
import { compactTable } from '../graph/table.ts';
import { blame, execute } from '../operators/execute.ts';
import type { Snapshot } from '../operators/history/assemble.ts';
import { type Plan, planChain } from '../operators/plan.ts';
import type { Plugins } from '../operators/plugins.ts';
import type { Program } from '../operators/superstep/program.ts';
import { FIRST_BARRIER, type Frame, stepBarrier } from '../protocol/barrier.ts';
import type { Bus, Posted } from '../protocol/bus.ts';
import { toWire } from '../protocol/errors.ts';
import { PAGES_IN_FLIGHT, PROGRESS_INTERVAL_MS, TIME_SLICE_MS, UNBUFFERED_BYTES } from '../protocol/limits.ts';
import { HOME_NODE, type Output } from '../protocol/messages.ts';
import { StageMeter } from './meter.ts';
import { Signal } from './signal.ts';

export class ShardJob {
  private barrier = FIRST_BARRIER;
  private arrived?: unknown[];
  private unreadPages = 0;
  private cancelled = false;
  private readonly changed = new Signal();
  private meter = new StageMeter([]);
  private shard = 0;
  private nodes: readonly string[] = [];
  private restedAt = performance.now();
  private reportedAt = performance.now();

  constructor(
    private readonly bus: Bus,
    private readonly job: number,
  ) {}

  receive(frame: Frame, shardCount: number): void {
    const [barrier, payloads] = stepBarrier(this.barrier, frame, shardCount);
    this.barrier = barrier;
    if (!payloads) return;
    this.arrived = payloads;
    this.changed.notify();
  }

  pageRead(): void {
    this.unreadPages--;
    this.changed.notify();
  }

  cancel(): void {
    this.cancelled = true;
    this.changed.notify();
  }

  /** Never rejects: a failure goes to the coordinator, and ends this job alone. */
  async run(
    shard: number,
    nodes: readonly string[],
    read: () => Snapshot,
    steps: unknown,
    plugins: Plugins,
  ): Promise<void> {
    this.shard = shard;
    this.nodes = nodes;
    let plan: Plan | undefined;
    try {
      const snapshot = read();
      plan = planChain(steps, snapshot.manifest.schema, plugins);
      this.meter = new StageMeter(plan.stages.map(({ step }) => step.name));
      const rows = await this.drive(execute(plan, snapshot, this.meter));
      for (let batches = await this.drive(rows.nextRound()); batches; batches = await this.drive(rows.nextRound())) {
        for (const batch of batches) {
          await this.meter.idle(this.until(() => this.unreadPages < PAGES_IN_FLIGHT || undefined));
          if (batch.rowCount > 0) {
            this.unreadPages++;
            this.meter.current.bytes += this.report({ type: 'page', page: compactTable(batch) }).bytes;
          }
          await this.rest();
        }
        this.report({ type: 'roundEnded' });
      }
      this.report({ type: 'finished', profile: this.meter.profile });
    } catch (error) {
      if (!this.cancelled)
        this.report({ type: 'failed', error: toWire(plan ? blame(plan, this.meter.stage, error) : error) });
    }
  }

  private async drive<T>(program: Program<T>): Promise<T> {
    for (let answer: unknown; ; ) {
      const { done, value } = program.next(answer);
      if (done) return value;
      answer = value.type === 'exchange' ? await this.exchange(value.frames) : undefined;
      if (value.type === 'notice') this.report(value);
      await this.rest();
    }
  }

  private async exchange(frames: readonly unknown[]): Promise<unknown[]> {
    const { job, shard: sender, nodes, meter } = this;
    const { superstep } = this.barrier;
    const shardCount = nodes.length;
    const posted = nodes.flatMap((node, peer) =>
      peer === sender
        ? []
        : [this.bus.tell(node, 'partition', 'frame', { job, shardCount, superstep, sender, payload: frames[peer] })],
    );
    const bytes = sum(posted.map((each) => each.bytes));
    meter.current.supersteps++;
    meter.current.bytes += bytes;
    this.arrived = undefined;
    this.receive({ superstep, sender, payload: frames[sender] }, shardCount);
    // Computing blocks this thread's socket, so the others would wait for whatever was still queued in it.
    await Promise.all(posted.map((each) => each.published));
    if (bytes > UNBUFFERED_BYTES) await this.bus.flush();
    return this.until(() => this.arrived);
  }

  private until<T>(poll: () => T | undefined): Promise<T> {
    return this.changed.until(() => {
      if (this.cancelled) throw new Error('the job was cancelled');
      return poll();
    });
  }

  /** Once a time slice, lets the worker read its mail. */
  private async rest(): Promise<void> {
    const now = performance.now();
    if (now - this.restedAt < TIME_SLICE_MS) return;
    if (this.shard === 0 && now - this.reportedAt >= PROGRESS_INTERVAL_MS) {
      this.reportedAt = now;
      this.report({ type: 'progress', progress: { step: this.meter.current.step, superstep: this.barrier.superstep } });
    }
    await setImmediate();
    await this.until(() => true);
    this.restedAt = performance.now();
  }

  private report(output: Output): Posted {
    return this.bus.tell(HOME_NODE, 'coordinator', 'output', { job: this.job, shard: this.shard, output });
  }
}

/**
 * Runs the engine's programs on one shard. A program is a generator that computes, and yields an effect whenever it
 * needs the outside world (engine/superstep/program.ts). The driver performs each effect and resumes the program with
 * the answer. This is the only place where supersteps meet the network, checkpoints and the event loop.
 */

import { sum } from '../../columns/arrays.ts';
import { compactTable, type Table } from '../../columns/table.ts';
import type { Program } from '../../engine/superstep/program.ts';
import type { Bus, SentMessage } from '../../protocol/bus.ts';
import { copyOf } from '../../protocol/codec.ts';
import { TIME_SLICE_MS, UNBUFFERED_BYTES } from '../../protocol/limits.ts';
import type { Run } from '../../protocol/messages/runs.ts';
import { Checkpointer } from './checkpointer.ts';
import type { RunBurst } from './memory-guard.ts';
import type { ShardInbox, VotingFrame } from './shard-inbox.ts';
import type { ShardReporter } from './shard-reporter.ts';
import type { ShardOfRun, WorkerResources } from './worker-context.ts';

export class ShardDriver {
  /** All of the job's computing goes through this, so that a memory guard can be put in. */
  runBurst: RunBurst = (work) => work();
  readonly checkpointer?: Checkpointer;
  private readonly bus: Bus;
  private readonly run: Run;
  private readonly shard: number;
  private lastYieldAt = performance.now();

  constructor(
    { bus, store }: WorkerResources,
    { run, shard }: ShardOfRun,
    private readonly inbox: ShardInbox,
    private readonly reporter: ShardReporter,
  ) {
    this.bus = bus;
    this.run = run;
    this.shard = shard;
    if (!store.cold || !run.checkpoints) return;
    this.checkpointer = new Checkpointer(run.checkpoints, shard, store.cold, (superstep, ms) =>
      reporter.report({ type: 'checkpointed', superstep, ms }),
    );
  }

  /** Runs a program to its end, and returns its result. */
  async drive<T>(program: Program<T>): Promise<T> {
    let answer: unknown;
    while (true) {
      const { done, value } = this.runBurst(() => program.next(answer));
      if (done) return value;

      if (value.type === 'exchange') {
        answer = await this.exchange(value.frames, value.active);
      } else {
        // In a job without checkpoints, a scope that begins is told that nothing is known of it.
        answer = this.checkpointer?.perform(value, this.superstepOfJob) ?? {};
      }
      if (value.type === 'notice' || value.type === 'model') this.reporter.report(value);
      await this.yieldIfDue();
    }
  }

  /** Sends one round of result pages to the coordinator, as fast as the reader takes them. */
  async sendRound(round: Iterable<Table>): Promise<void> {
    const { inbox, reporter } = this;
    const pages = round[Symbol.iterator]();
    while (true) {
      // A page may be computed only now, when it is asked for.
      const { done, value: page } = this.runBurst(() => pages.next());
      if (done) break;

      reporter.stopwatch?.charge('compute');
      await reporter.meter.withoutCharge(inbox.waitForRoomForPage());
      reporter.stopwatch?.charge('wait');
      if (page.rowCount > 0) {
        inbox.pageSent();
        reporter.report({ type: 'page', page: compactTable(page) });
      }
      await this.yieldIfDue();
    }
    reporter.report({ type: 'roundEnded' });
  }

  /** The present superstep, counted from the start of the job's first run. */
  private get superstepOfJob(): number {
    return (this.run.checkpoints?.resume?.superstep ?? 0) + this.inbox.superstep;
  }

  /** Ends a superstep: sends each shard its payload, and returns the payload that each has sent to this one. */
  private async exchange(payloads: readonly unknown[], activeVertices?: number): Promise<unknown[]> {
    const { inbox, checkpointer } = this;
    const { meter, stopwatch } = this.reporter;
    stopwatch?.charge('compute');

    const header = { superstep: inbox.superstep, sender: this.shard, isCheckpointDue: checkpointer?.isDue ?? false };
    const sent = this.sendFrames(header, payloads);
    const sentBytes = sum(sent.map(({ bytes }) => bytes));
    meter.current.supersteps++;
    meter.current.bytes += sentBytes;
    inbox.addOwnFrame({ ...header, payload: payloads[this.shard] });

    // Computing blocks this thread's socket, so the other shards would wait for whatever was still queued in it.
    await Promise.all(sent.map(({ published }) => published));
    if (sentBytes > UNBUFFERED_BYTES) await this.bus.flush();
    stopwatch?.charge('send');

    const frames = await inbox.waitForFrames();
    stopwatch?.charge('wait');
    stopwatch?.superstepEnded(header.superstep + 1, meter.current.step, activeVertices);
    if (frames.every(({ isCheckpointDue }) => isCheckpointDue)) checkpointer?.allShardsAreDue();
    return frames.map(({ payload }) => payload);
  }

  /** Sends a frame to every shard but this one. */
  private sendFrames(header: Omit<VotingFrame, 'payload'>, payloads: readonly unknown[]): SentMessage[] {
    const { bus } = this;
    const { run, nodes } = this.run;
    return nodes.flatMap((node, shard) => {
      if (shard === this.shard) return [];
      // The program will write to these arrays again, perhaps before a shard on the same worker has read them.
      const payload = node === bus.node ? copyOf(payloads[shard]) : payloads[shard];
      const sent = bus.tell(node, 'partition', 'frame', { ...header, run, shard, payload });
      this.reporter.stopwatch?.frameSent(shard, payload, sent.bytes);
      return [sent];
    });
  }

  /** Once in each time slice, yields to the event loop, so that the worker can read its messages and run other jobs. */
  private async yieldIfDue(): Promise<void> {
    if (performance.now() - this.lastYieldAt < TIME_SLICE_MS) return;
    const { reporter } = this;
    reporter.stopwatch?.charge('compute');
    reporter.reportProgressIfDue(this.superstepOfJob);

    await new Promise((resolve) => setImmediate(resolve));
    await this.inbox.checkNotCancelled();
    this.lastYieldAt = performance.now();
    reporter.stopwatch?.charge('wait');
  }
}

/**
 * Runs the engine's programs on one shard. A program is a generator that computes, and yields an effect whenever it
 * needs the outside world (engine/superstep/program.ts). The driver performs each effect and resumes the program with
 * the answer. This is the only place where supersteps meet the network, checkpoints and the event loop.
 */

import { sum } from '../../columns/arrays.ts';
import { compactTableInChunks, type Table } from '../../columns/table.ts';
import { withCastNotices } from '../../engine/expression/cast-notices.ts';
import type { Effect, Program, ValuesFrame } from '../../engine/superstep/program.ts';
import { bytesOf } from '../../graph/stored/blocks.ts';
import type { Bus } from '../../protocol/bus.ts';
import { copyOf } from '../../protocol/codec.ts';
import { codeOf } from '../../protocol/errors.ts';
import { TIME_SLICE_MS, UNBUFFERED_BYTES, WINDOW_BYTES } from '../../protocol/limits.ts';
import { isRewrite, type Run } from '../../protocol/messages/runs.ts';
import { keepSpare } from '../../protocol/spare-buffers.ts';
import { Checkpointer } from './checkpointer.ts';
import { piecesOf } from './frame-pieces.ts';
import type { ShardInbox, VotingFrame } from './shard-inbox.ts';
import type { ShardReporter } from './shard-reporter.ts';
import type { Turns } from './turns.ts';
import type { ShardOfRun, WorkerContext } from './worker-context.ts';

type Exchange = Extract<Effect, { type: 'exchange' }>;
type FrameHeader = Omit<VotingFrame, 'payload'>;

export class ShardDriver {
  readonly checkpointer?: Checkpointer;
  private readonly bus: Bus;
  private readonly run: Run;
  private readonly shard: number;
  private readonly coordinatorNode: string;
  private readonly turns: Turns;
  /** How long the job has computed on this shard: in all, and since it last waited for its turn. */
  private computedMs = 0;
  private sinceWaitMs = 0;

  constructor(
    { bus, store, turns }: WorkerContext,
    { run, shard, coordinatorNode }: ShardOfRun,
    private readonly inbox: ShardInbox,
    private readonly reporter: ShardReporter,
  ) {
    this.bus = bus;
    this.turns = turns;
    this.run = run;
    this.shard = shard;
    this.coordinatorNode = coordinatorNode;
    if (!store.cold || !run.checkpoints) return;
    this.checkpointer = new Checkpointer(run.checkpoints, shard, store.cold, (superstep, ms) =>
      reporter.report({ type: 'checkpointed', superstep, ms }),
    );
  }

  private readonly castNotices = new Set<string>();

  /** Each batch of rows may give the same notice again. */
  private readonly reportCastNotice = (text: string): void => {
    if (this.castNotices.has(text)) return;
    this.castNotices.add(text);
    this.reporter.report({ type: 'notice', text });
  };

  /** All of the job's computing goes through this, which times it and holds it to its memory limit. */
  runBurst<T>(work: () => T): T {
    const { memory } = this.inbox;
    const startedAt = performance.now();
    const result = withCastNotices(this.reportCastNotice, () => (memory ? memory.runBurst(work) : work()));
    const burstMs = performance.now() - startedAt;
    this.computedMs += burstMs;
    this.sinceWaitMs += burstMs;
    return result;
  }

  /** Runs a program to its end, and returns its result. */
  async drive<T>(program: Program<T>): Promise<T> {
    let answer: unknown;
    let isAnswerTransient = false;
    while (true) {
      const { done, value } = this.runBurst(() => program.next(answer));
      if (isAnswerTransient) this.recycle(answer as ValuesFrame[]);
      if (done) return value;
      isAnswerTransient = value.type === 'exchange' && value.isTransient === true;

      if (value.type === 'exchange') {
        answer = await this.exchange(value);
      } else if (value.type === 'storedModel') {
        answer = await this.fetchModel(value.name);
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
        reporter.report({ type: 'page', page: await this.drive(compactTableInChunks(page)) });
      }
      await this.yieldIfDue();
    }
    reporter.report({ type: 'roundEnded' });
  }

  /** A shard's frame to itself is the program's own memory. Each of the others came in a buffer of its own. */
  private recycle(frames: readonly ValuesFrame[]): void {
    for (const [sender, { values }] of frames.entries()) {
      if (sender !== this.shard) keepSpare(values.buffer);
    }
  }

  private async fetchModel(name: string): Promise<{ id: string; bytes: Uint8Array } | undefined> {
    const shard = { index: this.shard, count: this.run.nodes.length };
    try {
      return await this.bus.ask(this.coordinatorNode, 'models', 'fetchLatest', { name, shard });
    } catch (error) {
      if (codeOf(error) === 'not_found') return undefined;
      throw error;
    }
  }

  /** The present superstep, counted from the start of the job's first run. */
  private get superstepOfJob(): number {
    return (this.run.checkpoints?.resume?.superstep ?? 0) + this.inbox.superstep;
  }

  /** Ends a superstep: sends each shard its payload, and returns the payload that each has sent to this one. */
  private async exchange({ frames: payloads, active: activeVertices, meanwhile }: Exchange): Promise<unknown[]> {
    const { inbox, checkpointer } = this;
    const { meter, stopwatch } = this.reporter;
    stopwatch?.charge('compute');

    const header = { superstep: inbox.superstep, sender: this.shard, isCheckpointDue: checkpointer?.isDue ?? false };
    const sending = payloads.map((payload, shard) =>
      shard === this.shard ? 0 : this.sendFrame(shard, header, payload),
    );
    inbox.addOwnFrame({ ...header, payload: payloads[this.shard] });

    // Computing blocks this thread's socket, so the other shards would wait for whatever was still queued in it.
    const sentBytes = sum(await Promise.all(sending));
    meter.current.supersteps++;
    meter.current.bytes += sentBytes;
    if (sentBytes > UNBUFFERED_BYTES) await this.bus.flush();
    stopwatch?.charge('send');

    if (meanwhile) this.runBurst(meanwhile);
    stopwatch?.charge('compute');

    if (this.turns.jobCount === 1) this.bus.poll(() => !inbox.isWaitingForFrames);
    const frames = await inbox.waitForFrames();
    stopwatch?.charge('wait');
    stopwatch?.superstepEnded(header.superstep + 1, meter.current.step, activeVertices);
    if (frames.every(({ isCheckpointDue }) => isCheckpointDue)) checkpointer?.allShardsAreDue();
    return frames.map(({ payload }) => payload);
  }

  /** Sends another shard its frame. Resolves with the bytes that took, once the transport has the last of them. */
  private async sendFrame(shard: number, header: FrameHeader, payload: unknown): Promise<number> {
    const byteCount = this.inbox.memory && bytesOf(payload);
    let sentBytes = 0;
    if (byteCount && byteCount > WINDOW_BYTES) {
      for (const piece of piecesOf(payload)) {
        sentBytes += await this.publish(shard, { ...header, payload: undefined, piece, byteCount: piece.bytes.length });
        await this.inbox.checkNotCancelled();
      }
    } else {
      // The program will write to these arrays again, perhaps before a shard on the same worker has read them.
      const isOnSameWorker = this.run.nodes[shard] === this.bus.node;
      sentBytes = await this.publish(shard, {
        ...header,
        payload: isOnSameWorker ? copyOf(payload) : payload,
        byteCount,
      });
    }
    this.reporter.stopwatch?.frameSent(shard, payload, sentBytes);
    return sentBytes;
  }

  private async publish(shard: number, frame: VotingFrame): Promise<number> {
    const { run, nodes } = this.run;
    const { bytes, published } = this.bus.tell(nodes[shard], 'partition', 'frame', { ...frame, run, shard });
    await published;
    this.inbox.memory?.chargeFrame(bytes);
    return bytes;
  }

  /** Once the job's time slice is used up, lets the worker read its messages and run other jobs. */
  private async yieldIfDue(): Promise<void> {
    const { reporter, turns } = this;
    reporter.reportProgressIfDue(this.superstepOfJob);
    // Nobody waits for a merge of segments, so it has no head start, and never holds the thread for a long slice.
    const { task } = this.run;
    const isMerge = isRewrite(task) && !task.change;
    const isOver = isMerge ? this.sinceWaitMs >= TIME_SLICE_MS.shared : turns.isOver(this.computedMs, this.sinceWaitMs);
    if (!isOver) return;

    reporter.stopwatch?.charge('compute');
    await turns.wait(this.computedMs);
    this.sinceWaitMs = 0;
    await this.inbox.checkNotCancelled();
    reporter.stopwatch?.charge('wait');
  }
}

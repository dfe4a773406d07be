/**
 * What reaches one shard of a run from outside: frames from the other shards, word that a page has been read, and the
 * order to stop. The shard waits here for all of these, and every wait throws once the run is cancelled.
 */

import { FIRST_BARRIER, stepBarrier } from '../../protocol/barrier.ts';
import { PAGES_IN_FLIGHT } from '../../protocol/limits.ts';
import type { FramePiece, RunFrame } from '../../protocol/messages/partition.ts';
import { Signal } from '../signal.ts';
import { PieceCollector } from './frame-pieces.ts';
import type { MemoryAccount } from './memory-guard.ts';

/** A frame as the barrier sees it, with the sender's vote on a checkpoint. */
export type VotingFrame = Omit<RunFrame, 'run' | 'shard'>;

export class ShardInbox {
  isCancelled = false;
  /** The job's account, once it has one. Frames are charged to it. */
  memory?: MemoryAccount;
  /** Set once a frame has come for which the job has no room. */
  private refusal?: unknown;
  private readonly pieces = new PieceCollector((byteCount) => this.allocate(byteCount));
  private barrier = FIRST_BARRIER;
  /** The frames of the superstep that has just been completed, by sender. */
  private completedFrames?: VotingFrame[];
  private unreadPages = 0;
  private readonly changed = new Signal();

  constructor(private readonly shardCount: number) {}

  /** The superstep that the shard has yet to finish, counted from the start of this run. */
  get superstep(): number {
    return this.barrier.superstep;
  }

  /** Takes a frame from another shard, or a piece of one. */
  receive({ piece, byteCount = 0, ...frame }: VotingFrame): void {
    if (this.isCancelled || this.refusal) return;
    this.memory?.chargeFrame(byteCount);
    const whole = piece ? this.addPiece(frame.sender, piece) : frame;
    if (whole) this.addFrame({ ...frame, payload: whole.payload });
  }

  private addPiece(sender: number, piece: FramePiece): { payload: unknown } | undefined {
    try {
      return this.pieces.add(sender, piece);
    } catch (error) {
      this.refusal = error;
      this.changed.notify();
      return undefined;
    }
  }

  private allocate(byteCount: number): Uint8Array {
    const make = (): Uint8Array => new Uint8Array(byteCount);
    return this.memory ? this.memory.allocate(byteCount, make) : make();
  }

  private addFrame(frame: VotingFrame): void {
    const { superstep, sender } = frame;
    const { barrier, payloads } = stepBarrier(this.barrier, { superstep, sender, payload: frame }, this.shardCount);
    this.barrier = barrier;
    if (!payloads) return;
    this.completedFrames = payloads as VotingFrame[];
    this.changed.notify();
  }

  /** Hands in the shard's frame to itself. No superstep can be completed without it. */
  addOwnFrame(frame: VotingFrame): void {
    this.addFrame(frame);
  }

  get isWaitingForFrames(): boolean {
    return !this.completedFrames && !this.isCancelled && !this.refusal;
  }

  /** Resolves with a frame from every shard, for the superstep of the latest `addOwnFrame`. */
  async waitForFrames(): Promise<VotingFrame[]> {
    const frames = await this.until(() => this.completedFrames);
    // The program may be done with them long before the next superstep.
    this.completedFrames = undefined;
    return frames;
  }

  pageSent(): void {
    this.unreadPages++;
  }

  pageRead(): void {
    this.unreadPages--;
    this.changed.notify();
  }

  /**
   * Resolves once the reader is near enough for another page.
   * This keeps a large result from piling up on the coordinator.
   */
  waitForRoomForPage(): Promise<unknown> {
    return this.until(() => this.unreadPages < PAGES_IN_FLIGHT || undefined);
  }

  cancel(): void {
    this.isCancelled = true;
    this.changed.notify();
  }

  /** Rejects if the run has been cancelled. */
  checkNotCancelled(): Promise<unknown> {
    return this.until(() => true);
  }

  private until<T>(poll: () => T | undefined): Promise<T> {
    return this.changed.until(() => {
      if (this.isCancelled) throw new Error('the job was cancelled');
      if (this.refusal) throw this.refusal;
      return poll();
    });
  }
}

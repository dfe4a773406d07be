/**
 * A link is an ordered stream of messages of any size from one node to another. It runs over core NATS, which takes
 * only small messages, may lose them, and never slows a sender down. The link makes up for all three:
 *
 * - A message is cut into chunks.
 * - Each chunk says how many bytes went before it, so the receiver notices a lost one. Nothing is sent again: the link
 *   is then broken, and the work that used it starts anew.
 * - The receiver sends credits, which say how many bytes it has received. The sender pauses while it is more than
 *   `WINDOW_BYTES` ahead of the latest credit.
 */

import { sum } from '../columns/arrays.ts';
import { CREDIT_BYTES, WINDOW_BYTES } from './limits.ts';
import { bufferFor } from './spare-buffers.ts';

export interface Chunk {
  /** The bytes that the link has carried before this chunk. */
  readonly offset: number;
  /** The size of the message that the chunk belongs to. It is 0 in a probe, which carries no bytes. */
  readonly messageBytes: number;
  readonly bytes: Uint8Array;
}

interface QueuedChunk extends Omit<Chunk, 'offset'> {
  /** Only the last chunk of a message has this. */
  readonly onPublished?: () => void;
}

export const byteCountOf = (buffers: readonly Uint8Array[]): number => sum(buffers.map((buffer) => buffer.length));

export class Sender {
  // These three count from the start of the link.
  private queuedBytes = 0;
  private sentBytes = 0;
  private creditedBytes = 0;
  private readonly queue: QueuedChunk[] = [];

  constructor(
    private readonly chunkBytes: number,
    private readonly publish: (chunk: Chunk) => void,
  ) {}

  /** Sends one message, given as a list of buffers. Resolves once its last chunk is published. */
  send(buffers: readonly Uint8Array[]): Promise<void> {
    const messageBytes = byteCountOf(buffers);
    this.queuedBytes += messageBytes;
    return new Promise((resolve) => {
      let remainingBytes = messageBytes;
      for (const buffer of buffers) {
        for (let start = 0; start < buffer.length; start += this.chunkBytes) {
          const bytes = buffer.subarray(start, start + this.chunkBytes);
          remainingBytes -= bytes.length;
          this.queue.push({ messageBytes, bytes, onPublished: remainingBytes === 0 ? resolve : undefined });
        }
      }
      this.publishWithinWindow();
    });
  }

  /** The bytes that wait for room in the window. */
  get backlogBytes(): number {
    return this.queuedBytes - this.sentBytes;
  }

  /**
   * Sends an empty chunk if the receiver has not confirmed everything. If the last chunk was lost, the receiver now
   * sees the gap. If a credit was lost, it sends another.
   */
  probe(): void {
    if (this.sentBytes <= this.creditedBytes) return;
    this.publish({ offset: this.sentBytes, messageBytes: 0, bytes: new Uint8Array(0) });
  }

  /** Drops the chunks that wait, and lets their senders go on. */
  close(): void {
    for (const { onPublished } of this.queue.splice(0)) onPublished?.();
  }

  credit(receivedBytes: number): void {
    this.creditedBytes = Math.max(this.creditedBytes, receivedBytes);
    this.publishWithinWindow();
  }

  private publishWithinWindow(): void {
    while (this.queue.length > 0 && this.fitsInWindow(this.queue[0])) {
      const { messageBytes, bytes, onPublished } = this.queue.shift() as QueuedChunk;
      const offset = this.sentBytes;
      this.sentBytes += bytes.length;
      this.publish({ offset, messageBytes, bytes });
      onPublished?.();
    }
  }

  private fitsInWindow({ bytes }: QueuedChunk): boolean {
    return this.sentBytes + bytes.length - this.creditedBytes <= WINDOW_BYTES;
  }
}

/** A small message is cheapest in Node's own pool of buffers. */
const memoryFor = (byteCount: number): Uint8Array =>
  byteCount < Buffer.poolSize ? Buffer.allocUnsafe(byteCount) : bufferFor(byteCount);

export class Receiver {
  private receivedBytes = 0;
  private creditedBytes = 0;
  /** The message that is being put together, and how much of it has arrived. */
  private message?: Uint8Array;
  private filledBytes = 0;

  constructor(private readonly sendCredit: (receivedBytes: number) => void) {}

  /** Returns a message, in memory of its own, once its last chunk is in. Throws if a chunk has gone missing. */
  accept({ offset, messageBytes, bytes }: Chunk): Uint8Array | undefined {
    const lostBytes = offset - this.receivedBytes;
    if (lostBytes > 0) throw new Error(`NATS dropped ${lostBytes} bytes between two nodes`);

    const isProbe = messageBytes === 0;
    const isRepeated = offset < this.receivedBytes;
    if (isProbe) this.sendCredit(this.receivedBytes);
    if (isProbe || isRepeated) return undefined;

    const message = this.message ?? memoryFor(messageBytes);
    message.set(bytes, this.filledBytes);
    this.filledBytes += bytes.length;
    this.receivedBytes += bytes.length;
    if (this.receivedBytes - this.creditedBytes >= CREDIT_BYTES) {
      this.creditedBytes = this.receivedBytes;
      this.sendCredit(this.receivedBytes);
    }

    if (this.filledBytes !== messageBytes) {
      this.message = message;
      return undefined;
    }
    this.message = undefined;
    this.filledBytes = 0;
    return message;
  }
}

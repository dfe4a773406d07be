/**
 * An ordered stream of messages of any size from one node to another, over core NATS, which delivers small messages at
 * most once and never pushes back. Messages are cut into chunks; each chunk says how many bytes went before it, so a lost
 * one is noticed; and the sender stops when the receiver's credits fall a window behind.
 */
import { sum } from '../columns/arrays.ts';
import { CREDIT_BYTES, WINDOW_BYTES } from './limits.ts';

export interface Chunk {
  /** The bytes that the link has carried before this chunk. */
  readonly offset: number;
  /** The size of the message that the chunk is part of. */
  readonly messageBytes: number;
  readonly bytes: Uint8Array;
}

export const byteCountOf = (pieces: readonly Uint8Array[]): number => sum(pieces.map((piece) => piece.length));

export class Sender {
  private queued = 0;
  private sent = 0;
  private credited = 0;
  private readonly waiting: (Omit<Chunk, 'offset'> & { readonly done?: () => void })[] = [];

  constructor(
    private readonly chunkBytes: number,
    private readonly publish: (chunk: Chunk) => void,
  ) {}

  /** Takes one message in pieces. Resolves once its last chunk is published. */
  send(pieces: readonly Uint8Array[]): Promise<void> {
    const messageBytes = byteCountOf(pieces);
    this.queued += messageBytes;
    return new Promise((done) => {
      let left = messageBytes;
      for (const piece of pieces) {
        for (let at = 0; at < piece.length; at += this.chunkBytes) {
          const bytes = piece.subarray(at, at + this.chunkBytes);
          left -= bytes.length;
          this.waiting.push({ messageBytes, bytes, done: left === 0 ? done : undefined });
        }
      }
      this.pump();
    });
  }

  /** What waits for room in the window. */
  get backlogBytes(): number {
    return this.queued - this.sent;
  }

  /** Sends an empty chunk if the receiver has not confirmed everything. That shows up a lost last chunk or credit. */
  probe(): void {
    if (this.sent > this.credited) this.publish({ offset: this.sent, messageBytes: 0, bytes: new Uint8Array(0) });
  }

  /** Gives up on what waits. */
  close(): void {
    for (const { done } of this.waiting.splice(0)) done?.();
  }

  credit(receivedBytes: number): void {
    this.credited = Math.max(this.credited, receivedBytes);
    this.pump();
  }

  private pump(): void {
    while (this.waiting.length > 0 && this.sent + this.waiting[0].bytes.length - this.credited <= WINDOW_BYTES) {
      const [{ messageBytes, bytes, done }] = this.waiting.splice(0, 1);
      this.sent += bytes.length;
      this.publish({ offset: this.sent - bytes.length, messageBytes, bytes });
      done?.();
    }
  }
}

export class Receiver {
  private received = 0;
  private credited = 0;
  private message?: Uint8Array;
  private filled = 0;

  constructor(private readonly credit: (receivedBytes: number) => void) {}

  /** Returns a message, in memory of its own, once its last chunk is in. Throws where a chunk has gone missing. */
  accept({ offset, messageBytes, bytes }: Chunk): Uint8Array | undefined {
    if (offset > this.received) throw new Error(`NATS dropped ${offset - this.received} bytes between two nodes`);
    if (messageBytes === 0) this.credit(this.received);
    if (messageBytes === 0 || offset < this.received) return undefined;
    const message = this.message ?? Buffer.allocUnsafe(messageBytes);
    message.set(bytes, this.filled);
    this.filled += bytes.length;
    this.received += bytes.length;
    if (this.received - this.credited >= CREDIT_BYTES) {
      this.credited = this.received;
      this.credit(this.received);
    }
    const complete = this.filled === messageBytes;
    this.message = complete ? undefined : message;
    if (!complete) return undefined;
    this.filled = 0;
    return message;
  }
}

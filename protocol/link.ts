/**
 * An ordered stream of messages of any size from one node to another, over core NATS, which delivers small messages at
 * most once and never pushes back. Messages are cut into chunks; each chunk says how many bytes went before it, so a lost
 * one is noticed; and the sender stops when the receiver's credits fall a window behind.
 */
import { CREDIT_BYTES, WINDOW_BYTES } from './limits.ts';

export interface Chunk {
  /** The bytes that the link has carried before this chunk. */
  readonly offset: number;
  /** The size of the message that the chunk is part of. */
  readonly messageBytes: number;
  readonly bytes: Uint8Array;
}

export class Sender {
  private sent = 0;
  private credited = 0;
  private readonly waiting: { readonly message: Uint8Array; at: number; readonly done: () => void }[] = [];

  constructor(
    private readonly chunkBytes: number,
    private readonly publish: (chunk: Chunk) => void,
  ) {}

  /** Resolves once the last chunk is published. */
  send(message: Uint8Array): Promise<void> {
    return new Promise((done) => {
      this.waiting.push({ message, at: 0, done });
      this.pump();
    });
  }

  credit(receivedBytes: number): void {
    this.credited = Math.max(this.credited, receivedBytes);
    this.pump();
  }

  private pump(): void {
    while (this.waiting.length > 0) {
      const next = this.waiting[0];
      const bytes = next.message.subarray(next.at, next.at + this.chunkBytes);
      const offset = this.sent;
      if (offset + bytes.length - this.credited > WINDOW_BYTES) return;
      this.sent += bytes.length;
      next.at += bytes.length;
      if (next.at === next.message.length) this.waiting.shift()?.done();
      this.publish({ offset, messageBytes: next.message.length, bytes });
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
    if (offset < this.received) return undefined;
    if (offset > this.received) throw new Error(`NATS dropped ${offset - this.received} bytes between two nodes`);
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

/** The transport over NATS. It keeps a link (link.ts) to and from each node, and gives their chunks subjects. */

import { CHUNK_BYTES } from './limits.ts';
import { Receiver, Sender } from './link.ts';
import { chunkSubject, creditSubject, inboxOf, parseSubject } from './subjects.ts';
import type { Listener, Transport } from './transport.ts';

/** What links need of core NATS. */
export interface PubSub {
  readonly maxPayloadBytes: number;
  publish(subject: string, bytes: Uint8Array): void;
  /** `bytes` are valid only while the handler runs, so it must copy what it keeps. */
  subscribe(subject: string, handle: (subject: string, bytes: Uint8Array) => void): void;
  /** Resolves once the server has all that was published and subscribed. */
  flush(): Promise<void>;
  close(): Promise<void>;
}

export class LinkTransport implements Transport {
  private readonly senders = new Map<string, Sender>();
  private readonly receivers = new Map<string, Receiver>();

  constructor(
    private readonly node: string,
    private readonly pubSub: PubSub,
  ) {}

  listen(listener: Listener): void {
    this.pubSub.subscribe(inboxOf(this.node), (subject, bytes) => this.receive(subject, bytes, listener));
  }

  send(node: string, buffers: readonly Uint8Array[]): Promise<void> {
    return this.senderTo(node).send(buffers);
  }

  backlogBytesTo(node: string): number {
    return this.senders.get(node)?.backlogBytes ?? 0;
  }

  probe(): void {
    for (const sender of this.senders.values()) sender.probe();
  }

  forget(node: string): void {
    this.senders.get(node)?.close();
    this.senders.delete(node);
    this.receivers.delete(node);
  }

  dropBacklog(): void {
    for (const sender of this.senders.values()) sender.close();
  }

  flush(): Promise<void> {
    return this.pubSub.flush();
  }

  poll(): void {
    // Only the event loop can read a socket.
  }

  close(): Promise<void> {
    return this.pubSub.close();
  }

  private senderTo(node: string): Sender {
    const existing = this.senders.get(node);
    if (existing) return existing;

    const chunkBytes = Math.min(CHUNK_BYTES, this.pubSub.maxPayloadBytes);
    const sender = new Sender(chunkBytes, ({ offset, messageBytes, bytes }) =>
      this.pubSub.publish(chunkSubject(node, this.node, offset, messageBytes), bytes),
    );
    this.senders.set(node, sender);
    return sender;
  }

  private receiverFrom(node: string): Receiver {
    const existing = this.receivers.get(node);
    if (existing) return existing;

    const receiver = new Receiver((receivedBytes) =>
      this.pubSub.publish(creditSubject(node, this.node, receivedBytes), new Uint8Array(0)),
    );
    this.receivers.set(node, receiver);
    return receiver;
  }

  /** Takes one NATS message, which is either a chunk of a message or a credit for chunks that this node has sent. */
  private receive(subject: string, bytes: Uint8Array, listener: Listener): void {
    const { from, offset, messageBytes } = parseSubject(subject);
    const isLivenessCheck = Number.isNaN(offset);
    if (isLivenessCheck || listener.ignores(from)) return;

    try {
      if (messageBytes === undefined) {
        this.senderTo(from).credit(offset);
        return;
      }
      const message = this.receiverFrom(from).accept({ offset, messageBytes, bytes });
      if (message) listener.onMessage(from, message);
    } catch (error) {
      listener.onBroken(from, error);
    }
  }
}

/**
 * The transport between the threads of one process. Each two nodes share a message channel. A message is copied once,
 * into a buffer that is then handed to the other thread. Nothing can be lost, so there are no chunks and no probes.
 * Nor is there a window: supersteps, pages and loads each bound what they have on its way.
 */

import { MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { byteCountOf } from './link.ts';
import { bufferFor } from './spare-buffers.ts';
import type { Listener, Transport } from './transport.ts';

/** One node's ends of its channels, by the node at the other end. */
export type Ports = ReadonlyMap<string, MessagePort>;

/** Connects every two of the nodes, and returns the ports of each. */
export function connectDirectly(nodes: readonly string[]): Ports[] {
  const ports = nodes.map(() => new Map<string, MessagePort>());
  for (let first = 0; first < nodes.length; first++) {
    for (let second = first + 1; second < nodes.length; second++) {
      const { port1, port2 } = new MessageChannel();
      ports[first].set(nodes[second], port1);
      ports[second].set(nodes[first], port2);
    }
  }
  return ports;
}

/** Polling is tried again at least this often, in case the machine has become idle. */
const MAX_SKIPPED_WAITS = 255;

function joined(buffers: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const bytes = bufferFor(byteCountOf(buffers));
  let offset = 0;
  for (const buffer of buffers) {
    bytes.set(buffer, offset);
    offset += buffer.length;
  }
  return bytes;
}

export class DirectTransport implements Transport {
  private listener?: Listener;
  /** How many polls in a row have run out of time. */
  private missesInARow = 0;
  /** So many of the coming polls look at the ports only once, and do not wait. */
  private waitsToSkip = 0;

  /** `pollMs` is how long `poll` keeps the thread. That pays only if no other thread is waiting for its core. */
  constructor(
    private readonly ports: Ports,
    private readonly pollMs = 0,
  ) {}

  listen(listener: Listener): void {
    this.listener = listener;
    for (const [from, port] of this.ports) port.on('message', (message: Uint8Array) => this.receive(from, message));
  }

  async send(node: string, buffers: readonly Uint8Array[]): Promise<void> {
    const message = joined(buffers);
    this.ports.get(node)?.postMessage(message, [message.buffer]);
  }

  backlogBytesTo(): number {
    return 0;
  }

  probe(): void {
    // A channel loses nothing.
  }

  forget(node: string): void {
    this.ports.get(node)?.close();
  }

  dropBacklog(): void {
    // Nothing waits on this side of a channel.
  }

  async flush(): Promise<void> {
    // A message has left once it is sent.
  }

  /**
   * On a busy machine, the thread that is waited for may need this very core. So after a poll has run out of time, the
   * next ones do not wait. Their number doubles with each such miss in a row.
   */
  poll(isDone: () => boolean): void {
    const deadline = performance.now() + this.pollMs;
    this.receiveFromEachPort();
    if (this.waitsToSkip > 0) {
      this.waitsToSkip--;
      return;
    }

    while (!isDone() && performance.now() < deadline) this.receiveFromEachPort();
    this.missesInARow = isDone() ? 0 : this.missesInARow + 1;
    this.waitsToSkip = Math.min(2 ** this.missesInARow - 1, MAX_SKIPPED_WAITS);
  }

  async close(): Promise<void> {
    for (const port of this.ports.values()) port.close();
  }

  /** Takes at most one message from each port. */
  private receiveFromEachPort(): void {
    for (const [from, port] of this.ports) {
      const received = receiveMessageOnPort(port);
      if (received) this.receive(from, received.message as Uint8Array);
    }
  }

  private receive(from: string, message: Uint8Array): void {
    const { listener } = this;
    if (!listener || listener.ignores(from)) return;
    try {
      listener.onMessage(from, message);
    } catch (error) {
      listener.onBroken(from, error);
    }
  }
}

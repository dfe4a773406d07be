/**
 * How the messages of one node reach another. There are two transports, and actors cannot tell them apart:
 *
 *     link-transport.ts     Over NATS. A service always uses this.
 *     direct-transport.ts   From thread to thread, within one process. An embedded cluster uses this by default.
 */

export interface Listener {
  /** The bytes are the listener's own, and start on an 8-byte boundary. */
  onMessage(from: string, bytes: Uint8Array): void;
  /** Hears that a message from a node was lost, or could not be taken. */
  onBroken(from: string, error: unknown): void;
  /** Whether messages from a node are to be dropped unread. */
  ignores(from: string): boolean;
}

/** Messages from one node to another arrive in the order in which they were sent. */
export interface Transport {
  listen(listener: Listener): void;
  /** Sends one message, given as a list of buffers. They must not change until this resolves. */
  send(node: string, buffers: readonly Uint8Array[]): Promise<void>;
  /** The bytes that wait to be sent because that node has not caught up. */
  backlogBytesTo(node: string): number;
  /** Checks whether the last message to any node was lost. */
  probe(): void;
  /** Drops all that waits to be sent to a node, and all that is known of it. */
  forget(node: string): void;
  /** Drops all that waits to be sent to any node. */
  dropBacklog(): void;
  /** Resolves once all that was sent has left this thread. */
  flush(): Promise<void>;
  /**
   * Takes in messages for a moment, without giving up the thread, until `isDone`. A thread that sleeps takes longer to
   * wake than a small superstep takes. A transport that cannot do this returns at once.
   */
  poll(isDone: () => boolean): void;
  close(): Promise<void>;
}

/**
 * Mends a fault of the NATS client 2.29. When a server does not answer in time, the client dials the next one, but
 * leaves the first socket open. If that server answers after all, as when a partition ends, it soon closes the unused
 * socket. The client takes this for the end of its present connection. It then either closes that, or opens another
 * beside it and feeds the bytes of both to one parser.
 */

import { NodeTransport } from 'nats/lib/src/node_transport.js';

/** The client calls `discard` on each transport that it replaces, and its own version does nothing. */
export function silenceAbandonedDials(): void {
  NodeTransport.prototype.discard = function discard(this: NodeTransport): void {
    // A transport that is done no longer reports that its socket has closed.
    this.done = true;
    // There is no socket yet while the server has not even accepted the connection.
    this.socket?.destroy();
  };
}

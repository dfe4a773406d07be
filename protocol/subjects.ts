/**
 * The NATS subjects, except those of public requests, which are in actors/gateway/api.ts. Subjects that begin with an
 * underscore are tidegraph's own. A user's name for a graph or view goes into a subject only once it has been checked.
 */

const NODE_PREFIX = '_tidegraph.node';

/** Returns the wildcard for everything that is sent to a node. */
export const inboxOf = (node: string): string => `${NODE_PREFIX}.${node}.>`;

/** A chunk's header travels in its subject, so that its bytes need not be copied behind one. */
export const chunkSubject = (to: string, from: string, offset: number, messageBytes: number): string =>
  `${NODE_PREFIX}.${to}.${from}.${offset}.${messageBytes}`;

export const creditSubject = (to: string, from: string, receivedBytes: number): string =>
  `${NODE_PREFIX}.${to}.${from}.${receivedBytes}`;

/** Reads the subject of a chunk or a credit. A credit has no `messageBytes`, and its `offset` is the bytes received. */
export function parseSubject(subject: string): { from: string; offset: number; messageBytes?: number } {
  const [, from, offset, messageBytes] = subject.slice(NODE_PREFIX.length + 1).split('.');
  return { from, offset: Number(offset), messageBytes: messageBytes === undefined ? undefined : Number(messageBytes) };
}

/** A node never answers a request on this subject. But once the node has gone, the server says that nobody listens. */
export const probeSubject = (node: string): string => `${NODE_PREFIX}.${node}.probe`;

/** Where hosts and clients send their heartbeats. */
export const HEARTBEAT_SUBJECT = '_tidegraph.pulse';

/** Where a new coordinator announces itself, so that hosts send a heartbeat at once. */
export const NEW_COORDINATOR_SUBJECT = '_tidegraph.summons';

// These are public. The name of a graph follows each of them.
export const EVENTS_SUBJECT = 'tidegraph.events';
export const REJECTED_SUBJECT = 'tidegraph.rejected';
export const CHANGES_SUBJECT = 'tidegraph.changes';

export const changesSubject = (graph: string, view: string): string => `${CHANGES_SUBJECT}.${graph}.${view}`;

/** Returns the subject of padding within a public stream's wildcard. No graph can have the name `~`. */
export const paddingSubject = (wildcard: string): string => wildcard.replace('>', '~.padding');
